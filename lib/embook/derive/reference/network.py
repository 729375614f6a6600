"""A model with every member of every family written out: y₁, y₂, z₁, z₂ and so on."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from embook.derive.reference.laws import Array, Law, NoNumber

Values: TypeAlias = Mapping[Any, Array]  # of variables and of parameters


@dataclass(frozen=True, eq=False)
class Node:
    """A random variable, which has laws or else is a function of its parents.

    Attributes:
        laws: Each law, with an array that is 1 where the parents' values make it the one in force.
        corners: Quantities that change sign where the function jumps or bends.
    """

    parents: tuple[Hashable, ...]
    laws: Callable[[Values], Sequence[tuple[Array, Law]]] | None = None
    function: Callable[[Values], Array] | None = None
    corners: Callable[[Values], Sequence[Array]] = lambda _: ()
    is_continuous: bool = False
    length: int = 1

    def log_density(self, x: Array, values: Values) -> Array:
        """A density counts for nothing at a value to which another of the laws gives a mass."""
        if self.function is not None:
            is_met = np.isclose(self.function(values), x, rtol=1e-9, atol=1e-9)
            return np.where(is_met.all(axis=(-2, -1), keepdims=True), 0.0, -np.inf)
        laws = self.laws(values) if self.laws else ()
        found = np.full((1, 1), -np.inf)
        for applies, law in laws:
            own = law.log_density(x)
            for _, other in () if law.is_discrete else laws:
                if other.is_discrete:
                    own = np.where(other.log_density(x) > -np.inf, -np.inf, own)
            found = np.where(applies > 0, own, found)
        return found

    def law_at(self, values: Values) -> Law:
        """The one law that is in force at one value of each parent."""
        for applies, law in self.laws(values) if self.laws else ():
            if applies.all():
                return law
        raise NoNumber("the model gives a variable no law for some values of the others")


Network: TypeAlias = Mapping[Any, Node]  # parents before their children


def ancestors(network: Network, names: Iterable[Hashable]) -> list[Hashable]:
    """These variables and all that they depend on, parents first."""
    found = set(names)
    for name in reversed([*network]):
        if name in found:
            found.update(network[name].parents)
    return [name for name in network if name in found]


def blocks(
    network: Network, names: Sequence[Hashable], known: Collection[Hashable]
) -> list[tuple[Hashable, ...]]:
    """The variables in groups that are independent of one another, given the known ones."""
    groups: list[list[Hashable]] = []
    for name in names:
        links = {each for each in network[name].parents if each not in known}
        joined = [each for each in groups if links.intersection(each)]
        groups = [each for each in groups if each not in joined]
        groups.append([*(x for each in joined for x in each), name])
    return [tuple(name for name in names if name in group) for group in groups]


def simulate(network: Network, parameters: Values, rng: np.random.Generator) -> dict[Any, Array]:
    values = dict(parameters)
    for name, node in network.items():
        values[name] = node.function(values) if node.function else node.law_at(values).draw(rng)
    return {name: values[name] for name in network}


def log_joint(network: Network, names: Iterable[Hashable], values: Values) -> Array:
    """The log density of some variables, when they and their parents all have values."""
    terms = (network[name].log_density(values[name], values) for name in names)
    return sum(terms, np.zeros((1, 1)))
