"""Columns of answers: yes or no for a binomial, and any labels for the categorical family."""

import pandas as pd

from embook.cli import categories
from embook.core.columns import ANSWERS
from embook.errors import InputError
from embook.tables.counters import is_row_counter
from embook.tables.names import listed, shown
from embook.tables.table import Table

# With fewer rows than this, labels may well be all different.
_FEWEST_NAMES = 10
# Among labels that all occur this often, one that occurs once stands out.
_USUAL_TIMES = 5


def yes_or_no(answers: pd.Series) -> pd.Series:
    numbers = answers.str.casefold().map(ANSWERS).astype(float)
    if (odd := answers[numbers.isna() & answers.notna()]).size:
        where = f"line {odd.index[0]} of {shown(str(answers.name))}"
        raise InputError(
            f"{where} holds {shown(odd.iloc[0])}, which is neither yes nor no; if it stands for a "
            "missing value, pass it to --missing, and for more answers fit a categorical-mixture"
        )
    return numbers


def refuse_unnamed(table: Table, used: list[str], model: str) -> None:
    """Several columns of answers are the data of a latent class model, which must be asked for."""
    free = [name for name in table.names if name not in used]
    measured = [n for n in free if n in table.numeric_names and not is_row_counter(table, n)]
    if measured and model != "binomial-mixture":
        return
    if len(answers := [name for name in free if _has_two_answers(table, name)]) > 1:
        raise InputError(
            f"{listed(answers)} look like answers to questions; for latent classes, fit a "
            "categorical-mixture, or if they are yes and no or 1 and 0, a binomial-mixture that "
            "names them all with --columns"
        )


def _has_two_answers(table: Table, name: str) -> bool:
    values = table.column(name).dropna()
    if name in table.numeric_names:
        return bool(len(values) and values.isin([0, 1, 2]).all())
    return bool(len(values) and values.astype(str).str.casefold().isin(ANSWERS).all())


def label_columns(table: Table, used: list[str]) -> list[str]:
    """The unused columns, but for any that are constant or that name, number or date the rows."""

    def holds_labels(name: str) -> bool:
        values = table.column(name).dropna()
        if name in table.numeric_names and is_row_counter(table, name):
            return False
        return bool(1 < values.nunique() <= max(len(values) / 2, _FEWEST_NAMES))

    free = [name for name in table.names if name not in used]
    return free if len(free) == 1 else [name for name in free if holds_labels(name)]


def warn_of_misreadings(table: Table, labels: pd.Series) -> None:
    """Words give fewer clues than numbers to where the data begin, and to what is missing."""
    name, times = table.find(str(labels.name)), labels.value_counts()
    categories.warn_of_spellings(name, list(times.index), table.warnings)
    if table.says_none(name):
        table.warnings.append(
            f"'None' in {shown(name)} was read as a missing value; if it is an answer, reword it"
        )
    if table.header_line and name in times:
        table.warnings.append(
            f"line {table.header_line} was read as a heading, but {shown(name)} is also a label; "
            "if that line is data, pass --header 0"
        )
    first, line = labels.iloc[0], labels.index[0]
    if times.get(first) == 1 and len(times) > 1 and times.drop(first).min() >= _USUAL_TIMES:
        table.warnings.append(
            f"{shown(first)} occurs only on line {line}; if it is a heading, pass --header {line}"
        )
