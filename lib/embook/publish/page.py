"""A MyST notebook, and the code that running it comes to.

MyST-NB can evaluate ``{eval}`` roles only against a live kernel, which rules out a cache and
hides the values from nbval. So each role becomes a cell of its own that prints the value, and
each typed equation becomes one that checks it.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml
from myst_nb.core.read import (
    MystMetadataParsingError,
    is_myst_markdown_notebook,
    read_myst_markdown_notebook,
)

from embook.errors import InputError
from embook.publish.displayed import Display, blocks, displays
from embook.publish.outputs import Output

MAY_RAISE = "raises-exception"
_LOAD = "embook-load"

# Code that only shows the role is matched too, so that it is passed over.
_EVAL = re.compile(r"(?<!`)``(?!`).+?``|\{eval\}`(?P<expression>[^`]+)`")


@dataclass(frozen=True)
class Cell:
    """Code to run, and the line of the page on which it starts."""

    source: str
    line: int
    tags: tuple[str, ...] = ()
    typed: Display | None = None  # the equation that it checks, or the commands that it defines


@dataclass(frozen=True)
class Page:
    """One Markdown file of the book."""

    path: Path
    docname: str
    notebook: Any
    cells: tuple[Cell, ...]

    @classmethod
    def read(cls, root: Path, path: Path, text: str | None = None) -> Self:
        """The page as it is on disk, or as it would be with this text."""
        docname = path.relative_to(root).with_suffix("").as_posix()
        text = text_of(path) if text is None else text
        try:
            notebook = _notebook(path, text)
        except (MystMetadataParsingError, InputError) as error:
            raise InputError(f"{docname}.md: {error}") from error
        cells = [*_cells(notebook, text.splitlines(), path.stem)]
        if is_myst_markdown_notebook(text) and any(x.typed and x.typed.is_claim for x in cells):
            cells[:0] = _book_commands(root)
        else:
            cells = [cell for cell in cells if cell.typed is None]
        return cls(path, docname, notebook, tuple(cells))

    @property
    def name(self) -> str:
        return self.path.stem

    def where(self, line: int) -> str:
        """A place in the page, in the form that editors follow."""
        return f"{self.docname}.md:{line}"

    def as_notebook(self, outputs: Sequence[list[Output]] | None = None) -> dict[str, Any]:
        """The cells as a plain notebook. Without outputs, it is one that has yet to be run."""
        cells = [
            {
                "cell_type": "code",
                # One count throughout, so that adding a cell does not change all that follow.
                "execution_count": None if outputs is None else 1,
                "metadata": {"tags": [MAY_RAISE]} if MAY_RAISE in cell.tags else {},
                "outputs": [] if outputs is None else outputs[index],
                "source": cell.source,
            }
            for index, cell in enumerate(self.cells)
        ]
        metadata = {"kernelspec": {"display_name": "Python 3", "name": "python3"}}
        return {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 4}

    def filled(self, outputs: list[list[Output]]) -> Any:
        """The notebook with the outputs of ``cells`` in its code cells and in its prose."""
        notebook = deepcopy(self.notebook)
        remaining = (out for cell, out in zip(self.cells, outputs, strict=True) if not cell.typed)

        def value(_: re.Match[str]) -> str:
            printed = (out["text"] for out in next(remaining) if out.get("name") == "stdout")
            return "".join(printed).strip()

        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell["outputs"] = next(remaining)
            for holder, key in _prose(cell):
                holder[key] = _substitute(holder[key], value)
        return notebook


def is_notebook(path: Path) -> bool:
    return bool(is_myst_markdown_notebook(text_of(path)))


def text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8; save it with that encoding") from error


def _notebook(path: Path, text: str) -> Any:
    """MyST-NB would read a cell's ``:load:`` file in the locale's encoding, so it is read here."""
    lines = text.split("\n")
    for block in blocks(text) if "load:" in text else ():
        if block.directive == "code-cell":
            for at in range(block.lines.start + 1, block.body[1]):
                lines[at] = re.sub(r"^(\s*:?)load:", rf"\1{_LOAD}:", lines[at])
    source = "\n".join(lines) or "\n<!-- -->"
    notebook = read_myst_markdown_notebook(source, add_source_map=True, path=path)
    for cell in notebook.cells:
        if _LOAD in cell.metadata:
            file = path.parent / str(cell.metadata.pop(_LOAD))
            try:
                cell.source = text_of(file)
            except OSError as error:
                raise InputError(f"cannot read {file} for :load: ({error.strerror})") from error
    return notebook


def _roles(text: str) -> list[re.Match[str]]:
    """The ``{eval}`` roles, less any that a block of code only shows."""
    found = [match for match in _EVAL.finditer(text) if match["expression"]]
    fences = (x for x in blocks(text) if x.token.type == "fence") if found else ()
    shown = {line for each in fences if not each.directive for line in each.lines}
    return [match for match in found if text.count("\n", 0, match.start()) not in shown]


def _substitute(text: str, value: Callable[[re.Match[str]], str]) -> str:
    starts = {match.start() for match in _roles(text)}
    return _EVAL.sub(lambda match: value(match) if match.start() in starts else match[0], text)


def _prose(cell: Any) -> Iterator[tuple[Any, str]]:
    """Each place in a cell that may hold a role: its text, or a figure's caption and alt text."""
    if cell.cell_type == "markdown":
        yield cell, "source"
    options = cell.metadata.get("mystnb", {})
    for group, key in (("figure", "caption"), ("image", "alt")):
        if isinstance(options.get(group, {}).get(key), str):
            yield options[group], key


