"""How well a default fit recovers the groups that made the data, beside the peers' defaults.

Neither these simulations nor these data sets played a part in choosing the search's rule. Do not
tune on them: that would leave nothing to measure with.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from peers import HERE, Rows
from scipy.optimize import linear_sum_assignment
from scipy.stats import ortho_group

import embook as em

SEED, REPEATS, FRESH_ROWS = 20_261, 8, 2_000
# For each number of columns, the rows for each column.
GRID = {1: (50, 100), 2: (25, 100), 4: (5, 10, 25, 100), 10: (5, 10, 25, 100)}
# A fit is far behind if a peer labels this share more of the rows rightly.
FAR_BEHIND = 0.05
# The R package, the data set, its label, and a pattern for the names of the columns to fit.
LABELLED = [
    ("carData", "Davis", "sex", "rep(wt|ht)"),
    ("MASS", "cats", "Sex", "[BH]wt"),
    ("MASS", "Pima.tr", "type", "glu|bp|skin|bmi|ped|age"),
    ("MASS", "survey", "Sex", "Wr.Hnd|NW.Hnd|Height"),
    ("MASS", "synth.tr", "yc", "[xy]s"),
    ("mclust", "wdbc", "Diagnosis", ".*_mean"),
    ("mlbench", "Vehicle", "Class", ".*"),
    ("palmerpenguins", "penguins", "species", ".*_(mm|g)"),
    ("rrcov", "hemophilia", "gr", "AHF.*"),
    ("rrcov", "pottery", "origin", ".*"),
    ("rrcov", "salmon", "Origin", "Freshwater|Marine"),
    ("sn", "ais", "sex", "RCC|WCC|Hc|Hg|Fe|BMI|SSF|Bfat|LBM|Ht|Wt"),
]


class Problem(NamedTuple):
    title: str
    rows: Any
    labels: Any
    fresh: Any

    @property
    def groups(self) -> int:
        return int(self.labels.max()) + 1


class Outcome(NamedTuple):
    #: The share of the rows in their true group, under the best pairing of groups.
    agreement: float
    #: The mean log density of the fresh rows.
    fresh: float
    warned: bool = False


def simulated_recovery() -> Rows:
    """Rows labelled rightly, and the log density of a fresh row, in simulations"""
    yield from _table("Columns, rows for each", _simulations())


def labelled_recovery() -> Rows:
    """Rows labelled rightly, and the log density of a fresh row, on public data"""
    yield from _table("Data", _public())


def _simulations() -> Iterator[Problem]:
    for columns, depths in GRID.items():
        for depth in depths:
            for repeat in range(REPEATS):
                rng = np.random.default_rng([SEED, columns, depth, repeat])
                draw = _mixture(rng, columns, groups=2 + repeat % 2, unequal=repeat >= REPEATS / 2)
                yield Problem(f"{columns}, {depth}", *draw(columns * depth), draw(FRESH_ROWS)[0])


def _mixture(rng: np.random.Generator, columns: int, groups: int, unequal: bool) -> Any:
    """A way to draw rows and labels from groups that are three to five deviations apart."""

    def rotation() -> Any:
        return ortho_group.rvs(columns, random_state=rng) if columns > 1 else np.eye(1)

    corners = (
        np.eye(groups, columns) / 2**0.5
        if groups <= columns
        else np.c_[:groups] * np.eye(1, columns)
    )
    means = rng.uniform(3, 5) * corners @ rotation()
    weights = 0.6 ** (unequal * np.arange(groups))
    roots = np.array([rotation() * np.exp(unequal * rng.normal(0, 0.5, columns)) for _ in means])
    units = np.exp(rng.normal(0, 0.3, columns))

    def draw(n: int) -> tuple[Any, Any]:
        labels = np.searchsorted(np.cumsum(weights) / weights.sum(), (rng.permutation(n) + 0.5) / n)
        noise = np.einsum("nij,nj->ni", roots[labels], rng.normal(size=(n, columns)))
        return (means[labels] + noise) * units, labels

    return draw


def _public() -> Iterator[Problem]:
    """Each data set with a random fifth of its rows kept back."""
    with tempfile.TemporaryDirectory() as folder:
        wanted = pd.DataFrame(LABELLED, columns=["package", "data", "label", "pattern"])
        wanted.to_csv(Path(folder, "wanted.csv"), index=False)
        subprocess.run(["Rscript", HERE / "recovery.R", "export", folder], check=True)
        for package, name, label, pattern in LABELLED:
            if not (path := Path(folder, f"{name}.csv")).exists():
                print(f"The R package {package} is not installed.", file=sys.stderr)
                continue
            table = pd.read_csv(path)
            numbers = table.drop(columns=label).select_dtypes("number")
            numbers = numbers.loc[:, numbers.columns.str.fullmatch(pattern)]
            complete = numbers.notna().all(axis=1) & table[label].notna()
            rows, labels = (
                numbers[complete].to_numpy(float),
                pd.factorize(table[label][complete])[0],
            )
            kept = np.random.default_rng(SEED).permutation(len(rows)) % 5 > 0
            title = f"`{package}::{name}`, {kept.sum()} × {rows.shape[1]}"
            yield Problem(title, rows[kept], labels[kept], rows[~kept])


def _table(heading: str, source: Iterator[Problem]) -> Rows:
    peers = ["mclust", "scikit-learn", "mclust, full"]
    yield [heading, "embook", *peers, "Warned", "Far behind", "In silence"]
    if not (shutil.which("Rscript") and find_spec("sklearn")):
        yield ["missing: R with mclust, or scikit-learn", *[""] * 7]
        return
    problems = list(source)
    results = [
        (_embook(problem), default, _sklearn(problem), full)
        for problem, (default, full) in zip(problems, _mclust(problems), strict=True)
    ]
    for title, pairs in groupby(zip(problems, results, strict=True), lambda pair: pair[0].title):
        yield _row(title, [outcomes for _, outcomes in pairs])
    yield _row(f"**All {len(results)}**", results)


def _row(title: str, results: list[tuple[Outcome, ...]]) -> list[str]:
    """Each program's mean agreement, and its median shortfall from the best density of the four."""
    agreement = np.array([[each.agreement for each in outcomes] for outcomes in results])
    fresh = np.array([[each.fresh for each in outcomes] for outcomes in results])
    shortfall = np.median(fresh.max(axis=1, keepdims=True) - fresh, axis=0)
    warned = np.array([outcomes[0].warned for outcomes in results])
    behind = agreement[:, 1:3].max(axis=1) - agreement[:, 0] > FAR_BEHIND + 1e-9
    cells = [f"{a:.1%} ({s:.2f})" for a, s in zip(agreement.mean(axis=0), shortfall, strict=True)]
    return [title, *cells, *(str(x.sum()) for x in (warned, behind, behind & ~warned))]


