"""Where the table is in the file: titles, the header, row names and the data."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from embook.errors import InputError
from embook.tables.grid import Body
from embook.tables.names import distinct, matching, tidy
from embook.tables.numbers import is_bare_number, is_missing, is_number, mostly_numbers
from embook.tables.numeric_header import Verdict, judge_first_row
from embook.tables.options import Options
from embook.tables.rows import SAMPLE, Rows


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]  # each name's position in a row
    body: Body
    header_line: int | None


def find_layout(
    rows: Rows,
    body_from: Callable[[int], Body],
    separator: str | None,
    options: Options,
    notes: list[str],
    warnings: list[str],
) -> Layout:
    """Find the header among the first rows; ``separator`` is ``None`` for a workbook."""
    if not len(rows):
        raise InputError("there is no data in it")
    words = {marker for marker in options.markers if not is_number(marker)}
    sample = rows.blanked(words)
    header, first = _locate(sample, options)
    if options.header is None and _names_columns(sample, header, first, options, notes, warnings):
        header, first = first, first + 1
    if first == len(rows):
        raise InputError("there is a header but no data below it")
    body = body_from(first)
    if header is None:
        notes.append("no header, so the columns are named by position")
        headings = [""] * int(body.widths[0] if separator else body.widths.max())
    else:
        headings = [tidy(cell) for cell in _uncommented(rows.row(header), body.widths[0])]
        if separator and _lacks_first_heading(headings, body) and _are_row_names(body, separator):
            headings.insert(0, "")
    if first > (header is not None):
        top = rows.lines[first if header is None else header]
        notes.append(f"the table starts on line {top}")
    if separator:
        _check_widths(headings, body, options)
    else:
        headings += [""] * (body.widths.max() - len(headings))

    columns = {
        name: place
        for place, name in enumerate(distinct(headings))
        if headings[place]
        or body.parsed(place) is not None
        or any(map(str.strip, body.column(place)))
    }
    unnamed_first = header is not None and headings[0] in ("", "Unnamed: 0", "rownames")
    if unnamed_first and len(columns) > 1 and _are_row_names(body, separator):
        del columns[next(iter(columns))]
        notes.append("the first column holds row names")
    return Layout(columns, body, None if header is None else int(rows.lines[header]))


def _locate(rows: Rows, options: Options) -> tuple[int | None, int]:
    """The index of the header, if there is one, and of the first row of data."""
    if options.header == 0:
        return None, 0
    if options.header is not None:
        index = int(np.searchsorted(rows.lines, options.header))
        if index == len(rows) or rows.lines[index] != options.header:
            raise InputError(f"line {options.header} is empty, so it cannot be the header")
        return index, index + 1

    sample = [rows.row(index) for index in range(min(len(rows), SAMPLE))]
    lower = sample[len(sample) // 2 :][-50:]
    width = Counter(map(len, lower)).most_common(1)[0][0]
    numeric = [j for j in range(width) if mostly_numbers(_column(lower, j))]
    # Above bare numbers, 25% is a name. So may it be above percentages, if bare ones can tell.
    bare = [j for j in numeric if mostly_numbers(_column(lower, j), is_bare_number)]
    counts = is_bare_number if bare else is_number
    data = (i for i, row in enumerate(sample) if _is_data(row, bare or numeric, counts))
    first = next(data, None)
    if first is None:
        header = 0 if numeric else _below_titles(sample, width)
        return header, header + 1
    above = [i for i in range(first) if not all(map(is_missing, sample[i]))]
    if not above:
        return None, 0

    # Blank lines set titles apart, and number the blocks of lines that stand together.
    block = rows.lines[:first] - np.arange(first)

    def merit(index: int) -> tuple[int, ...]:
        row = _uncommented(sample[index], width)
        names = [tidy(cell) for cell in row]
        return (
            sum(bool(matching(wanted, names)) for wanted in options.columns),
            not any(row[width:]),
            sum(map(bool, row[1:width])),  # R and pandas leave the first heading empty
            not any(map(counts, row)),
            not sample[index][0].startswith("#"),
            block[index],
            -index,  # lines below the header are data, so that text there is an error
        )

    header = max(above, key=merit)
    row, line = _uncommented(sample[header], width), int(rows.lines[header])
    lone_title = len(row) == 1 and width > 2
    if lone_title or (sample[header][0].startswith("#") and len(row) != width):
        return None, above[-1] + 1
    if any(map(counts, row)) and not merit(header)[0]:
        raise InputError(
            f"line {line} mixes text and numbers; pass {options.spell('header', line)} if it "
            f"names the columns, or leave it out with {options.spell('skip', line)}"
        )
    return header, header + 1


def _below_titles(sample: list[list[str]], width: int) -> int:
    """In a table of words, the first row that is more than a title or a comment."""
    headings = (
        index
        for index, row in enumerate(sample[:-1])
        if any(row[1:]) and (len(row) >= width - 1 or not row[0].startswith("#"))
    )
    return next(headings, 0)


def _names_columns(
    rows: Rows,
    header: int | None,
    first: int,
    options: Options,
    notes: list[str],
    warnings: list[str],
) -> bool:
    """Whether what passed for the first row of data is a header, like ``site,2023,2024``."""
    if first + 1 >= len(rows):
        return False
    row, line = rows.row(first), int(rows.lines[first])
    above = [] if header is None else [name for name in rows.row(header) if name]
    titled = len(above) < min(2, len(row))  # nothing above it could name every column
    if titled and options.columns and all(matching(name, row) for name in options.columns):
        verdict = Verdict.HEADER if any(map(is_number, options.columns)) else Verdict.DATA
    else:
        below = [rows.row(index) for index in range(first + 1, min(first + 51, len(rows)))]
        verdict = judge_first_row(row, below)
    as_header = options.spell("header", line)
    as_data = options.spell("header", 0 if header is None else int(rows.lines[header]))
    if titled and verdict is Verdict.HEADER:
        notes.append(f"line {line} names the columns (if it is data, pass {as_data})")
        return True
    if titled and verdict is Verdict.EITHER:
        raise InputError(
            f"line {line} may name the columns or be data; "
            f"pass {as_header} if it names them, or {as_data} if it is data"
        )
    if verdict is Verdict.HEADER or (titled and verdict is Verdict.LIKELY_DATA):
        warnings.append(f"line {line} was read as data; if it names the columns, pass {as_header}")
    return False


def _column(rows: list[list[str]], place: int) -> list[str]:
    return [row[place] for row in rows if place < len(row)]


def _is_data(row: list[str], numeric: list[int], counts: Callable[[str], bool]) -> bool:
    cells = [row[j] for j in numeric if j < len(row) and not is_missing(row[j])]
    return bool(cells) and all(map(counts, cells))


def _uncommented(row: list[str], width: int) -> list[str]:
    """NumPy writes its header as a comment: ``# x y``."""
    if row[0] == "#" and len(row) > width:
        return row[1:]
    return [row[0].removeprefix("# "), *row[1:]]


