"""The words of the notation: symbols, sums, functions, derivatives and matrices."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce

from embook.derive.formulas.operators import Binds
from embook.derive.formulas.tree import (
    ONE,
    SCALAR,
    Declaration,
    Formula,
    Relation,
    Term,
    extent,
    lowest,
    multiples,
    require_family,
    require_no_dependant,
    wrap,
)
from embook.errors import InputError

PI = Formula("constant", (), "pi")
"""The number 3.14159..., as distinct from any symbol that is written with the same letter."""


def size(name: str) -> Formula:
    """A size left symbolic, such as the number of observations: any positive integer."""
    return _symbol(name, "size", ())


def index(
    name: str, length: Term, *, start: Term = 1, without: Term | Sequence[Term] = ()
) -> Formula:
    """An index that runs from ``start`` to ``length``, which is a size or a whole number.

    Either end may be shifted or be another index, and ``without`` leaves values out:
    ``index("t", T, start=2)``, ``index("j", i - 1)``, ``index("k", m, without=j)``.
    """
    left_out = tuple(map(wrap, without if isinstance(without, Sequence) else [without]))
    values = index_range(wrap(start), wrap(length), left_out)
    return Formula("index", (), Declaration(name, "index", length=values))


def index_range(first: Formula, last: Formula, left_out: Sequence[Formula] = ()) -> Formula:
    """The values of an index, all of which must lie between 1 and one size or number."""
    is_whole = first == ONE and not left_out
    if is_whole and last.op == "range":
        return last
    named = [x for x in last.walk() if x.op in ("index", "symbol")][:1] or [last]
    full = extent(named[0].data.length)[0] if named[0].op == "index" else named[0]
    if full.op not in ("symbol", "number") or lowest(full) < 1 or lowest(full - last) < 0:
        raise InputError(
            "An index runs up to a size, a whole number or another index, or short of one; "
            f"not to {last!r}."
        )
    if lowest(first) < 1:
        raise InputError(f"An index starts at 1 or later, and not at {first!r}.")
    if None in map(multiples, left_out):
        raise InputError("An index can leave out only other indices, sizes and whole numbers.")
    if is_whole and (last == full or (full.op == "symbol" and last == full - 1)):
        return last
    return Formula("range", (first, last, full, *dict.fromkeys(left_out)))


def real(name: str, *indices: Formula) -> Formula:
    """A real symbol, named in LaTeX. With indices it is a family: ``y = real("y", i)``."""
    return _symbol(name, "real", indices)


def positive(name: str, *indices: Formula) -> Formula:
    """A symbol greater than 0."""
    return _symbol(name, "positive", indices)


def probability(name: str, *indices: Formula) -> Formula:
    """A symbol strictly between 0 and 1."""
    return _symbol(name, "probability", indices)


def count(name: str, *indices: Formula) -> Formula:
    """A symbol that is one of 0, 1, 2, ..."""
    return _symbol(name, "count", indices)


def binary(name: str, *indices: Formula) -> Formula:
    """A symbol that is 0 or 1."""
    return _symbol(name, "binary", indices)


def simplex(name: str, *indices: Formula) -> Formula:
    """A positive family that sums to 1 over its last index. Derivatives treat each as free."""
    if not indices or extent(indices[-1].data.length)[1]:
        raise InputError(f"{name} needs a last index, over a full range, to sum to 1 over.")
    return _symbol(name, "simplex", indices)


def vector(name: str, length: Term, *indices: Formula) -> Formula:
    """A real column vector, or a family of them: ``x = vector("x", p, i)``."""
    return _symbol(name, "real", indices, length=index("", length).data.length)


def let(name: str, formula: Term, *indices: Formula) -> Formula:
    """A name for a formula. It is printed as the name, and checked as the formula."""
    return _symbol(name, "defined", indices, definition=wrap(formula))


def Sum(term: Term, *indices: Formula) -> Formula:
    """The sum over each index, the first outermost."""
    return _over("sum", wrap(term), indices)


def Product(factor: Term, *indices: Formula) -> Formula:
    """The product over each index."""
    return _over("product", wrap(factor), indices)


def call(name: str, x: Term) -> Formula:
    """One of the functions in `operators.FUNCTIONS`."""
    return Formula("call", (wrap(x),), name)


def log(x: Term) -> Formula:
    """The natural logarithm."""
    return call("log", x)


def exp(x: Term) -> Formula:
    """The exponential function."""
    return call("exp", x)


def sqrt(x: Term) -> Formula:
    """The square root that is not negative."""
    return call("sqrt", x)


def factorial(x: Term) -> Formula:
    """The factorial."""
    return call("factorial", x)


def gamma(x: Term) -> Formula:
    """The gamma function, of a positive argument."""
    return call("gamma", x)


def digamma(x: Term) -> Formula:
    """The derivative of the logarithm of the gamma function."""
    return call("digamma", x)


def trigamma(x: Term) -> Formula:
    """The derivative of the digamma function."""
    return call("trigamma", x)


def absolute(x: Term) -> Formula:
    """The absolute value, which may also be written ``abs(x)``."""
    return abs(wrap(x))


def phi(x: Term) -> Formula:
    """The standard normal density, φ."""
    return call("phi", x)


def Phi(x: Term) -> Formula:
    """The standard normal distribution function, Φ."""
    return call("Phi", x)


def larger(first: Term, *others: Term) -> Formula:
    """The maximum of some numbers."""
    return reduce(lambda a, b: Formula("max", (a, b)), map(wrap, others), wrap(first))


def smaller(first: Term, *others: Term) -> Formula:
    """The minimum of some numbers."""
    return reduce(lambda a, b: Formula("min", (a, b)), map(wrap, others), wrap(first))


def norm(x: Formula) -> Formula:
    """The Euclidean length of a row or a column."""
    rows, columns = x.shape
    if ONE not in x.shape:
        raise InputError(f"{x!r} is a matrix, which has many norms. Write the one that is meant.")
    if rows == columns:
        return abs(x)
    return sqrt(x.T @ x if columns == ONE else x @ x.T)


def Integral(
    integrand: Term, variable: Formula, lower: Term = -math.inf, upper: Term = math.inf
) -> Formula:
    """The definite integral over one scalar. A limit may be ``math.inf`` or its negative."""
    is_plain = isinstance(variable, Formula) and variable.op == "symbol"
    if not is_plain or variable.data.domain not in ("real", "positive", "probability"):
        raise InputError(f"Cannot integrate over {variable!r}: it is not a continuous symbol.")
    for node in unfold_all(wrap(integrand)).walk():
        other = node.op == "symbol" and node.data is variable.data and node != variable
        rebinds = node.binds is not Binds.VARIABLE and any(
            set(variable.free) & set(each.free) for each in node.bound
        )
        if other or (rebinds and variable.data in node.declarations):
            raise InputError(f"An integral over {variable!r} holds no other member of its family.")
    return Formula("integral", (wrap(integrand), variable, *interval(lower, upper)))


def interval(lower: Term, upper: Term) -> tuple[Formula, Formula]:
    """Two limits, of which an infinite one is a node "infinity" with its sign."""
    low, high = (
        Formula("infinity", (), 1 if end > 0 else -1)
        if isinstance(end, float) and math.isinf(end)
        else wrap(end)
        for end in (lower, upper)
    )
    if (low.op, low.data) == ("infinity", 1) or (high.op, high.data) == ("infinity", -1):
        raise InputError("Only a lower limit may be -inf, and only an upper limit inf.")
    return low, high


def indicator(a: Term, b: Term) -> Formula:
    """1 if ``a`` equals ``b`` and otherwise 0. Of two indices, it is the Kronecker delta."""
    return Formula("delta", (wrap(a), wrap(b)))


def holds(relation: Relation) -> Formula:
    """1 where an inequality between numbers holds, and otherwise 0. A side may be infinite."""
    if relation.sign in ("=", "!="):
        equal = indicator(relation.left, relation.right)
        return equal if relation.sign == "=" else 1 - equal
    low, high = relation.left, relation.right
    if ">" in relation.sign:
        low, high = high, low
    if low.op == "infinity":
        return wrap(low.data < 0)
    if high.op == "infinity":
        return wrap(high.data > 0)
    return Formula("holds", (low, high), "<" if relation.is_strict else "<=")


def Matrix(rows: Sequence[Term] | Sequence[Sequence[Term]]) -> Formula:
    """A matrix from a list of rows, or a column from a flat list. ``M[1, 2]`` counts from 1."""
    table = [list(row) if isinstance(row, Sequence) else [row] for row in rows]
    if len({len(row) for row in table}) != 1 or not table[0]:
        raise InputError("A matrix needs rows of one length.")
    entries = tuple(wrap(entry) for row in table for entry in row)
    return Formula("matrix", entries, (len(table), len(table[0])))


def inverse(matrix: Formula) -> Formula:
    """The inverse of a matrix."""
    return Formula("inverse", (matrix,))


def diff(formula: Term, *variables: Formula) -> Formula:
    """The partial derivative in each variable in turn.

    A variable may be a vector, or a `Matrix` column of symbols: once gives the gradient and
    twice the Hessian. In a symmetric matrix, the gradient is the symmetric one.
    """
    result = wrap(formula)
    if not variables:
        raise InputError("diff needs a variable to differentiate in.")
    for variable in variables:
        for part in components(variable):
            if part.op != "symbol" or part.data.domain in ("defined", "size", "identity"):
                raise InputError(f"Cannot differentiate in {part!r}: it is not a plain symbol.")
        result = Formula("diff", (result, variable))
    return result


def argmax(objective: Formula, variable: Formula) -> Formula:
    """The value of a symbol, or of one member of its family, at which a formula is largest."""
    require_family(variable)
    if objective.shape != SCALAR or not set(objective.free) <= set(variable.free):
        raise InputError(f"What is maximised in {variable!r} must be one number.")
    return Formula("argmax", (objective, variable))


def put(formula: Formula, values: Mapping[Formula, Term]) -> Formula:
    """`Formula.at`, but a formula that the values do not touch keeps its written form."""
    if formula.op == "symbol" and formula in values:
        return wrap(values[formula])
    return formula.at({key: x for key, x in values.items() if key.data in formula.declarations})


def components(variable: Formula) -> tuple[Formula, ...]:
    """The symbols in a column of variables, or else the variable itself."""
    if variable.is_defined and variable.shape != SCALAR:
        variable = unfold(variable)
    return variable.args if variable.op == "matrix" else (variable,)


def unfold(formula: Formula) -> Formula:
    """The definition behind a name, with the name's subscripts; any other formula as it is."""
    if not formula.is_defined:
        return formula
    body: Formula = formula.data.definition
    renamed = {a: b for a, b in zip(formula.data.axes, formula.args, strict=True) if a != b}
    bound = {node.args[1] for node in body.walk() if node.binds is Binds.INDEX}
    hidden = any(
        node.has_pairs
        or node.op == "curvature"
        or (node.is_defined and set(node.data.definition.free) - set(node.data.axes))
        for node in body.walk()
    )
    moved = {each for pair in renamed.items() for part in pair for each in part.free}
    if hidden or any(moved.intersection(each.free) for each in bound):
        return body.at(renamed)
    return body.rebuilt(lambda node: renamed.get(node, node))


