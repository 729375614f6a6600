"""What the data did to a fit: the rows that components collapse onto, and what to do about them.

The search keeps no path, so a few starts are run again here and watched. That needs only the
protocols, and so it serves any family.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from embook._typing import Array, Params
from embook.core import suspects
from embook.core.columns import declaring, is_code, place_of
from embook.core.data import Data
from embook.core.gaps import TOO_MANY_GAPS, how_many_gaps
from embook.core.protocols import Components, Degenerates, ProposesStarts
from embook.errors import DegenerateError, EmbookError
from embook.fitting import diagnosis
from embook.fitting.methods import EM, Squarem
from embook.fitting.plan import Plan
from embook.fitting.result import Estimate
from embook.fitting.search.starts import ADDED, SPLIT, proposed
from embook.fitting.stop import QUIET
from embook.fitting.surface import Point, Surface

_STARTS, _ITERATIONS = 12, 60
# The share of the starts that must fail before an outlier is blamed, and before other rows are.
_MANY, _MOST = 1 / 3, 3 / 4
# Fewer collapses than this say nothing, even where values are tied.
_FEW = 3
# Fewer rows than this can be tied, or lie on a line, by chance.
_HEAP, _LINE = 5, 15
# A column with no more distinct values than this, each seen many times, is a rating or a count.
_COARSE = 10


def with_findings(fit: Estimate) -> Any:
    """The fit, with a warning for each value that may have led it astray."""
    codes = fit.model.observed_data.derived(suspects.missing_codes).values()
    found = [*codes, *why_troubled(fit)]
    return replace(fit, warnings=(*fit.warnings, *found)) if found else fit


@contextmanager
def explaining(model: Any, plan: Plan) -> Iterator[None]:
    """If the fit degenerates, add to the error what in the data explains that."""
    try:
        yield
    except DegenerateError as error:
        codes = model.observed_data.derived(suspects.missing_codes).values()
        if TOO_MANY_GAPS in str(error):
            found = [*codes, how_many_gaps(model.observed_data)]
        else:
            found = [*codes, *why_degenerate(model, plan)] or ["Look for tied or outlying values."]
        error.args = (" ".join([str(error), *found]),)
        raise


def why_degenerate(model: Any, plan: Plan, *, only_notable: bool = False) -> list[str]:
    """A sentence on the rows that defeat a model, unless a missing-value code accounts for them."""
    if not _can_collapse(model):
        return []
    data, rows = model.observed_data, _rows_of_failing_component(model, plan)
    # A chosen start can close in on any rows at all, so its failure is no evidence against them.
    searched = plan.start is None
    if rows is None or (searched and not _are_notable(data, rows)):
        heap = _repeated_value(data)
        rows = heap if heap is not None or only_notable else rows
    if rows is None or _are_coded(data, rows):
        return []
    return [f"A component closes in on {_description(data, rows, most_failed=searched)}"]


def why_troubled(fit: Estimate) -> list[str]:
    """A sentence on the rows behind a degenerate maximum, or behind failed starts.

    Some starts fail on the best of data, so those alone are no cause for a warning.
    """
    model, data, search = fit.model, fit.model.observed_data, fit.search
    if not _can_collapse(model):
        return []
    if search and (lost := search.failures.get(TOO_MANY_GAPS, 0)) >= _MANY * search.starts:
        lead = f"The fit may mislead: {lost} of {search.starts} starts collapsed"
        return [f"{lead}, because {TOO_MANY_GAPS}. {how_many_gaps(data)}"]
    if model.why_flawed(fit.params):
        # The warning that the maximum is degenerate has given the remedies.
        lead, rows, remedies = "The smallest component holds", _members(model, fit.params), []
    elif search and (failed := sum(search.failures.values())):
        lead = f"{failed} of {search.starts} starts were discarded, so the fit may mislead."
        lead, remedies = f"{lead} A component can collapse onto", model.remedies()
        rows = _repeated_value(data) if search.table["loglik"].isna().sum() >= _FEW else None
        # Grown starts seek out huddles of rows, so many of them fail on any data.
        share = (search.table["outcome"] == "failed")[
            ~search.table["kind"].isin([ADDED, SPLIT])
        ].mean()
        if rows is None and share >= _MANY:
            rows = _rows_of_failing_component(model, fit.plan)
            if rows is not None and not _are_notable(data, rows, share >= _MOST):
                return []
    else:
        return []
    if rows is None or _are_coded(data, rows):
        return []
    return [f"{lead} {_description(data, rows, remedies)}"]


def _can_collapse(model: Any) -> bool:
    return isinstance(model, Degenerates) and isinstance(model, Components)


def _are_notable(data: Data, rows: Array, most_failed: bool = True) -> bool:
    y = _response(data)
    many = data.weights[rows].sum() >= (_HEAP if len(np.unique(y[rows], axis=0)) == 1 else _LINE)
    return bool((many and most_failed and not data.are_counts) or suspects.outlying(y, rows).any())


def _are_heaped(data: Data, rows: Array) -> bool:
    """Whether most of the rows share a value that is repeated beyond what rounding explains."""
    columns = _response(data).reshape(data.rows, -1).T
    return any((y[rows] == suspects.heaped_value(data, y)).mean() > 0.5 for y in columns)


def _are_coded(data: Data, rows: Array) -> bool:
    codes = list(data.derived(suspects.missing_codes))
    return bool(np.isin(data.take(rows).side_by_side(), codes).any(axis=1).all())


def _response(data: Data) -> Array:
    return next(iter(data.columns.values()))


def _repeated_value(data: Data) -> Array | None:
    y = _response(data)
    value = None if y.ndim > 1 or data.are_counts else suspects.heaped_value(data, y)
    return None if value is None else np.asarray(y == value)


def _rows_of_failing_component(model: Any, plan: Plan) -> Array | None:
    """The rows that the failing component held in most of the runs that fail."""
    surface = plan.surface(model, standard=True)
    if plan.start is None and isinstance(surface.model, ProposesStarts):
        surface = surface.on(surface.model.stand_in()[0])
    votes = np.zeros(model.observed_data.rows)
    with np.errstate(all="ignore"), suppress(EmbookError):
        if plan.start is None:
            starts = [proposed(surface, number).vector for number in range(_STARTS)]
        else:
            starts = [surface.to_standard(plan.start)]
        for start in starts:
            if ending := _last_sound_point(surface, start, plan):
                params = plan.layout.unflatten(surface.to_user(ending[0].vector))
                rows = _members(model, params, _collapsing(*ending))
                votes += 0 if rows is None else rows
    return votes > 0.75 * votes.max() if votes.any() else None


def _last_sound_point(surface: Surface, start: Array, plan: Plan) -> tuple[Point, Point] | None:
    """If a run degenerates: its last sound point, and where it goes from there."""
    point, own = surface.at(surface.layout.imposed(start)), plan.start is not None
    # SQUAREM gets near quickly, and plain EM then goes to the very edge.
    for method in (EM(),) if own else (Squarem(), EM()):
        advance, following = method.begin(surface), point
        for _ in range(plan.schedule.max_iter if own else _ITERATIONS):
            if not point.sound or not isinstance(step := advance(point), Point):
                break
            if not (following := step).sound:
                break
            gain, point = step.height - point.height, step
            if gain < QUIET * surface.size_of(step.height):
                break
    failed = isinstance(following.fault(), DegenerateError)
    return (point, following) if failed or diagnosis.flaw(surface, point.vector) else None


def _collapsing(before: Point, after: Point) -> list[int]:
    """The components whose own last step is enough to bring about a collapse."""
    model: Any = before.surface.model
    axes, found = before.surface.labels.axes, []
    for j in range(model.components):
        params = before.params
        for name in (name for name in axes if axes[name][0] == 0):
            params[name][j] = after.params[name][j]
        finite = all(np.isfinite(value).all() for value in params.values())
        if finite and model.why_collapsed(params):
            found.append(j)
    return found


def _members(model: Any, params: Params, among: Sequence[int] = ()) -> Array | None:
    """The rows of the smallest component, of those listed if any are."""
    weights = model.observed_data.weights
    posterior = np.column_stack(list(model.posterior_columns(params).values()))
    j = min(among or range(posterior.shape[1]), key=(weights @ posterior).__getitem__)
    held = (posterior[:, j] > 0.5) & (weights > 0) & ~model.observed_data.blank
    return held if held.any() else None


def _description(
    data: Data, rows: Array, remedies: Sequence[str] = (), *, most_failed: bool = True
) -> str:
    """Name the rows, by their values if they have few, and say what can be done."""
    suspect = _are_notable(data, rows, most_failed) or _are_heaped(data, rows)
    y, name = _response(data), next(iter(data.names.values()))
    # A line through an outlier takes in an innocent row or two as well.
    outlying = (far := suspects.outlying(y, rows)).any()
    rows = far if outlying and rows.sum() < _LINE else rows
    values, after = np.unique(y[rows]), ""
    subject = place_of(data.index, np.flatnonzero(rows))
    if y.ndim == 1 and len(values) <= 3:
        own = np.where(rows, y, np.nan)
        tied = data.weights[rows].sum() > len(values)
        kind = "tied " if tied else "outlying " if outlying else ""
        listed = " and ".join(suspects.occurrences(data, own, value) for value in values)
        noun = "values" if len(values) > 1 else "value"
        subject = f"the {kind}{noun} of {name!r}: {listed}"
        if tied and (distinct := len(np.unique(y))) <= min(_COARSE, data.n / _HEAP):
            coarse = f"The column has only {distinct} distinct values"
            return f"{subject}. {coarse}, so a model for counts or categories may suit it better."
        value = values[0]
        if len(values) == 1 and kind and (is_code(value) or not (value % 1 if outlying else value)):
            after = f" {declaring(values[0])}"
    those, them = ("that row", "it") if rows.sum() == 1 else ("those rows", "them")
    if not (suspect or after):
        return f"{subject}. Nothing marks {those} as faulty, so this is no reason to drop {them}."
    other = f", or try {' or '.join(remedies)}" if remedies else ""
    return f"{subject}. Check {those}, and fit the others without {them}{other}.{after}"
