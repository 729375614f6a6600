"""How many starts a default fit makes: more, for as long as the best peak is in doubt."""

from typing import NamedTuple

import numpy as np

from embook.fitting.search import starts
from embook.fitting.search.peaks import Peak
from embook.fitting.search.trials import FIRST_ROUND, Trials

# A last component that gains less than this could be one of many that gain as much by chance.
# The more parameters it has, the more it gains by chance.
_CLEAR_GAIN, _CLEAR_GAIN_PER_PARAMETER = 20, 4
# A best value that no more starts than this have reached suggests others that none has.
_FEW = 3
# With no smaller fit to grow from, each component gets this many starts.
_STARTS_PER_COMPONENT = 12
# A discount of more than this shows that the best peak has too few rows for its parameters.
_THIN = 1.0


class _Budget(NamedTuple):
    #: The starts for a fit whose last component gains little.
    thorough: int
    #: The most starts for any fit.
    most: int


_VECTORISED, _ONE_AT_A_TIME = _Budget(96, 384), _Budget(48, 96)


def default_starts(trials: Trials) -> int:
    """Search as far as the default does, and say how many starts that took.

    It is never fewer than for a component less, whose default fit is therefore among those seen.
    """
    if trials.components == 1:
        return 1
    if trials.default_starts is None:
        trials.extend(count := trials.round_end(0))
        if trials.smaller:
            count = max(count, default_starts(trials.smaller))
        while _in_doubt(trials, count):
            count = trials.round_end(count)
        trials.default_starts = count
    return trials.default_starts


def _in_doubt(trials: Trials, count: int) -> bool:
    """Whether this many starts leave reason to make another round."""
    trials.extend(count)
    thorough, most = _VECTORISED if trials.vectorised else _ONE_AT_A_TIME
    ungrown = min(_STARTS_PER_COMPONENT * trials.components, _ONE_AT_A_TIME.most)
    if not trials.smaller and count < ungrown:
        return True
    if not (peaks := trials.sound_peaks(count)):
        # If every start collapsed, the cause lies in the data.
        finite = any(peak.flaw and not peak.flaw.fatal for peak in trials.peaks)
        return trials.exact and finite and count < most
    best = peaks[0]
    hits, gain = sum(number < count for number in best.starts), _gain(trials, best, count)
    if count < FIRST_ROUND:
        return hits < count / 2
    if not trials.exact:
        # A sketch cannot tell peaks apart that gain little.
        return hits == 1 and gain > trials.sketch_error and count < thorough
    if best.discount > _THIN:
        # Few rows have chance peaks without number, and a longer search finds only more of them.
        most = thorough
    same = trials.surface.same_value
    if gain < -same or (gain > same and hits <= _FEW):
        return count < (most if hits == 1 else max(most // 2, thorough))
    parameters = trials.surface.layout.size / trials.components
    return count < thorough and gain < max(_CLEAR_GAIN, _CLEAR_GAIN_PER_PARAMETER * parameters)


def _gain(trials: Trials, peak: Peak, count: int) -> float:
    """The log-likelihood that a peak gains over the best fit with one component fewer."""
    smaller = trials.smaller
    if not (smaller and (below := smaller.sound_peaks(count))):
        return np.inf
    # The two may have different sketches, so the smaller fit is valued on this one's.
    halved = starts.halved(smaller.surface, below[0].vector, trials.surface, 0)
    return peak.height - trials.surface.height(halved)
