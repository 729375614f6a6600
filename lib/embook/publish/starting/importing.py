"""``embook import``: make a report from a write-up in any of five formats, running none of it."""

import base64
import re
import unicodedata
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import yaml

from embook._displays import as_set
from embook.derive.page import judge_document
from embook.documents import Document, Part, read_document
from embook.documents.files import file_beside
from embook.errors import InputError
from embook.publish.book import REPORTS, Book
from embook.publish.displayed import blocks
from embook.publish.page import Page
from embook.publish.starting.init import write_all
from embook.publish.starting.new import add_to_contents, free_report, title_of
from embook.publish.starting.respelling import Respelling
from embook.publish.starting.vetting import Vetted, vetted

_FRONT_MATTER = "---\nfile_format: mystnb\nkernelspec:\n  name: python3\n---\n\n"
_KEPT_TAGS = re.compile(r"(hide|remove)-\w+|raises-exception|solution")
_PANDOC_ATTRIBUTES = re.compile(r"\s*\{[-#.][^{}]*\}\s*$")
_LAST_HEADING = re.compile(r"\n\n##+ .*\s*\Z")
_FIGURE = {"image": {"alt": ""}, "figure": {"caption": ""}}
_FILE = re.compile(r"""!\[[^\]]*\]\(([^)\s]+)|["']([^"'\n]+\.\w{1,8})["']""")


def import_write_up(book: Book, source: Path, name: str | None, model: str | None = None) -> None:
    """Write the report and list it, and say what is left for its author to do."""
    name = name or _name_for(source)
    report = free_report(book, name)
    document = read_document(source)
    text, files = _read(document, name)
    text = _without_stray_rules(_with_one_title(text, title_of(name)))
    if model:
        judge_document([], model := document.expanded(model))  # refuses one that it cannot read
        title, _, body = text.partition("\n")
        text = f"{title}\n\nThe model is\n\n$$\n{as_set(model)}\n$$\n{body}"
    found = vetted(_FRONT_MATTER + text)
    page = Page.read(book.root, report, found.text)
    for path, content in _files_used(source, text).items():
        there = report.parent / path
        if not there.exists():
            files[path] = content
        elif there.read_bytes() != content:
            print(f"kept your {REPORTS}/{path}, which differs from the one beside {source.name}")
    write_all(report.parent, files | {report.name: found.text.encode()})
    add_to_contents(book, report)
    print(f"wrote {page.docname}.md", *(f"{REPORTS}/{each}" for each in files), sep=", ")
    _say_what_is_left(page, found)
    print(f"\nWhen it is ready, run 'embook check {name} --update' and 'embook build'.")


def _say_what_is_left(page: Page, found: Vetted) -> None:
    if found.declared:
        print("\nThese symbols are declared in its first cell, and each range is a guess:\n")
        print(re.sub(r"(?m)^", "    ", found.declared.partition("\n\n")[2]))
    lines = enumerate(found.text.split("\n"))
    figures = {at: "it needs alt text and a caption" for at, x in lines if x.strip() == "alt: ''"}
    lists = {
        "These displays are false, and fail the build until they are mended": found.false,
        "These could not be confirmed, so the report shows them as unchecked": found.unchecked,
        "These figures are not yet described": figures,
    }
    for heading, problems in lists.items():
        if problems:
            print(f"\n{heading}:\n")
        for line, problem in problems.items():
            print(f"{page.where(line + 1)}: {problem}")
    if found.algorithm:
        print(f"\n{found.algorithm}")


def _name_for(source: Path) -> str:
    letters = unicodedata.normalize("NFKD", source.stem.lower()).encode("ascii", "ignore").decode()
    name = "-".join(re.findall("[a-z0-9]+", letters))
    return name if name[:1].isalpha() else f"report-{name}".strip("-")


def _read(document: Document, name: str) -> tuple[str, dict[str, bytes]]:
    """The write-up as MyST, and any pictures that were inside it."""
    source = document.path
    if document.faults:
        raise InputError(" ".join(map(str, document.faults)))
    language = re.sub(r"\W", "", document.language.lower())
    files: dict[str, bytes] = {}
    respelling = Respelling(document, lambda x: x in files or bool(_beside(source, unquote(x))))
    try:
        parts = [
            _from_part(x, f"{name}-{at}", files, respelling, language)
            for at, x in enumerate(document.parts)
        ]
    except (ValueError, AttributeError, LookupError, TypeError, StopIteration) as error:
        raise InputError(f"{source.name} is not a notebook that can be read: {error}") from None
    title = [f"# {document.title}"] if document.title else []
    return "\n\n".join(filter(str.strip, [*title, *parts])) + "\n", files


