"""Categorical covariates, as a column of zeros and ones for each level."""

from collections.abc import Mapping, Sequence

import pandas as pd

from embook.errors import InputError
from embook.tables.names import listed, shown
from embook.tables.numbers import is_number, to_float
from embook.tables.table import Table

MAX_LEVELS = 50


def among(covariates: Sequence[str], declared: Sequence[str], table: Table) -> list[str]:
    """The covariates that hold text, or that the user declares to be categories."""
    found = {table.find(name): name for name in covariates}
    chosen = {table.find(name) for name in declared}
    if strays := sorted(chosen - found.keys()):
        raise InputError(f"--categorical names {listed(strays)}, which --x does not")
    return [
        name
        for column, name in found.items()
        if column in chosen or column not in table.numeric_names
    ]


def levels(column: pd.Series, warnings: list[str]) -> list[str]:
    """The distinct values in order: numbers by size, then words by alphabet."""
    name, found = shown(str(column.name)), list(column.unique())
    if len(found) == 1:
        raise InputError(f"the covariate {name} is {shown(found[0])} in every row; leave it out")
    if len(found) > MAX_LEVELS or len(found) == len(column):
        limit = f"the limit is {MAX_LEVELS}" if len(found) > MAX_LEVELS else "one for every row"
        raise InputError(
            f"the covariate {name} has {len(found):,} categories ({limit}), such as "
            f"{shown(found[0])} on line {column.index[0]}; write it as numbers, or group them"
        )
    warn_of_spellings(str(column.name), found, warnings)
    return sorted(found, key=_rank)


def warn_of_spellings(column: str, found: list[str], warnings: list[str]) -> None:
    """Add a warning for labels that may be one category written in two ways."""
    name, ordered = shown(column), sorted(found, key=_rank)
    spellings: dict[object, str] = {}
    for level in ordered:
        first = spellings.setdefault(_rank(level)[:2], level)
        if first != level:
            warnings.append(
                f"{shown(first)} and {shown(level)} in {name} are taken as two categories"
            )
    numbers = [level for level in ordered if is_number(level)]
    if 0 < len(numbers) < len(ordered):
        warnings.append(
            f"{name} mixes text with numbers like {shown(numbers[0])}; all are categories"
        )


def _rank(level: str) -> tuple[bool, float | str, str]:
    value = to_float(level, ".")
    return (True, level.casefold(), level) if value is None else (False, value, level)


def design(
    covariates: pd.DataFrame, levels: Mapping[str, list[str]], notes: list[str], *, intercept: bool
) -> pd.DataFrame:
    """Numbers only. A first level is the baseline once other columns add up to a constant."""
    columns = []
    has_constant = intercept
    for name, column in covariates.items():
        if name not in levels:
            columns.append(column)
            continue
        coded, note = levels[name], f"{shown(name)} has {len(levels[name])} categories"
        if has_constant:
            baseline, *coded = coded
            note += f", with {shown(baseline)} as the baseline"
        columns += [(column == level).astype(float).rename(f"{name}[{level}]") for level in coded]
        notes.append(note)
        has_constant = True
    return pd.concat(columns, axis=1)
