"""What a density that is a sum needs besides: many starts, labels, and a collapse noticed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy.special import entr

from embook._typing import Array, Params
from embook.core.data import Data
from embook.core.protocols import Flaw
from embook.core.sketch import EXACT_UP_TO, sketch
from embook.core.wording import coincide
from embook.derive.arrays.graph import ROWS
from embook.derive.modelling.arguments import extent_of
from embook.derive.modelling.base import FormulaModel

_KINDS = ("equal slices", "nearest centres", "a few rows each", "random values")
# A spread this small beside that of all the rows together, or a rate this large, has collapsed.
_COLLAPSED = 1e-12
_EMPTY_ROWS, _COINCIDENT_LOG_ODDS = 1e-3, 0.01
# What a start leaves to the other classes, since EM cannot move a chance off 0.
_DOUBT = 1e-3


class FormulaMixture(FormulaModel):
    usual_starts = 12

    @property
    def label_axes(self) -> Mapping[str, Sequence[int]]:
        """Known constants that differ from label to label tell the labels apart."""
        traits = self.recipe.traits
        for each in self.recipe.arguments:
            if traits.labels in each.shape and each.name in self.constants:
                axis = each.shape.index(traits.labels)
                if np.ptp(self._inputs[each.name], axis=axis).any():
                    return {}
        return traits.label_axes

    def posterior_columns(self, params: Params) -> Mapping[str, Any]:
        if (chances := self._chances(params)) is None or not self.recipe.traits.labels:
            return super().posterior_columns(params)
        return {f"component_{j + 1}": column for j, column in enumerate(chances.T)}

    def stand_in(self) -> tuple[Data, bool]:
        data, size = self.observed_data, max(256, 32 * self.parameter_layout.size)
        return data.derived(sketch, size), data.rows <= EXACT_UP_TO * size

    def propose_start(self, number: int, rng: np.random.Generator) -> tuple[str, Params]:
        """Share the rows out in place of an E step, and let the M step find the parameters."""
        kind = _KINDS[1 + (number - 1) % 3] if number else _KINDS[0]
        if kind == _KINDS[-1] or self._pooled is None:
            return _KINDS[-1], self.start(rng)
        data, count = self.observed_data.seen(), self._classes
        if kind == "equal slices":
            order = np.argsort(data.side_by_side()[:, 0], kind="stable")
            data, before = (
                data.take(order),
                np.cumsum(data.weights[order]) - data.weights[order] / 2,
            )
            classes = (count * before / data.n).astype(int)
        elif kind == "nearest centres":
            points = data.side_by_side()
            points = points / np.where(points.std(axis=0), points.std(axis=0), 1)
            centres = points[rng.choice(data.rows, count, replace=data.rows < count)]
            classes = ((points[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
        else:
            each = 1 + self.parameter_layout.size // count
            rows = rng.choice(data.rows, count * each, p=data.weights / data.n)
            data = data.take(rows, np.full(len(rows), data.n / len(rows)))
            classes = np.arange(len(rows)) % count
        chances = (1 - _DOUBT) * np.eye(count)[classes] + _DOUBT / count
        found = self.with_data(data)._fitted_to(chances, self._pooled)
        return (_KINDS[-1], self.start(rng)) if found is None else (kind, found)

    def why_collapsed(self, params: Params) -> str | None:
        for each in self.recipe.parameters if self._pooled and self._is_continuous else ():
            value, usual = params[each.name], (self._pooled or {})[each.name]
            if each.domain == "covariance":
                ratios = np.linalg.eigvals(np.linalg.solve(usual, value)).real
            elif each.domain == "positive" and not self.parameters[each.name].closed:
                ratios = value / usual
            else:
                continue
            if np.any((ratios < _COLLAPSED) | (ratios > 1 / _COLLAPSED)):
                return f"a component collapsed, with {each.name} running off without limit"
        return None

    def why_flawed(self, params: Params) -> Flaw | None:
        if not self.label_axes or self._classes < 2 or (chances := self._chances(params)) is None:
            return None
        if (least := (self.weights @ chances).min()) < _EMPTY_ROWS:
            return Flaw("a component is empty", fatal=True)
        own = [self.parameters[name] for name in self.label_axes]
        spreads = any(
            x.symmetric or (x.lower == 0 and not (x.closed or x.sums_to_one)) for x in own
        )
        if spreads and self._is_continuous and least < self.parameter_layout.size / self._classes:
            return Flaw("a component has too few rows for its parameters")
        return None

    def why_unidentified(self, params: Params) -> str | None:
        few = self._few_rows()
        if few.observed_data.rows < 2 or (chances := few._chances(params)) is None:
            return None
        with np.errstate(all="ignore"):
            for j, k in combinations(range(chances.shape[1]), 2):
                if np.log(chances[:, j] / chances[:, k]).std() < _COINCIDENT_LOG_ODDS:
                    return coincide(j, k)
        return None

    def remedies(self) -> list[str]:
        return ["fewer components"]

    def _resize(self, given: Mapping[str, Any]) -> None:
        super()._resize(given)
        traits, few = self.recipe.traits, self._few_rows()
        self._is_continuous = any(x.domain not in ("count", "binary") for x in self.recipe.columns)
        lengths = [x.shape for x in self.recipe.held if x.name in traits.chances]
        across = [extent_of(x, self._sizes) for shape in lengths for x in shape if x != ROWS]
        self._classes = across[0] if across else len(traits.chances) + traits.last_class_implied
        #: The parameters when every class is given the same rows.
        self._pooled: Params | None = None
        if self._classes:
            equal = np.full((few.observed_data.rows, self._classes), 1 / self._classes)
            self._pooled = few._fitted_to(equal, few.start(np.random.default_rng(0)))

    def _chances(self, params: Params) -> Array | None:
        """The chance of each class, with a row for each row."""
        traits, expected = self.recipe.traits, self.e_step(params)
        parts = [x for x in self.recipe.held if x.name in traits.chances]
        if not parts:
            return None
        table = np.column_stack(
            [np.moveaxis(expected[x.name], x.shape.index(ROWS), 0) for x in parts]
        )
        return np.c_[table, 1 - table.sum(axis=1)] if traits.last_class_implied else table

    def _fitted_to(self, chances: Array, params: Params) -> Params | None:
        """A few rounds, for the sake of any other part of the E step."""
        parts = [x for x in self.recipe.held if x.name in self.recipe.traits.chances]
        stated = {
            x.name: np.moveaxis(chances, 0, x.shape.index(ROWS)) if x.shape[1:] else chances[:, at]
            for at, x in enumerate(parts)
        }
        layout = self.parameter_layout
        with suppress(np.linalg.LinAlgError):
            for _ in range(3):
                params = self.m_step(self.e_step(params) | stated)
            if layout.contains(layout.flatten(params)) and np.isfinite(self.loglik(params)):
                return params
        return None


class SizedMixture(FormulaMixture):
    """The number of components is a size of the formulas."""

    @property
    def components(self) -> int:
        assert self.recipe.traits.labels is not None
        return self._sizes[self.recipe.traits.labels.size]

    def with_components(self, components: int) -> Self:
        model, labels = self.with_data(self.observed_data), self.recipe.traits.labels
        others = [size for size in self._sizes if labels and size != labels.size]
        kept = {self.recipe.sizes[size]: self._sizes[size] for size in others}
        model._resize(kept | {"components": components})
        return model

    def label_entropy(self, params: Params) -> float:
        chances = self._chances(params)
        return np.nan if chances is None else float((self.weights @ entr(chances)).sum())

    def summary_title(self) -> str:
        count = self.components
        return f"{super().summary_title()} with {count} component{'s' if count > 1 else ''}"
