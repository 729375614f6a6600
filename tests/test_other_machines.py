"""What differs on someone else's machine: the encoding, and the threads."""

import ast
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import pytest

import embook
import embook.derive as d
from embook._console import SPELL_OUT
from embook.derive.evaluate.precision import working_precision

SCRIPT = r"""
import embook as em
import embook.derive as d

theta = d.positive(r"\theta")
d.identity("A square", (theta + 1) ** 2, theta**2 + 2 * theta + 1)
with d.rejected():
    d.identity("A slip", 2 * theta, theta)
d.check_formula(theta, 2 * theta)
fit = em.NormalMixture(em.datasets.load("faithful")["waiting"]).fit()
print(fit, fit.summary())
"""


def test_a_script_prints_its_checks_and_fits_in_a_windows_code_page():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert "theta" in done.stdout.decode("cp1252")


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("cp1252", "“dl/dlambda_1” <= Sigma é² \\u5e74"),
        ("ascii", '"dl/dlambda_1" <= Sigma \\xe9^2 \\u5e74'),
    ],
)
def test_only_what_the_encoding_lacks_is_spelt_out(encoding, expected):
    assert "“∂ℓ/∂λ₁” ≤ Σ é² 年".encode(encoding, SPELL_OUT).decode(encoding) == expected


def uses_the_locale(call):
    """Whether this call turns bytes into text, or text into bytes, without naming an encoding."""
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    keywords = {keyword.arg for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name == "open":
        owner = getattr(getattr(call.func, "value", None), "id", None)
        given = [*call.args, *(keyword.value for keyword in call.keywords)]
        is_binary = any(getattr(x, "value", None) in ("rb", "wb", "ab", "xb") for x in given)
        return not is_binary and owner not in ("os", "webbrowser")
    if name in ("read_text", "write_text"):
        return len(call.args) == (name == "write_text")
    return name in ("run", "Popen", "check_output") and bool(keywords & {"text", "errors"})


def lines_using_the_locale(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return sorted(call.lineno for call in calls if uses_the_locale(call))


def test_every_file_and_pipe_has_a_stated_encoding():
    slips = "p.read_text()\np.write_text(x)\nopen(p, 'w')\nrun(c, text=True)\np.open('rb')"
    assert lines_using_the_locale(slips) == [1, 2, 3, 4]
    assert [
        f"{path}:{line}"
        for path in Path(embook.__file__).parent.rglob("*.py")
        for line in lines_using_the_locale(path.read_text("utf-8"))
    ] == []


def test_checks_in_threads_leave_flints_precision_as_it_was():
    def check(k):
        x = d.positive("x")
        d.identity("A power", (x + k) ** 2, x**2 + 2 * k * x + k**2)

    before = flint.ctx.prec
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check, range(1, 9)))
    assert flint.ctx.prec == before


def test_no_thread_works_at_anothers_precision():
    entered, released, before = threading.Event(), threading.Event(), flint.ctx.prec

    def intrude():
        with working_precision(100):
            entered.set()
            released.wait(10)

    thread = threading.Thread(target=intrude)
    with working_precision(300):
        thread.start()
        entered.wait(0.2)
        during = flint.ctx.prec
    released.set()
    thread.join()
    assert (during, flint.ctx.prec) == (300, before)
