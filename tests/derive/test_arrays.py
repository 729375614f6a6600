"""Formulas on arrays, and their derivatives, against the exact evaluator, which shares no code."""

import numpy as np
import pytest

import embook as em
import embook.derive as d
from embook.derive import Sum, exp, let, log
from embook.derive.arrays.gradient import along, bend, gradient
from embook.derive.arrays.graph import Length, given
from embook.derive.arrays.lowering import Lowering, source_of
from embook.derive.arrays.program import Program
from embook.derive.evaluate.draws import Draws
from embook.derive.evaluate.points import Point
from embook.derive.formulas.dependence import member
from embook.derive.modelling.roles import lengths_of, symbols_of

m, p = d.size("m"), d.size("p")
j, k, h = d.index("j", m), d.index("k", m), d.index("h", m - 1)
a, b, c = d.real("a"), d.positive("b"), d.positive("c", j)
t, u, w = d.real("t", j), d.real("u", j, k), d.simplex("w", j)
x, v = d.vector("x", p, j), d.vector("v", p)
S, B = d.covariance("S", p), d.array("B", p, 2)
z, g, on = d.real("z", j), d.positive("g"), d.binary("o")
hidden = let("q", t[j] * a + c[j])
inner = let("f", Sum(u[j, k] * t[k], k), j)


class Arrays:
    def __init__(self, formula, fixed=None):
        self.point = Point(Draws(1), {m: 3, p: 2, **(fixed or {})})
        lengths = {size.data: Length(size.data.latex) for size in (m, p)}
        self.symbols = {each.latex: each for each in symbols_of(formula)}
        inputs = {
            name: given(name, [*map(Lowering({}, lengths).length, lengths_of(each))], varies=True)
            for name, each in self.symbols.items()
        }
        sources = {self.symbols[name]: source_of(each) for name, each in inputs.items()}
        self.node = Lowering(sources, lengths).array(formula, formula.free)
        self.inputs = {name: each.node for name, each in inputs.items()}
        self.values = {
            name: self.point[d.Formula("symbol", (), each)] for name, each in self.symbols.items()
        }

    def run(self, outputs, **more):
        values = {"m": 3, "p": 2, **self.values, **more}
        return Program(outputs, self.symbols).bound(values)(values)

    def value(self, **more):
        return self.run({"": self.node}, **more)[""]

    def exactly(self, formula):
        frame = self.point.frame
        cells = [frame.value(formula, scope) for scope in frame.scopes(formula.free)]
        return [float(each) for each in np.array(cells, dtype=object).flat]


SMOOTH = [
    Sum(inner[j] * inner[k], j, k) + Sum(u[j, j], j) + u[1, m] * t[m],
    Sum(hidden**2, j) + Sum(b, j) + Sum(j * t[j], j) + Sum(d.indicator(j, k) * u[j, k], j, k),
    log(1 - Sum(w[h], h)) + d.Product(c[j] ** t[j], j) + (a - 3) ** 21 / 3**21,
    Sum(Sum(t[j] * c[k], j).at({t[j]: u[j, k] * a}), k) + Sum(inner[j].at({j: m}) * c[j], j),
    log(Sum(w[j] * d.density(d.Normal(t[j], c[j]), a), j)) + d.sqrt(exp(a) + b) / (exp(b) - a),
    d.gamma(b) / d.factorial(2 * b) + d.digamma(b) * d.trigamma(b) + abs(a * exp(b)),
    d.phi(a) / (1 - d.Phi(a)) + log(d.Phi(a + b) - d.Phi(a)) + log(d.Phi(a) - d.Phi(a - 9 * b)),
    v.T @ d.inverse(Sum(x[j] @ x[j].T, j) + b * d.eye(p)) @ x[1] + (B.T @ v)[2],
    log(d.det(B.T @ B + d.eye(2))) + d.trace(B @ B.T) + d.det(d.Matrix([[a, b], [1, a]])),
    d.inverse(d.Matrix([[b, a], [0, 2]]) @ B.T @ B)[1, 2],
]
MOMENTS = [
    log(d.density(d.Normal(v, S), x[j])),
    x[j] @ v.T + S,
    d.E(Sum(z[j] * (a - b * z[j]) + (z[j] - t[j]) ** 2, j), {z[j]: d.Normal(t[j], c[j])}),
    d.E(log(d.density(d.Gamma(2, b), g)) + g**2, {g: d.Gamma(b, 3)}),
    d.E(exp(on * a) / (1 + on), {on: d.Bernoulli(b / (1 + b))}),
    d.Var(3 * z[j], {z[j]: d.Binomial(5, w[j])}),
    d.E(log(w[j]) + w[j] ** 2, {w[j]: d.Dirichlet(c[j])}),
    *(
        d.E(z[1] ** 2 + 3 * z[1], {z[j]: d.Truncated(law, *limits)})
        for law in (d.Normal(a, b), d.Exponential(b))
        for limits in [(b, np.inf), (-np.inf, b), (b, b + 1)]
    ),
]


