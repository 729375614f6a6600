"""Stop work that may never end, such as a reader's loop or the proof of an enormous formula."""

from __future__ import annotations

import contextvars
import ctypes
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import TypeVar

_T = TypeVar("_T")
_TO_UNWIND = 0.1


class OutOfTime(BaseException):
    """Raised inside the work. It is no `Exception`, so that the work does not catch it."""


def last_in_time(results: Iterator[_T], seconds: float, for_the_first: float = 0) -> _T | None:
    """The last of some ever better results that is ready in time, if any is.

    If there is none by then, the first is given so much longer. They are made in a thread, since
    a signal works neither on Windows nor outside the main thread.
    """
    ready: list[_T] = []
    begun = threading.Event()

    def work() -> None:
        with suppress(OutOfTime):
            for result in results:
                ready.append(result)
                begun.set()
        begun.set()

    worker = threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True)
    worker.start()
    try:
        worker.join(seconds)
        begun.wait(for_the_first)
        return ready[-1] if ready else None
    finally:
        if worker.is_alive():
            thread = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OutOfTime))
            worker.join(_TO_UNWIND)
