"""Altered versions of the E and M steps of models and families, made from their syntax trees."""

import ast
import copy
import functools
import inspect
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

import embook as em
from embook._typing import Params

_MODEL_STEPS: tuple[str, ...] = ("e_step", "m_step", "expanded_m_step", "log_components")
_MODEL_STEPS += ("forward", "backward", "smoothed")
_FAMILY_STEPS: tuple[str, ...] = (
    "log_density",
    "log_density_of",
    "residuals_in",
    "expect",
    "weighted_fit",
)
_FAMILY_STEPS += ("of_kind",)


@dataclass(frozen=True)
class Mutant:
    """One method with one alteration."""

    method: str
    alteration: str
    change: str
    function: Callable[..., Any]


class Steps:
    """The library's steps, each behind a switch that notes its use and can swap it."""

    def __init__(self) -> None:
        self.called: set[str] = set()
        self.mutants: list[Mutant] = []
        self._active: Mutant | None = None
        exported = [getattr(home, name) for home in (em, em.families) for name in home.__all__]
        classes = [kind for kind in exported if isinstance(kind, type)]
        for root, steps in ((em.Model, _MODEL_STEPS), (em.Family, _FAMILY_STEPS)):
            bases = (base for kind in classes if issubclass(kind, root) for base in kind.__mro__)
            for owner, name in product(dict.fromkeys(bases), steps):
                if (function := vars(owner).get(name)) is not None:
                    self.mutants += _mutants(function)
                    setattr(owner, name, self._switch(function))

    @contextmanager
    def altered(self, mutant: Mutant) -> Iterator[None]:
        self._active = mutant
        try:
            yield
        finally:
            self._active = None

    def changes_nothing(self, mutant: Mutant) -> bool:
        """Whether an alteration cancels out, judged on data that the book never sees."""
        probes = _probes()
        self.called.clear()
        original = _results(probes)
        if mutant.method not in self.called:
            return False
        with self.altered(mutant), np.errstate(all="ignore"), suppress(Exception):
            return bool(np.allclose(_results(probes), original, rtol=1e-9, atol=0))
        return False

    def _switch(self, function: Callable[..., Any]) -> Callable[..., Any]:
        method = function.__qualname__

        @functools.wraps(function)
        def switch(*args: Any, **named: Any) -> Any:
            self.called.add(method)
            active = self._active
            chosen = active.function if active and active.method == method else function
            return chosen(*args, **named)

        return switch


def _mutants(function: Any) -> Iterator[Mutant]:
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    seen = {ast.dump(tree)}
    for position, node in enumerate(ast.walk(tree)):
        for alteration, replacement in _alterations(node):
            altered = copy.deepcopy(tree)
            altered = _Replace(list(ast.walk(altered))[position], replacement).visit(altered)
            if ast.dump(altered) in seen:
                continue
            seen.add(ast.dump(altered))
            scope: dict[str, Any] = {}
            exec(ast.unparse(altered), function.__globals__, scope)
            change = f"{ast.unparse(node)}  ->  {ast.unparse(replacement)}"
            yield Mutant(function.__qualname__, alteration, change, scope[function.__name__])


def _alterations(node: ast.AST) -> Iterator[tuple[str, ast.expr]]:
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
            added = isinstance(op, ast.Add)
            yield "sign", ast.BinOp(left, ast.Sub() if added else ast.Add(), right)
            yield "factor", ast.BinOp(_doubled(left), op, right)
            yield "factor", ast.BinOp(left, op, _doubled(right))
            yield "dropped term", left
            yield "dropped term", right if added else ast.UnaryOp(ast.USub(), right)
        case ast.BinOp(left, ast.Mult() | ast.Div() | ast.MatMult() | ast.Pow() as op, right):
            yield "sign", ast.UnaryOp(ast.USub(), node)
            yield "factor", _doubled(node)
            if not isinstance(op, ast.MatMult):
                yield "dropped factor", left
            if isinstance(op, ast.Mult):
                yield "dropped factor", right


def _doubled(node: ast.expr) -> ast.expr:
    return ast.BinOp(ast.Constant(2), ast.Mult(), node)


