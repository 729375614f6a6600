"""Render again only the pages that an edit has changed.

Sphinx writes the pages that it has read. Another page changes with them if it cites them, and
all do if the navigation changes. So what each page took from the others is kept as a digest.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from logging import WARNING
from pathlib import Path
from typing import Any, Literal

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.builders.html import StandaloneHTMLBuilder
from sphinx.environment import BuildEnvironment
from sphinx.environment.adapters.toctree import global_toctree_for_doc
from sphinx.search import js_index
from sphinx.util import logging
from sphinx.util.parallel import parallel_available
from sphinxcontrib.bibtex.nodes import bibliography

from embook.publish.extension import ledger, reader
from embook.publish.files import files_under
from embook.publish.running import runner
from embook.publish.running.watch import stamp

_OUTPUT_IMAGE = re.compile(r"[0-9a-f]{64}\.\w+")
_FRAME = ""  # kept beside the pages, under a name that none of them has
_WORTH_SHARING = 8
_moved: set[str] = set()  # the pages in which something that can be cited has changed


def setup(app: Sphinx) -> None:
    app.add_builder(_Builder, override=True)
    app.connect("env-get-outdated", _with_other_outputs)
    app.connect("doctree-read", _note_targets, priority=900)


def _memory(env: BuildEnvironment, name: str) -> dict[str, str]:
    kept: dict[str, str] = vars(env).setdefault(f"embook_{name}", {})
    return kept


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()


def _with_other_outputs(app: Sphinx, env: BuildEnvironment, *_: object) -> list[str]:
    """Sphinx sees that a page's file is newer, but not that its outputs have changed."""
    _moved.clear()
    before, now = _memory(env, "outputs"), {}
    for docname in env.found_docs:
        each, source = reader.admitted(docname), Path(env.doc2path(docname)).read_bytes()
        now[docname] = _digest([source, each and [each.outputs, each.draft]])
    changed = sorted(docname for docname in now if before.get(docname) != now[docname])
    before.update(now)
    return changed


def _names_a_target(node: nodes.Element) -> bool:
    """Whether a link may borrow these words. None can from a plain box, such as a draft's."""
    is_plain = type(node.parent) is nodes.admonition and not node.parent["ids"]
    return isinstance(node, nodes.title | nodes.caption) and not is_plain


def _note_targets(app: Sphinx, doctree: nodes.document) -> None:
    before, docname = _memory(app.env, "targets"), app.env.docname
    targets = [
        [
            node["ids"],
            node["names"],
            node.get("label"),
            node.get("reftarget"),
            _names_a_target(node) and node.pformat(),
        ]
        for node in doctree.findall(nodes.Element)
        if node["ids"] or node["names"] or node.get("refdomain") == "cite" or _names_a_target(node)
    ]
    now = _digest([targets, [entry.name for entry in ledger.entries(app.env, docname)]])
    # A bibliography is read again when its file changes, and that may reword any citation.
    if before.get(docname) != now or doctree.next_node(bibliography) is not None:
        _moved.add(docname)
    before[docname] = now


class _Builder(StandaloneHTMLBuilder):
    def init(self) -> None:
        super().init()
        self._record = Path(self.doctreedir, "embook-written.json")
        self._written: dict[str, str] = {}
        self._fresh: set[str] = set()

    def get_outdated_docs(self) -> Iterator[str]:
        """With no page to write, Sphinx would not copy the styles and scripts."""
        yield self.config.root_doc
        yield from super().get_outdated_docs()

    def write(
        self,
        build_docnames: Iterable[str] | None,
        updated_docnames: Sequence[str],
        method: Literal["all", "specific", "update"] = "update",
    ) -> None:
        if self._record.exists():
            self._written = json.loads(self._record.read_bytes())
            self._record.unlink()  # it would be wrong if this build were cut short
        others = sorted(self.env.found_docs.difference(updated_docnames))
        if self._written.get(_FRAME) == (frame := self._frame()):
            others = [x for x in others if _moved or x in ledger.pages(self.env)]
            others = [x for x in others if self._has_changed(x)]
        pages = [*updated_docnames, *others]
        if len(pages) >= _WORTH_SHARING:
            self._use_every_core()
        super().write(build_docnames, pages, method)
        self._record.write_text(json.dumps(self._written | {_FRAME: frame}), "utf-8")
        self._drop_old_figures()

    def write_doc_serialized(self, docname: str, doctree: nodes.document) -> None:
        self._written[docname] = self._resolved(doctree)
        self._fresh.add(docname)
        super().write_doc_serialized(docname, doctree)

    def dump_search_index(self) -> None:
        """Sphinx forgets the index entries of a page that it leaves, and keeps words now unused."""
        path = Path(self.outdir, self.searchindex_filename)
        old = js_index.loads(path.read_text("utf-8")) if path.exists() else {}
        super().dump_search_index()
        if not old:
            return
        new = js_index.loads(path.read_text("utf-8"))
        for kind in ("terms", "titleterms"):
            new[kind] = {word: pages for word, pages in new[kind].items() if pages != []}
        places = {name: at for at, name in enumerate(new["docnames"]) if name not in self._fresh}
        for word, entries in old["indexentries"].items():
            for page, *rest in entries:
                if (at := places.get(old["docnames"][page])) is not None:
                    new["indexentries"].setdefault(word, []).append([at, *rest])
                    new["indexentries"][word].sort(key=lambda entry: entry[0])
        path.write_text(js_index.dumps(new), "utf-8")

    def _use_every_core(self) -> None:
        """For writing only: the pages are read in turn, into one ledger."""
        is_safe = all(each.parallel_write_safe for each in self.app.extensions.values())
        if is_safe and parallel_available and runner.workers() > 1:
            # Sphinx counts this process as one, though it mostly waits for the rest.
            self.app.parallel, self.parallel_ok = runner.workers() + 1, True

    def _frame(self) -> str:
        """A digest of what is round every page: the contents, the titles and the styles."""
        with logging.suppress_logging():  # each page that is written gives the same warnings
            contents = global_toctree_for_doc(
                self.env, self.config.root_doc, self, includehidden=True
            )
        titles = {docname: title.pformat() for docname, title in self.env.titles.items()}
        folders = [*self.config.html_static_path, *self.config.templates_path]
        files = [path for folder in folders for path in files_under(Path(self.confdir, folder))]
        stamps = {str(path): stamp(str(path)) for path in files}
        return _digest([contents.pformat() if contents else "", sorted(titles.items()), stamps])

    def _has_changed(self, docname: str) -> bool:
        """A page with a broken citation counts, so that its warning is given as it is written."""
        with logging.suppress_logging() as log:
            doctree = self.env.get_and_resolve_doctree(docname, self)
            warns = any(record.levelno >= WARNING for record in log.buffer)
        return warns or self._written.get(docname) != self._resolved(doctree)

    def _resolved(self, doctree: nodes.document) -> str:
        """A digest of a page's words and links, once they have been filled in from the others."""
        steps = ledger.step_names(self.env)
        links = [
            [link.pformat(), steps.get(link.get("refuri", "").partition("#")[2])]
            for link in doctree.findall(nodes.reference)
        ]
        return _digest([doctree.astext(), links])

    def _drop_old_figures(self) -> None:
        """A figure is named after its bytes, so one that is redrawn leaves a file behind."""
        shown = {name for _, name in self.env.images.values()}
        for path in Path(self.outdir, self.imagedir).glob("*"):
            if _OUTPUT_IMAGE.fullmatch(path.name) and path.name not in shown:
                path.unlink()
