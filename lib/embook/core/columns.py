"""Turning what a user passes into checked columns."""

import re
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from embook._limits import MAX_MAGNITUDE
from embook._typing import Array
from embook.errors import InputError

INTERCEPT = "intercept"
_KINDS = (
    r"(real|nonnegative|positive|count|integer)( or yes/no)?( matrix)?( with intercept)?"
    r"( with gaps)?|group"
)
ANSWERS = dict.fromkeys(["yes", "y", "true", "t", "1"], 1.0)
ANSWERS |= dict.fromkeys(["no", "n", "false", "f", "0"], 0.0)
# How people and instruments write a missing number: −1, 99, −999.9, 9998, 8888, the end of a type.
_CODES = r"-[19]|-?(9+[789]|7{2,}|8{2,})(\.9+)?|-999\.25|-3276[78]|32767|65535|-?214748364[78]"
_MOST_LISTED = 10


def name_of(values: Any, default: str) -> str:
    """The pandas name of a column, if it has one."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return str(values.columns[0])
    named = isinstance(values, pd.Series) and values.name is not None
    return str(values.name) if named else default


def index_of(values: Any) -> Any:
    values = next(iter(values.values()), None) if isinstance(values, dict) else values
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def written(value: float) -> str:
    return f"{value:.12g}"


def is_code(value: float) -> bool:
    """Whether a number is written as codes for a missing value are."""
    huge = abs(value) >= 1e20 and re.match(r"-?(1e|9\.9|3\.40282)", written(value))
    # Seven digits, because a code may have been stored in single precision.
    return bool(huge or any(re.fullmatch(_CODES, f"{value:.{digits}g}") for digits in (7, 12)))


def declaring(value: float) -> str:
    """The way to declare a value missing."""
    code = repr(float(value)).removesuffix(".0")
    option = f"--missing{'=' if value < 0 else ' '}{code}"
    return (
        f"If {code} stands for a missing value, say so with {option}, or in Python with "
        f"read_table(..., missing=[{code}])."
    )


def place_of(index: Any, rows: Any) -> str:
    """Rows as their owner knows them: "row 3", or for a file "lines 4, 9, 17"."""
    word = "row" if index is None else index.name or "row"
    labels = np.asarray(rows) if index is None else index[rows]
    firsts = lasts = np.arange(len(labels))
    if len(labels) > _MOST_LISTED and labels.dtype.kind in "iu":
        firsts = np.flatnonzero(np.r_[True, np.diff(labels) != 1])
        lasts = np.r_[firsts[1:], len(labels)] - 1
    runs = list(zip(firsts[:_MOST_LISTED], lasts, strict=False))
    listed = ", ".join(f"{labels[i]}–{labels[j]}" if i < j else f"{labels[i]}" for i, j in runs)
    if rest := len(labels) - 1 - int(runs[-1][1]):
        listed += f" and {rest:,} more"
    return f"{word}s {listed}" if len(labels) > 1 else f"{word} {listed}"


def read_column(values: Any, default_name: str, kind: str = "real", rows: int = 0) -> Array:
    """A read-only copy of one column, or an error about its first bad row."""
    name, index = name_of(values, default_name), index_of(values)
    if not re.fullmatch(_KINDS, kind):
        raise InputError(f"{name!r} cannot be of kind {kind!r}; see `Model.column_kinds`.")
    raw, base = as_array(values, name), kind.split()[0]
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.ndim != 1:
        raise InputError(f"{name!r} must be one column of numbers, but has shape {raw.shape}.")
    if not len(raw):
        raise InputError(f"{name!r} is empty.")
    if rows and len(raw) != rows:
        raise InputError(f"{name!r} has length {len(raw)}, but the data have {rows} rows.")
    gaps = pd.isna(raw) if "gaps" in kind else np.False_

    def refuse(bad: Array, need: str) -> NoReturn:
        row = int(np.argmax(bad & ~gaps))
        place, value = place_of(index, [row]), raw[row]
        shown = repr(str(value)) if isinstance(value, str) else str(value).removesuffix(".0")
        code = isinstance(value, Real) and is_code(float(value))
        remedy = f" {declaring(float(value))}" if code else ""
        raise InputError(f"Column {name!r} has {shown} at {place}: {need}.{remedy}")

    if base == "group":
        codes: Array = pd.factorize(raw)[0]
        return codes if codes.min() >= 0 else refuse(codes < 0, "every row must have a group")
    if gaps.all():
        return np.broadcast_to(np.nan, len(raw))
    if raw.dtype.kind not in "biuf":
        need = "every value must be a number"
        if "yes/no" in kind:
            raw = np.fromiter(map(_answer_as_number, raw), object, len(raw))
            need += ", or yes or no. For other labels, use the family Categorical"
        numeric = np.array([_is_number(value) for value in raw]) | gaps
        if not numeric.all():
            refuse(~numeric, need)
    column = (np.where(gaps, np.nan, raw) if gaps.any() else raw).astype(np.float64)
    seen = column[~gaps] if gaps.any() else column
    least, most = seen.min(), seen.max()
    if not (np.isfinite(least) and np.isfinite(most)):
        refuse(~np.isfinite(column), "every value must be present and finite")
    limit = 2.0**53 if base in ("count", "integer") else MAX_MAGNITUDE
    if max(-least, most) > limit:
        refuse(np.abs(column) > limit, f"values beyond {limit:.0e} in size are not supported")
    whole = limit == MAX_MAGNITUDE or raw.dtype.kind in "biu" or _are_whole(seen)
    if base == "count" and (least < 0 or not whole):
        refuse((column < 0) | (column % 1 != 0), "a count must be a whole number, zero or more")
    if not whole:
        refuse(column % 1 != 0, "every value must be a whole number")
    if base == "nonnegative" and least < 0:
        refuse(column < 0, "values cannot be negative")
    if base == "positive" and least <= 0:
        refuse(column <= 0, "every value must be above zero")
    column = column.astype(_type_of(kind), copy=False)
    column.flags.writeable = False
    return column


def read_matrix(named: dict[str, Any], key: str, kind: str, rows: int = 0) -> Array:
    """Checked columns side by side, each contiguous in memory."""
    if "intercept" in kind:
        if INTERCEPT in named:
            raise InputError(
                f"A covariate is called {INTERCEPT!r}. Rename it, or ask for no intercept."
            )
        named = {INTERCEPT: np.broadcast_to(1.0, rows), **named}
    if not named:
        raise InputError(f"{key!r} needs at least one column.")
    rows = rows or np.size(next(iter(named.values())))
    matrix: Array = np.empty((rows, len(named)), _type_of(kind), order="F")
    for j, (name, values) in enumerate(named.items()):
        matrix[:, j] = read_column(values, name, kind, rows)
    matrix.flags.writeable = False
    return matrix


def split_columns(values: Any, stem: str) -> dict[str, Any]:
    """The named columns of a DataFrame, a dict, a matrix or a single column."""
    if isinstance(values, dict):
        return {str(name): column for name, column in values.items()}
    if isinstance(values, pd.DataFrame):
        names = [str(name) for name in values.columns]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"The column {repeated[0]!r} is given more than once.")
        return {name: values.iloc[:, j] for j, name in enumerate(names)}
    array = as_array(values, stem)
    if array.ndim == 2:
        return {f"{stem}{j + 1}": array[:, j] for j in range(array.shape[1])}
    return {name_of(values, stem): values}


def as_array(values: Any, name: str) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        return np.asarray(np.where(np.ma.getmaskarray(values), np.nan, values.data))
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name!r} has rows of different lengths.") from None
    # One string in a list turns every number into text, which would hide the culprit.
    return np.asarray(values, dtype=object) if array.dtype.kind == "U" else array


def _type_of(kind: str) -> type:
    return np.int64 if "integer" in kind and "gaps" not in kind else np.float64


def _answer_as_number(value: Any) -> Any:
    return ANSWERS.get(value.strip().casefold(), value) if isinstance(value, str) else value


def _are_whole(column: Array) -> bool:
    # A piece at a time stays in the processor's cache.
    pieces = np.array_split(column, 1 + len(column) // 2**15)
    return all((piece == np.floor(piece)).all() for piece in pieces)


def _is_number(value: object) -> bool:
    if isinstance(value, np.timedelta64 | np.datetime64 | np.complexfloating | str):
        return False
    return isinstance(value, Real | np.bool_) or hasattr(value, "__float__")
