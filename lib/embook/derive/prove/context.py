"""The assumptions in force. What is worked out under them is remembered only under them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeAlias, TypeVar

from embook.derive.formulas.tree import Declaration
from embook.derive.prove.atoms import Expr, contents

Bound: TypeAlias = tuple[Expr, bool]  # a quantity that is not negative, and whether it is positive
_P = ParamSpec("_P")
_R = TypeVar("_R")


@dataclass(frozen=True, eq=False)
class Assumption:
    """One inequality. ``instances`` states it at the subscripts that an expression holds."""

    about: frozenset[Declaration]
    instances: Callable[[frozenset[Expr]], tuple[Bound, ...]]
    is_of_matrix: bool = False  # so that it speaks only of a least eigenvalue


@dataclass(frozen=True, eq=False)
class Context:
    assumptions: tuple[Assumption, ...] = ()
    memory: dict[Any, Any] = field(default_factory=dict)


NOTHING_ASSUMED = Context()
_current: ContextVar[Context] = ContextVar("context", default=NOTHING_ASSUMED)


def current() -> Context:
    return _current.get()


def supposing(bound: Bound) -> Context:
    """The assumptions in force and one more, for one case of a proof by cases."""
    about = frozenset(each.tag.declared for each in contents(bound[0]) if each.head == "entry")
    return Context((*current().assumptions, Assumption(about, lambda _: (bound,))))


@contextmanager
def within(context: Context) -> Iterator[None]:
    token = _current.set(context)
    try:
        yield
    finally:
        _current.reset(token)


def remembered(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Like `functools.cache`, for an answer that may depend on the assumptions."""

    @functools.wraps(function)
    def recall(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        memory, key = _current.get().memory, (function, *args)
        found: _R | None = memory.get(key)
        if found is None:
            found = memory[key] = function(*args, **kwargs)
        return found

    return recall
