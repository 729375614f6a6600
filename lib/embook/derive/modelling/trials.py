"""Seeded random problems for a recipe: small data sets in clusters, and parameters near one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.derive.arrays.graph import ROWS
from embook.derive.modelling.arguments import extent_of, size_keywords
from embook.derive.modelling.base import FormulaModel
from embook.derive.modelling.classes import class_for
from embook.derive.modelling.recipe import Quantity, Recipe
from embook.errors import InputError

_CLUSTERS = 3
_ATTEMPTS = 40
# Rows are drawn this many times over, since the model may rule some out.
_SPARE = 20
_MOST_SHOWN = 12


@dataclass(frozen=True)
class Trial:
    model: FormulaModel
    given: Mapping[str, Any]
    start: Params

    def describe(self) -> str:
        return described(self.given)


def described(values: Mapping[str, Any]) -> str:
    def shown(array: Array) -> str:
        if array.size > _MOST_SHOWN:
            return f"({' × '.join(map(str, array.shape))} values)"
        return str(np.vectorize("{:.6g}".format)(array).tolist()).replace("'", "")

    return ", ".join(f"{name} = {shown(np.asarray(x, float))}" for name, x in values.items())


class Trials:
    """``values`` stand in for draws: arrays, or functions of a generator, by argument or size."""

    def __init__(self, recipe: Recipe, values: Mapping[str, Any]) -> None:
        self.recipe, self._values = recipe, values
        self._class = class_for(recipe, plain=True)
        self._lenient = class_for(replace(recipe, conditions=()), plain=True)

    def numbered(self, numbers: range, few_rows: bool = False) -> Iterator[Trial]:
        """Those that could be made, with a finite log-likelihood at their start."""
        for number in numbers:
            rng = np.random.default_rng([number, few_rows])
            for _ in range(_ATTEMPTS):
                if trial := self._drawn(number, few_rows, rng):
                    yield trial
                    break
            else:
                return

    def point(self, model: FormulaModel, rng: np.random.Generator) -> Params:
        """Parameters that meet the assumptions, if any can be found."""
        layout = model.parameter_layout
        for _ in range(5 * _ATTEMPTS):
            params = layout.unflatten(layout.random(rng))
            for each in self.recipe.parameters:
                if each.domain == "covariance":
                    params[each.name] += 0.3
                elif each.domain != "simplex":
                    params[each.name] = np.round(params[each.name], 2)
            if not (self.recipe.conditions and self._breaks(model, params)):
                break
        return params

    def _breaks(self, model: FormulaModel, params: Params) -> bool:
        surpluses = model.surpluses(params)
        moving = [x for x in self.recipe.conditions if x.surplus.varies]
        return any(np.all(surpluses[x.words] <= 1e-3) for x in moving)

    def _drawn(self, number: int, few_rows: bool, rng: np.random.Generator) -> Trial | None:
        recipe = self.recipe
        stated = {name: x(rng) if callable(x) else x for name, x in self._values.items()}
        sizes = {size: 2 + (number >> at) % 2 for at, size in enumerate(recipe.sizes)}
        sizes |= {size: stated[word] for size, word in recipe.sizes.items() if word in stated}
        for each in (each for each in recipe.arguments if each.name in stated):
            shape = zip(each.shape, np.shape(stated[each.name]), strict=False)
            sizes |= {length.size: found - length.offset for length, found in shape if length.size}
        entries = sum(np.prod([extent_of(x, sizes) for x in p.shape]) for p in recipe.parameters)
        rows = int(3 + entries if few_rows else 20 + 6 * entries + number)
        sizes.setdefault(ROWS.size, _SPARE * rows)
        clusters = rng.integers(_CLUSTERS, size=sizes[ROWS.size])
        given = {
            each.name: stated[each.name]
            if each.name in stated
            else self._draw(each, sizes, clusters, rng)
            for each in recipe.arguments
        }
        given |= {word: sizes[size] for word, size in size_keywords(recipe).items()}
        pool = self._lenient(**given)
        start = self.point(pool, rng)
        if recipe.columns:
            kept = np.flatnonzero(self._possible(pool, start))
            own = any(each.name in stated for each in recipe.columns)
            kept = kept if own else kept[:rows]
            if len(kept) < (1 if own else rows):
                return None
            given |= {each.name: np.asarray(given[each.name])[kept] for each in recipe.columns}
        with suppress(InputError):
            if np.isfinite((model := self._class(**given)).loglik(start)):
                return Trial(model, given, start)
        return None

    def _possible(self, pool: FormulaModel, start: Params) -> Array:
        possible = np.ones(pool.observed_data.rows, bool)
        with suppress(InputError, np.linalg.LinAlgError):
            possible &= np.isfinite(pool.log_density(start))
        surpluses = pool.surpluses(start)
        for words, node, strict in (x for x in self.recipe.conditions if ROWS in x.surplus.shape):
            met = surpluses[words] > 0 if strict else surpluses[words] >= 0
            possible &= (
                np.moveaxis(met, node.shape.index(ROWS), 0).reshape(len(possible), -1).all(1)
            )
        return possible

    def _draw(
        self,
        quantity: Quantity,
        sizes: Mapping[str, int],
        clusters: Array,
        rng: np.random.Generator,
    ) -> Array:
        shape = [extent_of(length, sizes) for length in quantity.shape]
        is_column = ROWS in quantity.shape
        if quantity in self.recipe.cells:
            return rng.integers(3, 60, shape)
        if quantity.domain in ("covariance", "symmetric"):
            return np.eye(shape[-1]) * rng.uniform(0.5, 2, shape).round(2) + 0.3
        if is_column:
            levels = np.broadcast_to(np.linspace(-1, 1, _CLUSTERS), (*shape[1:], _CLUSTERS))
            level = rng.permuted(levels, axis=-1).T[clusters] + rng.normal(0, 0.2, shape[1:])
        else:
            level = rng.uniform(0, 1, shape)
        noise = rng.normal(0, 0.25, shape)
        match quantity.domain:
            case "count":
                return (
                    rng.poisson(2.5 * np.exp(1.7 * level))
                    if is_column
                    else 8 + rng.poisson(4, shape)
                )
            case "binary":
                return 1 * (rng.random(shape) < 0.55 + 0.3 * level)
            case "positive":
                return 0.01 + np.exp(1.2 * level + 2 * noise).round(2)
            case "probability":
                return np.clip(0.5 + 0.3 * (level + noise), 0.02, 0.98).round(2)
            case "simplex":
                return rng.dirichlet(np.full(shape[-1], 4), shape[:-1])
        return np.round(2 * (level + noise), 2)
