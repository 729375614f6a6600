"""Whether compiled code is worth the wait. Nothing here loads Numba.

Work is counted and not timed, so a busy machine makes the same choices as an idle one.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path

from embook._parallel import on_terminal
from embook._typing import Array

_FOLDER = Path(__file__).parent
# Numba notices a change only in the file of the function it cached, not in those it calls.
_SOURCES = sorted(_FOLDER.rglob("*.py"))
VERSION = sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]
# To import Numba and read compiled code from disk.
_LOAD_SECONDS = 0.8
# A typical run of SQUAREM.
_SWEEPS_AHEAD = 50

Sweep = Callable[[Array], tuple[float, Array]]


@dataclass
class Entry:
    """A compiled function that Python calls, and what it costs to have."""

    module: str
    function: str
    compile_seconds: float
    #: The time that it would have saved this process so far.
    forgone: float = 0.0
    announced: bool = False

    @property
    def price(self) -> float:
        """The seconds until it could run."""
        if self.loaded:
            return 0.0
        return _LOAD_SECONDS if self._on_disk() else self.compile_seconds

    @property
    def loaded(self) -> bool:
        module = sys.modules.get(f"{__package__}.{self.module}")
        return bool(getattr(getattr(module, self.function, None), "overloads", None))

    def announce(self) -> None:
        """Call before using it, so that nobody at a terminal waits without knowing why."""
        first, self.announced = not self.announced, True
        if first and on_terminal() and self.price > _LOAD_SECONDS:
            from tqdm import tqdm

            wait = f"about {self.compile_seconds:.0f} s"
            tqdm.write(f"Compiling for this large job: {wait}, and only once.", sys.stderr)

    def _on_disk(self) -> bool:
        """Look where Numba keeps its caches. A wrong guess costs only time."""
        python = "py{}{}".format(*sys.version_info)
        source = _FOLDER / f"{self.module.replace('.', '/')}.py"
        name, folder = f"{source.stem}.{self.function}_{VERSION}-*.{python}*.nbi", source.parent
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            found = [*Path(chosen).glob(f"{folder.name}_*/{name}")]
        else:
            home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("HOME", "") + "/.cache"
            found = [*folder.glob(f"__pycache__/{name}")]
            found += Path(home, "numba").glob(f"{folder.name}_*/{name}")
        return bool(found)


def switching(entry: Entry, saving: float, plain: Sweep, compiled: Callable[[], Sweep]) -> Sweep:
    """A sweep that runs in NumPy until compiled code would have repaid the wait for it.

    `saving` is the seconds that the compiled sweep saves on each call, and `entry` says what it
    costs to have. The calls made so far count, and so do those of a typical run.

    Nobody knows how long a run will be. Paying once the loss equals the price at most doubles it.
    """
    sweep, price = plain, cache(lambda: entry.price)

    def thrifty(vector: Array) -> tuple[float, Array]:
        nonlocal sweep
        if sweep is plain:
            entry.forgone += saving
            gain = entry.forgone + _SWEEPS_AHEAD * saving
            # To look on the disk takes longer than a small sweep, so that is left until it matters.
            if (entry.loaded or gain >= _LOAD_SECONDS) and gain >= price():
                sweep = compiled()
        return sweep(vector)

    return thrifty
