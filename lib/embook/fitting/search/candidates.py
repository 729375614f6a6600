"""The peaks that a search could return, valued on the whole data.

The best fit with one component fewer is always a candidate, with its largest component cut into
two equal halves. It is called the fallback, and no peak below it is returned.
"""

from dataclasses import replace
from typing import NamedTuple

from embook._typing import Array
from embook.fitting import diagnosis
from embook.fitting.batch import run_all
from embook.fitting.loop import Schedule
from embook.fitting.search import starts
from embook.fitting.search.peaks import TIED, Peak, sound_best_first
from embook.fitting.search.trials import FIRST_ROUND, Trials, short_run

# A sketch's peak is tried on the whole data if it ranked within this many when it was found.
_TRIED_ON_WHOLE = 3


class Candidates(NamedTuple):
    #: The sound peaks, best first.
    peaks: list[Peak]
    #: None if there is no smaller fit, or if it lies far below the best peak.
    fallback: Peak | None = None


def candidates(trials: Trials, count: int, final: Schedule) -> Candidates:
    """What the first `count` starts offer. Peaks too close to call are run by `final`."""
    trials = usable(trials, count)
    peaks = trials.sound_peaks(count) if trials.exact else _run_off(trials, count, final)
    if not (smaller := trials.smaller):
        return Candidates(peaks)
    end = trials.round_end(count - 1)
    if peaks and not smaller.exact and (sketched := smaller.sound_peaks(end)):
        reach = on_whole_data(smaller, sketched[0]).height + smaller.sketch_error
        if reach < peaks[0].height:
            return Candidates(peaks)
    # A later start can lead to a lower peak with a better score. So that no smaller fit beats this
    # one, the fallback is the highest that was the best at any stage.
    stages = [end]
    if smaller.exact and diagnosis.is_discounted(smaller.surface):
        stages += sorted({count, *map(trials.round_end, range(0, count, FIRST_ROUND))})
    fits = [fit for stage in stages if (fit := best_candidate(smaller, stage, final))]
    if not fits:
        return Candidates(peaks)
    highest = max(fit.height for fit in fits)
    below = next(fit for fit in fits if fit.height > highest - TIED)
    fallback = replace(fallback_from(trials, below.vector), steps=below.steps)
    fallback.discount = below.discount
    if peaks and not trials.exact and peaks[0].height < fallback.height:
        peaks = sound_best_first([on_whole_data(trials, peaks[0], final), *peaks[1:]])
    return Candidates(peaks, fallback)


def best_candidate(trials: Trials, count: int, final: Schedule) -> Peak | None:
    """The best sound peak that is above the fallback, and failing that the fallback."""
    if (count, final) not in trials.best_from:
        peaks, fallback = candidates(trials, count, final)
        if peaks and not usable(trials, count).exact:
            peaks = sound_best_first([on_whole_data(trials, peaks[0], final), *peaks[1:]])
        above = (peak for peak in peaks if not fallback or is_above(trials, peak, fallback))
        trials.best_from[count, final] = next(above, fallback)
    return trials.best_from[count, final]


def is_above(trials: Trials, peak: Peak, fallback: Peak) -> bool:
    """Whether a peak is higher than the fallback, and not just another form of it."""
    gain = peak.height - fallback.height
    if not TIED < gain < trials.whole.same_value:
        return gain > TIED
    return not diagnosis.unidentified(trials.whole, peak.vector)


def usable(trials: Trials, count: int) -> Trials:
    """The trials to choose from: these, unless they ran on a sketch and found nothing sound.

    In that case one round of starts is made on the whole data, and those trials are given.
    """
    if trials.exact or trials.sound_peaks(count):
        return trials
    if trials.unsketched is None:
        whole = trials.whole
        rows = whole.on(whole.data.table) if whole.model.sums_over_rows else whole
        trials.unsketched = Trials(whole, trials.smaller, trials.engine, rows, exact=True)
    trials.unsketched.extend(min(count, FIRST_ROUND))
    return trials.unsketched


def fallback_from(trials: Trials, smaller_fit: Array) -> Peak:
    """A fit with one component fewer, as a point with this many."""
    assert trials.smaller
    smaller, whole = trials.smaller.whole, trials.whole
    order = starts.heaviest_first(smaller, smaller_fit)
    copies = [starts.halved(smaller, smaller_fit, whole, j) for j in order]
    # Half of a small component could pass for a flaw.
    vector = next((copy for copy in copies if not diagnosis.flaw(whole, copy)), copies[0])
    surface = trials.surface if trials.exact else whole.compiled()
    return Peak(vector, surface.height(vector), [])


def on_whole_data(trials: Trials, peak: Peak, schedule: Schedule | None = None) -> Peak:
    """A sketch's peak on the whole data: where it stands, or where a run from it ends."""
    if schedule and schedule == peak.schedule:
        return peak
    if schedule not in peak.continued:
        if schedule is None:
            moved = replace(peak, height=trials.whole.compiled().height(peak.vector))
        else:
            (run,) = run_all(trials.whole, peak.vector[None], schedule, trials.engine.compiled)
            moved = Peak.at_end_of(run, trials.whole, peak.starts)
        peak.continued[schedule] = replace(moved, schedule=schedule, continued={})
    return peak.continued[schedule]


def _run_off(trials: Trials, count: int, final: Schedule) -> list[Peak]:
    """Value a sketch's best peaks on the whole data, and run on with any too close to call.

    Each is ranked against earlier peaks only, so a later start cannot crowd it out.
    """

    def leaders(peaks: list[Peak], places: int) -> list[Peak]:
        peaks = sound_best_first(peaks)
        return [
            peak
            for rank, peak in enumerate(peaks)
            if peak.score > peaks[0].score - trials.sketch_error
            and sum(other.first_start < peak.first_start for other in peaks[:rank]) < places
        ]

    peaks = leaders(trials.sound_peaks(count), _TRIED_ON_WHOLE)
    peaks = leaders([on_whole_data(trials, peak) for peak in peaks], _TRIED_ON_WHOLE)
    if len(peaks) > 1:
        peaks = leaders([on_whole_data(trials, peak, short_run(trials.whole)) for peak in peaks], 1)
    if len(peaks) > 1:
        peaks = sound_best_first(on_whole_data(trials, peak, final) for peak in peaks)
    return peaks
