"""Faults are planted in the prover, and the second opinion must keep each false claim out."""

import gc
from functools import _lru_cache_wrapper

import pytest
import sympy

import embook.derive as d
from embook.derive import E, Sum, Var, log
from embook.derive.checks import optimum
from embook.derive.formulas import laws
from embook.derive.prove import (
    calculus,
    context,
    moments,
    obligations,
    prover,
    rules,
    shape,
    symbolic,
    theorems,
)
from embook.derive.verdicts import decide

n = d.size("n")
i = d.index("i", n)
a, x, z, y = d.real("a"), d.real("x"), d.real("z"), d.real("y", i)
b, g, p, k, total = d.positive("b"), d.positive("g"), d.probability("p"), d.count("k"), d.count("N")


def forget():
    context.NOTHING_ASSUMED.memory.clear()
    for each in gc.get_objects():
        if isinstance(each, _lru_cache_wrapper) and each.__module__ in _REMEMBERING:
            each.cache_clear()


_REMEMBERING = {prover.__name__, obligations.__name__, decide.__name__}


def second_moment(node):
    return E(node.args[0] ** 2, dict(node.pairs))


def yes(*_):
    return True


# Each is what to replace, with what, and a false claim that the prover would then pass.
FAULTS = {
    "a term is missing from a variance": (
        [
            (laws, "variance_by_moments", second_moment),
            (symbolic, "variance_by_moments", second_moment),
        ],
        lambda: d.identity("Claim", Var(z, {z: d.Normal(a, b)}), b + a**2),
    ),
    "a row's parameters are misread": (
        [(symbolic, "of_member", lambda law, _: (law.args[0] + 1, *law.args[1:]))],
        lambda: d.identity("Claim", E(k, {k: d.Poisson(b)}), b + 1),
    ),
    "a moment is wrong": (
        [(moments, "_generated", lambda *_: sympy.S.One)],
        lambda: d.identity("Claim", E(z**2, {z: d.Normal(a, b)}), 1),
    ),
    "a derivative is wrong": (
        [(calculus, "_inner", lambda *_: sympy.S.One)],
        lambda: d.identity("Claim", d.diff(log(b), b), 1),
    ),
    "two indices always tie": (
        [(rules, "delta", lambda *_: sympy.S.One)],
        lambda: d.identity("Claim", Sum(d.indicator(i, 1) * y[i], i), Sum(y[i], i)),
    ),
    "everything is zero": (
        [(prover, "leftover", lambda *_: None)],
        lambda: d.identity("Claim", abs(a), a),
    ),
    "every sign is shown": (
        [(prover, "has_sign", yes)],
        lambda: d.inequality("Claim", n - 2 + k >= 0),
    ),
    "a logarithm always has a value": (
        [(obligations, "_own", lambda *_: [])],
        lambda: d.identity("Claim", d.exp(log(a) - log(a)), 1),
    ),
    "a law is always a distribution": (
        [(obligations, "requirements", lambda *_: [])],
        lambda: d.identity("Claim", E(z, {z: d.Normal(0, a)}), 0),
    ),
    "a posterior is always a distribution": (
        [(obligations, "requirements", lambda *_: [])],
        lambda: d.posterior("Claim", d.exp(-a * z**2 / 2), {z: d.Normal(0, 1 / a)}),
    ),
    "a joint density is never negative": (
        [(prover, "has_sign", yes)],
        lambda: d.posterior("Claim", a * d.exp(-(z**2) / 2), {z: d.Normal(0, 1)}),
    ),
    "a point is always in range": (
        [(prover, "has_sign", yes)],
        lambda: d.stationary("Claim", -((b - a) ** 2), {b: a}),
    ),
    "a value is always whole": (
        [(obligations, "_is_whole", yes)],
        lambda: d.stationary("Claim", -((k - b) ** 2), {k: b}),
    ),
    "a theorem always applies": (
        [(theorems.Search, "succeeds", yes)],
        lambda: d.inequality("Claim", log(b) >= b - 1, uses="log t ≤ t − 1"),
    ),
    "there is never another root": (
        [(shape, "has_no_other_root", yes)],
        lambda: d.solves("Claim", x**2, b**2, x, b, complete=True),
    ),
    "there is never another root, though it is a double one": (
        [(shape, "has_no_other_root", yes)],
        lambda: d.solves("Claim", (x - a) * (x + 30) ** 2 / (x - 5), 0, x, a, complete=True),
    ),
    "there is never another root outside the range": (
        [(shape, "has_no_other_root", yes)],
        lambda: d.solves("Claim", p * (p + 2), 3 * (p + 2) / 4, p, 0.75, complete=True),
    ),
    "a domain is always in one piece": (
        [(optimum, "has_convex_domain", yes)],
        lambda: d.maximum("Claim", 2 * x - 1 / x**2, {x: -1}),
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_proves_nothing_false(fault, monkeypatch):
    patches, claim = FAULTS[fault]
    forget()
    try:
        with monkeypatch.context() as planted:
            for patch in patches:
                planted.setattr(*patch)
            with pytest.raises(d.CheckError):
                claim()
            _silence_the_evaluator(planted)
            forget()
            claim()  # so the fault did mislead the prover
    finally:
        forget()


def _silence_the_evaluator(planted):
    """It then finds a counterexample only where a check asks that there be one."""
    planted.setattr(decide, "counterexample", lambda *_: None)
    planted.setattr(decide, "_has_exception", lambda *_: False)
    planted.setattr(decide, "is_ever_fractional", lambda *_: False)
    planted.setattr("embook.derive.checks.identities.other_root", lambda *_: None)
