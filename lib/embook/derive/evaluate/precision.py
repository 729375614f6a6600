"""FLINT's working precision, which is one setting for the whole process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import flint

_LOCK = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Threads take turns, or each would work at another's precision, and restore the wrong one."""
    with _LOCK, flint.ctx.workprec(bits):  # noqa: TID251
        yield
