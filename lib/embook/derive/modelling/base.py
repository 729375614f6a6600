"""The class that runs a recipe on data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from embook._typing import Array, Params
from embook.core import space
from embook.core.columns import split_columns
from embook.core.contract import lacks
from embook.core.layout import Layout
from embook.derive.arrays.gradient import along
from embook.derive.arrays.graph import ROWS
from embook.derive.arrays.lowering import TOTAL, WEIGHTS
from embook.derive.arrays.program import Run
from embook.derive.modelling import arguments, newton
from embook.derive.modelling.recipe import Quantity, Recipe, best, current, fixed
from embook.derive.modelling.roles import Roles
from embook.errors import InputError
from embook.model import Model

_ROUNDING = 1e-12
# A start is the best of so many guesses, judged on so many rows.
_GUESSES, _MOST_GUESSES, _FEW_ROWS = 12, 240, 500


class FormulaModel(Model):
    """The E step gives a dict, of the current parameters and of all that the M step holds fixed."""

    recipe: ClassVar[Recipe]
    #: The formulas themselves. A class that was pickled has only their recipe.
    roles: ClassVar[Roles]
    #: The known constants, by name.
    constants: Mapping[str, Array] = {}

    def __init__(self, *values: Any, weights: Any = None, **named: Any) -> None:
        recipe = self.recipe
        given = arguments.by_name(recipe, values, named)
        if recipe.columns:
            self.column_kinds = {x.name: arguments.column_kind(x) for x in recipe.columns}
            super().__init__(weights=weights, **{x: given[x] for x in self.column_kinds})
        elif weights is not None:
            raise InputError(f"{recipe.title} has no rows to give weights to.")
        else:
            self.column_kinds = {"cell": "count"}
            counts = arguments.read_counts(recipe.cells, given) if recipe.cells else np.ones(1)
            super().__init__(cell=np.arange(1, len(counts) + 1), weights=counts)
        known = [x for x in recipe.arguments if x not in (*recipe.columns, *recipe.cells)]
        self.constants = {x.name: arguments.read_constant(x, given[x.name]) for x in known}
        self._resize(given)

    def loglik(self, params: Params) -> float:
        values = self._read(params)
        with suppress(np.linalg.LinAlgError):
            if not (self.recipe.conditions and self.broken_condition(values)):
                return float(self._run("loglik")(values)["loglik"])
        return -np.inf

    def log_density(self, params: Params) -> Array:
        if not self.recipe.traits.additive or self.variational:
            raise lacks(self, "log_density")
        if self.recipe.columns:
            return np.asarray(self._run("rows")(self._read(params))["rows"])
        cells = np.eye(self.observed_data.rows)
        return np.array(
            [self.with_data(self.observed_data.take(..., x)).loglik(params) for x in cells]
        )

    def e_step(self, params: Params) -> Any:
        values = self._read(params)
        return values | self._run("E")(values)

    def m_step(self, expected: Any) -> Params:
        return self._updated("M", expected, {})

    def step_given(self, params: Params, held: Params) -> Params:
        values = self.e_step(params) | {fixed(name): value for name, value in held.items()}
        return self._updated("M fixed", values, held)

    def score(self, params: Params) -> Array:
        return self.slope_of("loglik", self._read(params))

    def observed_information(self, params: Params) -> Array:
        return -self._hessian_of("loglik", self._read(params))

    def start(self, rng: np.random.Generator) -> Params:
        """Nothing says what a parameter's units are, so each guess takes some from the data."""
        few = self._few_rows()
        best, top = few._guess(rng, 0), -np.inf
        for number in range(_MOST_GUESSES):
            if (height := few.loglik(guess := few._guess(rng, number % _GUESSES))) > top:
                best, top = guess, height
            if number >= _GUESSES and top > -np.inf:
                break
        return best

    def posterior_columns(self, params: Params) -> Mapping[str, Any]:
        expected, columns = self.e_step(params), dict[str, Any]()
        for each in (each for each in self.recipe.held if ROWS in each.shape):
            by_row = np.moveaxis(expected[each.name], each.shape.index(ROWS), 0)
            flat = by_row.reshape(len(by_row), -1) if by_row.ndim > 1 else by_row
            columns |= split_columns(flat, f"{each.name}_" if by_row.ndim > 1 else each.name)
        if not columns:
            raise InputError(f"The E step of {self.summary_title()} names no value for each row.")
        return columns

    def with_new_rows(self, *values: Any, **named: Any) -> Self:
        model = super().with_new_rows(*values, **named)
        if model.recipe.columns:
            model._require_sound_data()
        elif not np.isin(model.observed_data["cell"], self.observed_data["cell"]).all():
            raise InputError(f"New rows are numbers of cells, from 1 to {self.observed_data.rows}.")
        return model

    def summary_title(self) -> str:
        own = "recipe" in vars(type(self))
        return self.recipe.title if own else type(self).__name__

    def summary_data(self) -> str:
        return super().summary_data() if self.recipe.columns else ""

    def slope_of(self, name: str, values: Params) -> Array:
        """The gradient of ``"loglik"``, ``"prior"`` or ``"Q"`` in the free parameters."""
        return _free(self._run(name, "slope")(values), self.parameter_layout)

    def surpluses(self, values: Params) -> dict[str, Array]:
        """By how much each assumption is met."""
        return self._run("conditions")(values)

    def broken_condition(self, values: Params) -> str | None:
        """An assumption about the parameters that these do not meet."""
        surpluses = self.surpluses(values)
        moving = (each.words for each in self.recipe.conditions if each.surplus.varies)
        return next((words for words in moving if np.any(surpluses[words] < -_ROUNDING)), None)

    def __getstate__(self) -> dict[str, Any]:
        return {key: x for key, x in vars(self).items() if key not in ("_inputs", "_runs")}

    def _resize(self, given: Mapping[str, Any]) -> None:
        arrays = {**self.observed_data.columns, **self.constants}
        self._sizes = arguments.read_sizes(self.recipe, arrays, given)
        self.parameters = {each.name: self._space(each) for each in self.recipe.parameters}
        vars(self).pop("parameter_layout", None)
        self._require_sound_data()

    def _require_sound_data(self) -> None:
        names = self.observed_data.names
        for each in (each for each in self.recipe.arguments if each not in self.recipe.cells):
            called = names.get(each.name, each.name)
            arguments.require_in_range(each, self._inputs[each.name], called)
        if steady := [each for each in self.recipe.conditions if not each.surplus.varies]:
            surpluses = self.surpluses({k: np.ones(x.shape) for k, x in self.parameters.items()})
            for words, node, strict in steady:
                if not np.all(met := surpluses[words] > 0 if strict else surpluses[words] >= 0):
                    place = np.argwhere(~met)[0]
                    row = f" at row {place[node.shape.index(ROWS)]}" if ROWS in node.shape else ""
                    raise InputError(f"{self.recipe.title} assumes {words}, which fails{row}.")

    def _space(self, parameter: Quantity) -> space.Space:
        shape = [arguments.extent_of(length, self._sizes) for length in parameter.shape]
        traits, headers = self.recipe.traits, self.observed_data.headers
        # A coefficient is called after the column that it multiplies.
        beside = (x.name for x in self.recipe.columns if x.shape[1:] == parameter.shape[-1:])
        vector = len(shape) > parameter.subscripts and not parameter.entries
        columns = tuple(headers.get(next(beside, ""), ())) if vector else parameter.entries
        match parameter.domain:
            case "covariance" | "symmetric":
                if parameter.domain == "symmetric":
                    raise InputError(
                        f"The matrix {parameter.name} must be a covariance or an array."
                    )
                return replace(space.covariance(shape[-1]).of(*shape[:-2]), columns=columns)
            case "simplex" if parameter.name in traits.label_axes:
                found = replace(space.simplex, by_row=True)
            case "simplex":
                found = space.proportions
            case "positive":
                found = space.nonnegative if parameter.name in traits.may_vanish else space.positive
            case domain:
                found = space.probability if domain == "probability" else space.real
        return replace(found.of(*shape), columns=columns)

    @cached_property
    def _inputs(self) -> dict[str, Any]:
        """All that does not change from step to step."""
        data = self.observed_data
        inputs = {**data.columns, **self._sizes, ROWS.size: data.rows, TOTAL: data.n}
        inputs[WEIGHTS] = np.ascontiguousarray(data.weights)
        shapes = {
            each.name: [arguments.extent_of(length, self._sizes) for length in each.shape]
            for each in self.recipe.arguments
        }
        inputs |= {name: np.broadcast_to(x, shapes[name]) for name, x in self.constants.items()}
        if self.recipe.cells:
            ends = np.cumsum([np.prod(shapes[each.name], dtype=int) for each in self.recipe.cells])
            counts = np.bincount(data["cell"].astype(int) - 1, data.weights, minlength=ends[-1])
            for each, part in zip(self.recipe.cells, np.split(counts, ends[:-1]), strict=True):
                inputs[each.name] = part.reshape(shapes[each.name])
        return inputs

    @cached_property
    def _runs(self) -> dict[tuple[str, str], Run]:
        return {}

    def _run(self, name: str, order: str = "") -> Run:
        if (name, order) not in self._runs:
            self._runs[name, order] = self.recipe.program(name, order).bound(self._inputs)
        return self._runs[name, order]

    def _read(self, params: Params) -> dict[str, Any]:
        try:
            return {
                name: np.asarray(params[name], float).reshape(each.shape)
                for name, each in self.parameters.items()
            }
        except (KeyError, TypeError, ValueError):
            self.read_params(params, "params")  # which says what is wrong
            raise

    def _updated(self, graph: str, values: Mapping[str, Any], held: Params) -> Params:
        """The formulas of the M step, with each arg max among them found in turn."""
        if not self.recipe.maximised:
            return self._rounded(self._run(graph)(values))
        values = {**values, **{best(name): values[name] for name in self.parameters}}
        old = {current(name): values[name] for name in self.parameters}
        waiting = {best(name) for names in self.recipe.maximised.values() for name in names}
        for objective, names in self.recipe.maximised.items():
            # Each other parameter takes its new value if that is known, as in ECM.
            updates = self._rounded(self._run(graph)(values))
            nodes = self.recipe.graphs[graph]
            known = {
                name: x for name, x in updates.items() if waiting.isdisjoint(nodes[name].inputs)
            }
            found = self._maximiser(objective, names, {**values, **old, **known}, held)
            values |= {best(name): x for name, x in found.items()}
            waiting -= set(map(best, names))
        return self._rounded(self._run(graph)(values))

    def _maximiser(
        self, objective: str, names: Sequence[str], values: dict[str, Any], held: Params
    ) -> Params:
        layout = Layout({name: self.parameters[name] for name in names})
        if held:
            layout = layout.holding(layout.flatten(held))

        def height(vector: Array) -> float:
            return float(self._run(objective)(values | layout.unflatten(vector))[objective])

        def derivatives(vector: Array) -> tuple[Array, Array]:
            there = values | layout.unflatten(vector)
            slope = _free(self._run(objective, "slope")(there), layout)
            return slope, self._hessian_of(objective, there, layout)

        start = layout.imposed(layout.flatten(values))
        return layout.unflatten(newton.maximise(height, derivatives, start, layout))

    def _rounded(self, params: dict[str, Any]) -> Params:
        """A chance that rounding has put just outside its range goes back on the edge."""
        for name, each in self.parameters.items():
            if each.closed:
                inside = np.minimum(np.maximum(params[name], each.lower), each.upper)
                params[name] = np.where(
                    abs(inside - params[name]) < _ROUNDING, inside, params[name]
                )
        return params

    def _hessian_of(self, name: str, values: Params, layout: Layout | None = None) -> Array:
        """In the free entries of all the parameters, or of those in ``layout``."""
        layout = layout or self.parameter_layout
        bend = self.recipe.program(name, "bend").bound({**self._inputs, **values})
        still = {along(k): np.zeros(each.shape) for k, each in self.parameters.items()}
        moves = (layout.unflatten(direction) for direction in layout.directions.T)
        bends = (bend(still | {along(k): x for k, x in move.items()}) for move in moves)
        rows = np.array([_free(each, layout) for each in bends])
        return np.asarray((rows + rows.T) / 2)

    def _few_rows(self) -> Self:
        data = self.observed_data.seen()
        return self.with_data(data.take(slice(None, None, 1 + data.rows // _FEW_ROWS)))

    def _guess(self, rng: np.random.Generator, number: int) -> Params:
        """The first is near one. The others are at the scale of some column, or its reciprocal."""
        layout = self.parameter_layout
        params = layout.unflatten(layout.random(rng))
        columns = [x.name for x in self.recipe.columns if x.domain != "binary"]
        if not number or not columns:
            return params
        values = self.observed_data[columns[number % len(columns)]]
        scale = (np.abs(values).mean() if rng.random() < 0.5 else values.std()) or 1
        for each in self.recipe.parameters:
            shape = params[each.name].shape
            if each.domain in ("positive", "covariance"):
                params[each.name] *= scale ** rng.choice(
                    [-2, -1, 0, 1, 2], p=[0.1, 0.2, 0.2, 0.25, 0.25]
                )
            elif each.domain == "real" and rng.random() < 0.5:
                params[each.name] = (
                    rng.choice(values.ravel(), shape) + 0.1 * scale * params[each.name]
                )
            elif each.domain == "real":
                params[each.name] /= max(1, *(abs(self.observed_data[x]).max() for x in columns))
        return params


def _free(slopes: Params, layout: Layout) -> Array:
    """Slopes in every entry, as slopes along the layout's directions."""
    flat = np.zeros(layout.size)
    for name, places in layout.places.items():
        np.add.at(flat, places, slopes[name])
    with np.errstate(invalid="ignore"):
        moves = np.where(layout.directions, flat[:, None] * layout.directions, 0)
    return np.asarray(moves.sum(axis=0))
