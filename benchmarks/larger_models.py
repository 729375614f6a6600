"""Several columns, binomials and hidden chains beside their peers. Sections for run.py."""

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from peers import Rows, Timing, UnavailableError, agreement, disagreements, in_r, shown, timed

import embook as em

ROWS, STEPS = 200_000, 1_000_000
_rng = np.random.default_rng(0)
_roots = np.eye(8) + _rng.normal(size=(5, 8, 8)) / 4
CLOUDS = {
    "weights": [0.1, 0.15, 0.2, 0.25, 0.3],
    "means": _rng.normal(size=(5, 8)) * 1.5,
    "covariances": _roots @ _roots.mT,
}
CHAIN = {"initial": [1 / 3] * 3, "transitions": 0.85 * np.eye(3) + 0.05, "rates": [3, 10, 20]}
COINS = {"weights": [0.3, 0.7], "probabilities": [0.2, 0.6]}


def clouds(n: int) -> Any:
    return em.MultivariateNormalMixture.simulate(CLOUDS, n).filter(like="y").to_numpy()


def chain(n: int) -> Any:
    return em.HiddenMarkov.simulate(CHAIN, n, family=em.families.Poisson)["y"].to_numpy()


def coins(n: int) -> Any:
    trials = 5 + np.arange(n) % 30
    return em.BinomialMixture.simulate(COINS, n, trials=trials)[["y", "trials"]].to_numpy()


def larger_iterations() -> Rows:
    """Five full normals in eight dimensions, and three Poisson states"""
    yield ["Work", "embook", "Peer", "Ratio", "Log-likelihood"]
    y, counts = clouds(ROWS), chain(STEPS)
    normals = em.MultivariateNormalMixture(y, 5)
    states = em.HiddenMarkov(counts, em.families.Poisson, 3)
    # peers.R makes the same start: the first rows as means, and unit covariances.
    start = {"weights": [0.2] * 5, "means": y[:5], "covariances": np.array([np.eye(8)] * 5)}
    rough = {**CHAIN, "rates": [2, 8, 25]}
    for work, model, first, peers in [
        (
            f"One iteration, normals, {ROWS:,} rows",
            normals,
            start,
            {
                "scikit-learn": partial(_sklearn_steps, y, start),
                "mclust": partial(in_r, "mclust", "clouds-iterations", y),
            },
        ),
        (
            f"One iteration, states, {STEPS:,} steps",
            states,
            rough,
            {"hmmlearn, scaling": partial(_hmmlearn_steps, counts, rough)},
        ),
    ]:
        _our_steps(model, first, 40)
        ours = _each(partial(_our_steps, model, first), 8, 48)
        for peer, run in peers.items():
            try:
                theirs = _each(run, 8, 2)
            except UnavailableError as why:
                yield [work, shown(ours.seconds), f"{peer} {why}", "", ""]
                continue
            same = agreement(peer, theirs.value / ours.value - 1, 1e-9)
            yield [work, *_beside(ours, peer, theirs), f"the same {same}"]

    work = f"A default fit, normals, {ROWS:,} rows"
    ours = timed(lambda: em.MultivariateNormalMixture(y, 5).fit().loglik)
    try:
        theirs = _sklearn(y, n_init=10, random_state=0)
    except UnavailableError as why:
        yield [work, shown(ours.seconds), f"scikit-learn {why}", "", ""]
    else:
        gain = f"{ours.value - theirs.value:.3f}"
        if ours.value < theirs.value - 1e-3:
            disagreements.append("scikit-learn found a higher maximum")
        yield [work, *_beside(ours, "scikit-learn, ten starts", theirs), f"higher by {gain}"]


def larger_scaling() -> Rows:
    """A default fit of ten times the rows; memory is the peak beyond the data, over their size"""
    yield ["Model", "Rows", "Time", "Ten times the rows", "Growth", "Memory", "Ten times the rows"]
    jobs: list[tuple[str, Any, int, Callable[[Any], em.Model]]] = [
        ("five normals", clouds, ROWS, lambda y: em.MultivariateNormalMixture(y, 5)),
        ("three states", chain, STEPS, lambda y: em.HiddenMarkov(y, em.families.Poisson, 3)),
        ("two binomials", coins, STEPS, lambda y: em.BinomialMixture(*y.T)),
    ]
    for name, draw, n, build in jobs:
        seconds, memory = [], []
        for y in map(draw, (n, 10 * n)):
            with warnings.catch_warnings(action="ignore"):
                if not seconds:
                    build(y).fit()  # which pays for any compiling
                seconds.append(timed(lambda y=y, build=build: build(y).fit()).seconds)
                tracemalloc.start()
                build(y).fit()
            memory.append(f"{tracemalloc.get_traced_memory()[1] / y.nbytes:.1f}×")
            tracemalloc.stop()
        yield [name, f"{n:,}", *map(shown, seconds), f"{seconds[1] / seconds[0]:.1f}×", *memory]


def _beside(ours: Timing, peer: str, theirs: Timing) -> list[str]:
    ratio = theirs.seconds / ours.seconds
    return [shown(ours.seconds), f"{peer} {shown(theirs.seconds)}", f"{ratio:.1f}×"]


def _each(run: Callable[[int], Timing], count: int, other: int) -> Timing:
    """One iteration, from the difference of two runs; and the log-likelihood after `count`."""
    first, second = run(count), run(other)
    return Timing((first.seconds - second.seconds) / (count - other), first.value)


def _our_steps(model: em.Model, start: Any, count: int) -> Timing:
    with warnings.catch_warnings(action="ignore"):
        return timed(lambda: model.fit(start, stop=em.stop.after(count)).loglik)


def _sklearn(y: Any, **options: Any) -> Timing:
    if not find_spec("sklearn"):
        raise UnavailableError("missing: it is not installed")
    from sklearn.mixture import GaussianMixture

    with warnings.catch_warnings(action="ignore"):
        seconds, fit = timed(lambda: GaussianMixture(5, **options).fit(y))
    return Timing(seconds, fit.score(y) * len(y))


def _sklearn_steps(y: Any, start: Any, count: int) -> Timing:
    given = {"weights_init": start["weights"], "means_init": start["means"]}
    given |= {"precisions_init": start["covariances"], "init_params": "random_from_data"}
    return _sklearn(y, max_iter=count, tol=0, reg_covar=0, **given)


def _hmmlearn_steps(y: Any, start: Any, count: int) -> Timing:
    if not find_spec("hmmlearn"):
        raise UnavailableError("missing: it is not installed")
    from hmmlearn.hmm import PoissonHMM

    def run() -> Any:
        peer = PoissonHMM(3, implementation="scaling", init_params="", n_iter=count, tol=-np.inf)
        peer.startprob_, peer.transmat_ = np.array(start["initial"]), start["transitions"]
        peer.lambdas_ = np.array(start["rates"], float)[:, None]
        return peer.fit(y[:, None])

    seconds, fit = timed(run)
    return Timing(seconds, fit.score(y[:, None]))
