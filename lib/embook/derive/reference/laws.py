"""The laws that a model may use, with their supports."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from embook.derive.reference import rules

Array: TypeAlias = NDArray[np.float64]
MOST_COUNTED = 400
_NEGLIGIBLE = 1e-16


class NoNumber(Exception):
    """The reference cannot give this a number. The message says why."""


class Impossible(NoNumber):
    """What is conditioned on cannot happen."""


class Family(NamedTuple):
    """One of SciPy's distributions, and its arguments in terms of the textbook's."""

    scipy: str
    arguments: Callable[..., tuple[Any, ...]]
    domains: tuple[str, ...]


_REAL, _POSITIVE, _CHANCE = "real", "positive", "probability"
FAMILIES = {
    "Bernoulli": Family("bernoulli", lambda p: (p,), (_CHANCE,)),
    "Binomial": Family("binom", lambda n, p: (n, p), ("count", _CHANCE)),
    "Poisson": Family("poisson", lambda mean: (mean,), (_POSITIVE,)),
    "Geometric": Family("geom", lambda p: (p,), (_CHANCE,)),
    "Geometric from 0": Family("geom", lambda p: (p, -1), (_CHANCE,)),
    "NegativeBinomial": Family("nbinom", lambda r, p: (r, p), (_POSITIVE, _CHANCE)),
    "Normal": Family("norm", lambda mean, v: (mean, np.sqrt(v)), (_REAL, "covariance")),
    "LogNormal": Family("lognorm", lambda m, v: (np.sqrt(v), 0, np.exp(m)), (_REAL, _POSITIVE)),
    "Exponential": Family("expon", lambda rate: (0, 1 / rate), (_POSITIVE,)),
    "Gamma": Family("gamma", lambda shape, rate: (shape, 0, 1 / rate), (_POSITIVE, _POSITIVE)),
    "InverseGamma": Family("invgamma", lambda a, b: (a, 0, b), (_POSITIVE, _POSITIVE)),
    "ChiSquared": Family("chi2", lambda freedom: (freedom,), (_POSITIVE,)),
    "Beta": Family("beta", lambda a, b: (a, b), (_POSITIVE, _POSITIVE)),
    "Uniform": Family("uniform", lambda low, high: (low, high - low), (_REAL, _POSITIVE)),
    "Laplace": Family("laplace", lambda centre, b: (centre, b), (_REAL, _POSITIVE)),
    "Logistic": Family("logistic", lambda centre, s: (centre, s), (_REAL, _POSITIVE)),
    "Weibull": Family("weibull_min", lambda k, scale: (k, 0, scale), (_POSITIVE, _POSITIVE)),
    "StudentT": Family("t", lambda nu, m, v: (nu, m, np.sqrt(v)), (_POSITIVE, _REAL, _POSITIVE)),
}


def scalar(value: float) -> Array:
    return np.full((1, 1), value, dtype=float)


class Law:
    """What the reference asks of a law. A discrete one lists its outcomes."""

    is_discrete = True
    length = 1

    def log_density(self, x: Array) -> Array:
        raise NotImplementedError

    def outcomes(self) -> Array:
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def location(self) -> tuple[float, float]:
        """Roughly where it lies, and how wide it is."""
        return 0.0, 1.0

    def draw(self, rng: np.random.Generator) -> Array:
        points, chances = self.masses()
        return scalar(rng.choice(points, p=chances / chances.sum()))

    def masses(self) -> tuple[Array, Array]:
        """Its values, or the nodes of an integral, and the chance that each stands for."""
        if self.is_discrete:
            points = self.outcomes()
            widths = np.ones_like(points)
        else:
            points, widths, _ = rules.between(*self.support(), *self.location())
        density = np.exp(self.log_density(points[:, None, None])).reshape(-1)
        return points, np.nan_to_num(density * widths, nan=0.0, posinf=0.0)


class Named(Law):
    """A law from `FAMILIES`. ``log_factor`` multiplies its density."""

    def __init__(self, family: str, *arguments: Array, log_factor: Array | float = 0.0) -> None:
        if any(each.shape[-2:] != (1, 1) for each in arguments):
            raise NoNumber(f"a {family} law takes numbers, not vectors")
        self._scipy = getattr(stats, FAMILIES[family].scipy)
        self._arguments = FAMILIES[family].arguments(*arguments)
        self._log_factor = log_factor
        self.family = family
        self.is_discrete = isinstance(self._scipy, stats.rv_discrete)

    def log_density(self, x: Array) -> Array:
        logarithm = self._scipy.logpmf if self.is_discrete else self._scipy.logpdf
        found: Array = logarithm(x, *self._arguments) + self._log_factor
        return found

    def outcomes(self) -> Array:
        low, high = self.support()
        if math.isinf(high):
            counts = np.arange(low, MOST_COUNTED).reshape(-1, *[1] * np.ndim(self._arguments[0]))
            chances = np.exp(self.log_density(counts)).reshape(len(counts), -1).max(axis=1)
            high = low + np.flatnonzero(~(chances < _NEGLIGIBLE)).max(initial=0)
        return np.arange(low, high + 1, dtype=float)

    def support(self) -> tuple[float, float]:
        low, high = self._scipy.support(*self._arguments)
        if np.isnan(low).all():
            raise NoNumber(f"a {self.family} law has parameters outside their range")
        return float(np.nanmin(low)), float(np.nanmax(high))

    def location(self) -> tuple[float, float]:
        if self.family not in ("Normal", "StudentT", "Laplace", "Logistic"):
            return 0.0, 1.0
        return float(np.mean(self._arguments[-2])), float(np.mean(self._arguments[-1]))

    def draw(self, rng: np.random.Generator) -> Array:
        self.support()
        arguments = [np.asarray(each).item() for each in self._arguments]
        if self.family == "Binomial":
            arguments[0] = int(arguments[0])
        return scalar(self._scipy.rvs(*arguments, random_state=rng))


class VectorNormal(Law):
    is_discrete = False

    def __init__(self, mean: Array, covariance: Array) -> None:
        self.length = covariance.shape[-1]
        self._mean = mean
        is_finite = np.isfinite(covariance).all(axis=(-2, -1), keepdims=True)
        variances, self._axes = np.linalg.eigh(np.where(is_finite, covariance, 0.0))
        self._spreads = np.sqrt(variances)[..., None]

    def log_density(self, x: Array) -> Array:
        if x.shape[-2:] != (self.length, 1):
            raise NoNumber("a normal vector and its covariance differ in size")
        along_axes = self._axes.swapaxes(-1, -2) @ (x - self._mean)
        found: Array = stats.norm.logpdf(along_axes, 0, self._spreads).sum(-2, keepdims=True)
        return found

    def draw(self, rng: np.random.Generator) -> Array:
        noise = self._spreads * rng.normal(size=(self.length, 1))
        return np.asarray(self._mean + self._axes @ noise)


@dataclass
class Listed(Law):
    """Each of some values has its chance. A point mass is one value with chance 1."""

    values: tuple[float, ...]
    chances: tuple[Array, ...]

    def log_density(self, x: Array) -> Array:
        pairs = zip(self.values, self.chances, strict=True)
        found: Array = np.log(sum(np.where(x == value, chance, 0.0) for value, chance in pairs))
        return found + 0 * sum(np.sqrt(each) for each in self.chances)  # none may be negative

    def outcomes(self) -> Array:
        return np.array(self.values, dtype=float)


@dataclass
class Written(Law):
    """A density that is given as a formula, between two limits."""

    density: Callable[[Array], Array]
    low: float
    high: float
    is_discrete: bool

    def log_density(self, x: Array) -> Array:
        is_inside = (self.low <= x) & (x <= self.high) & ((x % 1 == 0) | (not self.is_discrete))
        return np.where(is_inside, np.log(self.density(x)), -np.inf)

    def outcomes(self) -> Array:
        return np.arange(self.low, min(self.high, 150) + 1, dtype=float)

    def support(self) -> tuple[float, float]:
        return self.low, self.high
