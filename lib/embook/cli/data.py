"""From the file to a model's arguments: which column plays which part."""

import re
from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from embook.cli import answers, categories, series
from embook.cli.models import MODELS
from embook.errors import InputError
from embook.tables.counters import is_identifier, is_row_counter
from embook.tables.names import listed, shown
from embook.tables.options import Options
from embook.tables.table import Table

_READING = ("separator", "decimal", "encoding", "header", "skip", "sheet", "missing", "keep")


@dataclass(frozen=True)
class Data:
    frame: pd.DataFrame  # the columns in use, indexed by line in the file
    response: pd.Series | pd.DataFrame
    roles: dict[str, Any]  # the names behind y, x, weights and the like
    arguments: dict[str, Any]  # what else the model's constructor takes from the file
    notes: list[str]
    warnings: list[str]
    levels: dict[str, list[str]] = field(default_factory=dict)  # of each categorical covariate


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """The options that were typed; the rest keep the library's defaults."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def load(args: Namespace) -> Data:
    covariates, several = [*(args.x or ())], [*(args.columns or ())]
    # One number of trials is the same for every row. Anything else names a column.
    trials = int(args.trials) if re.fullmatch(r"\d{1,15}", args.trials or "", re.ASCII) else None
    others = given(args, "weights", "sequences")
    if trials is None:
        others |= given(args, "trials")
    named = [name for name in (args.y, *several, *covariates, *others.values()) if name is not None]
    hints = [*named, *(args.categorical or ())]
    table = Table(args.file, Options(hints, command_line=True, **given(args, *_READING)))
    with table.blamed():
        used = [table.find(name) for name in named]
        if repeated := [name for name in used if used.count(name) > 1]:
            raise InputError(f"the column {shown(repeated[0])} is given more than once")
        if "x" in MODELS[args.model].options and not covariates:
            raise InputError(f"name the covariates with --x; the columns are {listed(table.names)}")
        categorical = categories.among(covariates, args.categorical or (), table)
        free = [name for name in table.numeric_names if name not in used]
        side_by_side = args.model == "genetic-linkage" and len(free) == 4 and len(table) == 1
        y = several or args.y
        if y is None and not side_by_side:
            y = _find_data(table, used, args)
    if y is None:
        row, y = table.frame(free), "counts"
        frame = pd.DataFrame({y: row.to_numpy()[0]}, row.index.repeat(4))
    else:
        frame = _read(table, y, [*covariates, *others.values()], categorical, args)

    arguments: dict[str, Any] = {role: frame[name] for role, name in others.items()}
    levels = {}
    if covariates:
        arguments["intercept"] = not args.no_intercept
        with table.blamed():
            levels = {name: categories.levels(frame[name], table.warnings) for name in categorical}
            arguments["x"] = categories.design(
                frame[covariates], levels, table.notes, intercept=arguments["intercept"]
            )
    constants = {} if trials is None else {"trials": trials}
    roles = {"y": y, "x": covariates, "weights": None, **others, **constants}
    return Data(frame, frame[y], roles, arguments | constants, table.notes, table.warnings, levels)


def measured(table: Table, used: list[str]) -> list[str]:
    """The numeric columns that no option uses, and that do more than number the rows."""
    free = (name for name in table.numeric_names if name not in used)
    return [name for name in free if not is_row_counter(table, name)]


def _every_measurement(table: Table, used: list[str]) -> list[str]:
    if not (names := measured(table, used)):
        raise InputError(f"name the data with --columns; the columns are {listed(table.names)}")
    if passed := [name for name in table.names if name not in (*names, *used)]:
        table.notes.append(f"passed over {listed(passed)}; --columns chooses others")
    return names


def _every_label(table: Table, used: list[str], *, only_one: bool) -> list[str]:
    names = answers.label_columns(table, used)
    if not names or (only_one and len(names) > 1):
        raise InputError(
            "say which columns hold the labels, with --y for one or --columns for several; "
            f"the columns are {listed(table.names)}"
        )
    if passed := [name for name in table.names if name not in (*names, *used)]:
        table.notes.append(f"passed over {listed(passed)}; --columns chooses others")
    return names


def _find_data(table: Table, used: list[str], args: Namespace) -> str | list[str]:
    """The column, or the several, to fit when the command names none."""
    if _takes_labels(args):
        names = _every_label(table, used, only_one=args.family is not None)
        return names if len(names) > 1 else names[0]
    answers.refuse_unnamed(table, used, args.model)
    if args.model == "multivariate-normal-mixture":
        return _every_measurement(table, used)
    clocks = series.clocks(table, used) if args.family else []
    return _only_measurement(table, [*used, *clocks], tallied=args.weights is not None)


def _takes_labels(args: Namespace) -> bool:
    return bool(args.model == "categorical-mixture" or args.family == "categorical")


def _read(
    table: Table, y: str | list[str], others: list[str], categorical: list[str], args: Namespace
) -> pd.DataFrame:
    """The columns in use: the data `y`, and `others`, of which the `categorical` stay text."""
    responses = [y] if isinstance(y, str) else y
    words = []
    if args.model == "binomial-mixture" or _takes_labels(args):
        words = [name for name in responses if table.find(name) not in table.numeric_names]
    frame = table.frame(
        [*responses, *others],
        categories=[*categorical, *words, *given(args, "sequences").values()],
        gaps=responses if args.family or not isinstance(y, str) else (),
        steps=args.family is not None,
    )
    with table.blamed():
        for name in words:
            if _takes_labels(args):
                answers.warn_of_misreadings(table, frame[name])
            else:
                frame[name] = answers.yes_or_no(frame[name])
    if args.family:
        used = [table.find(name) for name in frame]
        sequences = frame[args.sequences] if args.sequences else None
        table.warnings += series.misordered(table, used, sequences)
    return frame


def _only_measurement(table: Table, used: list[str], *, tallied: bool) -> str:
    """The column to fit when none is named. ``tallied`` says that the rows have weights."""
    free = [name for name in table.numeric_names if name not in used]
    # A lone column of text is better explained by its first bad line than by "no numbers".
    free = free or [name for name in table.names if name not in used]
    choices = measured(table, used)
    counters = [name for name in free if name in table.numeric_names and name not in choices]
    if len(free) == 1 and not (counters and is_identifier(table, free[0])):
        # The values of a frequency table run 0, 1, 2, ... too.
        if not counters or tallied:
            return free[0]
        if len(table.names) == 1:
            table.warnings.append(f"{shown(free[0])} goes up in ones, as if it counted the rows")
            return free[0]
    bare = [name for name in choices if not table.peek(name).unit]
    if len(choices) > 1 and len(bare) == 1 and not counters:
        others = [name for name in choices if name not in bare]
        table.warnings.append(f"fitted {shown(bare[0])}; for {listed(others)}, pass --y")
        return bare[0]
    if len(choices) == 1:
        # Beside whole numbers, 0, 1, 2, ... may as well be the values that those numbers tally.
        whole = not (table.peek(choices[0]).values % 1 > 0).any()
        tally = whole and not table.peek(choices[0]).unit
        if not tally or all(is_identifier(table, name) for name in counters):
            table.notes.append(
                f"{listed(counters)} only numbers the rows, so the data are {shown(choices[0])}"
            )
            return choices[0]
    if counters and not choices:
        raise InputError(
            f"{listed(counters)} only numbers the rows; say which column holds the data: "
            f"--y takes one of {listed([name for name in table.names if name not in used])}"
        )
    choice = f"one of {listed(free)}" if free else "a column that no other option uses"
    raise InputError(f"say which column holds the data: --y takes {choice}")