def _from_part(
    part: Part, prefix: str, files: dict[str, bytes], respelling: Respelling, language: str
) -> str:
    text, cell = part.text, part.cell
    if part.kind == "prose":
        for at, (name, forms) in enumerate(cell.get("attachments", {}).items()):
            mime, content = next(iter(forms.items()))
            suffix = re.sub(r"\W.*", "", mime.partition("/")[2])
            files[file := f"{prefix}-{at}.{suffix}"] = base64.b64decode("".join(content))
            text = text.replace(f"attachment:{name}", file)
        return respelling.prose(text).strip("\n")
    if not text.strip():
        return ""
    if part.kind == "raw":
        return _fenced("text", text)
    if language != "python":  # a report runs only Python, so other code is only shown
        return _fenced(language if language in ("r", "julia") else "text", text)
    tags = [tag for tag in cell.get("metadata", {}).get("tags", ()) if _KEPT_TAGS.fullmatch(tag)]
    forms = [form for output in cell.get("outputs", ()) for form in output.get("data", ())]
    draws = any(form.startswith("image/") for form in forms)
    return _cell(text, ({"tags": tags} if tags else {}) | ({"mystnb": _FIGURE} if draws else {}))


def _cell(code: str, options: dict[str, Any]) -> str:
    header = f"---\n{yaml.safe_dump(options, sort_keys=False)}---\n" if options else ""
    return _fenced("{code-cell} ipython3", header + code.strip("\n"))


def _fenced(info: str, text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{info}\n{text}\n{fence}"


def _with_one_title(text: str, title: str) -> str:
    """Starting with its title, below which no level of heading is skipped."""
    lines = text.split("\n")
    headings = [x for x in blocks(text) if x.token.type == "heading_open" and not x.token.level]
    levels = [int(each.token.tag[1]) for each in headings]
    has_title = bool(levels) and all(level > levels[0] for level in levels[1:])
    above: list[int] = []
    for heading, level in zip(headings, levels, strict=True):
        words = " ".join(lines[at] for at in heading.lines[: max(1, len(heading.lines) - 1)])
        words = _PANDOC_ATTRIBUTES.sub("", words)
        for at in heading.lines:
            lines[at] = ""
        if has_title and heading is headings[0]:
            title = words.strip("# ")
        else:
            above = [*(each for each in above if each < level), level]
            lines[heading.lines.start] = f"{'#' * (len(above) + 1)} {words.strip('# ')}"
    return f"# {title}\n\n" + "\n".join(lines).strip("\n") + "\n"


def _without_stray_rules(text: str) -> str:
    """Sphinx allows a horizontal rule only between two pieces of text."""
    # Footnotes come after a rule too, which may not follow a last heading such as "References".
    lines = (_LAST_HEADING.sub("\n", text) if "[^" in text else text).split("\n")
    found = [x for x in blocks("\n".join(lines)) if x.token.map and not x.token.level]
    kinds = [block.token.type for block in found]
    for block, before, after in zip(found, ["", *kinds], [*kinds[1:], ""], strict=False):
        if block.token.type == "hr" and {before, after} & {"", "heading_open", "hr"}:
            lines[block.lines.start] = ""
    return "\n".join(lines)


def _files_used(source: Path, text: str) -> dict[str, bytes]:
    """The pictures and data that it names."""
    names = [unquote(found[1]) if found[1] else found[2] for found in _FILE.finditer(text)]
    paths = {Path(name).as_posix(): _beside(source, name) for name in names}
    return {name: path.read_bytes() for name, path in paths.items() if path}


def _beside(source: Path, name: str) -> Path | None:
    """The picture or the data of this name, if it is in the write-up's own folder or below."""
    is_hidden = any(part.startswith(".") for part in Path(name).parts)
    if Path(name).is_absolute() or is_hidden or Path(name).suffix in (".md", ".ipynb"):
        return None
    return file_beside(source, name)
