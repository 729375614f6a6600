"""The data beside a figure, coloured by the chance of each component. See ``views.js``."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from embook._typing import Array, Params
from embook.derive.modelling.browser import Exported
from embook.figures.showing import colour

_MOST_STACKS, _CURVE_POINTS = 32, 80


def stacks(exported: Exported) -> dict[str, Any] | None:
    """A mixture's one column as stacks of dots; None for any other model."""
    data, columns = exported.model.observed_data, exported.recipe.columns
    if not exported.has_components or len(columns) > 1 or len(columns[0].shape) > 1:
        return None
    name, y = columns[0].name, data[columns[0].name]
    whole = bool((y % 1 == 0).all())
    width = (np.ptp(y) or 1) / min(_MOST_STACKS, 2 * np.sqrt(len(y)))
    # Stacks that held differing numbers of whole values would show a false comb.
    width = np.ceil(width) if whole else width
    first = y.min() - 0.5 if whole else y.min()
    stack, order = ((y - first) // width).astype(int), np.argsort(y, kind="stable")
    level = np.empty(len(y))
    level[order] = np.arange(len(y)) - np.searchsorted(stack[order], stack[order])
    domain = [first - 2 * width, first + (stack.max() + 3) * width]
    grid = np.linspace(domain[0], domain[1], _CURVE_POINTS)
    if columns[0].domain in ("count", "binary"):
        grid = np.unique(np.round(grid).clip(0, 1 if columns[0].domain == "binary" else None))
    elif columns[0].domain != "real":
        grid = grid[(grid > 0) & ((grid < 1) | (columns[0].domain != "probability"))]
    return {
        "kind": "stacks",
        "column": name,
        "label": data.names[name],
        "domain": domain,
        "dots": np.column_stack([first + (stack + 0.5) * width, level + 0.6]),
        "width": width,
        "tallest": 1.22 * (level.max() + 1),
        "grid": grid,
        "scale": len(y) * width,
    }


def draw_stacks(ax: Axes, exported: Exported, view: dict[str, Any], params: Params) -> None:
    rows = {view["column"]: view["grid"]}
    density = view["scale"] * np.exp(exported.with_rows(**rows).log_density(params))
    for j, shares in enumerate(exported.chances(params, **rows).T):
        ax.plot(view["grid"], density * shares, color=colour(j), linestyle=("-", "--")[j % 2])
    draw_dots(ax, view, exported.chances(params))
    ax.set(xlim=view["domain"], ylim=(0, view["tallest"]), xlabel=view["label"], yticks=[])
    ax.spines["left"].set_visible(False)


def scatter(dots: Array, labels: list[str], curves: bool = False) -> dict[str, Any]:
    margins = 0.07 * np.where(np.ptp(dots, axis=0), np.ptp(dots, axis=0), 1)
    domains = zip(dots.min(axis=0) - margins, dots.max(axis=0) + margins, strict=True)
    across, up = ({"label": x, "domain": ends} for x, ends in zip(labels, domains, strict=True))
    return {"kind": "scatter", "dots": dots, "across": across, "up": up, "curves": curves}


def draw_dots(ax: Axes, view: dict[str, Any], chances: Array, size: float = 12) -> None:
    palette = np.array([to_rgb(colour(j)) for j in range(chances.shape[1])])
    across, up = view["dots"].T
    ax.scatter(across, up, s=size, c=np.nan_to_num(chances @ palette).clip(0, 1), linewidths=0)
