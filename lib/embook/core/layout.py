"""Moving between named parameters and the one flat vector that the methods work on."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cache, cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from embook._typing import Array, Params
from embook.core.space import Space, positive
from embook.errors import InputError

_MOST_DOUBLINGS = 200


class Values(Mapping[str, Any]):
    """A read-only mapping from parameter names to floats and read-only arrays."""

    def __init__(self, values: Params) -> None:
        self._values = {name: np.array(value, dtype=float) for name, value in values.items()}

    def __getitem__(self, name: str) -> Any:
        value = self._values[name]
        value.flags.writeable = False
        return value if value.ndim else float(value)

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and self.keys() == other.keys()
            and all(np.array_equal(self[name], other[name]) for name in self)
        )

    def __repr__(self) -> str:
        return repr(dict(self))


class Layout:
    """Where each parameter sits in the flat vector, and what it may be.

    A symmetric matrix keeps its upper triangle. Every entry is *free* but those that are held and
    the last of each simplex. ``directions`` has a column for each free entry: the move of the flat
    vector when that entry rises by one.
    """

    def __init__(self, spaces: Mapping[str, Space]) -> None:
        self.spaces, self.labels, entries = dict(spaces), list[str](), list[Space]()
        #: For each parameter, an array of its shape with the position of each entry.
        self.places = {name: np.empty(space.shape, int) for name, space in spaces.items()}
        self._simplexes: list[Array] = []
        self._matrices = [self.places[name] for name in spaces if spaces[name].symmetric]
        for name, space in spaces.items():
            places = self.places[name]
            for index in np.ndindex(space.shape):
                if space.symmetric and index[-2] > index[-1]:
                    places[index] = places.mT[index]
                    continue
                places[index] = len(entries)
                entries.append(positive if space.symmetric and index[-2] == index[-1] else space)
                self.labels.append(_label(name, space, index))
            if space.sums_to_one:
                length = places.shape[-1] if space.by_row else places.size
                cuts = np.cumsum(space.parts, dtype=int)[:-1]
                for row in places.reshape(-1, length):
                    self._simplexes += np.split(row, cuts)
        self.size = len(entries)
        self.lower = np.array([space.lower for space in entries], dtype=float)
        self.upper = np.array([space.upper for space in entries], dtype=float)
        self.closed = np.array([space.closed for space in entries])
        self._just_below = np.where(self.closed, np.nextafter(self.lower, -np.inf), self.lower)
        self._just_above = np.where(self.closed, np.nextafter(self.upper, np.inf), self.upper)
        self.is_scale = np.array([s.lower == 0 and not s.closed | s.sums_to_one for s in entries])
        self._hold(np.full(self.size, np.nan))

    def _hold(self, held: Array) -> None:
        self.held, self.free = held, np.isnan(held)
        self.holds = not self.free.all()
        for where in self._simplexes:
            self.free[where[self.free[where]][-1:]] = False
        vars(self).pop("directions", None)

    @cached_property
    def directions(self) -> Array:
        moves = np.eye(self.size)
        for where in self._simplexes:
            loose = where[np.isnan(self.held[where])]
            moves[loose[-1:], loose] = -1
        return moves[:, self.free]

    def holding(self, values: Array) -> Self:
        """With each entry of `values` that is not NaN held too."""
        layout = copy(self)
        layout._hold(np.where(np.isnan(values), self.held, values))
        return layout

    def imposed(self, vector: Array) -> Array:
        """With the held entries in place, and the rest of each simplex sharing what is left."""
        vector = np.where(np.isnan(self.held), vector, self.held)
        for where in self._simplexes:
            loose = where[np.isnan(self.held[where])]
            vector[loose] *= (1 - np.nansum(self.held[where])) / (vector[loose].sum() or 1)
        return vector

    def made_definite(self, vector: Array) -> Array:
        """`imposed`, with the free entries of each covariance moved until the held ones fit in."""
        vector = self.imposed(vector)
        for places in self._matrices:
            if not self.in_range(vector).all():
                break
            factors = np.where(np.isnan(self.held[places]), 0.5 + 1.5 * np.eye(places.shape[-1]), 1)
            for _ in range(_MOST_DOUBLINGS):
                if is_definite(vector[places]):
                    break
                vector[places] *= factors
        return vector

    def folded(self, vectors: Array) -> Array:
        """With any share that may be zero, and has overshot that, mirrored back inside."""
        for where in (where for where in self._simplexes if self.closed[where[0]]):
            if (vectors[..., where] < 0).any():
                vectors, shares = vectors.copy(), np.abs(vectors[..., where])
                vectors[..., where] = shares / shares.sum(axis=-1, keepdims=True)
        return vectors

    def ceilings(self) -> Array:
        """The most that each entry can be, given that a simplex has only so much to share."""
        ceilings = self.upper.copy()
        for where in self._simplexes:
            ceilings[where] = 1 - np.nansum(self.held[where])
        return ceilings

    def flatten(self, params: Params, source: str = "A step") -> Array:
        vector = np.empty(self.size)
        try:
            for name, places in self.places.items():
                vector[places.ravel()] = np.asarray(params[name]).ravel()
        except (KeyError, IndexError, TypeError, ValueError):
            shapes = {name: space.shape for name, space in self.spaces.items()}
            raise InputError(
                f"{source} must return a dict with shapes {shapes}: {params}"
            ) from None
        return vector

    def unflatten(self, vector: Array) -> dict[str, Any]:
        """Copies, so that a step which writes into its argument cannot rewrite the trace."""
        return {name: vector[places] for name, places in self.places.items()}

    def sizes_at(self, vectors: Array) -> Array:
        """What a change in each entry is measured against: a scale's own value, or at least 1."""
        return np.where(self.is_scale, vectors, np.maximum(np.abs(vectors), 1))

    def in_range(self, vectors: Array) -> Array:
        """Whether each entry is within its own bounds."""
        return (self._just_below < vectors) & (vectors < self._just_above)

    def contains(self, vector: Array) -> bool:
        return (
            bool(self.in_range(vector).all())
            and all(abs(sum(vector[where].tolist()) - 1) < 1e-6 for where in self._simplexes)
            and all(is_definite(vector[places]) for places in self._matrices)
        )

    def random(self, rng: np.random.Generator) -> Array:
        """A point well inside the space, of a size near one."""
        share, spread = rng.uniform(0.1, 0.9, self.size), rng.normal(size=self.size)
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        low = np.where(below, self.lower, np.where(above, self.upper - 2, spread - 1))
        vector = low + share * np.where(above, self.upper - low, 2)
        for places in self._matrices:
            vector[places] *= np.eye(places.shape[-1])
        return self.imposed(vector)

    def select(self, names: Sequence[str]) -> list[int]:
        """The entries that parameter names (``"rates"``) or labels (``"weight_1"``) stand for."""
        known: Params = {**self.places, **{label: i for i, label in enumerate(self.labels)}}
        if unknown := [name for name in names if name not in known]:
            raise InputError(
                f"There is no parameter {unknown[0]!r}. Choose from: {', '.join(known)}."
            )
        return [int(place) for name in names for place in np.unique(known[name])]

    def read(self, params: Params, what: str, *, partial: bool = False) -> Array:
        """Flatten parameters that a user wrote, saying what is wrong with them.

        If `partial`, any parameter may be left out and any entry may be None. Those become NaN.
        """
        names, is_dict = self.spaces.keys(), isinstance(params, Mapping)
        if not is_dict or not (names >= set(params) if partial else names == set(params)):
            keys = f"among {list(names)}" if partial else list(names)
            given = list(params) if is_dict else params
            raise InputError(f"{what} must be a dict with keys {keys}, not {given}.")
        vector = np.full(self.size, np.nan)
        for name in params:
            space, places = self.spaces[name], self.places[name]
            try:
                value = np.array(params[name], dtype=float)
            except (TypeError, ValueError):
                raise InputError(f"{what}[{name!r}] must be numbers: {params[name]!r}.") from None
            if value.squeeze().shape != places.squeeze().shape:
                raise InputError(
                    f"{what}[{name!r}] must have shape {space.shape}, not {value.shape}."
                )
            known = ~(np.isnan(value) & partial).reshape(space.shape)
            where, entries = places[known], value.reshape(space.shape)[known]
            vector[where] = entries
            sound = self.in_range(vector)[where].all()
            if sound and space.symmetric:
                sound = np.allclose(
                    vector[where], entries, atol=1e-12 * np.abs(entries).max(initial=0)
                )
                sound &= not known.all() or is_definite(vector[places])
            for row in (row for row in self._simplexes if row[0] in places):
                total, whole = np.nansum(vector[row]), not np.isnan(vector[row]).any()
                # Weights copied from a printed table are a little off.
                sound &= abs(total - 1) < 2e-3 if whole else total < 1
                vector[row] /= total if whole and sound else 1
            if not sound:
                raise InputError(
                    f"{what}[{name!r}] must be {space.description}, not {value.tolist()}."
                )
        return vector