def unfold_all(formula: Formula) -> Formula:
    """The formula with no names left in it."""
    if formula.is_defined:
        return unfold_all(unfold(formula))
    return formula.map_args(unfold_all)


def _symbol(name: str, domain: str, indices: tuple[Formula, ...], **more: Formula) -> Formula:
    _require_indices(indices)
    if not isinstance(name, str) or not name:
        raise InputError(f"A symbol's name is a LaTeX string, not {name!r}.")
    if any(each.data.length.free for each in indices) or more.get("length", ONE).op == "range":
        raise InputError(f"Declare {name} over a full range, and then use the part you need.")
    for each in indices:
        require_no_dependant(each, more.get("definition", ONE))
    declared = Declaration(name, domain, indices, more.get("length"), more.get("definition"))
    return Formula("symbol", (), declared)


def _over(op: str, body: Formula, indices: tuple[Formula, ...]) -> Formula:
    _require_indices(indices)
    if not indices:
        raise InputError(f"A {op} needs an index to run over.")
    for each in reversed(indices):
        require_no_dependant(each, body)
        body = Formula(op, (body, each))
    return body


def _require_indices(indices: tuple[Formula, ...]) -> None:
    for each in indices:
        if not isinstance(each, Formula) or each.op != "index":
            raise InputError(f"{each!r} is not an index. Declare one with index('i', n).")