@dataclass
class _Replace(ast.NodeTransformer):
    old: ast.AST
    new: ast.AST

    def visit(self, node: ast.AST) -> Any:
        return self.new if node is self.old else self.generic_visit(node)


def _probes() -> list[tuple[em.Model, Params]]:
    """Each model in general position: uneven weights, every option, no parameter at 0 or 1."""
    rng = np.random.default_rng(0)
    y, x = rng.gamma(2.0, size=12), rng.normal(size=(12, 2))
    counts, weights = np.arange(12) % 7, rng.integers(1, 6, size=12)
    mix = {"weights": np.array([0.3, 0.7])}
    rates = mix | {"rates": np.array([0.6, 2.3])}
    prior = {"prior_shape": 1.7, "prior_rate": 2.9, "prior_scale": 1.3, "prior_mean": 0.8}
    factors = {"mean": 0.4, "precision": 2.1, "shape": 3.3, "rate": 1.9}
    probes: list[tuple[em.Model, Params]] = [
        (em.ExponentialMixture(y, 2, weights=weights), rates),
        (em.PoissonMixture(counts, 2, weights=weights), rates),
        (em.ZeroInflatedPoisson(counts, weights=weights), {"rate": 1.7, "zero_prob": 0.3}),
        (em.PoissonSignal(counts, 0.7, weights=weights), {"theta": 1.4}),
        (em.GeneticLinkage([31, 7, 11, 13]), {"theta": 0.37}),
        (em.NormalGamma(y, weights=weights, **prior), factors),
    ]
    for shared, sds in ((True, np.array([1.3])), (False, np.array([0.8, 1.6]))):
        normal = em.NormalMixture(y, 2, equal_variance=shared, weights=weights)
        regression = em.RegressionMixture(y, x, 2, equal_variance=shared, weights=weights)
        probes.append((normal, mix | {"means": np.array([0.9, 2.7]), "sds": sds}))
        probes.append((regression, mix | {"coefs": rng.normal(size=(2, 3)), "sds": sds}))
    gappy = np.where(rng.random((12, 3)) < 0.25, np.nan, np.column_stack([y, x]))
    spread = np.array([[[1.3, 0.4, -0.2], [0.4, 0.9, 0.3], [-0.2, 0.3, 1.6]]])
    kinds = {"full": spread * [[[1]], [[1.7]]], "shared": spread, "spherical": np.array([0.8, 1.6])}
    for kind, sigmas in (kinds | {"diagonal": rng.uniform(1, 2, (2, 3))}).items():
        model = em.MultivariateNormalMixture(gappy, 2, kind, weights=weights)
        probes.append((model, mix | {"means": rng.normal(size=(2, 3)), "covariances": sigmas}))
    for successes in (counts, rng.integers(0, 6, (12, 3))):
        coins = em.BinomialMixture(successes, rng.integers(6, 10, 12), 2, weights=weights)
        chances = rng.uniform(0.2, 0.8, (2, *successes.shape[1:]))
        probes.append((coins, mix | {"probabilities": chances}))
    labels = em.Mixture(np.c_[counts % 3, counts % 2], em.families.Categorical(), weights=weights)
    shares = np.hstack([rng.dirichlet(np.ones(size), 2) for size in (3, 2)])
    probes.append((labels, mix | {"probabilities": shares}))
    chain = {"initial": mix["weights"], "transitions": np.array([[0.8, 0.2], [0.35, 0.65]])}
    states = em.HiddenMarkov(counts, em.families.Poisson(), 2, sequences=np.arange(12) // 7)
    return [*probes, (states, chain | {"rates": rates["rates"]})]


def _results(probes: list[tuple[em.Model, Params]]) -> Any:
    results: list[Any] = []
    for model, params in probes:
        expected = model.e_step(params)
        parts = tuple(expected.values()) if isinstance(expected, dict) else expected
        results += parts if isinstance(parts, tuple) else [parts]
        results += [model.loglik(params), *model.step(params).values()]
        if type(model).expanded_m_step is not em.Model.expanded_m_step:
            results += model.expanded_m_step(expected).values()
    return np.concatenate([np.ravel(result) for result in results])
