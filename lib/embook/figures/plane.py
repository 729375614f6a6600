"""A mixture of normals in two dimensions, as ellipses. See ``ellipses.js``."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from embook._typing import Array, Params
from embook.errors import InputError
from embook.figures import views
from embook.figures.runs import Runs
from embook.figures.showing import INK, colour, display

_SDS = 2
# A component has collapsed when its determinant is this share of that of all the data.
_COLLAPSED = 1e-10
# The side of an inset, as a share of its panel.
_INSET = 0.36


def ellipses(model: Any, start: Params, others: Mapping[str, Params] | None = None) -> None:
    """Drag, turn and squeeze the ellipses of a mixture, run EM, and make one collapse.

    Each ellipse lies two standard deviations from its centre.

    Args:
        model: A class from `embook.derive.model`, with two columns of data. Each component has a
            mean vector and a covariance matrix.
        start: A value for each parameter.
        others: Further starts, each under the words for its button.
    """
    runs = Runs(model, tolerance=1e-4, most=300)
    means, covariances = _places(runs)
    data = runs.model.observed_data
    ((key, dots),) = data.columns.items()
    view = views.scatter(dots, list(data.headers[key]))
    least = _COLLAPSED * np.linalg.det(np.cov(dots.T))

    def collapsed(vector: Array) -> bool:
        return bool((np.linalg.det(vector[covariances]) < least).any())

    named = [("", start), *(others or {}).items()]
    paths = [runs.path(runs.read(params), collapsed) for _, params in named]
    endings = [
        "a component collapses" if collapsed(end) else f"{runs.objective} {runs.height(end):.6g}"
        for end in (path[-1] for path in paths)
    ]

    def still(figure: Figure) -> None:
        panels = figure.subplots(1, len(paths), sharey=True, squeeze=False)[0]
        for ax, path, ending in zip(panels, paths, endings, strict=True):
            sound = path[-1 - collapsed(path[-1])]
            chances = runs.exported.chances(runs.layout.unflatten(sound))
            views.draw_dots(ax, view, chances)
            for vector, look in ((path[0], ":"), (sound, "-")):
                for j, (mean, spread) in enumerate(zip(means, covariances, strict=True)):
                    rim = _rim(vector[mean], vector[spread])
                    ax.plot(*rim.T, look, color=colour(j), linewidth=1.4)
            if collapsed(path[-1]):
                j = int(np.linalg.det(path[-1][covariances]).argmin())
                _magnify(ax, view, chances, _rim(sound[means[j]], sound[covariances[j]]), j)
            ax.set(xlim=view["across"]["domain"], ylim=view["up"]["domain"])
            ax.set_xlabel(view["across"]["label"])
            ax.set_title(ending, color=INK, size=11)
        panels[0].set_ylabel(view["up"]["label"])

    shaped = {*means.flat, *covariances.flat}
    moving = runs.as_json() | {
        "starts": [
            {"name": str(x[0]), "vector": path[0]} for x, path in zip(named, paths, strict=True)
        ],
        "means": means,
        "covariances": covariances.reshape(-1, 4)[:, [0, 1, 3]],
        "others": [place for place in range(runs.layout.size) if place not in shaped],
        "view": view,
        "sds": _SDS,
        "least": least,
        "best": max(runs.height(path[0 if collapsed(path[-1]) else -1]) for path in paths),
    }
    display("ellipses", moving, still, [f"From start {k}: {x}" for k, x in enumerate(endings, 1)])


def _rim(mean: Array, covariance: Array) -> Array:
    turn, (squares, ways) = np.linspace(0, 2 * np.pi, 80), np.linalg.eigh(covariance)
    return np.asarray(mean + _SDS * np.c_[np.cos(turn), np.sin(turn)] * np.sqrt(squares) @ ways.T)


def _magnify(ax: Axes, view: dict[str, Any], chances: Array, rim: Array, j: int) -> None:
    """An inset of an ellipse that is too small to see, in the corner with the fewest dots."""
    low, high = np.transpose([view["across"]["domain"], view["up"]["domain"]])
    reach = 0.7 * (np.ptp(rim, axis=0) / (high - low)).max()
    if not 0 < reach < _INSET / 4:
        return
    shares = (view["dots"] - low) / (high - low)
    left, bottom = min(
        product((0.02, 0.98 - _INSET), repeat=2),
        key=lambda corner: ((shares > corner) & (shares - _INSET < corner)).all(axis=1).sum(),
    )
    inset = ax.inset_axes((left, bottom, _INSET, _INSET), xticks=[], yticks=[])
    inset.spines[:].set(visible=True, color="0.6")
    inset.plot(*rim.T, color=colour(j), linewidth=1.4, zorder=0)
    views.draw_dots(inset, view, chances, size=36)
    across, up = rim.mean(axis=0)[:, None] + np.outer(reach * (high - low), [-1, 1])
    inset.set(xlim=across, ylim=up)
    ax.indicate_inset_zoom(inset)


def _places(runs: Runs) -> tuple[Array, Array]:
    """Where the means and the covariances are in the flat vector."""
    layout, columns = runs.layout, list(runs.model.observed_data.columns.values())
    spaces = layout.spaces.items()
    means = [name for name, x in spaces if x.shape[1:] == (2,) and not x.symmetric]
    covariances = [name for name, x in spaces if x.shape[1:] == (2, 2) and x.symmetric]
    planar = len(columns) == 1 and columns[0].shape[1:] == (2,)
    if not (runs.exported.has_components and planar and len(means) == len(covariances) == 1):
        raise InputError(
            "Ellipses need a mixture of vectors of length two, in which each component has a mean "
            "and a covariance matrix of its own."
        )
    return layout.places[means[0]], layout.places[covariances[0]]
