"""From the peaks that starts reached to the best of them on the whole data.

The best fit with one component fewer is always a candidate, with a component halved.
"""

from dataclasses import replace

from embook._typing import Array
from embook.fitting import diagnosis, starts
from embook.fitting.batch import run_all
from embook.fitting.loop import Schedule
from embook.fitting.rounds import FIRST_ROUND, Level, Peak, round_end, short

# A sketch's peak is tried on the whole data if it ranked within this many when it was found.
_RIVALS = 3


def usable(level: Level, count: int) -> Level:
    """The level, or if its sketch gave nothing sound, a first round on the whole data."""
    if level.exact or level.sound_peaks(count):
        return level
    if level.retry is None:
        whole = level.whole
        rows = whole.on(whole.data.table) if whole.model.sums_over_rows else whole
        level.retry = Level(whole, level.smaller, level.engine, rows, exact=True)
    level.retry.extend(min(count, FIRST_ROUND))
    return level.retry


def contenders(level: Level, count: int, final: Schedule) -> tuple[list[Peak], Peak | None]:
    """The sound peaks from the highest down, and the smaller fit unless it is far below them."""
    level = usable(level, count)
    own = level.sound_peaks(count) if level.exact else _confirmed(level, count, final)
    if not (smaller := level.smaller):
        return own, None
    end = round_end(count - 1)
    rough = smaller.sound_peaks(end) if own and not smaller.exact else []
    if rough and on_whole(smaller, rough[0]).height + smaller.margin < own[0].height:
        return own, None
    if not (below := best(smaller, end, final)):
        return own, None
    floor = replace(floor_of(level, below.vector), steps=below.steps)
    if own and not level.exact and own[0].height < floor.height:
        own = _ranked([on_whole(level, own[0], final), *own[1:]])
    return own, floor


def best(level: Level, count: int, final: Schedule) -> Peak | None:
    """The best sound point, run to the end."""
    own, floor = contenders(level, count, final)
    own[:1] = [p if usable(level, count).exact else on_whole(level, p, final) for p in own[:1]]
    return next(iter(_ranked([*own, floor] if floor else own)), None)


def floor_of(level: Level, below: Array) -> Peak:
    """A fit with one component fewer, as a point with this many."""
    assert level.smaller
    smaller, whole = level.smaller.whole, level.whole
    copies = [
        starts.halved(smaller, below, whole, j) for j in starts.heaviest_first(smaller, below)
    ]
    # Half of a small component could pass for a flaw.
    vector = next((copy for copy in copies if not diagnosis.flaw(whole, copy)), copies[0])
    return Peak(vector, (level.trial if level.exact else whole.compiled()).height(vector), [])


def on_whole(level: Level, peak: Peak, schedule: Schedule | None = None) -> Peak:
    """A sketch's peak on the whole data: where it stands, or where a run from it ends."""
    if schedule and schedule == peak.schedule:
        return peak
    if schedule not in peak.further:
        if schedule is None:
            moved = replace(peak, height=level.whole.compiled().height(peak.vector))
        else:
            (run,) = run_all(level.whole, peak.vector[None], schedule, level.engine.compiled)
            flaw = None if run.failure else diagnosis.flaw(level.whole, run.vector)
            moved = Peak(
                run.vector, run.height, peak.starts, run.failure, flaw, steps=run.evaluations
            )
        moved.schedule, moved.further = schedule, {}
        peak.further[schedule] = moved
    return peak.further[schedule]


def _confirmed(level: Level, count: int, final: Schedule) -> list[Peak]:
    """Value the sketch's peaks on the whole data, and run off any that are too close to call.

    Each is ranked against earlier peaks only, so a later start cannot crowd it out.
    """

    def leaders(peaks: list[Peak], places: int) -> list[Peak]:
        peaks = _ranked(peaks)
        return [
            peak
            for rank, peak in enumerate(peaks)
            if peak.height > peaks[0].height - level.margin
            and sum(other.starts[0] < peak.starts[0] for other in peaks[:rank]) < places
        ]

    valued = [on_whole(level, peak) for peak in leaders(level.sound_peaks(count), _RIVALS)]
    peaks = leaders(valued, _RIVALS)
    if len(peaks) > 1:
        peaks = leaders([on_whole(level, peak, short(level.whole)) for peak in peaks], 1)
    if len(peaks) > 1:
        peaks = _ranked([on_whole(level, peak, final) for peak in peaks])
    return peaks


def _ranked(peaks: list[Peak]) -> list[Peak]:
    return sorted((peak for peak in peaks if peak.sound), key=lambda peak: -peak.height)
