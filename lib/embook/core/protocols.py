"""What else the engine can use. A model has a protocol by having its members."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from embook._typing import Array, Params
from embook.core.data import Data

__all__ = ["Compiled", "Components", "Degenerates", "Exchangeable", "Flaw", "HasUnits", "Kernel"]
__all__ += ["Plotted", "ProposesStarts", "Tallied", "Units"]
__all__ += ["Abreast", "Grows", "Sweeps"]


@runtime_checkable
class Exchangeable(Protocol):
    """Has labels that could be swapped. It gets many starts, ordered labels, aligned resamples."""

    @property
    def label_axes(self) -> Mapping[str, Sequence[int]]:
        """The axes that run over the labels, as in ``{"rates": [0], "transitions": [0, 1]}``."""


@runtime_checkable
class Components(Protocol):
    """Has a number of components, which `embook.choose_components` may choose."""

    components: int

    def with_components(self, components: int) -> Self:
        """The same data under another number."""

    def label_entropy(self, params: Params) -> float:
        """The entropy of the labels given the data, for ICL."""


@runtime_checkable
class ProposesStarts(Protocol):
    """Has several kinds of start for the search."""

    def propose_start(self, number: int, rng: np.random.Generator) -> tuple[str, Params]:
        """The kind and the value of the start with this number."""

    def stand_in(self) -> tuple[Data, bool]:
        """The rows to try starts on, and whether they give the exact likelihood."""


@runtime_checkable
class Grows(Protocol):
    """A shortcut: has better ways to add or split a component than to copy one and move it."""

    def propose_larger(
        self, params: Params, rng: np.random.Generator
    ) -> Iterator[tuple[str, Params]]:
        """The kind and the value of starts with one more component than this fit, best first."""


class Sweeps(Protocol):
    """A model's mathematics on many flat vectors at once, one in each row."""

    def sweep_all(self, vectors: Array, frequencies: Array | None) -> tuple[Array, Array]:
        """Each log-likelihood and EM update, under its own row of frequencies if they are given."""

    def collapsed_among(self, vectors: Array) -> Array:
        """Whether each has collapsed."""


@runtime_checkable
class Abreast(Protocol):
    """A shortcut: can step from many starts at once, which makes a search many times as quick."""

    def sweeps_abreast(self) -> Sweeps | None: ...


class Flaw(NamedTuple):
    """Why a finite maximum is degenerate. A fatal one is not returned even for want of another."""

    reason: str
    fatal: bool = False


@runtime_checkable
class Degenerates(Protocol):
    """Can say when an estimate is not to be believed."""

    def why_collapsed(self, params: Params) -> str | None:
        """Why the likelihood is running off to infinity here, if it is."""

    def why_flawed(self, params: Params) -> Flaw | None:
        """Why this maximum is degenerate although its likelihood is finite, if it is."""

    def why_unidentified(self, params: Params) -> str | None:
        """Why the data cannot fix this estimate, if they cannot."""

    def remedies(self) -> list[str]:
        """What to try instead, such as ``"fewer components"``."""


class HasDiscount(Protocol):
    """Has peaks that can be high by chance. The search ranks them by height less a discount."""

    def peak_discount(self, params: Params) -> float:
        """The log-likelihood that rests on components which are narrow on few rows."""


class Units(NamedTuple):
    """Data in standard units. Each parameter is then ``scale * standard + origin``.

    A scale is a number, an array, or a linear function. ``shift`` restores the log-likelihood.
    """

    data: Data
    scales: Params
    origins: Params
    shift: float


@runtime_checkable
class HasUnits(Protocol):
    """A shortcut: can be restated so that the data's units and origin do not matter."""

    def standard_units(self) -> Units | None:
        """The restated data, and the way back."""


class Kernel(Protocol):
    """Compiled code for one model. Nothing is compiled until `sweep` is called."""

    @property
    def work(self) -> int:
        """The size of one step, in rows times components."""

    def sweep(self) -> Callable[[Array], tuple[float, Array]]:
        """A function from flat parameters to the log-likelihood there, and their EM update."""


@runtime_checkable
class Compiled(Protocol):
    """A shortcut: has compiled code for large jobs."""

    def compiled_kernel(self) -> Kernel | None: ...


@runtime_checkable
class Tallied(Protocol):
    """A shortcut: has one column of counts, so a whole sample is one multinomial draw."""

    def likely_values(self, params: Params) -> range | None: ...


@runtime_checkable
class Plotted(Protocol):
    """Draws its own picture for `embook.plots.fitted`."""

    def plot_fit(self, fit: Any, ax: Any) -> Any: ...
