"""The answer is the same serially, on threads, in other processes and on Dask."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest

import embook as em


def everything(case, executor):
    fit = case.model().fit(starts=20, executor=executor)
    models = [case.model(seed=seed) for seed in range(4)]
    options = {"se": "bootstrap", "start": case.truth, "resamples": 130, "executor": executor}
    return [
        fit.search.table,
        fit.bootstrap(500, executor=executor).replicates,
        fit.bootstrap(5, parametric=True, executor=executor).replicates,
        em.study(models, case.truth, **options).estimates,
    ]


@pytest.fixture
def serially(cases, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("EMBOOK_THREADS", "1")
        return everything(cases["exponential"], None)


def assert_same(one, other):
    for ours, theirs in zip(one, other, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def assert_same_but_for_the_last_bits(one, other):
    """Code that Numba has just compiled rounds differently from the same code read from disk."""
    for ours, theirs in zip(one, other, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=False, rtol=1e-10, atol=0)


def test_threads_and_processes(cases, serially):
    assert_same(everything(cases["exponential"], None), serially)
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as executor:
        assert_same(everything(cases["exponential"], executor), serially)
    with ProcessPoolExecutor(1, spawn) as executor:
        assert_same_but_for_the_last_bits(everything(cases["exponential"], executor), serially)


def test_dask_even_when_a_worker_is_lost(cases, serially, tmp_path):
    distributed = pytest.importorskip("distributed")
    case, marker = cases["exponential"], tmp_path / "a worker died"

    def die_at_the_third_sample(work, task):
        if task[0] == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return work(task)

    class Unlucky(Executor):
        def submit(self, work, task):
            return executor.submit(die_at_the_third_sample, work, task)

    models = [case.model(seed=seed) for seed in range(4)]
    options = {"se": "bootstrap", "start": case.truth, "resamples": 130}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        assert_same_but_for_the_last_bits(everything(case, executor), serially)
        survived = em.study(models, case.truth, executor=Unlucky(), **options)
    assert marker.exists()
    assert_same_but_for_the_last_bits([survived.estimates], serially[-1:])


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_work_that_would_take_hours():
    script = """
import os, signal, threading
import embook as em
signal.signal(signal.SIGINT, signal.default_int_handler)
frame = em.datasets.load("exponential-mixture")
models = [em.ExponentialMixture(rows["y"]) for _, rows in frame.groupby("sample")]
truth = {"weights": [0.25, 0.75], "rates": [1, 2]}
em.study(models[:1], truth, se="bootstrap", start=truth, method="squarem")
threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
em.study(models, truth, se="bootstrap", start=truth, resamples=1_000_000)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    # Python forgets to die by the signal if a thread runs `exec` afterwards, as the compiler does.
    assert done.returncode in (-signal.SIGINT, 1)
    assert done.stderr.splitlines()[-1] == b"KeyboardInterrupt"
