"""What a model's page is made of, before it has a notation."""

import ast
from dataclasses import dataclass, field

import numpy as np

SIZES = {"n": 6, "K": 3, "m": 4, "D": 3, "L": 2}
RANGES = {"i": "n", "k": "K", "j": "K", "g": "m"}
D, L = SIZES["D"], SIZES["L"]


def _covariance(rng):
    root = rng.normal(size=(D, D))
    return root @ root.T / D + np.eye(D)


DOMAINS = {
    "real": lambda rng: rng.uniform(-1.2, 1.2),
    "positive": lambda rng: rng.uniform(0.5, 2.5),
    "above one": lambda rng: rng.uniform(2, 6),
    "probability": lambda rng: rng.uniform(0.15, 0.45),
    "simplex": lambda rng: rng.uniform(0.3, 1),
    "share": lambda rng: rng.uniform(0.3, 1),
    "count": lambda rng: int(rng.integers(0, 4)),
    "large count": lambda rng: int(rng.integers(5, 40)),
    "trials": lambda rng: int(rng.integers(4, 8)),
    "vector": lambda rng: rng.normal(size=(D, 1)),
    "loadings": lambda rng: rng.normal(size=(D, L)),
    "covariance": _covariance,
}


@dataclass(frozen=True)
class Symbol:
    """`letters` are the ways to write it. One with no domain is hidden, or is defined by a line.

    A "simplex" adds up to 1 along its last axis, and a model's "share"s add up to 1 together.
    """

    letters: str
    domain: str = ""
    axes: str = ""
    may_reuse_letter: bool = False


@dataclass(frozen=True)
class Line:
    """`meaning` is what the line's value is under the model, in LaTeX with `formulas` inside."""

    role: str
    left: ast.expr
    right: ast.expr
    meaning: str = ""

    @property
    def name(self):
        return name_of(self.left)


def name_of(node):
    return node.value.id if isinstance(node, ast.Subscript) else node.id


def subscripts(node):
    if not isinstance(node, ast.Subscript):
        return []
    return node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]


def parse(text):
    return ast.parse(text.strip(), mode="eval").body


def line(role, text):
    """Read "left = right", which may go on with " is " and its meaning."""
    equation, _, meaning = text.partition(" is ")
    left, right = equation.split(" = ", 1)
    return Line(role, parse(left), parse(right), meaning)


@dataclass
class Model:
    """With a prior, `likelihood` and `q` include it, and the page shows neither."""

    statement: list[str]
    parameters: dict[str, Symbol]
    symbols: dict[str, Symbol]
    likelihood: str
    e_step: list[str]
    q: str
    m_step: list[str]
    scores: dict[str, str] = field(default_factory=dict)
    derived_data: list[str] = field(default_factory=list)
    has_prior: bool = False
    reserved_letters: str = ""

    def lines(self):
        return [
            line("likelihood", f"likelihood = {self.likelihood}"),
            *(line("E step", text) for text in self.e_step),
            line("Q", f"Q = {self.q}"),
            *(line("score", f"{name} = {text}") for name, text in self.scores.items()),
            *(line("update", text) for text in self.m_step),
        ]
