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
    """The columns that no option uses, but for those that name, number or date the rows."""

    def tells_rows_apart(name: str) -> bool:
        values = table.column(name).dropna()
        if name in table.numeric_names and is_row_counter(table, name):
            return True
        return bool(values.empty or values.nunique() > max(len(values) / 2, _FEWEST_NAMES))

    free = [name for name in table.names if name not in used]
    return free if len(free) == 1 else [name for name in free if not tells_rows_apart(name)]


def warn_of_spellings(labels: pd.Series, warnings: list[str]) -> None:
    if labels.dtype.kind != "f":
        categories.warn_of_spellings(str(labels.name), list(labels.dropna().unique()), warnings)
