"""What a check shows, in a notebook and outside one."""

import doctest
import os
import subprocess
import sys

import embook.derive as d
from embook.derive.checks.steps import STEP_MIME, recording


def test_a_step_carries_its_equation_and_its_strength():
    a = d.real("a")
    with recording() as steps:
        d.identity("The *square*", (a + 1) ** 2, a**2 + 2 * a + 1, uses="the binomial theorem")
    bundle = steps[0].bundle()
    assert bundle[STEP_MIME] == {
        "label": "square",
        "name": "The *square*",
        "kind": "identity",
        "strength": "proved",
        "detail": "",
        "uses": ["the binomial theorem"],
        "latex": "(a + 1)^{2} = a^{2} + 2 a + 1",
    }
    assert bundle["text/markdown"].startswith(r"**The \*square\***")
    assert bundle[STEP_MIME]["latex"] in bundle["text/markdown"]


def test_the_example_in_the_package_docstring_runs():
    assert doctest.testmod(d)[:2] == (0, 6)


PITFALL = """
import embook.derive as d
i = d.index("i", d.size("n"))
y, w, mu = d.real("y", i), d.positive("w", i), d.real("mu")
with d.rejected():
    d.stationary("Unweighted", d.Sum(w[i] * (y[i] - mu) ** 2, i), {mu: d.Sum(y[i] / w[i], i)})
"""


def test_a_rejection_reads_the_same_in_every_run():
    def output(hash_seed):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed, "PYTHONUTF8": "1"}
        return subprocess.check_output([sys.executable, "-c", PITFALL], env=environment)

    first = output("1")
    assert b"Counterexample" in first
    assert first == output("2")
