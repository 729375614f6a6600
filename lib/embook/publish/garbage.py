"""Less work for Python's collector of cycles.

By default it runs after every 700 new objects. Imports, parsers and SymPy make millions that
stay alive, and a build would spend much of its time going over them.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_THRESHOLDS = (100_000, 20, 20)


def collect_rarely() -> None:
    """For the rest of a process that embook started."""
    gc.set_threshold(*_THRESHOLDS)
    atexit.register(gc.freeze)  # or Python would go over them all again as it leaves


@contextmanager
def collected_rarely() -> Iterator[None]:
    before = gc.get_threshold()
    collect_rarely()
    try:
        yield
    finally:
        gc.set_threshold(*before)
