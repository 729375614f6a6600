"""Choosing the peak to return, and saying what speaks against it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from embook._typing import Array
from embook.core.protocols import Components
from embook.errors import DegenerateError, FitError
from embook.fitting import diagnosis
from embook.fitting.loop import Run, Schedule
from embook.fitting.search.account import Search, account_of, last_seen, params_at
from embook.fitting.search.candidates import candidates, is_above, usable
from embook.fitting.search.peaks import Peak, best_first, sound_best_first
from embook.fitting.search.trials import Trials

# Peaks are of like merit if their scores differ by less than 2, or a likelihood ratio of about 7.
# A discount is only a rough correction, so a share of it is added to that.
_LIKE_MERIT, _SHARE_OF_DISCOUNT = 2.0, 0.25
# Peaks disagree about the groups if more than this share of the rows change group.
_DISAGREEMENT = 0.1
_MOST_RIVALS = 8


class Choice(NamedTuple):
    run: Run
    account: Search
    #: Warnings that another peak, or a smaller model, is about as credible.
    doubts: tuple[str, ...] = ()


def choose(
    trials: Trials, count: int, final: Schedule, finish: Callable[[Peak], tuple[Run, Peak]]
) -> Choice:
    """The best peak that the first `count` starts lead to, run to the end by `finish`.

    `finish` gives its run, and the peak as it then stands. If that is degenerate after all, the
    next peak has its turn. After the sound peaks comes the fallback, and then a degenerate peak.
    """
    trials.extend(count)
    peaks, fallback = candidates(trials, count, final)
    trials, finished = usable(trials, count), dict[int, Peak]()
    least = fallback.height - trials.whole.same_value if fallback else -np.inf

    def attempt(peak: Peak) -> tuple[Run | None, Peak]:
        try:
            run, end = finish(peak)
        except DegenerateError as error:
            run, end = None, replace(peak, failure=error.cause)
        finished[peak.first_start] = end
        return run, end

    equalled = False
    for peak in (peak for peak in peaks if peak.height > least):
        run, end = attempt(peak)
        if run and end.sound and (not fallback or is_above(trials, end, fallback)):
            account = account_of(trials, count, end, finished)
            others = last_seen(trials, count, finished)
            return _with_doubts(Choice(run, account), trials, end, others, fallback)
        equalled |= end.sound and end.height > least

    finite = [peak for peak in last_seen(trials, count, finished) if not peak.failure]
    finite = [peak for peak in finite if not (peak.flaw and peak.flaw.fatal)]
    for peak in [fallback] if fallback and finite else best_first(finite):
        run, end = attempt(peak)
        if run:
            account = account_of(trials, count, end, finished)
            return Choice(run, replace(account, fell_back=account.fell_back and not equalled))
    account = account_of(trials, count, None, finished)
    causes = "; ".join(f"{cause} ({times})" for cause, times in account.failures.items())
    error = DegenerateError if trials.whole.degeneracy else FitError
    raise error(f"all {account.starts} starts failed: {causes}")


def _with_doubts(
    choice: Choice, trials: Trials, winner: Peak, others: list[Peak], fallback: Peak | None
) -> Choice:
    if fallback and winner.score < fallback.score:
        doubt = (
            "A component is narrow on few rows, and gains no more than that would by chance. The "
            "data give no reason to prefer this fit to the one with a component fewer."
        )
        return choice._replace(doubts=(doubt,))
    if not (found := _rival(trials, winner, others)):
        return choice
    rival, share = found
    doubt = (
        f"The groups are uncertain: another maximum of like merit, at "
        f"{rival.height + trials.whole.shift:.3f}, puts {share:.0%} of the rows in other groups. "
        "Its parameters are in the search's `rival`."
    )
    account = replace(choice.account, rival=params_at(trials.whole, rival))
    return Choice(choice.run, account, (doubt,))


def _rival(trials: Trials, winner: Peak, others: list[Peak]) -> tuple[Peak, float] | None:
    """The best peak of like merit that groups the rows differently, and the share that it moves."""
    if not isinstance(trials.surface.model, Components):
        return None
    least = winner.score - _LIKE_MERIT - _SHARE_OF_DISCOUNT * winner.discount
    close = [
        peak
        for peak in sound_best_first(others)
        if peak.first_start != winner.first_start and peak.arrived and peak.score > least
    ]
    ours = _groups(trials, winner.vector) if close else None
    for peak in close[:_MOST_RIVALS]:
        share = _share_moved(ours, _groups(trials, peak.vector), trials.surface.data.weights)
        if share > _DISAGREEMENT and not diagnosis.unidentified(trials.surface, peak.vector):
            return peak, share
    return None


def _groups(trials: Trials, vector: Array) -> Array:
    """For each component, whether each row most probably belongs to it."""
    model: Any = trials.surface.model
    columns = model.posterior_columns(trials.surface.layout.unflatten(vector))
    posterior = np.array(list(columns.values()))
    return np.asarray(posterior.round(9).argmax(axis=0) == np.arange(len(posterior))[:, None])


def _share_moved(ours: Any, theirs: Array, weights: Array) -> float:
    """The share of the rows that are in different groups, however the groups are paired."""
    from scipy.optimize import linear_sum_assignment

    common = (ours * weights) @ theirs.T
    kept = common[linear_sum_assignment(common, maximize=True)].sum()
    return float(1 - kept / weights.sum())
