"""Try the alterations against one page, in a process of its own.

The page runs once. An altered formula then goes back to the check that proved the original.
An altered step of the library is put in place while a cell that calls it is run again.
"""

import json
import random
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, cast

from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

from embook.derive import CheckError
from embook.derive.checks.mutation import OutOfTime, mutate, recording, time_limit
from embook.derive.sheet.entries import Entry, current
from embook.errors import EmbookError
from embook.publish.book import Book
from embook.publish.outputs import comparable_data
from embook.publish.page import MAY_RAISE, Cell, Page
from embook.publish.running.mutation.library import Mutant, Steps
from embook.publish.running.mutation.results import FORMULA, STEP, Result

# Leaving out a slow cell can only let an alteration survive, never make one look rejected.
_SLOWEST_CELL_SECONDS = 4.0
_PATIENCE_SECONDS = 30.0


@dataclass
class _Ran:
    """A cell, the variables that it started from, and what it did."""

    cell: Cell
    variables: dict[str, Any]
    entries: list[Entry]  # of the sheet
    shown: list[Any]
    called: set[str]
    has_check: bool
    seconds: float
    repeatable: bool | None = None


class _Trial:
    def __init__(self, page: Page) -> None:
        self.page = page
        self.library = Steps()
        self.shell = cast(Any, InteractiveShell.instance())
        # Formatting a traceback takes longer than most trials do.
        self.shell.showtraceback = lambda *_, **__: None
        self.ran: list[_Ran] = []
        with recording() as self.checks:
            for cell in page.cells:
                self._run_first(cell)

    def formulas(self, sample: int | None, seed: int) -> Iterator[Result]:
        for outcome in mutate(self.checks, sample=sample, seed=seed):
            subject = f"{self.page.name}: {outcome.step}, line {outcome.line}"
            change = f"{outcome.alteration}: {outcome.formula}"
            yield Result(FORMULA, self.page.name, subject, change, outcome.verdict, outcome.detail)

    def steps(self, sample: int | None, seed: int) -> Iterator[Result]:
        numbered = list(enumerate(self.library.mutants))
        if sample is not None and sample < len(numbered):
            numbered = random.Random(seed).sample(numbered, sample)
        for number, mutant in numbered:
            verdict, detail = self._verdict(mutant)
            change = f"{mutant.alteration}: {mutant.change}"
            yield Result(STEP, mutant.method, str(number), change, verdict, detail)
        for ran in self.ran:
            if ran.repeatable and self._run_again(ran) != (ran.shown, None):
                raise EmbookError(
                    f"{self.page.where(ran.cell.line)}: this cell keeps something from one run to "
                    "the next, so its failures prove nothing"
                )

    def _run_first(self, cell: Cell) -> None:
        variables, checks, started = dict(self.shell.user_ns), len(self.checks), time.monotonic()
        entries = [*current().entries]
        self.library.called.clear()
        shown, error = self._execute(cell)
        called = set(self.library.called)
        if error and MAY_RAISE not in cell.tags:
            raise EmbookError(f"{self.page.where(cell.line)}: {type(error).__name__}: {error}")
        if not error:
            seconds = time.monotonic() - started
            self.ran.append(
                _Ran(cell, variables, entries, shown, called, len(self.checks) > checks, seconds)
            )

    def _verdict(self, mutant: Mutant) -> tuple[str, str]:
        callers = [ran for ran in self.ran if mutant.method in ran.called]
        if not callers:
            return "unused", ""
        if self.library.changes_nothing(mutant):
            return "equivalent", ""
        for ran in sorted(callers, key=lambda ran: (not ran.has_check, ran.seconds)):
            if (ran.seconds > _SLOWEST_CELL_SECONDS and not ran.has_check) or not self._repeats(
                ran
            ):
                continue
            with self.library.altered(mutant):
                shown, error = self._run_again(ran)
            where = self.page.where(ran.cell.line)
            if isinstance(error, CheckError):
                return "rejected", where
            if error and not isinstance(error, OutOfTime):
                return "raised", f"{where}: {type(error).__name__}"
            # The control: a difference counts only if it goes away with the alteration.
            if not error and shown != ran.shown and self._run_again(ran) == (ran.shown, None):
                return "changed", where
        return "survived", ""

    def _repeats(self, ran: _Ran) -> bool:
        """Whether the cell does the same again when nothing is altered."""
        if ran.repeatable is None:
            ran.repeatable = self._run_again(ran) == (ran.shown, None)
        return ran.repeatable

    def _run_again(self, ran: _Ran) -> tuple[list[Any], BaseException | None]:
        self.shell.user_ns.clear()
        self.shell.user_ns.update(ran.variables)
        current().entries = [*ran.entries]
        try:
            with time_limit(_PATIENCE_SECONDS):
                return self._execute(ran.cell)
        except OutOfTime as error:
            return [], error

    def _execute(self, cell: Cell) -> tuple[list[Any], BaseException | None]:
        """What the gate would compare, short of warnings and figures, and the error if any."""
        with capture_output() as captured, warnings.catch_warnings(action="ignore"):
            result = self.shell.run_cell(cell.source)
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")
        displayed = [comparable_data(output.data) for output in captured.outputs]
        return [captured.stdout, *displayed], result.error_before_exec or result.error_in_exec


def main(request: str) -> None:
    job = json.loads(request)
    book = Book(Path(job["root"]))
    trial = _Trial(*book.notebooks([job["name"]]))
    sample, seed = job["sample"], job["seed"]
    results = [*trial.formulas(sample, seed), *trial.steps(sample, seed)]
    Path(job["answer"]).write_text(json.dumps([asdict(result) for result in results]), "utf-8")


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except EmbookError as failure:
        sys.exit(str(failure))
