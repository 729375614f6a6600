"""A model's formulas and data as JSON, so that a browser can take the same steps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.derive.arrays.export import export
from embook.derive.arrays.graph import ROWS
from embook.derive.arrays.lowering import indices_of
from embook.derive.arrays.moments import varying_part
from embook.derive.formulas.dependence import member
from embook.derive.formulas.notation import Matrix, index, put, real, unfold
from embook.derive.formulas.tree import Formula
from embook.derive.modelling.base import FormulaModel
from embook.derive.modelling.classes import inputs_of_Q
from embook.derive.modelling.mixtures import FormulaMixture
from embook.derive.modelling.recipe import current
from embook.derive.modelling.roles import symbols_of
from embook.errors import InputError

# Each of a reader's moves works through the rows some hundreds of times.
MOST_ROWS = 1000


class Exported:
    """A model from `model`, with a row for every observation, as a browser will see it.

    In each program ``=`` is the result, or ``=name`` the new value of that name.
    """

    def __init__(self, model: Any) -> None:
        kind = type(model)
        if not isinstance(model, FormulaModel) or not hasattr(kind, "roles"):
            raise InputError(
                "This figure runs checked formulas, so it needs a class from embook.derive.model "
                f"with its data, as in Mixture(y); not {model!r}."
            )
        for method in ("loglik", "e_step", "m_step"):
            if getattr(kind, method) is not getattr(FormulaModel, method):
                raise InputError(
                    f"{kind.__name__} has its own {method}, which a browser cannot run."
                )
        self.model: FormulaModel = _unweighted(model) if model.recipe.columns else model
        self.recipe, self.roles = model.recipe, model.roles
        data = sorted(self.roles.data, key=lambda each: not self.roles.is_long(each))
        names = (each.name for each in self.recipe.arguments)
        self._inputs = {name: Formula("symbol", (), x) for name, x in zip(names, data, strict=True)}
        self._values = {name: self.model._inputs[name].tolist() for name in self._inputs}
        self._put: dict[Formula, Formula] = {}
        self._updates = self._enter_parameters()
        if not self.recipe.columns:
            self._enter_total()

    def as_json(self, **curves: Formula) -> dict[str, Any]:
        """With a program for each of these other formulas of the data and the parameters."""
        roles, recipe, layout = self.roles, self.recipe, self.model.parameter_layout
        held = dict(zip((each.name for each in recipe.held), roles.held, strict=True))
        plain = {name: key for name, key in held.items() if not key.is_defined}
        said = {name: key for name, key in held.items() if key in roles.e_step}
        lines = {name: (key, roles.held[key]) for name, key in held.items()}
        prior = 0 if roles.prior is None else roles.prior
        programs = {
            "height": self._program(
                {"=": roles.whole_loglik + prior, "=loglik": roles.whole_loglik}
            ),
            "E": self._step(lines, plain),
            "M": self._step(self._updates, held),
        } | {name: self._program({"=": formula}) for name, formula in curves.items()}
        if roles.Q is not None:
            Q = varying_part(roles.Q, roles.parameters) + prior
            programs["Q"] = self._program({"=": Q}, said)
        chances = [each for each in recipe.held if each.name in recipe.traits.chances]
        return {
            "programs": programs,
            "data": self._values,
            "parameters": [{"name": k, "places": x.tolist()} for k, x in layout.places.items()],
            "lower": [float(x) if np.isfinite(x) else None for x in layout.lower],
            "upper": [float(x) if np.isfinite(x) else None for x in layout.upper],
            "held": list(recipe.graphs["E"]),
            "chances": [{"name": x.name, "rowsFirst": x.shape[0] == ROWS} for x in chances],
            "lastImplied": recipe.traits.last_class_implied,
        }

    def columns_in(self, formula: Formula) -> list[str]:
        used = symbols_of(formula)
        return [x.name for x in self.recipe.columns if self._inputs[x.name].data in used]

    def Q(self, params: Params, old: Params) -> float:
        """Up to a constant, and without any prior."""
        return float(self.model._run("Q")(inputs_of_Q(self.model, params, old))["Q"])

    @property
    def has_components(self) -> bool:
        return isinstance(self.model, FormulaMixture) and bool(self.recipe.traits.chances)

    def chances(self, params: Params, **rows: Array) -> Array:
        """The chance of each component, for each row of the data or of these columns."""
        model: Any = self.with_rows(**rows) if rows else self.model
        return np.asarray(model._chances(params))

    def with_rows(self, **rows: Array) -> FormulaModel:
        return self.model.with_data(self.model.observed_data.with_rows(rows))

    def _enter_parameters(self) -> dict[str, tuple[Formula, Formula]]:
        """Give each parameter, and its current value, one symbol. Returns the M step by name."""
        roles, updates = self.roles, {}
        lines = {key.data: (key, formula) for key, formula in roles.m_step.items()}
        grouped = roles.shares if len(roles.shares) > 1 else ()
        groups = dict.fromkeys(grouped if x in grouped else (x,) for x in roles.parameters)
        for quantity, group in zip(self.recipe.parameters, groups, strict=True):
            name, new = quantity.name, Formula("symbol", (), group[0])
            updates[name] = lines[group[0]]
            if len(group) > 1:
                new = real(name, index("", len(group)))
                self._put |= {Formula("symbol", (), x): new[k] for k, x in enumerate(group, 1)}
                updates[name] = new, Matrix([lines[each][1] for each in group])
            old = Formula("symbol", (), replace(new.data))
            self._inputs |= {name: new, current(name): old}
            for symbol in (x for x, parameter in roles.current.items() if parameter in group):
                key = member(symbol)
                place = group.index(roles.current[symbol]) + 1
                self._put[key] = old[place] if group[1:] else Formula("symbol", key.args, old.data)
        return updates

    def _enter_total(self) -> None:
        """In a table, a size that nothing runs up to is the total of the counts."""
        formulas = [self.roles.loglik, *self.roles.steps, *filter(None, [self.roles.Q])]
        met = frozenset().union(*(formula.declarations for formula in formulas))
        ranges = {size for each in met if each.length for size in each.length.declarations}
        for size in (each for each in met - ranges if each.domain == "size"):
            self._inputs["total count"] = Formula("symbol", (), size)
            self._values["total count"] = float(self.model.n)

    def _step(self, lines: dict[str, tuple[Formula, Formula]], held: dict[str, Formula]) -> Any:
        formulas = {f"={name}": unfold(x) if x == key else x for name, (key, x) in lines.items()}
        axes = {
            f"={name}": (*key.args, *indices_of(key.data)[len(key.data.axes) :])
            for name, (key, _) in lines.items()
        }
        return self._program(formulas, held, axes)

    def _program(self, formulas: dict[str, Formula], held: Any = None, axes: Any = None) -> Any:
        formulas = {name: put(formula, self._put) for name, formula in formulas.items()}
        return export(formulas, self._inputs | (held or {}), axes)


def _unweighted(model: FormulaModel) -> FormulaModel:
    data = model.observed_data
    if data.n > MOST_ROWS:
        raise InputError(f"A figure can move with at most {MOST_ROWS:,} rows, not {data.n:,}.")
    if (data.weights % 1).any():
        raise InputError("A figure needs weights that are whole numbers.")
    rows = np.repeat(np.arange(data.rows), data.weights.astype(int))
    return model.with_data(data.take(rows, np.ones(len(rows))))
