"""The threads that share one sweep. They are kept from one sweep to the next."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any


def together(work: Callable[..., object], shares: Sequence[Any]) -> None:
    """``work(*share)`` for every share at once, the first on this thread."""
    others = [_pool().submit(work, *share) for share in shares[1:]]
    work(*shares[0])
    for other in others:
        other.result()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix="embook-sweep")


if hasattr(os, "register_at_fork"):
    # A forked child inherits the pool without its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
