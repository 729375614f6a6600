"""Standard errors by name, those from the curvature of the likelihood, and the speed of EM."""

from typing import Any

import numpy as np

from embook._typing import Array
from embook.core import calculus
from embook.core.contract import has, lacks, stands
from embook.errors import FitError, InputError
from embook.fitting import diagnosis
from embook.fitting.methods import EM
from embook.fitting.result import Estimate
from embook.fitting.surface import Surface
from embook.inference.bootstrap import bootstrap
from embook.inference.uncertainty import (
    NOT_A_LIKELIHOOD,
    ON_BOUNDARY,
    StandardErrors,
    caveats_on_ending,
    on_boundary,
)

# Each method's description, and the parts of a model that it needs.
_METHODS = {
    "louis": ("Louis's method", ["complete_information", "missing_information"]),
    "sem": ("supplemented EM", ["complete_information"]),
    "observed": ("observed information", []),
    "expected": ("expected information", ["expected_information"]),
}
BOOTSTRAPS = {"bootstrap": False, "parametric-bootstrap": True}
# The least eigenvalue, once the information is scaled to a unit diagonal, that counts as positive.
_SINGULAR = 1e-8
_EXACT_ON_BOUNDARY = "steps_proved", "complete_less_missing_information"


def checked_method(method: str) -> str:
    if method not in (known := [*_METHODS, *BOOTSTRAPS]):
        raise InputError(f"There is no method {method!r}. Choose from: {', '.join(known)}.")
    return method


def standard_errors(fit: Estimate, method: str | None, **options: Any) -> StandardErrors:
    if method is None:
        method = "louis" if has(fit.model, "missing_information") else "observed"
    if checked_method(method) in BOOTSTRAPS:
        return bootstrap(fit, **{"parametric": BOOTSTRAPS[method], **options})
    if options:
        raise InputError(f"{', '.join(options)} is for the bootstrap, not for {method!r}.")
    return _from_information(fit, method)


def _from_information(fit: Estimate, method: str) -> StandardErrors:
    (description, parts), layout = _METHODS[method], fit.plan.layout
    caveats = caveats_on_ending(fit.reason, fit.converged)

    def none_because(reason: str) -> StandardErrors:
        blank, unavailable = np.zeros((layout.size,) * 2), dict.fromkeys(layout.labels, reason)
        return StandardErrors(layout, fit.vector, blank, description, unavailable)

    if fit.model.variational:
        return none_because(NOT_A_LIKELIHOOD)
    if absent := [part for part in parts if not has(fit.model, part)]:
        raise lacks(fit.model, absent[0])
    surface, point = _view(fit)
    if cause := diagnosis.unidentified(surface, point):
        return none_because(f"{cause[0].lower()}{cause[1:]}")
    surface, point, bound = diagnosis.pinned(surface, point)
    if not surface.layout.free.any():
        return none_because(ON_BOUNDARY)
    if bound.any() and surface.has_likelihood:
        # Only the library's mixtures and chains have formulas that allow for a parameter of zero.
        # For any other model, measure the rest directly.
        exact = all(stands(fit.model, shortcut) for shortcut in _EXACT_ON_BOUNDARY)
        method = "louis" if exact and method == "louis" else "numerical"
        description = _METHODS["observed"][0]
    if bound.any():
        caveats.append("The other standard errors treat that parameter as known.")
    with np.errstate(all="ignore"):
        information = surface.information(point, "complete" if method == "sem" else method)
        if method == "sem":
            information = information - information @ _jacobian(surface, point)
            information = (information + information.T) / 2
        scale = np.sqrt(np.abs(np.diag(information)))
        balanced = information / np.outer(scale, scale)
    least = np.linalg.eigvalsh(balanced).min() if np.isfinite(balanced).all() else 0
    if least < -_SINGULAR:
        return none_because("the information is not positive definite, so this is not a maximum")
    if least < _SINGULAR:
        return none_because("the information is singular, so the data do not fix every parameter")
    to_user = surface.matrix @ surface.layout.directions / scale
    covariance = to_user @ np.linalg.solve(balanced, to_user.T)
    unavailable = on_boundary(layout, surface.layout)
    if surface.has_prior:
        description += ", with the prior's curvature"
    if fit.model.observed_data.fractional:
        description += ", taking the weights as frequencies"
    covariance = (covariance + covariance.T) / 2
    return StandardErrors(layout, fit.vector, covariance, description, unavailable, (*caveats,))


def convergence_rate(fit: Estimate) -> float:
    return float(np.abs(np.linalg.eigvals(_jacobian(*_view(fit, interior=True)))).max())


def missing_fraction(fit: Estimate) -> float:
    surface, point = _view(fit, interior=True)
    complete, missing = surface.information(point, "complete"), surface.formula(point, "missing")
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(complete, missing))).max())


def _view(fit: Estimate, interior: bool = False) -> tuple[Surface, Array]:
    """The fit's model and estimate, in standard units."""
    surface = fit.plan.surface(fit.model, standard=True).compiled()
    point = surface.to_standard(fit.vector)
    if interior and diagnosis.pinned(surface, point)[2].any():
        raise FitError("The estimate is on the boundary, and this is defined only inside it.")
    return surface, point


def _jacobian(surface: Surface, point: Array) -> Array:
    """How one EM step responds to a nudge in each free parameter."""
    free, checked = surface.layout.free, surface.layout.holds and surface.has_likelihood
    if checked and not diagnosis.steps_respect_held(surface, point, EM()):
        raise lacks(surface.model, "step_given")
    return calculus.slopes(lambda v: surface.at(v).updated().vector[free], *surface.around(point))
