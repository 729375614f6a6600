"""Display a figure in its three forms: what moves, the still picture, and what a book stores."""

import base64
import io
import json
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from embook import plots
from embook._journal import FIGURE_MIME
from embook.derive.checks.steps import show
from embook.errors import InputError

INK = "#222222"
_DPI = 170


def display(
    kind: str, moving: dict[str, Any], still: Callable[[Figure], None], facts: Sequence[str]
) -> None:
    """``moving`` goes to ``static/figures/KIND.js``. A book stores and compares only the facts."""
    picture = io.BytesIO()
    # A label is text, even with a $ in it.
    with mpl.rc_context({"text.parse_math": False}):
        plots.use_style()
        still(figure := Figure(figsize=(6.8, 3.2), layout="constrained"))
        figure.savefig(picture, format="png", dpi=_DPI, facecolor="white")
    text = json.dumps({"kind": kind, **moving}, default=lambda x: x.tolist(), allow_nan=False)
    bundle = {
        "text/plain": "\n".join(facts),
        "image/png": base64.b64encode(picture.getvalue()).decode(),
        FIGURE_MIME: json.loads(text),
    }
    show(bundle, kind="figure", name=kind, claim=list(facts))


def colour(j: int) -> str:
    return plots.COLOURS[j % len(plots.COLOURS)]


def interval(ends: Any, what: str) -> list[float]:
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(f"{what} needs two finite numbers, the lower first; not {ends!r}.")
    return [low, high]
