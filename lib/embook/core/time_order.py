"""Noticing that rows which should be in order of time are not."""

import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from embook._typing import Array
from embook.core.columns import place_of

_CALENDAR = re.compile(r"(.*[ _.-])?(year|yr|date|datum|datetime|timestamp)([ _.(-].*)?", re.I)
# These may begin again, as the months do each January.
_CYCLIC = re.compile(
    r"t|(time|timestep|step|period|wave|quarter|month|week|day|hour|minute)([ _.(-].*)?", re.I
)
# A shuffled column falls at half of its changes, and a count of quarters at one in four.
_FALLS_IN_A_CYCLE = 0.3
# Forms that pandas does not guess.
_FORMS = ["%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%m-%y", "%d-%b-%y", "%b-%y", "%m/%Y", "%b %Y"]
_FORMS += ["%B %Y", "%YM%m"]
_SHARE_OF_DATES = 0.9


class _Course(NamedTuple):
    """How a column of times moves from each row to the next in its sequence."""

    falls: Array  # the rows at which it goes back
    rises: int
    steps: int


def out_of_order(columns: Mapping[str, Any], groups: Array | None, index: Any) -> list[str]:
    """A warning if one of these columns holds times that go back within a sequence.

    `columns` maps what to call each column to its values, as a named Series or Index. There is no
    warning if another column of times does rise throughout, since that one is then the clock.
    """
    found = []
    for title, values in columns.items():
        courses = [_course(times, groups) for times in _readings(values)]
        if not courses:
            continue
        # 03/04/2020 has two readings, and the rows get the benefit of the doubt.
        falls, rises, steps = min(courses, key=lambda course: len(course.falls))
        if not len(falls) and rises > steps / 2:
            return []
        cyclic = values.dtype.kind in "iuf" and not _CALENDAR.fullmatch(str(values.name))
        if len(falls) > (_FALLS_IN_A_CYCLE * (len(falls) + rises) if cyclic else 0):
            how = f"goes back in time at {place_of(index, [falls.min()])}"
            found.append(f"{title} {how if rises else 'runs from newest to oldest'}")
    remedy = "Sort the rows, oldest first"
    if groups is None:
        remedy += "; if they hold several sequences, say which each row belongs to"
    return [
        f"{fault}, but the rows were taken in the order given. {remedy}." for fault in found[:1]
    ]


def _course(times: Array, groups: Array | None) -> _Course:
    rows = np.flatnonzero(~np.isnan(times))
    groups = np.zeros(len(times), int) if groups is None else groups
    rows = rows[np.argsort(groups[rows], kind="stable")]
    linked = np.diff(groups[rows]) == 0
    changes = np.diff(times[rows])[linked]
    return _Course(rows[1:][linked][changes < 0], int((changes > 0).sum()), len(changes))


def _readings(values: Any) -> list[Array]:
    """Each way to read a column as times, with NaN for a gap. Most columns have none."""
    name = str(values.name)
    if values.dtype.kind in "iuf":
        timelike = _CALENDAR.fullmatch(name) or _CYCLIC.fullmatch(name)
        return [values.to_numpy(float, na_value=np.nan)] if timelike else []
    kind = pd.api.types.infer_dtype(values)
    if kind in ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta"):
        return [_ranks(values)]
    if kind not in ("string", "categorical") or not len(texts := pd.Series(values).dropna()):
        return []
    first, readings = str(texts.iloc[0]).strip(), []
    if re.fullmatch(r"\d{4}[ -]?[QW]\d\d?", first):
        return [_ranks(pd.Series(values, dtype=object))]
    with warnings.catch_warnings(action="ignore"):
        guesses = [guess_datetime_format(first, dayfirst=either) for either in (False, True)]
        dated = [form for form in guesses if form and "%Y" in form and form != "%Y"]
        for form in dict.fromkeys([*dated, "ISO8601", *_FORMS] if dated else _FORMS):
            if pd.isna(pd.to_datetime(first, format=form, errors="coerce")):
                continue
            cells = pd.Series(values, dtype=object).str.strip()
            dates = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
            if dates.count() >= _SHARE_OF_DATES * len(texts):
                readings.append(_ranks(dates))
    return readings


def _ranks(times: Any) -> Array:
    ranks = pd.factorize(times, sort=True)[0]
    return np.where(ranks < 0, np.nan, ranks)
