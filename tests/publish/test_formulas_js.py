"""The browser's evaluator, against the one that the checks use."""

import json

import numpy as np
import pytest
from flint import ctx
from scipy.stats import norm

import embook.derive as d
from embook.derive.arrays.export import export
from embook.derive.evaluate.draws import Draws
from embook.derive.evaluate.points import Point
from embook.errors import InputError
from embook.publish.files import PACKAGE

n, m, p = d.size("n"), d.size("m"), d.size("p")
i, j, k, short = d.index("i", n), d.index("j", m), d.index("k", m), d.index("s", m - 1)
a, q, y, count = d.positive("a"), d.probability("q"), d.real("y", i), d.count("c", i)
later, other = d.index("t", n, start=2), d.index("l", m, without=j)
weight, mean = d.simplex(r"\pi", j), d.real(r"\mu", j)
x, centre, spread = d.vector("x", p, i), d.vector("b", p, j), d.covariance("S", p, j)
wide = d.array("A", p, m)
INPUTS = {"a": a, "q": q, "y": y, "c": count, "pi": weight, "mu": mean}
INPUTS |= {"x": x, "b": centre, "S": spread, "A": wide}

joint = d.let("f", weight[j] * d.density(d.Normal(mean[j], a), y[i]), i, j)
w = d.let("w", joint[i, j] / d.Sum(joint[i, k], k), i, j)
hiding = d.let("h", y[i] * mean[j], j)
square = d.Matrix([[0, a, 1], [q, 2, a], [3, 1, -q]])
FORMULAS = {
    "responsibilities": w[i, j],
    "update": d.Sum(w[i, j] * y[i], i) / d.Sum(w[i, j], i),
    "other subscripts": w[1, k] - w[n, m] + i * d.indicator(j, k),
    "hidden index": d.Sum(hiding[k], i),
    "short range": 1 - d.Sum(weight[short], short),
    "product": d.Product(d.density(d.Poisson(a), count[i]), i),
    "powers": (-a) ** 3 + a**q - q**-2 + d.sqrt(a) * d.PI + 0 ** d.indicator(a, q),
    "special": d.Matrix([f(z) for f in (d.gamma, d.digamma, d.trigamma) for z in (q, a + 30)]),
    "substitution": (a * q * w[i, j]).at({a: q, q: a, weight[k]: 1 / m}),
    "at an index": d.Sum(w[i, j].at({j: 1, mean[k]: mean[k] * y[i]}), i),
    "vector density": d.density(d.Normal(centre[j], spread[j]), x[i]),
    "scatter": d.Sum((x[i] - centre[j]) @ (x[i] - centre[j]).T, i) / n - a * d.eye(p),
    "vector put in": (spread[j] @ centre[j]).at({centre[k]: x[1], spread[k]: 2 * spread[1]}),
    "oblong": wide.T @ spread[1] * d.trace(spread[1]) * wide[1, j],
    "expectation": d.E(d.Sum((y[i] - a * count[i]) ** 2, i), {count[i]: d.Poisson(q)}),
    "far out": d.Matrix([d.log(d.factorial(count[i] + 900)), d.log(1 - d.Phi(a + 9)), abs(-q)]),
    "other ranges": d.Sum(y[later] * y[later - 1], later) + d.Sum(mean[other], other),
    "pivoting": d.inverse(square) * d.det(square),
}


@pytest.fixture(scope="module")
def evaluate(chromium):
    tab = chromium.new_page()
    tab.add_script_tag(path=PACKAGE / "publish/extension/static/formulas.js")
    script = """(text) => {
        const [json, values, ...what] = JSON.parse(text);
        return embookFormulas(json)(values)(...what);
    }"""
    return lambda *arguments: tab.evaluate(script, json.dumps(arguments))


@pytest.mark.parametrize("name", FORMULAS)
def test_it_agrees_with_the_exact_evaluator(evaluate, name):
    formula = FORMULAS[name]
    exported = export({name: formula}, INPUTS)
    for seed, sizes in enumerate([(4, 3, 2), (2, 2, 3), (1, 1, 1)]):
        point = Point(Draws(seed), dict(zip((n, m, p), sizes, strict=True)))
        values = {key: np.asarray(point[symbol]).tolist() for key, symbol in INPUTS.items()}
        with ctx.workprec(300):
            exact = [point.frame.value(formula, at) for at in point.frame.scopes(formula.free)]
        expected = [float(entry) for entry in np.array(exact, dtype=object).flat]
        assert np.ravel(evaluate(exported, values, name)) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("z", [-30, -6, -2.01, -1.99, 0, 0.7, 2.5])
def test_the_normal_distribution_function_is_accurate_in_the_tail(evaluate, z):
    assert evaluate(export({}, {}), {}, ["Phi", z]) == pytest.approx(norm.cdf(z), rel=1e-12, abs=0)


def test_a_node_made_in_the_browser_can_use_the_keys(evaluate):
    exported = export({"h": hiding[j]}, {"y": y, "mu": mean, "i": i})
    node = ["mul", ["symbol", "y", ["index", "i"]], ["index", "i"]]
    assert evaluate(exported, {"y": [5, 7], "mu": [1]}, node, ["i"]) == [5, 14]


def test_a_name_that_is_given_a_value_is_not_worked_out(evaluate):
    slope = d.let("g", d.diff(a**2 * y[i], a))
    exported = export({"total": d.Sum(slope, i)}, {"g": slope})
    assert evaluate(exported, {"g": [1, 2, 4]}, "total") == 7


@pytest.mark.parametrize("formula", [d.log(-a), 1 / (a - a), d.gamma(-a), (-a) ** q])
def test_where_there_is_no_value_the_result_is_not_finite(evaluate, formula):
    exported = export({"f": formula}, {"a": a, "q": q})
    assert not np.isfinite(evaluate(exported, {"a": 1.5, "q": 0.5}, "f"))


def test_what_cannot_be_exported_is_named():
    with pytest.raises(InputError, match="a derivative"):
        export({"f": d.diff(a**2, a)}, {"a": a})
    with pytest.raises(InputError, match="q has not been given a value"):
        export({"f": a * q}, {"a": a})
