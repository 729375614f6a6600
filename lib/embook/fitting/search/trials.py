"""Running starts, in rounds, for a model and for each smaller number of components.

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
from embook.core.protocols import ProposesStarts
from embook.errors import EmbookError
from embook.fitting import diagnosis, stop
from embook.fitting.batch import run_all, starts_compiled
from embook.fitting.loop import Run, Schedule
from embook.fitting.methods import STEADY_SQUAREM
from embook.fitting.search import starts
from embook.fitting.search.peaks import TIED, Peak, sound_best_first
from embook.fitting.surface import Surface
from embook.fitting.vectorised import sweeps_for

FIRST_ROUND, _LONGEST_ROUND = 24, 192
# A large sample of one column has few peaks and a faithful sketch, so it begins with fewer starts.
_OPENING_ROUND = 8
_SHORT_ITERATIONS = 15
# A short run is taken further if it ranks within this many, or this share, of those so far.
_LEADERS, _LEADING_SHARE = 5, 0.25
_CLIMB = Schedule(STEADY_SQUAREM, stop.loglik(1e-7), 45)
_LONG_CLIMB = Schedule(STEADY_SQUAREM, stop.settled(1e-6), 2_000)
# With fewer rows times components, a vectorised run costs so little that none is set aside.
_CHEAP = 600
# One start in this many is proposed by the model. The others are grown from a smaller fit.
_PROPOSED_EVERY = 4
# The peaks of the smaller model that are grown from, and those of this one that are cut down.
_PARENTS, _PRUNED_PEAKS = 8, 2
_STARTS_PER_TASK, _VECTORISED_STARTS_PER_TASK = 8, 96


class Engine(NamedTuple):
    """Where runs are made."""

    compiled: bool = False
    executor: Executor | None = None


class Trial(NamedTuple):
    """A start's kind, and its short run."""

    kind: str
    run: Run
    score: float


@dataclass(eq=False)
class _Parent:
    """A fit with one component fewer, and the starts that it has yet to give."""

    height: float
    starts: Iterator[starts.Start]
    used: int = 0


def short_run(surface: Surface) -> Schedule:
    return Schedule(STEADY_SQUAREM, stop.loglik(surface.same_value / 100), _SHORT_ITERATIONS)