def _lacks_first_heading(headings: list[str], body: Body) -> bool:
    wider = (body.widths == len(headings) + 1).mean() > 0.5
    return bool(wider) and any(map(str.strip, body.take(slice(SAMPLE)).column(len(headings))))


def _are_row_names(body: Body, separator: str | None) -> bool:
    counted = body.parsed(0)
    whole = counted is not None and counted.dtype.kind == "i" and counted[0] >= 0
    if counted is not None and whole and (counted[1:] > counted[:-1]).all():
        return True
    labels = [cell.strip() for cell in body.column(0)]
    if len(set(labels)) < len(labels) or not all(labels):
        return False
    if not all(label.isdecimal() and len(label) < 19 for label in labels):
        return not mostly_numbers(labels[:SAMPLE])
    # Before a comma, whole numbers out of order may be the first halves of 12,5 and 7,25.
    return separator != "," or bool(np.all(np.diff(np.array(labels, dtype=np.int64)) > 0))


def _check_widths(headings: list[str], body: Body, options: Options) -> None:
    """A row of the wrong width may have slipped sideways, which would misread every cell."""
    named = max((place for place, name in enumerate(headings, 1) if name), default=len(headings))
    for index in np.flatnonzero(body.widths != len(headings)).tolist():
        width = int(body.widths[index])
        if width < named or (width > len(headings) and any(body.row(index)[named:])):
            line = int(body.lines[index])
            raise InputError(
                f"line {line} has {width} field{'s' * (width != 1)} where the table has "
                f"{len(headings)}; mend it, leave it out with {options.spell('skip', line)}, "
                f"or set the layout with {options.spell('separator', 'MARK')} and "
                f"{options.spell('header', 'LINE')}"
            )
