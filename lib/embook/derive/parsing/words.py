"""The functions, laws and brackets that are read. Each is one entry in a table here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, NoReturn, TypeVar

from embook.derive.formulas import laws, matrices, notation, operators
from embook.derive.formulas.tree import ONE, SCALAR, Formula
from embook.errors import InputError

_T = TypeVar("_T")
ANY = -1  # number of arguments


class Function(NamedTuple):
    build: Callable[..., Formula]
    arguments: int = 1
    bare: bool = False  # whether its argument may go without brackets, as in \log x


class Bracket(NamedTuple):
    closer: str
    build: Callable[[Formula], Formula] | None = None  # None if it only groups


def lacking(what: str) -> Callable[..., NoReturn]:
    """In place of a builder, for notation that is understood but that no formula can hold."""

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"A formula cannot hold {what}.")

    return refuse


def binomial(n: Formula, k: Formula) -> Formula:
    return notation.factorial(n) / (notation.factorial(k) * notation.factorial(n - k))


def _beta(a: Formula, b: Formula) -> Formula:
    return notation.gamma(a) * notation.gamma(b) / notation.gamma(a + b)


def _bars(inside: Formula) -> Formula:
    """Round a square matrix they are its determinant."""
    return matrices.det(inside) if inside.shape != SCALAR else abs(inside)


def _truncated_normal(mean: Formula, variance: Formula, low: Formula, high: Formula) -> Formula:
    return laws.Truncated(laws.Normal(mean, variance), low, high)


def row(items: Sequence[Formula]) -> Formula | Sequence[Formula]:
    """One formula stands for a whole row, and several are its entries."""
    return items[0] if len(items) == 1 else items


def _each(spellings: str, entry: _T) -> dict[str, _T]:
    return dict.fromkeys(spellings.split(), entry)


# A word is spelled without its backslash or font, so that \log, \operatorname{log} and log are one.
FUNCTIONS: dict[str, Function] = {
    **{
        spelling: Function(partial(notation.call, name), bare=function.bare)
        for name, function in operators.FUNCTIONS.items()
        for spelling in function.spellings
    },
    **_each("binomial choose", Function(binomial, 2)),
    "B": Function(_beta, 2),
    "logit": Function(lambda p: notation.log(p / (ONE - p))),
    "expit": Function(lambda x: ONE / (ONE + notation.exp(-x))),
    "inverse": Function(notation.inverse),
    "det": Function(matrices.det, bare=True),
    **_each("tr Tr trace", Function(matrices.trace, bare=True)),
    **_each("sin cos tan tanh", Function(lacking("a trigonometric function"), bare=True)),
    "max": Function(notation.larger, 2),
    "min": Function(notation.smaller, 2),
}

LAWS: dict[str, Function] = {
    **_each(r"N Normal Norm Gaussian MVN \phi \varphi", Function(laws.Normal, 2)),
    **_each("Bernoulli Bern Ber", Function(laws.Bernoulli)),
    **_each("Binomial Binom Bin", Function(laws.Binomial, 2)),
    **_each("Poisson Pois Poi Po", Function(laws.Poisson)),
    **_each("Exponential Expo Exp", Function(laws.Exponential)),
    **_each(r"Gamma Gam Ga \Gamma", Function(laws.Gamma, 2)),
    **_each("Categorical Cat", Function(laws.Categorical)),
    "Mixture": Function(laws.Mixture, 3),
    "Point": Function(laws.Point),
    **_each("Uniform Unif", Function(laws.Uniform, 2)),
    "Beta": Function(laws.Beta, 2),
    "StudentT": Function(laws.StudentT, 3),
    "Truncated": Function(laws.Truncated, 3),
    **_each("TruncatedNormal TN", Function(_truncated_normal, 4)),
    **_each("Dirichlet Dir", Function(lambda *alpha: laws.Dirichlet(row(alpha)), ANY)),
    **_each("Multinomial Multi Mult", Function(lambda n, *p: laws.Multinomial(n, row(p)), ANY)),
}

MOMENTS: dict[str, Callable[..., Formula]] = {"E": laws.E, **_each("Var var V", laws.Var)}

BRACKETS: dict[str, Bracket] = {
    "(": Bracket(")"),
    "[": Bracket("]"),
    r"\{": Bracket(r"\}"),
    ".": Bracket("."),  # \left. ... \right| before a subscript of values
    "|": Bracket("|", _bars),
    r"\|": Bracket(r"\|", notation.norm),
    r"\lfloor": Bracket(r"\rfloor", lacking("a floor")),
    r"\lceil": Bracket(r"\rceil", lacking("a ceiling")),
    r"\langle": Bracket(r"\rangle", lacking(r"angle brackets; write x^\top y or E[x]")),
}

# Environments of rows and cells, and the bracket that each implies.
MATRICES = {**_each("matrix pmatrix bmatrix Bmatrix smallmatrix array", "("), "vmatrix": "|"}

OPERATORS = frozenset(
    {"sum", "prod", "int", "partial", "nabla", "arg", "argmax", "argmin", "lim", "Pr", "Cov"}
)
WORDS = frozenset(
    word for word in (*FUNCTIONS, *LAWS, *MOMENTS, *OPERATORS) if word.isalpha() and len(word) > 1
)
