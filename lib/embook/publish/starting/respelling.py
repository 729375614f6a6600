"""A write-up's prose, put as MyST and the book's build need it."""

import re
from collections.abc import Callable, Collection

from embook._displays import labels
from embook.documents import Document, Maths
from embook.documents.document import MARK, with_marks_filled
from embook.publish.displayed import blocks

_PYTHON = re.compile(r"\{?(i?python3?|py)\b[^}]*\}?")
_R_CHUNK = re.compile(r"\{[rR]\b.*")
_CONTAINERS = re.compile(r"(?:[ \t>]|[-*+][ \t]|\d+[.)][ \t])*")
_PANDOC_DIV = re.compile(r"[ \t]*:::+[ \t]*(?:\{[.#].*\}|[\w-]*)[ \t]*")
_REFERENCE = re.compile(r"\\eqref\{(?P<label>[^}]+)\}")
_LABEL = re.compile(r"\\label\{([^}]*)\}")
# Code is matched too, so that it is passed over.
_IN_PROSE = re.compile(
    rf"(`+).+?\1|{_REFERENCE.pattern}"
    r"|(?P<picture>!?)\[(?P<words>(?:!\[[^\[\]]*\]\([^()\s]*\)|[^\[\]])*)\]"
    r"\((?P<target>[^()\s]*)(?:\s+\"[^\"]*\")?\)"
)
_ON_THE_WEB = re.compile(r"https?://|mailto:")


class Respelling:
    """``has_file`` says whether a picture will be there beside the report."""

    def __init__(self, document: Document, has_file: Callable[[str], bool]) -> None:
        self._document, self._has_file = document, has_file
        self._owners: dict[str, int] = {}
        for at, maths in enumerate(document.maths):
            label = maths.label or next(iter(labels(maths.latex.text)), "")
            if maths.is_display and label:
                self._owners.setdefault(label, at)

    def prose(self, text: str) -> str:
        lines = text.split("\n")
        is_pandoc = self._document.path.suffix.lower() in (".rmd", ".qmd")
        code: set[int] = set()
        for block in blocks(text):
            first = block.lines.start
            if block.token.type == "fence" and not MARK.search(block.token.content):
                code.update(block.lines)
                if self._document.path.suffix.lower() != ".ipynb":
                    lines[first] = _fence(lines[first], block.token.markup, is_pandoc=is_pandoc)
        kept: list[str] = []
        for at, line in enumerate(lines):
            if at in code:
                kept.append(line)
            elif not (is_pandoc and _PANDOC_DIV.fullmatch(line)):
                for row in self._with_maths(_IN_PROSE.sub(self._inline, line)).split("\n"):
                    if row.strip() or (kept and kept[-1].strip()):
                        kept.append(row)
        return "\n".join(kept)

    def _inline(self, found: re.Match[str]) -> str:
        """A link to a page or a picture that stays behind would fail the build."""
        if found["label"]:
            return _reference(found["label"], self._owners)
        target = found["target"]
        if target is None or _ON_THE_WEB.match(target):
            return found[0]
        if found["picture"]:
            return found[0] if self._has_file(target) else f"(Picture: `{target}`)"
        return _IN_PROSE.sub(self._inline, found["words"])

    def _with_maths(self, line: str) -> str:
        opening = found[0] if (found := _CONTAINERS.match(line)) else ""
        indent = re.sub(r"[^>\t]", " ", opening)
        # A heading or a row of a table cannot be broken for a display.
        is_one_line = line[len(opening) :].startswith(("#", "|"))

        def formula(at: int) -> str:
            maths = self._document.maths[at]
            is_set_apart = maths.is_display and maths.is_equation and not is_one_line
            return f"\n\n{self._displayed(at)}\n\n" if is_set_apart else self._in_line(maths)

        filled = with_marks_filled(line[len(opening) :], formula)
        if "\n" not in filled:
            return opening + filled
        paragraphs = [each.strip() for each in filled.split("\n\n") if each.strip()]
        rows = "\n\n".join(paragraphs).split("\n")
        rows = [indent, opening + rows[0], *(indent + row for row in rows[1:]), indent]
        return "\n".join(row.rstrip() for row in rows)

    def _in_line(self, maths: Maths) -> str:
        latex = " ".join(re.sub(r"(?<!\\)%.*", "", maths.latex.text).split())
        if found := _REFERENCE.fullmatch(latex):
            return _reference(found["label"], self._owners)
        return f"{{math}}`{latex}`" if "$" in latex else latex and f"${latex}$"

    def _displayed(self, at: int) -> str:
        maths = self._document.maths[at]
        latex = _LABEL.sub(lambda x: x[0] if self._owners.get(x[1]) == at else "", maths.latex.text)
        rows = [row.strip() for row in latex.replace("$$", "").split("\n") if row.strip()]
        label = f" ({maths.label})" if self._owners.get(maths.label) == at else ""
        is_short = maths.latex.places[-1].line == maths.place.line and "%" not in latex
        return (" " if is_short else "\n").join(["$$", *rows, f"$${label}"])


def _reference(label: str, known: Collection[str]) -> str:
    return f"{{eq}}`{label}`" if label in known else f"({label})"


def _fence(line: str, markup: str, *, is_pandoc: bool) -> str:
    """The line that opens a block of code. Python becomes a cell, and R is only shown."""
    before, _, info = line.partition(markup)
    if _PYTHON.fullmatch(info.strip()):
        return f"{before}{markup}" + ("python" if before else "{code-cell} ipython3")
    if is_pandoc and info.strip().startswith("{"):
        return f"{before}{markup}" + ("r" if _R_CHUNK.match(info.strip()) else "text")
    return line
