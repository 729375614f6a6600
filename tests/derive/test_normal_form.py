"""Soundness: reducing a formula to its normal form never changes its value.

A proof is a normal form that comes to zero, so this is what "proved" rests on.
"""

import itertools
import random

import mpmath
import pytest
import sympy
from flint import ctx

import embook.derive as d
from embook.derive.evaluate.draws import Draws
from embook.derive.evaluate.numbers import NoValue
from embook.derive.evaluate.points import Point
from embook.derive.formulas.tree import wrap
from embook.derive.prove.atoms import Atom, Undecidable
from embook.derive.prove.obligations import guarded
from embook.derive.prove.symbolic import normal_form
from embook.derive.prove.zero import on_simplex

mp = mpmath.mp.clone()
mp.dps = 60
n, m = d.size("n"), d.size("m")
i, h, j, k, short = (d.index(*each) for each in zip("ihjkl", [n, n, m, m, m - 1], strict=True))
y, s, z = d.real("y", i), d.count("s", i), d.binary("z", i)
w, pi, t, q = d.simplex("w", i, j), d.simplex("p", j), d.positive("t"), d.probability("q")
LEAVES = [
    *(y[i], y[h], s[i], z[i], z[h], w[i, j], w[h, k], w[i, short], pi[j], pi[k], pi[short], pi[m]),
    *(t, q, 1 - q, n, wrap(2), d.indicator(s[i], 0), d.indicator(j, k), d.indicator(short, j)),
]


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(LEAVES)
    one, other = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    return rng.choice(
        [
            lambda: one + other,
            lambda: one - other,
            lambda: one * other,
            lambda: one * other,
            lambda: one / other,
            lambda: one ** rng.choice([2, -1, 1 / 2, q, n]),
            lambda: rng.choice([d.log, d.exp, d.gamma, d.digamma])(one),
            lambda: d.Sum(one, rng.choice(one.free or [i])),
            lambda: d.Sum(one * other, rng.choice(one.free or [j])),
            lambda: d.Product(rng.choice([one, t + one**2]), rng.choice(one.free or [j])),
            lambda: d.diff(one * other, rng.choice([t, q, y[h], pi[k], w[i, j]])),
            lambda: one.at(rng.choice([{y[i]: other}, {j: k}, {t: d.Sum(w[i, j], i)}])),
            lambda: d.E(one * other, {z[i]: d.Bernoulli(w[i, 1])}),
        ]
    )()


def value(expr, point, indices):
    """A normal form's value, straight from what each atom stands for."""
    if expr.is_Rational:
        return mp.mpf(expr.p) / expr.q
    if not isinstance(expr, Atom):
        apply = {sympy.Add: mp.fsum, sympy.Mul: mp.fprod, sympy.Pow: lambda x: x[0] ** x[1]}
        return apply[expr.func]([value(arg, point, indices) for arg in expr.args])
    if expr.head == "index":
        return indices[expr]
    if expr.head in ("sum", "product"):
        ranges = [range(1, int(value(each.parts[0], point, {})) + 1) for each in expr.bound]
        scopes = (dict(zip(expr.bound, at, strict=True)) for at in itertools.product(*ranges))
        gather = mp.fsum if expr.head == "sum" else mp.fprod
        return gather(value(expr.parts[0], point, indices | scope) for scope in scopes)
    parts = [value(part, point, indices) for part in expr.parts]
    if expr.head == "entry":
        found = point.frame.read(expr.tag.declared, tuple(map(int, parts)))
        return mp.mpf(int(found.p)) / int(found.q)
    if expr.head == "polygamma":
        return mp.loggamma(*parts) if expr.tag == -1 else mp.polygamma(expr.tag, *parts)
    functions = {"log": mp.log, "exp": mp.exp, "abs": abs, "pow": mp.power, "pi": lambda: mp.pi}
    functions |= {"delta": lambda a, b: mp.mpf(a == b), "root": lambda a: mp.root(a, expr.tag)}
    return functions[expr.head](*parts)


def compare(seed, depth):
    """Whether a comparison could be made; it fails if the values differ."""
    formula = random_formula(random.Random(seed), depth)
    formula = d.Sum(formula, *formula.free) if formula.free else formula
    point = Point(Draws(seed, largest_size=3))
    try:
        with ctx.workprec(200):
            expected = float(point.frame.value(formula, {}))
        found = value(on_simplex(normal_form(guarded(formula, ()), {})), point, {})
    except (NoValue, Undecidable, ZeroDivisionError):
        return False
    assert abs(found - expected) <= 1e-12 * (1 + abs(expected)), (seed, formula)
    return True


@pytest.mark.parametrize(("depth", "formulas"), [(2, 100), (3, 60)])
def test_the_normal_form_keeps_the_value(depth, formulas):
    assert sum(compare(seed, depth) for seed in range(formulas)) > formulas / 2
