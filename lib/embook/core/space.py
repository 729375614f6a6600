"""The sets that a parameter can live in, for the ``parameters`` of a model of your own."""

from dataclasses import dataclass, replace
from math import inf

from embook._limits import whole_number

__all__ = ["Space", "nonnegative", "positive", "probability", "real", "simplex"]
__all__ += ["covariance", "proportions", "stochastic"]


@dataclass(frozen=True)
class Space:
    """The values that one parameter may take. It is a single number until given a shape."""

    description: str
    lower: float = -inf
    upper: float = inf
    closed: bool = False
    sums_to_one: bool = False
    shape: tuple[int, ...] = ()
    by_row: bool = False  # each row sums to one, and not the whole array
    parts: tuple[int, ...] = ()  # the lengths of the stretches of a row that each sum to one
    symmetric: bool = False
    block: tuple[int, ...] = ()  # the shape of one matrix, which `of` keeps
    label: str = ""  # what a summary calls one entry, if not the name without its s
    columns: tuple[str, ...] = ()  # what it calls the places along the last axis

    def of(self, *shape: int) -> "Space":
        """The same set for every entry of an array, as in ``positive.of(3)``."""
        return replace(self, shape=shape + self.block)


#: Any number.
real = Space("finite")
#: Above zero.
positive = Space("positive", lower=0)
#: Zero or above.
nonnegative = Space("zero or more", lower=0, closed=True)
#: From zero to one, both included.
probability = Space("between 0 and 1", lower=0, upper=1, closed=True)
#: Positive weights that sum to one, as in ``simplex.of(3)``. The last is not a free parameter.
simplex = Space("positive with a sum of 1", lower=0, sums_to_one=True)
#: Weights that may be zero, as in ``proportions.of(3)``. In a matrix, each row sums to one.
proportions = Space("zero or more with a sum of 1", 0, closed=True, sums_to_one=True, by_row=True)


def stochastic(m: int) -> Space:
    """An m by m matrix whose rows sum to one, zeros allowed. It has m(m − 1) free entries."""
    return replace(proportions, block=(whole_number("m", m, 1, 100),) * 2).of()


def covariance(p: int) -> Space:
    """A symmetric positive definite p by p matrix. It has p(p + 1)/2 free entries."""
    block = (whole_number("p", p, 1, 100),) * 2
    return Space("symmetric and positive definite", symmetric=True, block=block).of()
