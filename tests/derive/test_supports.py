"""Indicators, maxima and minima, and densities that are zero outside their support."""

import math
import random

import numpy as np
import pytest
from scipy import stats

import embook as em
import embook.derive as d
from embook.derive.arrays.lowering import Lowering
from embook.derive.arrays.program import Program
from embook.derive.evaluate.draws import Draws
from embook.derive.evaluate.points import Point as Values
from embook.derive.formulas.densities import component_densities, full_density
from embook.derive.formulas.laws import Point, Uniform
from embook.derive.formulas.notation import holds, interval, larger, norm, smaller
from embook.derive.formulas.operators import OPERATORS
from embook.derive.formulas.tree import ONE, Relation, wrap
from embook.derive.prove import obligations
from embook.derive.verdicts.decide import judging

n = d.size("n")
i = d.index("i", n)
a, b, z, y = d.real("a"), d.real("b"), d.real("z"), d.real("y", i)
rate, p, k = d.positive("r"), d.probability("p"), d.count("k")
v = d.vector("v", n)
STANDARD = d.Normal(0, 1)


def decide(left, right, given=()):
    left, right = wrap(left), wrap(right)
    with judging("A claim", [left, right], given) as judge:
        judge.equal(left, right, "they are equal")


def posterior(one, other):
    first, second = component_densities([one, other], y[i])
    return p * first / (p * first + (1 - p) * second)


TRUE = [
    (larger(a, b) + smaller(a, b), a + b),
    (larger(a, b), larger(b, a)),
    (larger(a, b), (a + b + abs(a - b)) / 2),
    (larger(a, 0), a * holds(a >= 0)),
    (holds(a < b) + holds(a > b), holds(a - b < 0) + holds(2 * a > 2 * b)),
    (d.Sum(holds(y[i] > 0) ** 2, i), n - d.Sum(holds(y[i] <= 0), i)),
    (holds(k > 0), 1 - d.indicator(k, 0)),
    (d.diff(larger(a, 0) ** 2, a), 2 * larger(a, 0)),
    (d.E(holds(z > a), {z: STANDARD}), 1 - d.Phi(a)),
    (d.E(larger(z, 0), {z: d.Normal(a, 1)}), a * d.Phi(a) + d.phi(a)),
    (d.E(smaller(z, 1), {z: d.Exponential(rate)}), (1 - d.exp(-rate)) / rate),
    (d.E(z, {z: Uniform(a, a + rate)}), a + rate / 2),
    (d.Var(z, {z: Uniform(0, rate)}), rate**2 / 12),
    (d.E(holds(z < p), {z: Uniform(0, 1)}), p),
    (d.Integral(full_density(d.Exponential(rate), z), z), 1),
    (norm(v) ** 2, v.T @ v),
    (posterior(Point(0), STANDARD), d.indicator(y[i], 0)),
]


@pytest.mark.parametrize(("left", "right"), TRUE)
def test_a_true_claim_is_proved_and_a_near_one_refuted(left, right):
    decide(left, right)
    with pytest.raises(d.FalseClaim):
        decide(left, wrap(right) + wrap(1) / 1000)


def test_the_two_inequalities_differ_at_a_tie():
    with pytest.raises(d.FalseClaim):
        decide(holds(a < 0), holds(a <= 0))


def test_a_component_has_no_chance_outside_its_support():
    chance = posterior(d.Exponential(rate), STANDARD)
    decide(chance, 0, [y[i] < 0])
    with pytest.raises(d.FalseClaim), judging("A claim", [chance], [y[i] < 0]) as judge:
        judge.ordered(chance > 0, "it is positive")


def test_a_point_mass_and_a_density_do_not_add():
    mixed = d.density(d.Mixture(p, 0, STANDARD), z)
    decide(mixed.at({z: 0}), p)
    with pytest.raises(em.InputError, match="Poisson law do not add to a density"):
        d.density(d.Mixture(p, d.Poisson(1), STANDARD), z)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (d.Exponential(2), stats.expon(scale=0.5).pdf),
        (d.Gamma(2.5, 2), stats.gamma(2.5, scale=0.5).pdf),
        (d.Beta(1.5, 2.5), stats.beta(1.5, 2.5).pdf),
        (Uniform(-0.5, 2), stats.uniform(-0.5, 2.5).pdf),
        (d.Truncated(STANDARD, 0.25, 3), stats.truncnorm(0.25, 3).pdf),
        (d.Binomial(3, 0.25), stats.binom(3, 0.25).pmf),
        (d.Poisson(2), stats.poisson(2).pmf),
    ],
)
def test_a_full_density_is_scipys_inside_its_support_and_out(law, reference):
    for x in [-2, 0, 1, 2, 5, *([] if law.data in ("Binomial", "Poisson") else [0.5])]:
        formula = full_density(law, wrap(x))
        exact = Values(Draws(0)).frame.value(formula, {})
        quick = Program({"f": Lowering({}, {}).array(formula)}, ()).bound({})({})["f"]
        np.testing.assert_allclose([float(exact), quick], reference(x), atol=1e-14)


def test_no_indicator_is_added_where_the_declared_range_suffices():
    assert full_density(d.Exponential(1), rate) == d.density(d.Exponential(1), rate)


@pytest.mark.parametrize(
    ("text", "meant"),
    [(r"\max(a, 0)", larger(a, 0)), ("min(a, b)", smaller(a, b)), (r"\|v\|^2", norm(v) ** 2)],
)
def test_it_can_be_typed(text, meant):
    assert d.parse(text, a, b, v) == meant


def test_an_infinite_edge_bounds_nothing():
    low, high = interval(-math.inf, math.inf)
    assert holds(a > low) == holds(a <= high) == ONE


def test_a_node_has_the_arguments_that_the_table_gives():
    assert OPERATORS["div"].arity == 2
    with pytest.raises(em.InputError, match="takes 2"):
        d.Formula("div", (a,))


def _piecewise(rng, depth):
    """A random formula in a and b, and the same as a Python function."""
    if not depth:
        return rng.choice(
            [
                (a, lambda s, t: s),
                (b, lambda s, t: t),
                (wrap(0), lambda s, t: 0),
                (ONE, lambda s, t: 1),
            ]
        )
    (one, f), (other, g) = _piecewise(rng, depth - 1), _piecewise(rng, rng.randrange(depth))
    build, value = rng.choice(
        [
            (larger, max),
            (smaller, min),
            (lambda x, w: holds(x < w), lambda x, w: int(x < w)),
            (lambda x, w: holds(x >= w), lambda x, w: int(x >= w)),
            (lambda x, w: abs(x - w), lambda x, w: abs(x - w)),
            (lambda x, w: x * w, lambda x, w: x * w),
            (lambda x, w: x - w, lambda x, w: x - w),
        ]
    )
    return build(one, other), lambda s, t: value(f(s, t), g(s, t))


def test_the_prover_alone_never_proves_a_false_claim_by_cases():
    rng, grid = random.Random(0), [x / 2 for x in range(-5, 6)]
    proofs = 0
    for _ in range(150):
        (left, f), (right, g) = _piecewise(rng, 2), _piecewise(rng, rng.choice([1, 2]))
        gaps = [f(s, t) - g(s, t) for s in grid for t in grid]
        if obligations.leftover(left - right, []) is None:
            assert not any(gaps), (left, right)
        if obligations.proves(Relation(left, ">=", right), []):
            assert min(gaps) >= 0, (left, right)
            proofs += 1
    assert proofs > 20
