"""Data and estimates at which a covariance is singular, or nearly. None is hidden by a ridge."""

from typing import Any

import numpy as np

from embook._limits import MAX_MAGNITUDE
from embook._typing import Array, Params
from embook.core.data import Data
from embook.core.gaps import column_moments, patterns
from embook.core.wording import listed
from embook.errors import InputError
from embook.families.base import COLLAPSED_SPREAD
from embook.families.collinearity import first_determined

# The least eigenvalue of a component's correlations. Much below it, the log-likelihood is noise.
_FLAT = 1e-11


def check_columns(data: Data, correlated: bool) -> None:
    names, y = data.headers["y"], data["y"]
    for name, column, sd in zip(names, y.T, data.derived(column_moments)[2], strict=True):
        if np.isnan(sd):
            raise InputError(f"Every value in column {name!r} is missing.")
        if (least := np.nanmin(column)) == np.nanmax(column):
            raise InputError(
                f"Column {name!r} is constant: every value is {least:g}. Leave it out."
            )
        if sd < 1 / MAX_MAGNITUDE:
            raise InputError(f"Column {name!r} varies too little; rescale it.")
    # A relation among the complete rows must also hold wherever its own columns are seen.
    tied = data.derived(_tied, tuple(range(len(names)))) if correlated else ()
    if len(tied) > 1 and data.derived(_tied, tied) == tied:
        raise InputError(
            f"Column {names[tied[-1]]!r} is collinear with {_listed(data, tied[:-1])}. "
            "Leave one of them out."
        )


def check_rows(data: Data, components: int, needed: int) -> None:
    # The first rows nearly always settle it, without sorting them all.
    if data.take(slice(needed + 1000)).table.rows < needed > data.table.rows:
        raise InputError(
            f"There are only {data.table.rows} distinct rows, and {components} such components in "
            f"{data['y'].shape[1]} columns need at least {needed}. Ask for fewer components or "
            "columns, or for a simpler covariance."
        )


def never_together(data: Data) -> list[str]:
    met = np.eye(data["y"].shape[1], dtype=bool)
    for _, o, _ in data.seen().derived(patterns):
        met[o[:, None], o] = True
    return [
        f"Columns {_listed(data, pair)} are never seen in the same row, so the data say nothing "
        "of their covariance."
        for pair in np.argwhere(~met)[:1]
    ]


def why_collapsed(data: Data, sigmas: Array, kind: str) -> str | None:
    sds, spreads = np.sqrt(sigmas.diagonal(0, 1, 2)), data.derived(column_moments)[2]
    thin = sds <= COLLAPSED_SPREAD * (spreads.min() if kind == "spherical" else spreads)
    if thin.all(axis=1).any():
        return "a component collapsed onto a single point"
    if thin.any():
        return (
            f"a component collapsed onto one value of {_listed(data, np.flatnonzero(thin.any(0)))}"
        )
    if kind in ("diagonal", "spherical"):
        return None
    correlations = sigmas / sds[:, :, None] / sds[:, None, :]
    if (least := np.linalg.eigvalsh(correlations)[:, 0]).min() > _FLAT:
        return None
    values, vectors = np.linalg.eigh(correlations[least.argmin()])
    tied = np.flatnonzero(np.abs(vectors[:, values <= max(values[0], _FLAT)]).max(axis=1) > 1e-4)
    return f"a component collapsed onto rows in which {_listed(data, tied)} are collinear"


def why_flawed(mixture: Any, params: Params) -> str | None:
    # So many rows always lie in a flat that the component could shrink onto.
    flat = np.shape(params["means"])[1] if mixture.family.covariance == "full" else 1
    if mixture.n * params["weights"].min() < flat + 1.5:
        return "a component holds no more rows than it takes to fix its covariance"
    return None


def _tied(data: Data, columns: tuple[int, ...]) -> tuple[int, ...]:
    """The first of these columns that those before it determine, with the ones that it needs."""
    _, centres, sds = data.derived(column_moments)
    factor, complete = np.zeros((len(columns) + 1,) * 2), 0
    for part in data.chunks():
        y = ((part["y"] - centres) / sds)[:, columns]
        y = y[~np.isnan(y).any(axis=1)]
        rows = np.vstack([factor, np.column_stack([np.ones(len(y)), y])])
        factor = np.asarray(np.linalg.qr(rows, mode="r"))
        complete += len(y)
    # Any j rows would determine the j-th. The factor's first column is the constant.
    if (found := first_determined(factor)) and complete > found[0]:
        return tuple(columns[k - 1] for k in (*found[1], found[0]) if k)
    return ()


def _listed(data: Data, columns: Any) -> str:
    return listed([repr(data.headers["y"][j]) for j in columns])
