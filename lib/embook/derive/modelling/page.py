"""What the typed equations above have said, so that a model need not say it again."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import reduce
from operator import add

from embook.derive.evaluate.numbers import NoValue
from embook.derive.evaluate.search import Effort, fails_somewhere
from embook.derive.formulas.notation import Sum, log
from embook.derive.formulas.tree import ONE, SCALAR, Declaration, Formula, Relation
from embook.derive.parsing import Unreadable
from embook.derive.sheet import Reading, current
from embook.derive.sheet.model import Factor
from embook.derive.typed import confirmed_algorithm
from embook.derive.typed.solving import Objective
from embook.errors import InputError

_MOST_SHARES = 6
_AT_A_FEW_POINTS = Effort(3, 6, 2_000)


def algorithm(loglik: Formula | str | None) -> tuple[Formula | str, list[str]]:
    """The log-likelihood, unless another is given, and the confirmed updates."""
    named, updates = confirmed_algorithm()
    if (found := named if loglik is None else loglik) is None:
        raise InputError(
            r"No equation above gives the whole log-likelihood a name, as in \ell(\theta) = …. "
            "Display it, or pass it as loglik=."
        )
    for each in (found, *updates):
        try:
            Reading().symbol(each)
        except Unreadable:
            raise InputError(
                f"The algorithm is confirmed, but {each} could not be made into a formula. Declare "
                "its symbols above the equations, give a parameter that has a prior a Greek "
                r"letter, and bracket any sum that a term follows: (\sum_i w_i) + 1."
            ) from None
    return found, updates


def objectives() -> list[Formula]:
    """What the page has maximised, the latest first. One of them may be Q."""
    return list(dict.fromkeys(each.formula for each in reversed(current().of(Objective))))


def log_prior(parameters: Collection[Declaration]) -> Formula | None:
    """From the laws that the page has given to these parameters."""
    factors = [each for each in current().of(Factor) if each.variable in parameters]
    terms = [log(each.density) for each in factors]
    return reduce(add, (Sum(x, *x.free) if x.free else x for x in terms)) if terms else None


def shares(updates: Mapping[Formula, Formula]) -> tuple[Declaration, ...]:
    """Separate parameters whose updates always add up to one, as do those of p + q + r = 1."""
    numbers = [
        key
        for key in updates
        if not key.args and key.shape == SCALAR and key.data.domain in ("probability", "positive")
    ][:_MOST_SHARES]
    for count in range(2, len(numbers) + 1):
        for some in itertools.combinations(numbers, count):
            total = reduce(add, (updates[key] for key in some))
            with suppress(NoValue):
                if not fails_somewhere(Relation(total, "=", ONE), (), _AT_A_FEW_POINTS):
                    return tuple(key.data for key in some)
    return ()
