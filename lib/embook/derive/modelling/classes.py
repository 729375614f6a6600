"""Make the class for a recipe, with just those optional methods that its formulas support."""

from __future__ import annotations

import copyreg
import inspect
import re
from abc import ABCMeta
from typing import Any

from embook._typing import Array, Params
from embook.derive.arrays.graph import in_order
from embook.derive.arrays.scaled import adds_densities
from embook.derive.modelling.arguments import size_keywords
from embook.derive.modelling.base import FormulaModel
from embook.derive.modelling.mixtures import FormulaMixture, SizedMixture
from embook.derive.modelling.recipe import Recipe, current

_RESERVED = ("n", "weights", "parameters", "observed_data", "recipe", "roles", "self", "cell")


class _Made(ABCMeta):
    """The type of a class that no module holds, so that it is pickled as its recipe."""


class _WithPrior(FormulaModel):
    def log_prior(self, params: Params) -> float:
        return float(self._run("prior")(self._read(params))["prior"])


class _WithQ(FormulaModel):
    def complete_information(self, params: Params) -> Array:
        return -self._hessian_of("Q", inputs_of_Q(self, params, params))

    def missing_information(self, params: Params) -> Array:
        """By differentiating Fisher's identity, which was checked."""
        return self.complete_information(params) - self.observed_information(params)


def inputs_of_Q(model: FormulaModel, params: Params, old: Params) -> dict[str, Any]:
    """For Q(params | old)."""
    expected: dict[str, Any] = model.e_step(old)
    return expected | {current(name): expected[name] for name in old} | model._read(params)


def is_reserved(name: str) -> bool:
    return name in _RESERVED or hasattr(SizedMixture, name)


def is_mixture(recipe: Recipe) -> bool:
    return bool(recipe.columns) and adds_densities(in_order(recipe.graphs["loglik"].values()))


def class_for(recipe: Recipe, plain: bool = False) -> type[FormulaModel]:
    """If ``plain``, without what a mixture needs for a search."""
    traits, mixes = recipe.traits, is_mixture(recipe) and not plain
    sized = traits.labels is not None and bool(traits.labels.size)
    bases: list[type] = [_WithPrior] if "prior" in recipe.graphs else []
    if traits.maximises_Q:
        bases.append(_WithQ)
    bases.append((SizedMixture if sized else FormulaMixture) if mixes else FormulaModel)
    members = {
        "__doc__": f"{recipe.title}, as made from its formulas.",
        "__module__": __name__,
        "__signature__": _signature(recipe),
        "recipe": recipe,
        "sums_over_rows": True,
        "step_given": FormulaModel.step_given,
        "variational": recipe.variational,
        "independent_rows": bool(recipe.columns) or traits.additive,
        # A mixture can fall only by rounding as it collapses, which should end just that start.
        "steps_proved": mixes or recipe.variational,
    }
    name = "".join(word[0].upper() + word[1:] for word in re.findall(r"\w+", recipe.title))
    made: Any = _Made(name or "Model", tuple(bases), members)
    return made  # type: ignore[no-any-return]


def _signature(recipe: Recipe) -> inspect.Signature:
    each = inspect.Parameter
    names = [x.name for x in recipe.arguments if x.name.isidentifier()]
    options = [*size_keywords(recipe), *(["weights"] if recipe.columns else [])]
    return inspect.Signature(
        [each(name, each.POSITIONAL_OR_KEYWORD) for name in names]
        + [each(name, each.KEYWORD_ONLY, default=None) for name in options if name.isidentifier()]
    )


def _reduced(made: Any) -> Any:
    return (class_for, (made.recipe,)) if "recipe" in vars(made) else made.__qualname__


copyreg.pickle(_Made, _reduced)