def _agreement(problem: Problem, found: Any) -> float:
    common = pd.crosstab(problem.labels, found).to_numpy()
    return common[linear_sum_assignment(common, maximize=True)].sum() / len(found)


def _failure(problem: Problem, warned: bool = False) -> Outcome:
    """A program that gives no fit is taken to put every row in one group."""
    return Outcome(_agreement(problem, np.zeros(len(problem.rows))), -np.inf, warned)


def _embook(problem: Problem) -> Outcome:
    single = problem.rows.shape[1] == 1
    rows, fresh = (each[:, 0] if single else each for each in (problem.rows, problem.fresh))
    kind = em.NormalMixture if single else em.MultivariateNormalMixture
    try:
        with warnings.catch_warnings(action="ignore"):
            fit = kind(rows, problem.groups).fit()
    except em.EmbookError:
        return _failure(problem, warned=True)
    agreement = _agreement(problem, fit.labels().to_numpy())
    return Outcome(agreement, fit.log_density(fresh).mean(), bool(fit.warnings))


def _sklearn(problem: Problem) -> Outcome:
    from sklearn.mixture import GaussianMixture

    fit = GaussianMixture(problem.groups, random_state=0).fit(problem.rows)
    return Outcome(_agreement(problem, fit.predict(problem.rows)), fit.score(problem.fresh))


def _mclust(problems: list[Problem]) -> Iterator[list[Outcome]]:
    """For each problem: its default, which also chooses a form of covariance, and the full form."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "groups", [problem.groups for problem in problems])
        for number, problem in enumerate(problems, 1):
            np.savetxt(folder / f"{number}.rows", problem.rows)
            np.savetxt(folder / f"{number}.fresh", problem.fresh)
        subprocess.run(["Rscript", HERE / "recovery.R", "fit", folder], check=True)
        for number, problem in enumerate(problems, 1):
            yield [_read(problem, folder / f"{number}.{form}") for form in ("default", "full")]


def _read(problem: Problem, path: Path) -> Outcome:
    if not path.exists():
        return _failure(problem)
    fresh, *labels = np.loadtxt(path)
    return Outcome(_agreement(problem, np.array(labels)), fresh)
