"""The fitted pictures of several columns, of successes in trials, and of a sequence of states."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from embook._typing import Array
from embook.core.data import Data
from embook.errors import InputError
from embook.plots import (
    _DASHES,
    _DATA,
    _INK,
    _MARKERS,
    _MOST_BARS,
    _MOST_POINTS,
    _axes,
    _colour,
    _labelled,
    histogram,
)

# The ellipse that holds 95% of a normal in two dimensions has this radius in standard units.
_RADIUS = np.sqrt(-2 * np.log(0.05))
_MOST_STEPS, _MOST_SWITCHES = 1_000, 60


def ellipses(fit: Any, ax: Axes | None, columns: Sequence[str] | None = None) -> Axes:
    """Two columns, under the ellipse that holds 95% of each component. Gaps are filled in."""
    ax, rows, params = _axes(ax), _some_rows(fit), fit.params
    names, sigmas = rows.observed_data.headers["y"], rows.family.matrices(params)
    chosen = names[:2] if columns is None else [str(name) for name in columns]
    if not set(chosen) <= set(names) or len(set(chosen)) != len(chosen) or not 0 < len(chosen) < 3:
        raise InputError(f"columns must be a list of one or two of {', '.join(names)}.")
    pair = [names.index(name) for name in chosen]
    if len(pair) == 1:
        return _margin(fit, ax, pair[0], sigmas)
    labels, gappy = rows.e_step(params).argmax(axis=1), np.isnan(rows.y[:, pair]).any(axis=1)
    filled = rows.family.expect(rows.observed_data, params)[0][0]
    points, turn = (
        filled[labels, :, np.arange(len(labels))][:, pair],
        np.linspace(0, 2 * np.pi, 200),
    )
    _scatter(ax, points[~gappy, 0], points[~gappy, 1], labels[~gappy], rows.components)
    if gappy.any():
        x, y = points[gappy].T
        ax.scatter(x, y, s=18, c=_INK, marker="x", linewidths=1, label="filled in")
    for j, sigma in enumerate(sigmas):
        rim = _RADIUS * np.linalg.cholesky(sigma[np.ix_(pair, pair)]) @ [np.cos(turn), np.sin(turn)]
        ax.plot(*(rim + params["means"][j, pair, None]), color=_colour(j))
    return _keyed(ax, chosen[0], chosen[1])


def successes(fit: Any, ax: Axes) -> Axes:
    """Observed and expected counts; or, if the trials differ, each row's share of successes."""
    model, data = fit.model, fit.model.observed_data
    name, trials = data.names["y"], data.seen()["trials"]
    if np.ptp(trials) or trials[0] > _MOST_BARS:
        rows = _some_rows(fit, data.take(data["trials"] > 0))
        labels = rows.e_step(fit.params).argmax(axis=1)
        _scatter(ax, rows.trials, rows.y / rows.trials, labels, model.components)
        for j, chance in enumerate(fit.params["probabilities"]):
            ax.axhline(chance, color=_colour(j))
        return _keyed(ax, data.names["trials"], f"{name}, as a share")
    values = np.arange(trials[0] + 1)
    grid = model.with_data(data.with_rows({"y": values, "trials": 0 * values + trials[0]}))
    parts = fit.n * fit.params["weights"] * np.exp(grid.log_components(fit.params))
    ax.bar(data.table["y"], data.table.weights, color=_DATA, label="observed")
    ax.plot(values, parts.sum(axis=1), "o", color=_INK, markersize=5, label="fitted", zorder=3)
    _components(ax, values, parts)
    ax.locator_params(axis="x", integer=True)
    return _labelled(ax, name, "frequency", True)


def profiles(fit: Any, ax: Axes) -> Axes:
    """Each latent class's probability in each column, or of each category."""
    names = fit.model.parameters["probabilities"].columns
    for j, chances in enumerate(fit.params["probabilities"]):
        label = f"component {j + 1} ({fit.params['weights'][j]:.0%})"
        ax.plot(chances, linestyle=_DASHES[j % len(_DASHES)], label=label, **_look(j))
    slant: Any = {"rotation": 45, "ha": "right"} if len("".join(names)) > 50 else {}
    ax.set_xticks(range(len(names)), names, parse_math=False, **slant)
    ax.set_ylim(-0.03, 1.03)
    return _labelled(
        ax, "category" if fit.model.observed_data.categories else "column", "probability", True
    )


