"""A Jupyter notebook's cells, each line of which knows its line in the file too."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from embook.documents import limits
from embook.documents.delimiters import Collector
from embook.documents.document import Part
from embook.documents.files import lines_of, printable
from embook.documents.markdown import read_markdown
from embook.documents.traced import Line, Traced
from embook.errors import InputError

_SOURCE = re.compile(r'"source"\s*:\s*')
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')
_SHOWN_AS_MATHS = re.compile(r"\s*%%(?:latex|markdown)[ \t]*(?=\n)")


def read_notebook(path: Path, collector: Collector) -> tuple[str, str, list[Part]]:
    """Its title if it has front matter, the language of its code, and its cells."""
    text = collector.files.text(path, limits.MOST_BYTES)
    try:
        notebook = json.loads(text)
        sheets = notebook.get("worksheets") or [notebook]  # version 3 had worksheets
        cells = [cell for sheet in sheets for cell in sheet["cells"]]
        kinds = [str(cell["cell_type"]) for cell in cells]
        sources = ["".join(cell.get("source", cell.get("input", ""))) for cell in cells]
        language = notebook.get("metadata", {}).get("kernelspec", {}).get("language", "python")
    except json.JSONDecodeError as error:
        problem = f"its JSON is broken at line {error.lineno} ({error.msg})"
        raise InputError(f"{path} is not a notebook that can be read: {problem}") from None
    except (ValueError, AttributeError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is not a notebook that can be read: it lacks cells") from None
    for source in sources:
        collector.files.count(f"{source}\n")
    title, parts, finder = "", [], _LineFinder(text)
    for number, (cell, kind, source) in enumerate(zip(cells, kinds, sources, strict=True), 1):
        in_file = finder.lines_of(cell["source"]) if "source" in cell else [1]
        magic = _SHOWN_AS_MATHS.match(source) if kind == "code" else None
        if kind not in ("markdown", "heading") and not magic:
            shown = "\n".join(lines_of(source))
            parts.append(Part("code" if kind == "code" else "raw", shown, cell))
            continue
        traced = Traced.of_lines(
            Line(path, in_file[min(at, len(in_file) - 1)], line, number, at + 1)
            for at, line in enumerate(lines_of(source))
        )
        heading, prose = read_markdown(traced[magic.end() if magic else 0 :], collector)
        title = title or heading
        parts.append(Part("prose", f"## {prose}" if kind == "heading" else prose, cell))
    return title, printable(str(language)), parts


class _LineFinder:
    """Goes once through the JSON, since the parser of JSON does not say where anything was."""

    def __init__(self, text: str) -> None:
        self._text, self._at, self._line = text, 0, 1

    def lines_of(self, source: Any) -> list[int]:
        """The line of the file for each line of the next cell that has this source."""
        for key in _SOURCE.finditer(self._text, self._at):
            value, end = json.JSONDecoder().raw_decode(self._text, key.end())
            if value == source:
                return list(self._lines(key.end(), end)) or [self._line]
        return [self._line]

    def _lines(self, start: int, end: int) -> Iterator[int]:
        starts_line = True
        for string in _STRING.finditer(self._text, start, end):
            self._line += self._text.count("\n", self._at, string.start())
            self._at = string.start()
            *whole, rest = lines_of(json.loads(string[0]))
            begun = len(whole) + bool(rest) - (not starts_line)
            yield from [self._line] * begun
            starts_line = not rest and (bool(whole) or starts_line)