@pytest.mark.parametrize("formula", [*SMOOTH, *MOMENTS])
def test_values(formula):
    arrays = Arrays(formula)
    assert np.ravel(arrays.value()) == pytest.approx(arrays.exactly(formula), rel=1e-10)


@pytest.mark.parametrize("formula", SMOOTH)
def test_first_and_second_derivatives(formula):
    arrays, rng = Arrays(formula), np.random.default_rng(0)
    slopes = gradient(arrays.node, arrays.inputs)
    for name, found in arrays.run(slopes).items():
        exact = arrays.exactly(d.diff(formula, member(arrays.symbols[name])))
        assert np.ravel(found) == pytest.approx(exact, rel=1e-9, abs=1e-12), name
    move = {name: rng.normal(size=np.shape(arrays.values[name])) for name in sorted(slopes)}
    ahead, behind = (
        arrays.run(slopes, **{name: arrays.values[name] + step * move[name] for name in move})
        for step in (1e-6, -1e-6)
    )
    bends = arrays.run(bend(arrays.node, arrays.inputs), **{along(x): move[x] for x in move})
    for name, found in bends.items():
        assert found == pytest.approx((ahead[name] - behind[name]) / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        log(exp(-(a**2)) + b * exp(-2 * a**2)),
        exp(-(a**2)) / (exp(-(a**2)) + exp(-(a**2) - b)),
        b**a * exp(-b) / d.factorial(a) * d.factorial(a - 1) / b ** (a - 1),
        d.phi(a) / d.Phi(-a),
        log(d.Phi(-a) - d.Phi(-a - b)),
        log((1 / a) ** 200),
    ],
)
def test_beyond_the_range_of_floating_point(formula):
    arrays = Arrays(formula, {a: 300})
    assert [arrays.value()] == pytest.approx(arrays.exactly(formula), rel=1e-9)


def test_the_upper_tail_is_the_mirror_image_of_the_lower():
    upper, lower = log(d.Phi(a + b) - d.Phi(a)), log(d.Phi(-a) - d.Phi(-a - b))
    assert Arrays(upper).value(a=300) == Arrays(lower).value(a=300) < -45_000
    assert Arrays(log(1 - d.Phi(a))).value(a=300) == Arrays(log(d.Phi(-a))).value(a=300) > -45_010


def test_zero_times_the_logarithm_of_zero():
    assert Arrays(Sum(t[j] * log(c[j]), j)).value(t=[0, 1, 2], c=[0, 1, 1]) == 0
    assert Arrays(b**a).value(a=0, b=0) == 1
    assert Arrays(a * log(b)).value(a=1, b=0) == -np.inf
    assert np.isnan(Arrays(a / b).value(a=0, b=0))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (d.Integral(a * exp(-a), a, 0, b), "closed form"),
        (d.E(z[j] ** 3, {z[j]: d.Normal(a, b)}), "closed form"),
        (d.E(Sum(z[j], j) ** 2, {z[j]: d.Normal(a, b)}), "closed form"),
        (Sum(t[later := d.index("l", m, start=2)], later), "must run from 1"),
        (Sum(t[h + 1], h), "a subscript must be"),
    ],
)
def test_what_cannot_be_evaluated(formula, message):
    with pytest.raises(em.InputError, match=message):
        Arrays(formula)
