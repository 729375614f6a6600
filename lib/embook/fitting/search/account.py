"""What became of each start, as `Fit.search` tells it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from embook._typing import Params
from embook.core.layout import Values
from embook.fitting import canonical, diagnosis
from embook.fitting.search.peaks import Peak
from embook.fitting.search.trials import Trials
from embook.fitting.surface import Surface

_BEST, _LOWER, _HIGHER = "best", "other maximum", "passed over"
_SET_ASIDE, _FAILED = "set aside", "failed"
_MERGED = "two components merged into one"
_THIN = "it rests on components that are narrow on few rows"
_LISTED = 4


class _Row(NamedTuple):
    kind: str
    outcome: str
    loglik: float
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Search:
    """What became of each start. See it with ``fit.search.table``."""

    _rows: tuple[_Row, ...] = field(repr=False)
    #: Whether no sound maximum reached the fit with one component fewer, which was returned.
    fell_back: bool = False
    #: The parameters of the highest maximum, if it was passed over. ``model.fit`` takes them.
    highest: Params | None = None
    #: The parameters of a maximum of like merit that groups the rows differently, if there is one.
    rival: Params | None = None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each start: its ``kind``, ``outcome``, ``loglik`` and any ``reason``.

        The outcome is ``best``, ``other maximum`` (a lower one), ``passed over`` (a higher one
        with a lower score), ``set aside`` (still behind, and still climbing, when its run was cut
        short) or ``failed``. On a large sample, the log-likelihoods of all but the best are not
        run to convergence. Under a prior they include it.
        """
        index = pd.RangeIndex(1, self.starts + 1, name="start")
        return pd.DataFrame(self._rows, index, ["kind", "outcome", "loglik", "reason"])

    @property
    def starts(self) -> int:
        """How many starts were tried."""
        return len(self._rows)

    @property
    def reached_best(self) -> int:
        """How many of them reached the maximum that was chosen."""
        return len(self._with(_BEST))

    @property
    def other_maxima(self) -> dict[float, int]:
        """The log-likelihood of each lower maximum, and how many starts reached it."""
        return self._tally(_LOWER)

    @property
    def passed_over(self) -> dict[float, int]:
        """The log-likelihood of each higher maximum, and how many starts reached it."""
        return self._tally(_HIGHER)

    @property
    def failures(self) -> dict[str, int]:
        """Each cause of failure, and how many starts it ended."""
        return dict(Counter(row.reason for row in self._with(_FAILED)))

    def __repr__(self) -> str:
        higher = list(self.passed_over)
        what = "the chosen maximum" if higher else "the best value"
        parts = [f"{self.reached_best} of {self.starts} starts reached {what}"]
        if len(higher) == 1:
            parts.append(f"a higher one, at {higher[0]:.3f}, was passed over because {_THIN}")
        elif higher:
            parts.append(
                f"{len(higher)} higher ones were passed over, the highest at {higher[0]:.3f} "
                f"because {_THIN}"
            )
        if others := [f"{loglik:.3f} ({count})" for loglik, count in self.other_maxima.items()]:
            more = f" and {len(others) - _LISTED} lower" if len(others) > _LISTED else ""
            parts.append(f"other maxima: {', '.join(others[:_LISTED])}{more}")
        if aside := len(self._with(_SET_ASIDE)):
            parts.append(f"{aside} set aside after a short run")
        parts += [f"{count} discarded because {cause}" for cause, count in self.failures.items()]
        return "; ".join(parts) + "."

    def _with(self, outcome: str) -> list[_Row]:
        return [row for row in self._rows if row.outcome == outcome]

    def _tally(self, outcome: str) -> dict[float, int]:
        counts = Counter(row.loglik for row in self._with(outcome))
        return dict(sorted(counts.items(), reverse=True))


def account_of(
    trials: Trials, count: int, winner: Peak | None, finished: Mapping[int, Peak]
) -> Search:
    """`finished` has the peaks that were run to the end, under the number of their first start."""
    surface = trials.whole

    def shown(height: float) -> float:
        # The last digits depend on the processor, and on whether compiled code ran.
        return round(float(height + surface.shift), 6)

    rows = [_Row(each.kind, _SET_ASIDE, shown(each.run.height)) for each in trials.tried[:count]]
    higher = []
    for peak in last_seen(trials, count, finished):
        outcome, reason = _outcome(surface, peak, winner)
        loglik = np.nan if peak.failure else shown(peak.height)
        for number in (number for number in peak.starts if number < count):
            rows[number] = _Row(rows[number].kind, outcome, loglik, reason)
        if outcome == _HIGHER:
            higher.append(peak)
    highest = params_at(surface, max(higher, key=lambda peak: peak.height)) if higher else None
    fell_back = winner is not None and not winner.starts
    return Search(tuple(rows), fell_back, highest)


def last_seen(trials: Trials, count: int, finished: Mapping[int, Peak]) -> list[Peak]:
    """Each peak as it was last seen. A sketch's are left out unless seen on the whole data."""
    return [
        finished.get(peak.first_start, peak.latest)
        for peak in trials.peaks
        if peak.first_start < count and (trials.exact or peak.continued or not peak.sound)
    ]


def params_at(surface: Surface, peak: Peak) -> Params:
    """A peak's parameters in the user's units, with the components in order."""
    order = surface.labels.sources(canonical.ascending(surface, peak.vector))
    return Values(surface.layout.unflatten(surface.to_user(peak.vector)[order]))


def _outcome(surface: Surface, peak: Peak, winner: Peak | None) -> tuple[str, str]:
    """The outcome of the starts that reached a peak, and its reason."""
    if peak is winner:
        return _BEST, ""
    if peak.failure:
        return _FAILED, peak.failure
    if peak.flaw:
        return _FAILED, peak.flaw.reason
    lead = peak.height - winner.height if winner else -np.inf
    if lead > surface.same_value:
        return _HIGHER, _THIN
    if lead > -surface.same_value:
        return _BEST, ""
    if diagnosis.unidentified(surface, peak.vector):
        # That is a saddle, or a maximum of a smaller model, and no rival to the winner.
        return _FAILED, _MERGED
    return _LOWER if peak.arrived else _SET_ASIDE, ""