def read_number(value: Any, name: str, space: Space) -> float:
    """One known constant of a model, such as a background rate."""
    if not isinstance(value, Real) or not Layout({name: space}).contains(np.array([float(value)])):
        raise InputError(f"{name} must be a number, {space.description}, not {value!r}.")
    return float(value)


def as_arrays(params: Params) -> Params:
    return {name: np.asarray(value, dtype=float)[()] for name, value in params.items()}


def is_definite(matrices: Array, margin: float = 1e-14) -> bool:
    """Whether every eigenvalue of the correlations is above `margin`, in any units."""
    try:
        root = np.linalg.cholesky(matrices * _shrunk_diagonal(matrices.shape[-1], margin))
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(root).all())


@cache
def _shrunk_diagonal(size: int, margin: float) -> Array:
    return 1 - margin * np.eye(size)


def _label(name: str, space: Space, index: tuple[int, ...]) -> str:
    """Label an entry as a textbook numbers it: ``weight_1``, ``sd``, ``coef_2_x1``."""
    parts, named = [str(i + 1) for i in index], 1 + space.symmetric
    if space.columns:
        parts[-named:] = [space.columns[i] for i in index[-named:]]
    stem = space.label or name.removesuffix("s") or name
    return name if not index else stem if space.shape == (1,) else "_".join([stem, *parts])
