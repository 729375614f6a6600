"""The words of a LaTeX file as Markdown, once its formulas are out of the way."""

import functools
import logging
import re
from collections.abc import Iterable, Sequence
from typing import Any

from pylatexenc import latex2text, latexwalker, macrospec

from embook.documents.document import MARK

# Its complaints about the prose would be printed among ours about the maths.
logging.getLogger("pylatexenc").addHandler(logging.NullHandler())

_HEADINGS = {"chapter": 1, "section": 2, "subsection": 3, "subsubsection": 4, "paragraph": 5}
_STYLES = {"emph": "*", "textit": "*", "textbf": "**"}
_UNSEEN = {
    *("label", "maketitle", "tableofcontents", "title", "author", "date", "includegraphics"),
    *("bibliography", "bibliographystyle", "vspace", "hspace", "documentclass", "usepackage"),
}
_ARGUMENTS = {"embookcode": "{", "paragraph": "*[{", "caption": "[{", "title": "[{"}
_ARGUMENTS |= dict.fromkeys(("bibliography", "bibliographystyle"), "{")
_SPECIAL = re.compile(r"[\\`*_<>#$|]|(?<=\])\(")
_TITLE = re.compile(r"\\title\s*\{((?:[^{}]|\{[^{}]*\}){0,500})\}")


def as_markdown(latex: str, code: Sequence[str]) -> tuple[str, str]:
    r"""The title and the body. ``\embookcode{n}`` stands for a piece of ``code``."""
    title = _converted(found[1], code) if (found := _TITLE.search(latex)) else ""
    title = MARK.sub("", title).replace("\\", "")
    body = _converted(latex.rpartition(r"\begin{document}")[2], code)
    return " ".join(title.split()), re.sub(r"\n{3,}", "\n\n", body).strip() + "\n"


def _converted(latex: str, code: Sequence[str]) -> str:
    try:
        walker = latexwalker.LatexWalker(latex, latex_context=_context(), tolerant_parsing=True)
        return _markdown(walker.get_latex_nodes()[0], code)
    except Exception:
        # Broken LaTeX fails there in many ways. The maths can still be checked, in plainer prose.
        return _escaped(latex)


@functools.cache
def _context() -> Any:
    context = latexwalker.get_default_latex_context_db()
    macros = [macrospec.MacroSpec(name, arguments) for name, arguments in _ARGUMENTS.items()]
    context.add_context_category("embook", macros=macros, prepend=True)
    return context


@functools.cache
def _plain() -> Any:
    return latex2text.LatexNodes2Text()


def _markdown(nodes: Iterable[Any], code: Sequence[str]) -> str:
    return "".join(_node(node, code) for node in nodes if node is not None)


def _node(node: Any, code: Sequence[str]) -> str:
    if isinstance(node, latexwalker.LatexCharsNode):
        return _escaped(node.chars)
    if isinstance(node, latexwalker.LatexGroupNode | latexwalker.LatexMathNode):
        return _markdown(node.nodelist, code)
    if isinstance(node, latexwalker.LatexEnvironmentNode):
        return f"\n\n{_markdown(node.nodelist, code).strip()}\n\n"
    if isinstance(node, latexwalker.LatexMacroNode):
        return _command(node, code)
    return "" if isinstance(node, latexwalker.LatexCommentNode) else _as_text(node)


def _command(node: Any, code: Sequence[str]) -> str:
    name = node.macroname
    arguments = [each for each in getattr(node.nodeargd, "argnlist", ()) if each is not None]
    last = _markdown(arguments[-1:], code).strip()
    if name in _UNSEEN:
        return ""
    if name in _HEADINGS:
        return f"\n\n{'#' * _HEADINGS[name]} {' '.join(last.split())}\n\n"
    if name in _STYLES:
        return f"{_STYLES[name]}{last}{_STYLES[name]}" if last else ""
    if name == "item":
        return f"\n\n- {last} " if last else "\n\n- "
    if name in ("\\", "par", "newline"):
        return "\n\n"
    if name in ("ref", "eqref", "cite", "citep", "citet"):
        return f"({last})"
    if name == "embookcode":
        return _fenced(code[int(last)])
    return last if MARK.search(node.latex_verbatim()) else _as_text(node)


def _as_text(node: Any) -> str:
    return _escaped(_plain().node_to_text(node))


def _fenced(code: str) -> str:
    ticks = "`" * max([2, *map(len, re.findall("`+", code))]) + "`"
    return (
        f"\n\n{ticks}text\n{code.strip(chr(10))}\n{ticks}\n\n" if "\n" in code else _escaped(code)
    )


def _escaped(text: str) -> str:
    """So that Markdown takes it for plain words, however it was indented."""
    # Some readers take a bracket after a backslash to open maths.
    escaped = _SPECIAL.sub(lambda found: "&#40;" if found[0] == "(" else f"\\{found[0]}", text)
    return re.sub(r"\n[ \t]+", "\n", escaped)
