"""The cost of checking a typed report's mathematics. Usage: python benchmarks/checking.py

Each report runs in a new process, as far as its last check. The times are processor time in the
checks alone. The memory is the peak of the whole process, with any fits and figures on the way.
"""

import io
import json
import os
import re
import resource
import statistics
import subprocess
import sys
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

from peers import Rows, print_table, shown

from embook.errors import FitError

ROOT = Path(__file__).resolve().parents[1]
_FEWEST_DISPLAYS = 5
_CHECKS = re.compile(r"\bd\.(identity|inequality|stationary|maximum|posterior|solves|equation)\(")
# The last fraction that is no derivative, and the last sign between two terms.
_FRACTION = re.compile(r"(?s)^(.*\\frac\{)(?!\\partial|d\b)")
_SIGN = re.compile(r"(?s)^(.*\s)([+-])(?=\s(?!\\text))")


def checking() -> Rows:
    """Each typed report's mathematics, and refuting one slip in each of its displays"""
    yield ["Report", "Displays", "Check", "Memory", "Slips refuted", "Median", "Slowest"]
    for path in sorted((ROOT / "homework").glob("*.md")):
        if sum(bool(cell.typed) for cell in _cells(path)) < _FEWEST_DISPLAYS:
            continue
        found = json.loads(subprocess.check_output([sys.executable, __file__, str(path)]))
        refuted = [seconds for seconds in found["slips"] if seconds is not None]
        yield [
            path.stem,
            str(found["displays"]),
            shown(found["seconds"]),
            f"{found['megabytes']} MB",
            f"{len(refuted)} of {len(found['slips'])}",
            shown(statistics.median(refuted)),
            shown(max(refuted)),
        ]


def _cells(path: Path) -> list[Any]:
    from embook.publish.page import Page

    cells = Page.read(ROOT, path).cells
    last = max((at for at, cell in enumerate(cells) if _is_mathematics(cell)), default=-1)
    return list(cells[: last + 1])


def _is_mathematics(cell: Any) -> bool:
    return bool(cell.typed or _CHECKS.search(cell.source))


def _measure(path: Path) -> dict[str, Any]:
    import embook.derive  # noqa: F401  (so that importing it is not counted)

    cells, seconds, slips = _cells(path), 0.0, []
    variables: dict[str, Any] = {}
    for cell in cells:
        if cell.typed and (wrong := _with_a_slip(cell.typed.latex)):
            slips.append(_seconds_to_refute(wrong))
        if _is_mathematics(cell):
            started = time.process_time()
            exec(cell.source, variables)
            seconds += time.process_time() - started
        else:
            with suppress(FitError):  # a report may show a fit that fails
                exec(cell.source, variables)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "displays": sum(bool(cell.typed) for cell in cells),
        "seconds": seconds,
        "megabytes": peak >> (20 if sys.platform == "darwin" else 10),
        "slips": slips,
    }


def _with_a_slip(latex: str) -> str | None:
    if _FRACTION.match(latex):
        return _FRACTION.sub(r"\g<1>2 \\cdot ", latex)
    if sign := _SIGN.match(latex):
        return sign[1] + ("+" if sign[2] == "-" else "-") + latex[sign.end() :]
    return None


def _seconds_to_refute(latex: str) -> float | None:
    """None if the display is not itself called false, as a definition is not.

    It runs in a copy of the process, so that the right display finds nothing worked out.
    """
    import embook.derive as d

    reader, writer = os.pipe()
    if child := os.fork():
        os.close(writer)
        with os.fdopen(reader) as said:
            found = said.read()
        os.waitpid(child, 0)
        return float(found) if found else None
    started = time.process_time()
    try:
        d.equation(latex)
    except d.FalseClaim as error:
        str(error)  # the message, with its hint, is part of the wait
        os.write(writer, str(time.process_time() - started).encode())
    finally:
        os._exit(0)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        os.environ["MPLBACKEND"] = "agg"
        with redirect_stdout(io.StringIO()):
            measured = _measure(Path(sys.argv[1]))
        print(json.dumps(measured))
    else:
        print_table(checking())