@dataclass(eq=False)
class Trials:
    """The starts tried so far with one number of components, and the peaks that they reached."""

    #: The model on all its data.
    whole: Surface
    #: The same for one component fewer.
    smaller: "Trials | None"
    engine: Engine
    #: The model on the rows that starts are tried on: a sketch, if the data are large.
    surface: Surface
    #: Whether those rows have the likelihood of the whole data.
    exact: bool
    tried: list[Trial] = field(default_factory=list)
    peaks: list[Peak] = field(default_factory=list)
    #: Trials on the whole data, if the sketch gave nothing sound.
    unsketched: "Trials | None" = None
    #: How many starts a default fit makes, once that is known.
    default_starts: int | None = None
    #: The best sound point from each number of starts, once that is known.
    best_from: dict[tuple[int, Schedule], Peak | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.components = self.surface.labels.count
        self.vectorised = bool(sweeps_for(self.surface, _CLIMB))
        self._compiled = self.engine.compiled or starts_compiled(
            self.surface, sketched=not self.exact
        )
        self._waiting: Iterator[starts.Start] = iter(())
        self._leaders: dict[int, float] = {}
        self._parents: list[_Parent] = []
        self._pruned: dict[Peak, list[_Parent]] = {}
        self._proposed = 0

    @classmethod
    def of(cls, whole: Surface, smaller: "Trials | None", engine: Engine) -> "Trials":
        model = whole.model
        rows, exact = model.stand_in() if isinstance(model, ProposesStarts) else (whole.data, True)
        return cls(whole, smaller, engine, whole.on(rows), exact)

    @property
    def sketch_error(self) -> float:
        """The log-likelihood that an estimate from the sketch can lose against the best one."""
        if self.exact:
            return 0.0
        return float(self.whole.layout.size * self.whole.model.n / self.surface.data.rows)

    def sound_peaks(self, count: int) -> list[Peak]:
        """The sound peaks that the first `count` starts reached, best first."""
        return sound_best_first(peak for peak in self.peaks if peak.first_start < count)

    def round_end(self, number: int) -> int:
        """How many starts there are up to the end of the round that holds this one."""
        if number < _OPENING_ROUND and not self.exact and len(self.surface.data.each_column()) == 1:
            return _OPENING_ROUND
        end = FIRST_ROUND
        while end <= number:
            end += min(end, _LONGEST_ROUND)
        return end

    def extend(self, count: int) -> None:
        """Try starts until there have been this many."""
        while (first := len(self.tried)) < count:
            end = self.round_end(first)
            if not first or self.round_end(first - 1) == first:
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
        parents = self._ranked_parents(first, end) if first or self.components > 2 else []
        self._waiting = (self._start(number, parents) for number in range(first, end))

    def _start(self, number: int, parents: list[_Parent]) -> starts.Start:
        if not parents or number % _PROPOSED_EVERY == _PROPOSED_EVERY - 1:
            self._proposed += 1
            return starts.proposed(self.surface, self._proposed - 1)
        # Each parent gets a share of the starts that falls with its rank.
        loads = [rank * (parent.used + 4) for rank, parent in enumerate(parents, 1)]
        parent = parents[loads.index(min(loads))]
        parent.used += 1
        return next(parent.starts)

    def _ranked_parents(self, first: int, end: int) -> list[_Parent]:
        """By turns: the smaller model's best peaks, and this one's with a component taken out."""
        if not self.smaller:
            return []
        # In a large sample the lesser peaks lie far below, so they wait for a second round.
        best = self.smaller.sound_peaks(end)[: _PARENTS if first or self.exact else 1]
        found = [self._parent(self.smaller, peak.vector, peak.height) for peak in best]
        pruned = []
        if self.components > 2:
            for peak in self.sound_peaks(first)[:_PRUNED_PEAKS]:
                pruned += self._without_each_component(self.smaller, peak)
        ranks = sorted([*enumerate(found), *enumerate(pruned)], key=lambda pair: pair[0])
        return list(dict.fromkeys(parent for _, parent in ranks))

    def _without_each_component(self, smaller: "Trials", peak: Peak) -> list[_Parent]:
        if peak not in self._pruned:
            without = partial(starts.without, self.surface, peak.vector, smaller.surface)
            vectors = [without(j) for j in range(self.components)]
            runs = smaller._run(vectors, short_run(smaller.surface))
            ends = [Peak.at_end_of(run, smaller.surface, [j]) for j, run in enumerate(runs)]
            self._pruned[peak] = [
                self._parent(smaller, end.vector, end.height) for end in sound_best_first(ends)
            ]
        return self._pruned[peak]

    def _parent(self, smaller: "Trials", vector: Array, height: float) -> _Parent:
        for known in self._parents:
            if abs(known.height - height) < 10 * smaller.surface.same_value:
                return known
        seed = self.surface.streams.seed_for(2**32 + len(self._parents))
        grown = starts.grown(smaller.surface, vector, self.surface, seed)
        self._parents.append(_Parent(height, grown))
        return self._parents[-1]

    def _try(self, new: list[starts.Start]) -> None:
        """Give each start a short run, and take the leaders to the top."""
        surface, numbers = self.surface, range(len(self.tried), len(self.tried) + len(new))
        short = short_run(surface)
        for start, run in zip(new, self._run([each.vector for each in new], short), strict=True):
            discount = 0.0 if run.failure else diagnosis.discount(surface, run.vector)
            self.tried.append(Trial(start.kind, run, run.height - discount))
        climbed: dict[int, Peak] = {}
        # A leader that proves degenerate makes room for another.
        while leaders := [n for n in numbers if n not in climbed and self._leads(n)]:
            runs = self._climb([self.tried[number].run for number in leaders])
            for number, run in zip(leaders, runs, strict=True):
                climbed[number] = Peak.at_end_of(run, surface, [number])
                if not climbed[number].sound:
                    del self._leaders[number]
        for number, start in zip(numbers, new, strict=True):
            if number in climbed:
                self._record_leader(climbed[number], start)
            else:
                self._record_other(number)

    def _climb(self, runs: list[Run]) -> list[Run]:
        if self.exact:
            return self._run([run.vector for run in runs], _CLIMB)
        # A sketch has ridges that the data have not, and is not worth following far along them.
        further = replace(short_run(self.surface), max_iter=2 * _SHORT_ITERATIONS)
        climbed = iter(self._run([run.vector for run in runs if not run.finished], further))
        return [run if run.finished else next(climbed) for run in runs]

    def _leads(self, number: int) -> bool:
        """Whether to take a short run further. It is judged against earlier ones only."""
        _, run, score = self.tried[number]
        gaps = [theirs - score for other, theirs in self._leaders.items() if other < number]
        if run.finished:
            leads = all(abs(gap) > self.surface.same_value / 10 for gap in gaps)
        else:
            cheap = self.vectorised and self.surface.data.rows * self.components <= _CHEAP
            places = np.inf if cheap else max(_LEADERS, _LEADING_SHARE * number)
            leads = not run.failure and sum(gap > TIED for gap in gaps) < places
        if leads:
            self._leaders[number] = score
        return leads

    def _record_leader(self, peak: Peak, start: starts.Start) -> None:
        best = max((known.score for known in self.peaks if known.sound), default=-np.inf)
        climbing = self.exact and peak.sound and not peak.arrived
        if climbing and peak.score > best + self.surface.same_value:
            # A later peak must beat where this one ends, and not only where it has got to.
            (run,) = self._run([peak.vector], _LONG_CLIMB)
            peak = Peak.at_end_of(run, self.surface, peak.starts)
        same = [known for known in self._peaks_at(peak.height) if known.flaw == peak.flaw]
        if same:
            same[0].starts += peak.starts
            same[0].arrived |= peak.arrived
        else:
            peak.origin = start.vector if self.exact else None
            self.peaks.append(peak)

    def _record_other(self, number: int) -> None:
        """A run that went no further counts if it failed, or is already at a known peak."""
        run = self.tried[number].run
        if run.failure:
            self.peaks.append(Peak.at_end_of(run, self.surface, [number]))
        elif same := self._peaks_at(run.height):
            same[0].starts.append(number)
            same[0].arrived |= run.finished

    def _peaks_at(self, height: float) -> list[Peak]:
        near = self.surface.same_value
        return [p for p in self.peaks if not p.failure and abs(p.height - height) < near]

    def _run(self, vectors: list[Array], schedule: Schedule) -> list[Run]:
        work = partial(run_all, self.surface, schedule=schedule, compiled=self._compiled)
        size = _VECTORISED_STARTS_PER_TASK if self.vectorised else _STARTS_PER_TASK
        tasks = [np.array(vectors[part.start : part.stop]) for part in batches(len(vectors), size)]
        return [run for runs in share_out(work, tasks, self.engine.executor) for run in runs]
