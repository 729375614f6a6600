"""The lower bound, step by step. See ``climb.js``."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from embook._typing import Array, Params
from embook.errors import InputError
from embook.figures import views
from embook.figures.runs import Runs
from embook.figures.showing import INK, colour, display, interval

# How far the route is drawn beyond each end, as shares of its length.
_BEFORE, _AFTER = 0.18, 0.5
_BOUNDS_DRAWN = 2


def climb(
    model: Any,
    start: Params,
    *,
    drag: str | Sequence[str] = (),
    limits: Sequence[float] | None = None,
    label: str | None = None,
) -> None:
    """Step through E and M: the lower bound rises to the likelihood, and EM goes to its top.

    With one parameter the likelihood is drawn against it, and the reader drags the start. With
    more, it is drawn along the route that EM takes. A mixture of one column has its data beside it.

    Args:
        model: A class from `embook.derive.model` that was given ``Q``, with its data.
        start: A value for each parameter.
        drag: The parameters, such as the means, that the reader drags along the axis of the data.
        limits: For one parameter, the ends of its axis.
        label: What to call the likelihood's horizontal axis.
    """
    runs = Runs(model, tolerance=1e-3, most=60)
    if runs.exported.roles.Q is None:
        raise InputError("The lower bound is made from Q. Give Q= to embook.derive.model.")
    layout, view = runs.layout, views.stacks(runs.exported)
    path = runs.path(runs.read(start))
    if len(path) < 2:
        raise InputError(f"EM cannot take a step from the start {dict(start)}.")
    dragged = [drag] if isinstance(drag, str) else list(drag)
    for name in dragged:
        if name not in layout.places:
            raise InputError(
                f"There is no parameter {name!r}. Choose from: {', '.join(layout.places)}."
            )
        if view is None or layout.spaces[name].sums_to_one:
            raise InputError("drag= is for a mixture of one column, and a parameter in its units.")
    if layout.size == 1:
        ends = _around(path, layout) if limits is None else interval(limits, "limits=")
        if not ends[0] <= path[0, 0] <= ends[1]:
            raise InputError(f"The start, {path[0, 0]:g}, is outside limits={limits}.")
    elif limits is not None:
        raise InputError(f"limits= is for a model with one parameter, and this has {layout.size}.")
    label = label or (layout.labels[0] if layout.size == 1 else "EM's steps, spaced by their size")

    def still(figure: Figure) -> None:
        axes = figure.subplots(1, 2 if view else 1, squeeze=False)[0]
        if view:
            views.draw_stacks(axes[0], runs.exported, view, layout.unflatten(path[0]))
        _draw_hill(axes[-1], runs, path, ends if layout.size == 1 else None)
        axes[-1].set(xlabel=label, ylabel=runs.objective)

    places = [place for name in dragged for place in layout.places[name].flat]
    moving = runs.as_json() | {
        "start": path[0],
        "view": view,
        "drag": [{"place": place, "name": layout.labels[place]} for place in places],
        "limits": ends if layout.size == 1 else None,
        "label": label,
        "before": _BEFORE,
        "after": _AFTER,
    }
    heights = ", ".join(f"{runs.height(vector):.6g}" for vector in path[:3])
    display("climb", moving, still, [f"From the start, the {runs.objective} goes {heights}"])


def _around(path: Array, layout: Any) -> list[float]:
    reach = 0.6 * (np.ptp(path) or abs(path[0, 0]) or 1)
    low, high = max(path.min() - reach, layout.lower[0]), min(path.max() + reach, layout.upper[0])
    inset = (high - low) / 200  # the likelihood often has no value on the boundary
    return [min(low + inset, path.min()), max(high - inset, path.max())]


def _route(runs: Runs, path: Array) -> tuple[Array, Callable[[float], Array]]:
    """Where each iterate lies on a smooth curve through them all, and the curve."""
    rises = [runs.bound(old)(new) - runs.height(old) for old, new in pairwise(path)]
    lengths = np.sqrt(np.fmax(rises, 1e-12))
    knots, secants = np.r_[0, np.cumsum(lengths)], np.diff(path, axis=0) / lengths[:, None]
    slopes = (np.r_[secants[:1], secants] + np.r_[secants, secants[-1:]]) / 2

    def vector_at(s: float) -> Array:
        shares = np.array([np.interp(s, knots, each) for each in np.eye(len(knots))])
        return np.asarray(shares @ (path + (s - knots)[:, None] * slopes))

    return knots, vector_at


def _draw_hill(ax: Axes, runs: Runs, path: Array, ends: list[float] | None) -> None:
    if ends:
        knots, places = path[:, 0], np.linspace(ends[0], ends[1], 150)
        vectors = list(places[:, None])
    else:
        knots, vector_at = _route(runs, path)
        reach = max(knots[-1], 2)
        places = np.linspace(-_BEFORE * reach, knots[-1] + _AFTER * reach, 150)
        vectors = list(map(vector_at, places))
        ax.set_xticks(knots[:4], map(str, range(len(knots[:4]))))
    ax.plot(places, list(map(runs.height, vectors)), color=INK)
    heights = list(map(runs.height, path))
    for t, (old, new) in enumerate(pairwise(path[: _BOUNDS_DRAWN + 1])):
        bound, tint = runs.bound(old), colour(2 + t)
        curve = list(map(bound, vectors))
        ax.plot(places, curve, ("--", "-.")[t], color=tint, label=f"bound {t + 1}")
        ax.plot([knots[t + 1]] * 2, [bound(new), heights[t + 1]], ":", color="0.4")
        ax.plot(knots[t + 1], bound(new), "s", color=tint, markersize=5)
    ax.plot(knots[: _BOUNDS_DRAWN + 1], heights[: _BOUNDS_DRAWN + 1], "o", color=INK, markersize=5)
    depth = max(heights[-1] - heights[0], 2)
    ax.set_ylim(heights[-1] - 1.4 * depth, heights[-1] + 0.1 * depth)
    ax.figure.legend(loc="outside upper right", ncols=2)
