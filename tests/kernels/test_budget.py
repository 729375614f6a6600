"""Numba is loaded only for work that repays it."""

import io
import os
import subprocess
import sys

import numpy as np
import pytest

from embook.kernels import budget

ORDINARY_WORK = """
import sys
import numpy as np
import embook as em
y = np.random.default_rng(0).normal(size=50_000) + 5 * (np.arange(50_000) % 2)
em.NormalMixture(y).fit().standard_errors()
em.MultivariateNormalMixture(np.column_stack([y, np.roll(y, 2)])[:20_000]).fit()
small = em.NormalMixture(y[:60])
small.fit().bootstrap()
em.likelihood_ratio_test(small, resamples=9)
print("numba" in sys.modules)
"""


def test_ordinary_work_never_waits_for_the_compiler(tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", ORDINARY_WORK]
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    assert done.stdout.split() == ["False"], done.stderr


@pytest.fixture
def entry(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return budget.Entry("sweeper", "_never_compiled", 10)


def test_a_long_run_switches_once_it_has_lost_the_price(entry):
    def sweep(height):
        return lambda vector: (height, vector)

    thrifty = budget.switching(entry, 1 / 16, sweep(0), lambda: sweep(1))
    compiled = [thrifty(np.zeros(1))[0] for _ in range(200)]
    assert compiled == [0] * 109 + [1] * 91


def test_the_price_falls_once_the_code_is_on_disk_and_again_once_it_is_loaded(cases):
    model = cases["normal"].model()
    model.compiled_kernel().sweep()(model.parameter_layout.flatten(cases["normal"].truth))
    assert budget.Entry("sweeper", "_segments", 10).price == 0
    script = (
        "from embook.kernels.budget import Entry; print(Entry('sweeper', '_segments', 10).price)"
    )
    assert 0 < float(subprocess.check_output([sys.executable, "-c", script])) < 10


def test_code_on_disk_is_found_although_its_source_was_saved_since(entry, tmp_path):
    python = "py{}{}".format(*sys.version_info)
    index = tmp_path / f"kernels_0/sweeper._never_compiled_{budget.VERSION}-1.{python}.nbi"
    assert entry.price == entry.compile_seconds
    index.parent.mkdir()
    index.touch()
    os.utime(index, (0, 0))
    assert entry.price < entry.compile_seconds


@pytest.mark.parametrize(
    ("terminal", "notebook", "times"), [(True, False, 1), (True, True, 0), (False, False, 0)]
)
def test_only_a_person_at_a_terminal_is_told(entry, monkeypatch, terminal, notebook, times):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delenv("JPY_PARENT_PID", raising=False)
    if notebook:
        monkeypatch.setenv("JPY_PARENT_PID", "1")
    entry.announce()
    entry.announce()
    assert stream.getvalue().count("Compiling") == times
