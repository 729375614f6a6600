"""Trying starts, in rounds, for a model and for each smaller number of components.

What becomes of a start depends only on those before it, so more starts only ever add peaks. A
round grows its starts from what the same round found with one component fewer, so this holds for
all the numbers of components at once.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from embook._parallel import batches, share_out
from embook._typing import Array
from embook.core.protocols import Flaw, ProposesStarts
from embook.errors import EmbookError
from embook.fitting import diagnosis, starts, stop
from embook.fitting.abreast import sweeps_for
from embook.fitting.batch import run_all, starts_compiled
from embook.fitting.loop import Run, Schedule
from embook.fitting.methods import STEADY_SQUAREM
from embook.fitting.surface import Surface

FIRST_ROUND, _LONGEST_ROUND = 24, 192
_SHORT_ITERATIONS = 15
# A short run is taken further if it ranks within this many, or this share, of those so far.
_LEADERS, _LEADING_SHARE = 5, 0.25
_CLIMB = Schedule(STEADY_SQUAREM, stop.loglik(1e-7), 45)
_LONG_CLIMB = Schedule(STEADY_SQUAREM, stop.settled(1e-6), 2_000)
# With fewer rows times components, a run abreast costs so little that none is set aside.
_CHEAP = 600
# One start in this many is the model's own. The others are grown.
_OWN_EVERY = 4
# The peaks of the smaller model that are grown from.
_BEAM = 8
_STARTS_PER_TASK, _STARTS_ABREAST = 8, 96


class Engine(NamedTuple):
    """Where runs are made."""

    compiled: bool = False
    executor: Executor | None = None


@dataclass(eq=False)
class Peak:
    """The starts that arrived at one height, and where the first of them arrived."""

    vector: Array
    height: float
    starts: list[int]
    #: Why there is no maximum here.
    failure: str | None = None
    flaw: Flaw | None = None
    #: A start that leads here, if it was tried on the whole data and not on a sketch.
    origin: Array | None = None
    #: False if the runs were still climbing when they were left.
    arrived: bool = True
    #: For a sketch's peak: where each schedule has taken it on the whole data, and the last one.
    further: dict[Schedule | None, "Peak"] = field(default_factory=dict)
    schedule: Schedule | None = None
    #: The EM steps that it took to get here.
    steps: int = 0

    @property
    def sound(self) -> bool:
        return not (self.failure or self.flaw)


@dataclass(eq=False)
class _Base:
    """A fit with one component fewer, and the starts that it has yet to give."""

    height: float
    starts: Iterator[starts.Start]
    used: int = 0


def round_end(number: int) -> int:
    """How many starts there are up to the end of the round that holds this one."""
    end = FIRST_ROUND
    while end <= number:
        end += min(end, _LONGEST_ROUND)
    return end


def short(surface: Surface) -> Schedule:
    return Schedule(STEADY_SQUAREM, stop.loglik(surface.same_value / 100), _SHORT_ITERATIONS)


@dataclass(eq=False)
class Level:
    """The starts tried so far with one number of components, and the peaks that they reached."""

    whole: Surface
    smaller: "Level | None"
    engine: Engine
    #: The surface that starts are tried on, and whether it has the likelihood of the whole data.
    trial: Surface
    exact: bool
    tried: list[tuple[str, Run]] = field(default_factory=list)
    peaks: list[Peak] = field(default_factory=list)
    #: The same on the whole data, if the sketch gave nothing; and the starts that a default makes.
    retry: "Level | None" = None
    enough: int = 0

    def __post_init__(self) -> None:
        self.components = self.trial.labels.count
        self.abreast = bool(sweeps_for(self.trial, _CLIMB))
        self._waiting: Iterator[starts.Start] = iter(())
        self._leaders: dict[int, float] = {}
        self._bases: list[_Base] = []
        self._pruned: dict[Peak, list[_Base]] = {}
        self._own = 0

    @classmethod
    def of(cls, whole: Surface, smaller: "Level | None", engine: Engine) -> "Level":
        model = whole.model
        rows, exact = model.stand_in() if isinstance(model, ProposesStarts) else (whole.data, True)
        return cls(whole, smaller, engine, whole.on(rows), exact)

    @property
    def margin(self) -> float:
        """What an estimate from the sketch can lose against the best one."""
        share = self.whole.model.n / self.trial.data.rows
        return 0.0 if self.exact else float(self.whole.layout.size * share)

    def sound_peaks(self, count: int) -> list[Peak]:
        """Those that the first `count` starts reached, from the highest down."""
        found = (peak for peak in self.peaks if peak.sound and peak.starts[0] < count)
        return sorted(found, key=lambda peak: -peak.height)

    def extend(self, count: int) -> None:
        """Try starts until there have been this many."""
        while (first := len(self.tried)) < count:
            end = round_end(first)
            if not first or round_end(first - 1) == first:
                self._begin_round(first, end)
            self._try(list(islice(self._waiting, min(end, count) - first)))

    def _begin_round(self, first: int, end: int) -> None:
        if self.smaller:
            try:
                self.smaller.extend(end if self.smaller.components > 1 else 1)
            except (EmbookError, ValueError, IndexError):
                # A reader's subclass may be written for its own number of components only.
                self.smaller = None
        # Every start with two components is a split of the fit with one, so those come first.
        bases = self._ranked_bases(first, end) if first or self.components > 2 else []
        self._waiting = (self._start(number, bases) for number in range(first, end))

    def _start(self, number: int, bases: list[_Base]) -> starts.Start:
        if not bases or number % _OWN_EVERY == _OWN_EVERY - 1:
            self._own += 1
            return starts.proposed(self.trial, self._own - 1)
        # Each base gets a share that falls with its rank.
        base = min(enumerate(bases, 1), key=lambda pair: pair[0] * (pair[1].used + 4))[1]
        base.used += 1
        return next(base.starts)

    def _ranked_bases(self, first: int, end: int) -> list[_Base]:
        """The smaller model's best peaks, and this one's best with each component taken out."""
        if not (smaller := self.smaller):
            return []

        def base(vector: Array, height: float) -> _Base:
            for known in self._bases:
                if abs(known.height - height) < 10 * smaller.trial.same_value:
                    return known
            seed = self.trial.streams.seed_for(2**32 + len(self._bases))
            self._bases.append(_Base(height, starts.grown(smaller.trial, vector, self.trial, seed)))
            return self._bases[-1]

        # In a large sample the lesser peaks lie far below, so they wait for a second round.
        beam = _BEAM if first or self.exact else 1
        found = [base(peak.vector, peak.height) for peak in smaller.sound_peaks(end)[:beam]]
        pruned = []
        for peak in self.sound_peaks(first)[: 2 * (self.components > 2)]:
            if peak not in self._pruned:
                less = partial(starts.without, self.trial, peak.vector, smaller.trial)
                runs = smaller._runs([*map(less, range(self.components))], short(smaller.trial))
                runs.sort(key=lambda run: -run.height)
                self._pruned[peak] = [base(r.vector, r.height) for r in runs if not r.failure]
            pruned += self._pruned[peak]
        ranks = [*enumerate(found), *enumerate(pruned)]
        return list(dict.fromkeys(base for _, base in sorted(ranks, key=lambda pair: pair[0])))

    def _try(self, new: list[starts.Start]) -> None:
        """Give each a short run, and take the leaders to the top."""
        first, trial = len(self.tried), self.trial
        runs = self._runs([start.vector for start in new], short(trial))
        self.tried += [(start.kind, run) for start, run in zip(new, runs, strict=True)]
        ends: dict[int, tuple[Run, Flaw | None]] = {}
        # A sketch has ridges that the data have not, and is not worth following along them.
        climb = _CLIMB if self.exact else replace(short(trial), max_iter=2 * _SHORT_ITERATIONS)
        # A leader that comes to grief makes room for another.
        while chosen := [i for i, r in enumerate(runs) if i not in ends and self._leads(first + i)]:
            for i, run in zip(
                chosen, self._runs([runs[i].vector for i in chosen], climb), strict=True
            ):
                ends[i] = run, None if run.failure else diagnosis.flaw(trial, run.vector)
                if run.failure or ends[i][1]:
                    del self._leaders[first + i]
        for i, start in enumerate(new):
            self._record(first + i, start, *ends.get(i, (runs[i], None)), climbed=i in ends)

    def _leads(self, number: int) -> bool:
        """Whether to take a short run further. It is judged against earlier ones only."""
        run = self.tried[number][1]
        gaps = [height - run.height for other, height in self._leaders.items() if other < number]
        if run.finished:
            leads = all(abs(gap) > self.trial.same_value / 10 for gap in gaps)
        else:
            cheap = self.abreast and self.trial.data.rows * self.components <= _CHEAP
            places = np.inf if cheap else max(_LEADERS, _LEADING_SHARE * number)
            leads = not run.failure and sum(gap > 0 for gap in gaps) < places
        if leads:
            self._leaders[number] = run.height
        return leads

    def _record(
        self, number: int, start: starts.Start, run: Run, flaw: Flaw | None, climbed: bool
    ) -> None:
        near, sound = self.trial.same_value, [peak.height for peak in self.peaks if peak.sound]
        unsettled = climbed and self.exact and not (run.finished or run.failure or flaw)
        if unsettled and run.height > max(sound, default=-np.inf) + near:
            # A later peak must beat where this one ends, and not only where it has got to.
            (run,) = self._runs([run.vector], _LONG_CLIMB)
            flaw = None if run.failure else diagnosis.flaw(self.trial, run.vector)
        same = [p for p in self.peaks if not p.failure and abs(p.height - run.height) < near]
        if same := [peak for peak in same if peak.flaw == flaw or not climbed]:
            same[0].starts.append(number)
            same[0].arrived |= run.finished
        elif climbed or run.failure:
            origin = start.vector if self.exact else None
            peak = Peak(run.vector, run.height, [number], run.failure, flaw, origin, run.finished)
            peak.steps = run.evaluations
            self.peaks.append(peak)

    def _runs(self, vectors: list[Array], schedule: Schedule) -> list[Run]:
        trial, compiled = self.trial, self.engine.compiled
        compiled = compiled or starts_compiled(
            trial, schedule, len(vectors), _LEADERS, exact=self.exact
        )
        work = partial(run_all, trial, schedule=schedule, compiled=compiled)
        parts = batches(len(vectors), _STARTS_ABREAST if self.abreast else _STARTS_PER_TASK)
        tasks = [np.array(vectors[part.start : part.stop]) for part in parts]
        return [run for runs in share_out(work, tasks, self.engine.executor) for run in runs]
