"""A limit on the work for one statement. It is counted, not timed, so it is the same anywhere."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

FOR_A_DOCUMENT = 700_000  # after which each statement has a small share
FOR_A_STATEMENT = 150_000  # one is an operation on single numbers
FOR_BLAME = 200_000
FOR_A_HINT = 25_000
_left: ContextVar[list[float] | None] = ContextVar("work left", default=None)


class TooMuchWork(Exception):
    """The limit was reached before there was an answer."""


@contextmanager
def limited(amount: float) -> Iterator[list[float]]:
    """Gives a list whose one entry is what is left."""
    token = _left.set(left := [amount])
    try:
        yield left
    finally:
        _left.reset(token)


def spend(amount: float) -> None:
    if (left := _left.get()) is not None:
        left[0] -= amount
        if left[0] < 0:
            raise TooMuchWork
