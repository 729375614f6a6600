"""What a page leaves loose: lines that nothing checks, and an algorithm that is not confirmed."""

from collections.abc import Sequence
from typing import Any

from embook._journal import STEP_MIME
from embook.publish.outputs import Output
from embook.publish.page import Cell, Page

STRICT = "this book is strict, so each typed line must be checked and each algorithm confirmed"
_Outputs = Sequence[Sequence[Output]]


def steps(page: Page, outputs: _Outputs) -> list[tuple[Cell, dict[str, Any]]]:
    """Each step that passed. ``idle`` has each of its unconnected names, with the reason."""
    found = [
        (cell, output["data"][STEP_MIME])
        for cell, own in zip(page.cells, outputs, strict=False)
        for output in own
        if STEP_MIME in output.get("data", {})
    ]
    last: dict[str, Any] = next((step["page"] for _, step in reversed(found) if "page" in step), {})
    used: set[str] = set()  # by a later check in Python
    for at, (cell, step) in reversed([*enumerate(found)]):
        used.update(step.get("rests_on", ()))
        is_used = any(each["latex"] in used for each in step.get("defines", ()))
        idle = {
            name: reason
            for display, name, reason, is_name in last.get("unconnected", ())
            if display == step.get("page", {}).get("display") and not (is_used and is_name)
        }
        found[at] = cell, step | {"idle": idle if step["strength"] != "unchecked" else {}}
    return found


def loose_ends(page: Page, outputs: _Outputs) -> list[str]:
    """One line for each, which starts with its place."""
    typed = [(page.where(x.line), step) for x, step in steps(page, outputs) if "page" in step]
    found = []
    for where, step in typed:
        found += [f"{where}: {name} is unconnected: {why}" for name, why in step["idle"].items()]
        if reason := step["page"]["unconfirmed"]:
            found.append(f"{where}: the reference could not confirm this line: {reason}")
    if typed and not any(step["page"]["is_excused"] for _, step in typed):
        verdict, message, display = typed[-1][1]["page"]["algorithm"]
        where = next((x for x, step in typed if step["page"]["display"] == display), typed[-1][0])
        if verdict in ("wrong", "incomplete"):
            found.append(f"{where}: the algorithm is {verdict}. {message}")
    return found
