"""The evidence for a page's label."""

from itertools import product

import numpy as np

from .models.model import SIZES, subscripts
from .values import Point

POINTS = range(3)


def _slope(point, each, start, change):
    """The derivative of the likelihood or of Q, by a central difference."""
    step = 1e-7

    def height(distance):
        moved = {key: value + distance * change.get(key, 0) for key, value in start.items()}
        return point.of_line(each, parameters=moved)

    return (height(step) - height(-step)) / (2 * step)


def _towards(target, start):
    # Every parameter space here is convex, so the way to another point keeps the constraints.
    return {key: target[key] - start[key] for key in start}


def why_not_em(model, lines):
    """Q must touch the likelihood (Fisher's identity), and the update must be Q's peak."""
    point = Point(model, lines, seed=0)
    likelihood, q = (next(each for each in lines if each.role == r) for r in ("likelihood", "Q"))
    current, updated = point.current, point.updated()
    peak = point.of_line(q, parameters=updated)
    for other in point.elsewhere:
        change = _towards(other, current)
        slopes = [_slope(point, each, current, change) for each in (likelihood, q)]
        if not np.isclose(*slopes, rtol=1e-4, atol=1e-4):
            return "Q and the likelihood have different slopes at the current estimate"
        if abs(_slope(point, q, updated, _towards(other, updated))) > 1e-3:
            return "Q is not level at the update"
        if point.of_line(q, parameters=other) > peak:
            return "Q is higher away from the update"
    for each in (each for each in lines if each.role == "score"):
        at, free = (1,) * len(subscripts(each.left)), point.elsewhere[0]
        slope = _slope(point, q, free, {(each.name, at): 1})
        if not np.isclose(point.of_line(each, at, free), slope, rtol=1e-4, atol=1e-4):
            return f"the score for {each.name} is not the slope of Q"
    return ""


def _range(point, index):
    match getattr(index, "id", ""):
        case "i":
            # The two end rows are left out, which keeps a chain's recursions in range.
            return range(2, SIZES["n"])
        case "k" | "j":
            return range(1, SIZES["K"] + 1)
    return [point.value(index, {}, {})]


def _values(point, each):
    """A likelihood or Q at several parameters, and any other line at each of its positions."""
    if each.role in ("likelihood", "Q"):
        places = [point.current, *point.elsewhere]
        return np.array([point.of_line(each, parameters=place) for place in places], dtype=float)
    parameters = point.elsewhere[0] if each.role == "score" else None
    places = product(*(_range(point, index) for index in subscripts(each.left)))
    return np.array([point.of_line(each, at, parameters) for at in places], dtype=float)


def _differs(role, right, slipped):
    if right.shape != slipped.shape or not np.isfinite(slipped).all():
        raise ValueError("The slipped line has no value to compare.")
    if role in ("likelihood", "Q"):
        # A multiple of it plus a constant serves as well, so that is not counted as a slip.
        right, slipped = right - right.mean(), slipped - slipped.mean()
        right = right * (right @ slipped) / (right @ right)
    return not np.allclose(right, slipped, rtol=1e-5, atol=1e-8)


def changed_lines(model, lines, slipped):
    """The places of the lines whose values a slip changes. None if some line has no value."""
    changed = set()
    for seed in POINTS:
        before, after = Point(model, lines, seed), Point(model, slipped, seed)
        for at, (right, wrong) in enumerate(zip(lines, slipped, strict=True)):
            try:
                right_values = _values(before, right)
                with np.errstate(all="raise", under="ignore"):
                    if _differs(right.role, right_values, _values(after, wrong)):
                        changed.add(at)
            except (ArithmeticError, LookupError, TypeError, ValueError, RecursionError):
                if right is wrong and right.role in ("likelihood", "Q", "score"):
                    changed.add(at)
                else:
                    return None
    return changed
