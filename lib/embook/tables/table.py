"""A file that has been split into named columns, and the numbers in them."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from embook.errors import InputError
from embook.tables import workbook
from embook.tables.columns import Columns, Reading
from embook.tables.delimited import Text
from embook.tables.layout import Layout, find_layout
from embook.tables.names import listed, matching, shown, tidy
from embook.tables.numbers import is_missing
from embook.tables.options import Options
from embook.tables.source import Source, as_utf8, label, read
from embook.tables.summaries import Summary, find_summaries

_MOST_LINES_LISTED = 10
_UNCOMPUTED = (
    "formulas with no stored values; open the workbook in a spreadsheet program and save it again"
)


class Table:
    """A fault in a column does no harm unless that column is asked for.

    ``notes`` says how the file was understood, and ``warnings`` what the user must know.
    """

    def __init__(self, source: Source, options: Options) -> None:
        self.label = label(source)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._options = options
        with self.blamed():
            layout, separator = self._split(read(source))
        self.names = list(layout.columns)
        self.header_line = layout.header_line
        self._columns = Columns(layout.body, layout.columns, separator, options)
        self._blank_lines = self._find_blank_lines()
        self._set_summaries_aside()

    def _split(self, content: bytes | str) -> tuple[Layout, str | None]:
        options, said = self._options, (self.notes, self.warnings)
        if isinstance(content, bytes) and content.startswith(workbook.SIGNATURE):
            rows = workbook.read_sheet(content, options, self.notes)
            return find_layout(rows, lambda first: rows[first:], None, options, *said), None
        text = Text(as_utf8(content, options, self.notes), options)
        return find_layout(text.head, text.body, text.separator, options, *said), text.separator

    def _find_blank_lines(self) -> NDArray[np.intp]:
        """The lines between the header and the last row that hold nothing."""
        lines = self._lines
        top = self.header_line + 1 if self.header_line else lines[0]
        if lines[-1] - top + 1 == len(lines):
            return lines[:0]
        return np.setdiff1d(np.arange(top, lines[-1]), [*lines, *self._options.skip])

    def _set_summaries_aside(self) -> None:
        options = self._options
        wanted = {name for asked in options.columns for name in matching(asked, self.names)}
        found = find_summaries(self._columns, wanted, options.keep)
        sure = [summary for summary in found if summary.sure]
        if doubtful := [summary for summary in found if not summary.sure]:
            line = int(self._lines[doubtful[0].row])
            looks, was, it = (
                ("looks", "was", "it") if len(doubtful) == 1 else ("look", "were", "one")
            )
            self.warnings.append(
                f"{self._listed(doubtful)} {looks} like a summary of other rows, but {was} read as "
                f"data; leave {it} out with {options.spell('skip', line)}, or confirm it with "
                f"{options.spell('keep', line)}"
            )
        if sure:
            line = int(self._lines[sure[0].row])
            self.warnings.append(
                f"left out {self._listed(sure)} as a summary of other rows; if "
                f"{'it' if len(sure) == 1 else 'one'} is data, pass {options.spell('keep', line)}"
            )
            self._columns = self._columns.without([summary.row for summary in sure])

    def _listed(self, summaries: list[Summary]) -> str:
        lines = [
            f"line {self._lines[summary.row]}"
            + (f" (the {summary.statistic})" if summary.statistic else "")
            for summary in summaries[:_MOST_LINES_LISTED]
        ]
        rest = len(summaries) - len(lines)
        return ", ".join(lines) + (f" and {rest:,} more" if rest else "")

    @property
    def _lines(self) -> NDArray[np.intp]:
        return self._columns.body.lines

    def __len__(self) -> int:
        return len(self._lines)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the file's name in front of any complaint about its contents."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None

    @property
    def numeric_names(self) -> list[str]:
        """The columns that are meant to be numbers, though some cells may not be."""
        return self._columns.numeric

    def peek(self, name: str) -> Reading:
        """A column's numbers, with no complaint about it and no note of it."""
        return self._columns.read(name)

    def column(self, name: str) -> pd.Series:
        """A column's numbers or its labels, by line, with no complaint about it."""
        values = self.peek(name).values if name in self.numeric_names else self._levels(name)
        return pd.Series(values, pd.Index(self._lines, name="line"), name=name)

    def says_none(self, name: str) -> bool:
        """Whether a column has the word None, undeclared, which is read as a missing value."""
        return any(cell.strip().casefold() == "none" for cell in set(self._columns.cells(name)))

    def row_names(self) -> pd.Series | None:
        """The first column, if it was set aside for holding the names of the rows."""
        body = self._columns.body
        if 0 in self._columns.places.values() or body.parsed(0) is not None:
            return None
        return pd.Series(body.column(0), pd.Index(self._lines, name="line"))

    def find(self, wanted: str) -> str:
        """The file's spelling of a column name."""
        found = matching(wanted, self.names)
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{shown(wanted)} may mean any of {listed(found)}")
        message = f"no column named {shown(wanted)}; the columns are {listed(self.names)}"
        if self.header_line is None:
            line = int(self._lines[0])
            message += f" (if line {line} names them, pass {self._options.spell('header', line)})"
        raise InputError(message)

    def frame(
        self,
        wanted: Sequence[str] | None = None,
        *,
        categories: Collection[str] = (),
        gaps: Collection[str] = (),
        steps: bool = False,
    ) -> pd.DataFrame:
        """Those columns as numbers (or else every column), without the incomplete rows.

        The columns named in ``categories`` stay text. Those in ``gaps`` keep their gaps as NaN,
        so long as the row has a value in one of them. If the rows are ``steps`` in time, they
        are kept even with none.
        """
        with self.blamed():
            if wanted is None:
                # Amounts in several units are not one variable, but they are good text.
                readings = {name: self.peek(name) for name in self.numeric_names}
                needed = [name for name, it in readings.items() if not (it.unit and it.fault)]
            else:
                needed = list(wanted)
            columns: dict[str, Any] = {
                name: (self._levels if name in categories else self._numbers)(self.find(name))
                for name in needed
            }
            for name in self.names if wanted is None else ():
                if name not in columns:
                    columns[name] = self._text(name)
            twice = len(set(map(self.find, needed))) < len(needed)
            order = self.names if wanted is None else wanted
            index = pd.Index(self._lines, name="line", copy=False)
            frame = pd.DataFrame({name: columns[name] for name in order}, index, copy=twice)
            if steps:
                return self._as_steps(frame, list(gaps))
            if len(self.names) == 1:
                # With one column, a blank line is all that shows of a missing value.
                self._warn_of_blank_lines()
            return self._complete(frame, list(dict.fromkeys(needed)), list(gaps))

    def _warn_of_blank_lines(self) -> None:
        if count := len(self._blank_lines):
            self.warnings.append(f"left out {count:,} blank line{'s' if count > 1 else ''}")

    def _as_steps(self, frame: pd.DataFrame, data: list[str]) -> pd.DataFrame:
        """With a row of NaN for each step at which nothing in the `data` was observed."""
        if frame[data].isna().all(axis=None):
            self._complete(frame, data, data)  # which refuses them, and says why
        kept = self._complete(frame, [name for name in frame if name not in data], [])
        # A file of nothing but the data has no other way to show a missing step.
        spaced_out = np.diff(self._lines).min(initial=2) > 1
        if len(data) == len(self.names) and not spaced_out:
            kept = kept.reindex(kept.index.union(pd.Index(self._blank_lines, name="line")))
            if count := len(self._blank_lines):
                blank = "a blank line is" if count == 1 else f"{count:,} blank lines are each"
                self.notes.append(f"{blank} a missing step")
        else:
            self._warn_of_blank_lines()
        if len(kept) < len(frame) + len(self._blank_lines):
            self.warnings.append(
                "the rows on either side of one that was left out count as neighbours"
            )
        return kept

    def _complete(self, frame: pd.DataFrame, needed: list[str], gaps: list[str]) -> pd.DataFrame:
        missing = {name: frame[name].isna().to_numpy() for name in needed}
        if gaps:
            missing |= dict.fromkeys(gaps, np.logical_and.reduce([missing[name] for name in gaps]))
        lacking = [name for name in needed if missing[name].any()]
        if not lacking:
            return frame
        incomplete = np.logical_or.reduce([missing[name] for name in lacking])
        formulas = [name for name in lacking if self._columns.uncomputed(self.find(name))]
        cause = f": {listed(formulas)} {'has' if len(formulas) == 1 else 'have'} {_UNCOMPUTED}"
        if not formulas:
            cause = ""
        if incomplete.all():
            raise InputError(f"every row lacks a value in {listed(lacking)}{cause}")
        count, first = int(incomplete.sum()), frame.index[incomplete.argmax()]
        self.warnings.append(
            f"left out {count:,} of {len(frame):,} rows for a missing value in {listed(lacking)} "
            f"({'the first on ' if count > 1 else ''}line {first}){cause}"
        )
        return frame[~incomplete]

    def _text(self, name: str) -> Any:
        cells = self._columns.body.labels(self._columns.places[name])
        if isinstance(cells, pd.Categorical):
            return pd.Index([*map(str.strip, cells.categories)]).take(cells.codes)
        return np.fromiter(map(str.strip, cells), object, len(cells))

    def _levels(self, name: str) -> NDArray[np.object_]:
        codes, cells = pd.factorize(self._columns.cells(name))
        levels: NDArray[np.object_]
        levels = np.array([None if is_missing(c) else tidy(c) for c in cells], dtype=object)
        return levels[np.asarray(codes, np.intp)]

    def _numbers(self, name: str) -> NDArray[np.float64]:
        reading = self.peek(name)
        if reading.fault:
            raise InputError(reading.fault)
        notes = ["decimal commas"] if reading.decimal == "," else []
        if reading.unit == "%":
            notes.append(f"{shown(name)} holds percentages, read as fractions (10% is 0.1)")
        elif reading.unit:
            notes.append(f"{shown(name)} is in {reading.unit}")
        self.notes += [note for note in notes if note not in self.notes]
        if reading.warning:
            self.warnings.append(reading.warning)
        return reading.values