def states(fit: Any, ax: Axes, order: Array) -> Axes:
    """The first column in this order of rows, marked with the likeliest path and its means."""
    data = fit.model.observed_data
    shown = fit.model.with_data(data.take(order[: 2 * _MOST_STEPS]))
    # The steps beyond the edge still have their say in the path.
    path = shown.likeliest_path(fit.params)[:_MOST_STEPS]
    y, across = shown.y.reshape(len(shown.y), -1)[: len(path), 0], "step"
    time, index = np.arange(len(path)) + 1, data.index
    if data.group is None and getattr(index, "name", None) not in (None, "line"):
        time, across = index[: len(path)], str(index.name)
    for edge in np.flatnonzero(np.diff(getattr(shown, "sequences", [0])[: len(path)])):
        ax.axvline(edge + 1.5, color=_DATA, linestyle=":", linewidth=1, zorder=0)
    ax.plot(time, y, color=_DATA, linewidth=1, zorder=1)
    means = pd.Series(y).groupby(path).mean()
    if "y" in data.categories:
        labels = [str(label) for label in data.categories["y"][0]]
        ax.set_yticks(range(len(labels)), labels, parse_math=False)
    elif np.count_nonzero(np.diff(path)) <= _MOST_SWITCHES:
        ax.step(time, [means[j] for j in path], where="mid", color=_INK, linewidth=1, label="path")
    _scatter(ax, time, y, path, fit.model.components, "state")
    if len(path) < data.rows:
        across += f" (the first {len(path):,} of {data.rows:,})"
    return _keyed(ax, across, data.headers.get("y", [data.names["y"]])[0])


def _keyed(ax: Axes, across: str, up: str) -> Axes:
    """With the key above, where its markers cannot be taken for data."""
    if len(ax.get_legend_handles_labels()[1]) > 1:
        above: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        ax.legend(frameon=False, ncols=4, handletextpad=0.3, columnspacing=1, **above)
    return _labelled(ax, across, up)


def _margin(fit: Any, ax: Axes, column: int, sigmas: Array) -> Axes:
    data = fit.model.observed_data
    data = data.take(~np.isnan(data["y"][:, column]))
    y, sds = data["y"][:, column], np.sqrt(sigmas[:, column, column])
    grid = np.linspace(y.min(), y.max(), 600)
    z = (grid[:, None] - fit.params["means"][:, column]) / sds
    parts = fit.params["weights"] * np.exp(-(z**2) / 2) / sds / np.sqrt(2 * np.pi)
    histogram(y, ax, weights=data.frequencies)
    ax.plot(grid, parts.sum(axis=1), color=_INK, label="fitted")
    _components(ax, grid, parts)
    return _labelled(ax, data.headers["y"][column], "density", True)


def _components(ax: Axes, values: Array, parts: Array) -> None:
    for j, part in enumerate(parts.T if parts.shape[1] > 1 else ()):
        ax.plot(values, part, _DASHES[1 + j % 3], color=_colour(j), label=f"component {j + 1}")


def _some_rows(fit: Any, data: Data | None = None) -> Any:
    data = (data or fit.model.observed_data).seen()
    return fit.model.with_data(data.take(slice(None, None, 1 + data.rows // _MOST_POINTS)))


def _scatter(
    ax: Axes, x: Any, y: Array, labels: Array, count: int, word: str = "component"
) -> None:
    for j in range(count):
        own, label = labels == j, f"{word} {j + 1}" if count > 1 else "observed"
        ax.scatter(x[own], y[own], s=14, alpha=0.7, label=label, zorder=2, **_look(j))


def _look(j: int) -> dict[str, Any]:
    return {"color": _colour(j), "marker": _MARKERS[j % len(_MARKERS)]}
