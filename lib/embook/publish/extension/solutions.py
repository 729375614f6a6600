"""Take the solutions out of a page, after it has been run and checked with them in."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from embook.publish.displayed import blocks
from embook.publish.outputs import Output
from embook.publish.page import Page, text_of
from embook.publish.running.gate import Admitted

_MARKED = re.compile(r"^\s*:?(class|tags):.*(?<![\w-])solution(?![\w-])", re.MULTILINE)


def parted(path: Path) -> tuple[str, str]:
    """A page with its solutions blanked, so that every line keeps its number; and the solutions."""
    text = text_of(path)
    lines = text.split("\n")
    hidden: set[int] = set()
    start = None
    for block in blocks(text):
        if block.directive == "solution-start" and start is None:
            start = block.lines.start
        elif block.directive == "solution-end" and start is not None:
            hidden.update(range(start, block.lines.stop))
            start = None
        elif block.directive == "solution" or (block.directive and _MARKED.search(block.options)):
            hidden.update(block.lines)
    hidden.update(range(len(lines) if start is None else start, len(lines)))
    kept = "\n".join("" if at in hidden else line for at, line in enumerate(lines))
    return kept, "\n".join(line for at, line in enumerate(lines) if at in hidden)


def withheld(root: Path, whole: Admitted) -> Admitted:
    page = Page.read(root, whole.page.path, parted(whole.page.path)[0])
    outputs: dict[tuple[int, str], list[list[Output]]] = defaultdict(list)
    for cell, shown in zip(whole.page.cells, whole.outputs, strict=True):
        outputs[cell.line, cell.source].append(shown)
    kept = [outputs[cell.line, cell.source].pop(0) for cell in page.cells]
    return replace(whole, page=page, outputs=kept)
