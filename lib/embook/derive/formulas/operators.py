"""The table of operators: how many arguments each takes, what it binds, and how it is spelt.

An operator's algebra is in `prove`, and its value in `evaluate` and `arrays`. They are kept out of
this table, and apart from each other, because each is the others' second opinion.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass


class Binds(enum.Enum):
    """What an operator binds in its body, which is its first argument."""

    NOTHING = enum.auto()
    #: The arguments are the body and an index.
    INDEX = enum.auto()
    #: The body, and then each symbol or index followed by the value that is put in for it.
    VALUES = enum.auto()
    #: The body, and then each random symbol followed by its law.
    LAWS = enum.auto()
    #: The body, a variable and its two limits.
    VARIABLE = enum.auto()
    #: The body, and the variable in which it is maximised.
    MAXIMISER = enum.auto()


@dataclass(frozen=True)
class Operator:
    """One kind of node.

    Attributes:
        arity: How many arguments it takes, or None for any number.
        binds: What it binds in its body.
        latex: The sign or word that it is written with, if it has one.
        differentiates: Its second argument is a variable that its body is differentiated in.
        is_linear: It commutes with an expectation.
    """

    arity: int | None
    binds: Binds = Binds.NOTHING
    latex: str = ""
    differentiates: bool = False
    is_linear: bool = False


@dataclass(frozen=True)
class Function:
    r"""A function of one number. Its node is a "call", with the function's name as its data.

    Attributes:
        spellings: What may be typed for it. A word has no backslash or font, so that ``\log``,
            ``\operatorname{log}`` and ``log`` are one.
        letter: The letter that it is written with, which no symbol beside it may then look like.
        bare: Its argument may go without brackets, as in ``\log x``.
    """

    spellings: tuple[str, ...]
    letter: str = ""
    bare: bool = False


OPERATORS = {
    "number": Operator(0),
    "constant": Operator(0, latex=r"\pi"),
    "infinity": Operator(0, latex=r"\infty"),  # its data is its sign
    "index": Operator(0),
    "symbol": Operator(None),  # its arguments are its subscripts
    "range": Operator(None),  # first, last, the full size, and any values that are left out
    "law": Operator(None),  # its data is its name, and its arguments are its parameters
    "add": Operator(None, is_linear=True),
    "neg": Operator(1, is_linear=True),
    "mul": Operator(None),
    "div": Operator(2),
    "pow": Operator(2),
    "call": Operator(1),
    "max": Operator(2, latex=r"\max"),
    "min": Operator(2, latex=r"\min"),
    "delta": Operator(2),  # 1 if its arguments are equal, and otherwise 0
    "holds": Operator(2),  # likewise for an inequality; its data is "<" or "<="
    "matrix": Operator(None, is_linear=True),  # its data is its shape
    "element": Operator(3, is_linear=True),
    "transpose": Operator(1, is_linear=True),
    "matmul": Operator(2),
    "inverse": Operator(1),
    "det": Operator(1, latex=r"\det"),
    "trace": Operator(1, latex=r"\operatorname{tr}", is_linear=True),
    "least": Operator(1, latex=r"\lambda_{\min}"),  # the least eigenvalue, for its sign
    "diff": Operator(2, differentiates=True),
    "curvature": Operator(3, differentiates=True),  # the second derivative along a direction
    "sum": Operator(2, Binds.INDEX, r"\sum", is_linear=True),
    "product": Operator(2, Binds.INDEX, r"\prod"),
    "at": Operator(None, Binds.VALUES),
    "expect": Operator(None, Binds.LAWS, r"\operatorname{E}"),
    "variance": Operator(None, Binds.LAWS, r"\operatorname{Var}"),
    "integral": Operator(4, Binds.VARIABLE, r"\int"),
    "argmax": Operator(2, Binds.MAXIMISER, r"\arg\max"),  # only a model's M step gives it a value
}

FUNCTIONS = {
    "log": Function(("log", "ln"), bare=True),
    "exp": Function(("exp",), bare=True),
    "sqrt": Function(("sqrt", "surd"), bare=True),
    "abs": Function(("abs", "Abs")),
    "factorial": Function(("factorial",)),
    "gamma": Function((r"\Gamma",), r"\Gamma"),
    "digamma": Function((r"\psi", r"\Psi", r"\psi_{0}", r"\psi^{(0)}", "digamma"), r"\psi"),
    "trigamma": Function((r"\psi'", r"\Psi'", r"\psi_{1}", r"\psi^{(1)}", "trigamma"), r"\psi'"),
    "phi": Function((r"\phi", r"\varphi"), r"\phi"),
    "Phi": Function((r"\Phi",), r"\Phi"),
}