def _cells(notebook: Any, lines: list[str], name: str) -> Iterator[Cell]:
    for cell, start in zip(notebook.cells, notebook.metadata["source_map"], strict=True):
        # The map points at the fence or at blank lines, ahead of the cell's own text.
        first = cell.source.partition("\n")[0].strip()
        line = next((i for i in range(start, len(lines)) if lines[i].strip() == first), start) + 1
        if cell.cell_type == "code":
            yield Cell(cell.source, line, tuple(cell.metadata.get("tags", ())))
        typed = displays(cell.source) if cell.cell_type == "markdown" else ()
        found = [_checking(each, line, name) for each in typed if each.is_claim or each.commands]
        for holder, key in _prose(cell):
            for match in _roles(holder[key]):
                below = holder[key].count("\n", 0, match.start()) if key == "source" else 0
                expression = match["expression"].replace("\n", " ")
                found.append(Cell(f"print({expression})", line + below))
        yield from sorted(found, key=lambda each: each.line)


def _checking(display: Display, line: int, page: str) -> Cell:
    latex = display.latex if display.is_claim else display.commands
    is_plain = (
        '"' not in latex and not latex.endswith("\\") and latex.replace("\n", "").isprintable()
    )
    arguments = f'r"""{latex}"""' if is_plain else repr(latex)
    words = re.sub(rf"^(eqn?[:-])?({re.escape(page)}-)?", "", display.label)
    if display.is_claim and re.search("[A-Za-z]{3}|[-_]", words):
        words = re.sub("[-_:]", " ", words)
        arguments += f", name={words[0].upper() + words[1:]!r}"
    source = f"import embook.derive\n\nembook.derive.equation({arguments})"
    return Cell(source, line + display.line, typed=display)


def _book_commands(root: Path) -> list[Cell]:
    """A cell for the macros that ``_config.yml`` gives to MathJax."""
    try:
        config = yaml.safe_load((root / "_config.yml").read_bytes())
        macros = dict(config["sphinx"]["config"]["mathjax3_config"]["tex"]["macros"])
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return []
    lines = []
    for name, macro in macros.items():
        body, *options = macro if isinstance(macro, list) else [macro]
        lines.append(rf"\newcommand{{\{name}}}{''.join(f'[{x}]' for x in options)}{{{body}}}")
    return [_checking(Display("\n".join(lines), 0), 1, "")] if lines else []
