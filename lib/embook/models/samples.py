"""Drawing rows from a family's components."""

from typing import Any

import numpy as np
import pandas as pd

from embook._limits import MAX_SIMULATED_ROWS, whole_number
from embook._typing import Array, Params, Seed
from embook.core import space
from embook.core.columns import split_columns
from embook.core.data import CHUNK_ROWS, Data
from embook.core.layout import Layout
from embook.families.base import Family
from embook.models.vetting import kinds_for


def draw_rows(family: Family, data: Data, params: Params, rng: np.random.Generator) -> Params:
    """The columns of `data` with a new ``y``, and the ``component`` of each, counted from 1."""
    count = np.size(params.get("weights", 1))
    layout = Layout({"weights": space.simplex.of(count), **family.spaces(data, count)})
    params = layout.unflatten(layout.read(params, "params"))
    j = rng.choice(count, size=data.rows, p=params["weights"])
    return {**data.columns, "y": draw_given(family, data, params, j, rng), "component": j + 1}


def draw_given(
    family: Family, data: Data, params: Params, labels: Array, rng: np.random.Generator
) -> Array:
    """A new y for each row, from the component in `labels`."""
    parts = zip(
        data.chunks(), np.split(labels, range(CHUNK_ROWS, data.rows, CHUNK_ROWS)), strict=True
    )
    return np.concatenate([family.draw(part, of_components(params, j), rng) for part, j in parts])


def of_components(params: Params, j: Any) -> Params:
    """The family's parameters for the components `j`. A shared one serves them all."""
    own = {name: np.atleast_1d(value) for name, value in params.items() if name != "weights"}
    return {name: value.take(j, axis=0, mode="wrap") for name, value in own.items()}


def mixture_sample(
    family: Family, params: Params, n: int, seed: Seed, **columns: Any
) -> pd.DataFrame:
    data = blank_rows(family, params, n, **columns)
    return as_frame(draw_rows(family, data, params, np.random.default_rng(seed)), data)


def blank_rows(family: Family, params: Params, n: int, **columns: Any) -> Data:
    """Rows to draw into. A matrix is as wide as the family's first parameter.

    Categories are one column, with the labels 1, 2, 3…
    """
    shape, kinds = [whole_number("n", n, 1, MAX_SIMULATED_ROWS)], kinds_for(family, columns)
    if kinds["y"].startswith("category"):
        labels = range(1, np.shape(params.get("probabilities", [1]))[-1] + 1)
        y = pd.Categorical.from_codes(np.zeros(shape, int), pd.Index(labels))
        return Data.read({"y": y, **columns}, None, kinds)
    if "matrix" in kinds["y"]:
        first = next(
            iter(family.parameters_for(Data({"y": np.ones((1, 1))}, headers={"y": ["y"]})))
        )
        shape += np.shape(params.get(first, [1]))[-1:]
    return Data.read({"y": np.broadcast_to(1.0, shape), **columns}, None, kinds)


def as_frame(drawn: Params, data: Data) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for key, values in drawn.items():
        if data.kinds.get(key, "").startswith("category"):
            columns[key] = np.take(data.categories[key][0], values[:, 0].astype(int))
        elif (names := data.headers.get(key)) is not None:
            # An intercept comes first, and has no header.
            columns |= dict(zip(names, values.T[values.shape[1] - len(names) :], strict=True))
        else:
            columns |= split_columns(values, key)
    return pd.DataFrame(columns)
