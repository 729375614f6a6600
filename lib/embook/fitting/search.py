"""Finding the best maximum without being given a start: how far to look, and what was found."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from embook.errors import DegenerateError, FitError
from embook.fitting import diagnosis, starts, summit
from embook.fitting.loop import Run, Schedule
from embook.fitting.rounds import FIRST_ROUND, Level, Peak, round_end

# A last component that gains less than this could be a chance huddle, and those are many.
# The more parameters it has, the more it gains by chance.
_CLEAR_GAIN, _CLEAR_GAIN_PER_PARAMETER = 20, 4
# The starts for such a fit, and the most for any. Fewer are made if they must go one at a time.
_THOROUGH, _MOST = 96, 384
_THOROUGH_SINGLY, _MOST_SINGLY = 48, 96
# A best value that no more starts than this have reached suggests others that none has.
_FEW = 3
# Heights closer than this are equal but for the stopping rule.
_LEVEL = 1e-6
_LISTED = 4
_MERGED = "two components merged into one"


@dataclass(frozen=True, eq=False)
class Search:
    """What became of each start. See it with ``fit.search.table``."""

    _rows: tuple[tuple[str, str, float, str], ...] = field(repr=False)
    #: Whether no sound maximum beat the fit with one component fewer, which was returned instead.
    fell_back: bool = False

    @property
    def table(self) -> pd.DataFrame:
        """A row for each start: its ``kind``, ``outcome``, ``loglik`` and any ``reason``.

        The outcome is ``best``, ``other maximum``, ``set aside`` (still behind, and still climbing,
        when its run was cut short) or ``failed``. On a large sample, the log-likelihoods of all
        but the best are not run to convergence. Under a prior they include it.
        """
        index = pd.RangeIndex(1, self.starts + 1, name="start")
        return pd.DataFrame(self._rows, index, ["kind", "outcome", "loglik", "reason"])

    @property
    def starts(self) -> int:
        """How many starts were tried."""
        return len(self._rows)

    @property
    def reached_best(self) -> int:
        """How many of them reached the best value."""
        return sum(outcome == "best" for _, outcome, _, _ in self._rows)

    @property
    def other_maxima(self) -> dict[float, int]:
        """The log-likelihood of each lower maximum, and how many starts reached it."""
        met = Counter(row[2] for row in self._rows if row[1] == "other maximum")
        return dict(sorted(met.items(), reverse=True))

    @property
    def failures(self) -> dict[str, int]:
        """Each cause of failure, and how many starts it ended."""
        return dict(Counter(row[3] for row in self._rows if row[1] == "failed"))

    def __repr__(self) -> str:
        parts = [f"{self.reached_best} of {self.starts} starts reached the best value"]
        if others := self.other_maxima:
            each = [f"{loglik:.3f} ({count})" for loglik, count in others.items()]
            more = f" and {len(each) - _LISTED} lower" * (len(each) > _LISTED)
            parts.append(f"other maxima: {', '.join(each[:_LISTED])}{more}")
        if aside := sum(row[1] == "set aside" for row in self._rows):
            parts.append(f"{aside} set aside after a short run")
        parts += [f"{count} discarded because {cause}" for cause, count in self.failures.items()]
        return "; ".join(parts) + "."


def enough_starts(level: Level) -> int:
    """Search as far as the default does, and say how many starts that took.

    It is never fewer than for a component less, whose default fit is therefore among those seen.
    """
    if level.components == 1:
        return 1
    if not level.enough:
        level.extend(FIRST_ROUND)
        count = max(FIRST_ROUND, enough_starts(level.smaller)) if level.smaller else FIRST_ROUND
        while _in_doubt(level, count):
            count = round_end(count)
        level.enough = count
    return level.enough


def _in_doubt(level: Level, count: int) -> bool:
    level.extend(count)
    thorough, most = (_THOROUGH, _MOST) if level.abreast else (_THOROUGH_SINGLY, _MOST_SINGLY)
    if count < min(12 * level.components, _MOST_SINGLY) and not level.smaller:
        return True
    if not (peaks := level.sound_peaks(count)):
        # If every start collapsed, the cause lies in the data.
        finite = any(peak.flaw and not peak.flaw.fatal for peak in level.peaks)
        return level.exact and finite and count < most
    hits, gain = sum(number < count for number in peaks[0].starts), np.inf
    if (smaller := level.smaller) and (below := smaller.sound_peaks(count)):
        gain = peaks[0].height - level.trial.height(
            starts.halved(smaller.trial, below[0].vector, level.trial, 0)
        )
    if not level.exact:
        # A sketch cannot show a chance huddle, nor tell peaks apart that gain so little.
        return hits == 1 and gain > level.margin and count < thorough
    if gain < -level.trial.same_value or (gain > level.trial.same_value and hits <= _FEW):
        return count < (most if hits == 1 else most // 2)
    own = level.trial.layout.size / level.components
    return count < thorough and gain < max(_CLEAR_GAIN, _CLEAR_GAIN_PER_PARAMETER * own)


def search(
    level: Level, count: int, final: Schedule, finish: Callable[[Peak], Run]
) -> tuple[Run, Search]:
    """What `finish` makes of the best peak that the first `count` starts lead to.

    `finish` brings the peak up to date. If it proves degenerate after all, the next has its turn.
    """

    def attempt(peak: Peak) -> tuple[Run | None, Peak]:
        done[peak.starts[0] if peak.starts else -1] = peak = replace(peak, further={})
        try:
            return finish(peak), peak
        except DegenerateError as error:
            peak.failure = error.cause
            return None, peak

    level.extend(count)
    (own, floor), level = summit.contenders(level, count, final), summit.usable(level, count)
    least, done = floor.height if floor else -np.inf, dict[int, Peak]()
    tied = False
    for peak in own:
        if peak.height > least - level.whole.same_value:
            run, peak = attempt(peak)
            if not run or peak.flaw or peak.height < least - level.whole.same_value:
                continue
            merged = diagnosis.unidentified(level.whole, peak.vector)
            if peak.height > least + (level.whole.same_value if merged else _LEVEL):
                return run, report(level, count, peak, done)
            # The smaller fit is the one form of all those that equal it.
            tied = True
            break
    finite = [p for p in _outcomes(level, count, done) if not p.failure]
    finite = [peak for peak in finite if not (peak.flaw and peak.flaw.fatal)]
    # A degenerate peak comes last: a sound one that more starts found could be lower.
    for peak in [floor] if floor and finite else sorted(finite, key=lambda peak: -peak.height):
        run, winner = attempt(peak)
        if run:
            found = report(level, count, winner, done)
            return run, replace(found, fell_back=found.fell_back and not tied)
    found = report(level, count, None, done)
    causes = "; ".join(f"{cause} ({times})" for cause, times in found.failures.items())
    error = DegenerateError if level.whole.judge else FitError
    raise error(f"all {found.starts} starts failed: {causes}")


def report(level: Level, count: int, winner: Peak | None, done: dict[int, Peak]) -> Search:
    """`done` has the peaks that were finished, under the number of their first start."""
    surface = level.whole

    def shown(height: float) -> float:
        # The last digits depend on whether compiled code ran.
        return round(float(height + surface.shift), 6)

    rows = [(kind, "set aside", shown(run.height), "") for kind, run in level.tried[:count]]
    for peak in _outcomes(level, count, done):
        cause = None if peak is winner else peak.failure or (peak.flaw and peak.flaw.reason)
        best = winner is not None and peak.height > winner.height - surface.same_value
        if not (best or cause) and diagnosis.unidentified(surface, peak.vector):
            # That is a saddle, or a maximum of a smaller model, and no rival to the winner.
            cause = _MERGED
        other = "other maximum" if peak.arrived else "set aside"
        outcome = "failed" if cause else "best" if best else other
        height = np.nan if peak.failure else shown(peak.height)
        for number in (number for number in peak.starts if number < count):
            rows[number] = (rows[number][0], outcome, height, cause or "")
    return Search(tuple(rows), fell_back=winner is not None and not winner.starts)


def _outcomes(level: Level, count: int, done: dict[int, Peak]) -> list[Peak]:
    """Each peak as it was last seen. A sketch's are left out unless seen on the whole data."""
    found = []
    for peak in (peak for peak in level.peaks if peak.starts[0] < count):
        if level.exact or peak.further or not peak.sound:
            while peak.further:
                peak = [*peak.further.values()][-1]
            found.append(done.get(peak.starts[0], peak))
    return found
