"""A million rows in a new process, and a fit with many gaps. Sections for run.py."""

import json
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np
from peers import Rows, UnavailableError, agreement, in_r, shown
from waiting import python, with_empty_cache

import embook as em

ITERATIONS, REPEATS = 30, 3
NORMALS = {"weights": [0.18, 0.3, 0.52], "means": [-1.1, 1.7, 4.85], "sds": [1]}
# peers.R has the same start.
START = {"weights": [1 / 3] * 3, "means": [-2, 2, 6], "sds": [1]}


def million() -> Rows:
    """Thirty iterations on a million rows in a new process, in processor time"""
    yield ["Numba's cache", "embook", "mclust", "Ratio", "Same answer"]
    y = em.NormalMixture.simulate(NORMALS, 10**6)["y"].to_numpy()
    try:
        with patch.dict(os.environ, PROCESSOR_TIME="1"):
            theirs = in_r("mclust", "normal-iterations", y[:, None], ITERATIONS)
    except UnavailableError as why:
        yield ["", "", str(why), "", ""]
        return
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "y.npy"), y)
        for cache, run in [("Empty", with_empty_cache), ("Warm", python)]:
            results = [json.loads(run(__file__, str(path))) for _ in range(REPEATS)]
            seconds = median(seconds for seconds, _ in results)
            same = agreement("mclust", theirs.value / results[0][1] - 1, 1e-7)
            ratio = f"{theirs.seconds / seconds:.1f}×"
            yield [cache, shown(seconds), shown(theirs.seconds), ratio, same]


def _iterations(path: str) -> tuple[float, float]:
    """The time from the array to the result, and the log-likelihood. Imports are left out."""
    y, build, rule = np.load(path), em.NormalMixture, em.stop.after(ITERATIONS)
    began = time.process_time()
    fit = build(y, 3, equal_variance=True).fit(START, stop=rule)
    return time.process_time() - began, fit.loglik


def gaps() -> Rows:
    """Default fits of two normals to 500 rows by 10 columns: processor time over three samples"""
    yield ["Distance in each column", "Complete", "40% missing", "Ratio"]
    for distance in (3, 1.5):
        seconds = np.zeros(2)
        for seed in range(REPEATS):
            rng = np.random.default_rng(seed)
            y = rng.normal(size=(500, 10)) + distance * (rng.random((500, 1)) < 0.4)
            gappy = np.where(rng.random(y.shape) < 0.4, np.nan, y)
            if not seed:
                _fit_seconds(gappy, starts=2)  # which pays for any compiling
            seconds += _fit_seconds(y), _fit_seconds(gappy)
        complete, missing = seconds / REPEATS
        yield [f"{distance} SD", shown(complete), shown(missing), f"{missing / complete:.1f}×"]


def _fit_seconds(y: np.ndarray, starts: int | None = None) -> float:
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        em.MultivariateNormalMixture(y, 2).fit(starts=starts)
    return time.process_time() - began


if __name__ == "__main__":
    print(json.dumps(_iterations(sys.argv[1])))
