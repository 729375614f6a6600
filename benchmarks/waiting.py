"""What a person waits for: whole commands, each in a new process."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from peers import Rows, Timing, disagreements, shown, timed

import embook as em
from embook.fitting.driver import fit_quietly
from embook.fitting.plan import planned

# Two normals with unit variances, and these distances between their means.
CLEAR, OVERLAPPING = 6, 2
TEST = "import embook as em; em.likelihood_ratio_test(em.NormalMixture(em.read_table({!r})['y']))"
# Commands are repeated for this many seconds.
PATIENCE = 3


def warm_up() -> None:
    """Have the mixtures' compiled code in this process, and on disk for others."""
    model = em.NormalMixture(em.datasets.load("faithful")["waiting"])
    fit = fit_quietly(model, planned(model), bulk=True)
    fit.plan.surface(model).compiled(True).height(fit.vector)


def python(*arguments: str, cache: str | None = None) -> str:
    env = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=env, check=True, capture_output=True, text=True).stdout


def with_empty_cache(*arguments: str) -> str:
    with tempfile.TemporaryDirectory() as empty:
        return python(*arguments, cache=empty)


def written(folder: str, rows: int, distance: float) -> str:
    truth = {"weights": [0.4, 0.6], "means": [0, distance], "sds": [1, 1]}
    path = str(Path(folder, f"{rows}-{distance}.csv"))
    np.savetxt(path, em.NormalMixture.simulate(truth, rows)["y"], "%.6f", header="y", comments="")
    return path


def fitting(path: str, *options: str) -> list[str]:
    return ["-m", "embook", "fit", "normal-mixture", path, "--json", *options]


def startup() -> Rows:
    """From a new process, with nothing compiled and with everything on disk"""
    yield ["Command", "Empty cache", "Warm cache", "Ratio"]
    with tempfile.TemporaryDirectory() as folder:
        rows = partial(written, folder, distance=CLEAR)
        for name, command in [
            ("`import numpy, pandas`", ["-c", "import numpy, pandas"]),
            ("`embook --help`", ["-m", "embook", "--help"]),
            ("`embook fit`, 300 rows", fitting(rows(300))),
            ("`embook fit`, 50,000 rows", fitting(rows(50_000))),
            ("`embook fit`, 1,000,000 rows", fitting(rows(10**6))),
            ("A likelihood-ratio test, 60 rows", ["-c", TEST.format(rows(60))]),
        ]:
            cold, warm = (
                timed(partial(run, *command), PATIENCE).seconds
                for run in (with_empty_cache, python)
            )
            yield [name, shown(cold), shown(warm), f"{cold / warm:.1f}×"]


def auto() -> Rows:
    """`embook fit --components auto` beside `--components 2`, with a warm cache"""
    yield ["Components", "Rows", "Two", "Auto", "Ratio", "Chosen"]

    def command(path: str, components: str) -> Timing:
        return timed(
            lambda: json.loads(python(*fitting(path, "--components", components))), PATIENCE
        )

    with tempfile.TemporaryDirectory() as folder:
        for name, distance in [("Clear", CLEAR), ("Overlapping", OVERLAPPING)]:
            for rows in (200_000, 10**6):
                path = written(folder, rows, distance)
                two, chosen = command(path, "2"), command(path, "auto")
                if abs(chosen.value["loglik"] - two.value["loglik"]) > 1e-3:
                    disagreements.append(f"auto on {rows:,} rows")
                times = [shown(two.seconds), shown(chosen.seconds)]
                ratio, count = chosen.seconds / two.seconds, len(chosen.value["params"]["weights"])
                yield [name, f"{rows:,}", *times, f"{ratio:.1f}×", str(count)]
