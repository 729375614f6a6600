"""The range of values and the shape of each symbol, as its place in a law implies."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from embook.derive.reference.laws import FAMILIES
from embook.derive.stated.model import Clause, Model
from embook.derive.stated.notation import Declarations
from embook.derive.stated.terms import ONE, Family, Term, can_match

Shape: TypeAlias = tuple[str | None, str | None]  # the range of its rows, and of its columns
SCALAR: Shape = (None, None)
COVARIATES = "covariates"
_MATRICES = (r"\Sigma", r"\Psi", r"\Lambda", r"\Omega", "C", "D", "G", "R", "S", "V")


class Kind(NamedTuple):
    """A domain of "unit" is one that the laws do not show, and is drawn between 0 and 1."""

    domain: str
    shape: Shape = SCALAR


class Kinds:
    def __init__(self, model: Model, declared: Declarations, is_diagonal: bool = False) -> None:
        self._model, self._declared = model, declared.symbols
        self._members = declared.members
        self._kinds: dict[Term, Kind | None] = {}
        self._found: list[tuple[Term, Kind]] = []
        self._is_diagonal = is_diagonal
        rests = [x for each in model.clauses for x in each.body.find("add") if x.args[0] == ONE]
        self.shares = max((len(each.args) - 1 for each in rests), default=1)  # 2, in 1 − a − b
        self.sizes: dict[Family, str] = {}  # the range that D is the size of, in I_D
        self.lengths: dict[Family, str] = {}  # of the random vectors
        for clause in model.clauses:
            self._note_length(clause)
        for clause in (*model.clauses, *model.priors):
            self._note_clause(clause)
        for each in model.events:
            self._note(each, "real")
        for _, value in model.tied:
            self._note(value, "unit")

    def of(self, symbol: Term) -> Kind | None:
        if symbol not in self._kinds:
            self._kinds[symbol] = self._of(symbol)
        return self._kinds[symbol]

    def _of(self, symbol: Term) -> Kind | None:
        declared = self._members.get(symbol.marked("")) or self._declared.get(symbol.family)
        if declared is not None:
            return Kind(declared.domain, declared.shape)
        if symbol.family in self.lengths:
            return Kind("real", (self.lengths[symbol.family], None))
        found = [kind for each, kind in self._found if can_match(each, symbol)]
        order = (
            "count",
            "simplex",
            "covariance",
            "diagonal",
            "probability",
            "positive",
            "unit",
            "real",
        )
        shape = next((each.shape for each in found if each.shape != SCALAR), SCALAR)
        return Kind(min((x.domain for x in found), key=order.index), shape) if found else None

    def _note_length(self, clause: Clause) -> None:
        family, declared = clause.target.family, self._declared.get(clause.target.family)
        if declared is not None and declared.shape[0]:
            self.lengths[family] = declared.shape[0]
        elif declared is None and not clause.is_function and clause.body.data.family == "Normal":
            spread = clause.body.args[1]
            letters = {each.data.letter for each in spread.find("symbol")}
            is_noise = (
                clause.body.args[0].op == "symbol" and clause.body.args[0].family in self.lengths
            )
            if spread.find("identity", "matrix") or letters & set(_MATRICES):
                same = self.lengths[clause.body.args[0].family] if is_noise else None
                rows = next((str(x.data) for x in spread.find("matrix")), None)
                self.lengths[family] = rows or same or f"length of {clause.target.data.letter}"
        elif declared is None and clause.is_function and clause.body.op == "mul":
            last = clause.body.args[-1]
            if last.op == "symbol" and last.family in self.lengths:
                self.lengths[family] = f"part of {last.data.letter}"

    def _note_clause(self, clause: Clause) -> None:
        length = self.lengths.get(clause.target.family)
        for each in clause.cases:
            self._note(each, "real")
        if clause.is_function:
            is_time = (
                clause.body.op == "call" and clause.body.data == "min"
            ) or clause.body.op == "relation"
            is_time &= any(
                x.body.op == "law" and x.body.data.family not in ("Normal", "Logistic")
                for each in self._model.parents(clause)
                for x in self._model.clauses_of(each)
            )
            self._note(clause.body, "positive" if is_time else "real", (length, None))
            return
        family, arguments = clause.body.data.family, clause.body.args
        if family == "Normal member":
            length, family, arguments = f"{clause.body.data.values[0]:g}", "Normal", arguments[1:]
        if family == "Normal":
            self._note(arguments[0], "real", (length, None))
            self._note(arguments[1], "covariance" if length else "positive", (length, length))
        elif family in FAMILIES:
            for each, domain in zip(arguments, FAMILIES[family].domains, strict=True):
                self._note(each, domain)
        elif family == "Multinomial member":
            self._note(arguments[1], "count")
            self._note(arguments[2], "probability")
        elif family == "Dirichlet":
            self._note(arguments[1], "positive")
        elif family == "Written":
            spreads = [
                x for x in arguments[0].find("symbol") if x.data.letter in (r"\sigma", r"\lambda")
            ]
            self._found += [(each, Kind("positive")) for each in spreads]
            self._note(arguments[0], "unit")
        else:
            for each in arguments:
                self._note(each, "probability" if family in ("Categorical", "Listed") else "real")

    def _note(self, term: Term, domain: str, shape: Shape = SCALAR) -> None:
        if term.op == "symbol":
            is_diagonal = (
                domain == "covariance" and self._is_diagonal and term.data.letter == r"\Psi"
            )
            self._found.append((term, Kind("diagonal" if is_diagonal else domain, shape)))
        elif term.op == "identity":
            self.sizes |= {each.family: shape[0] for each in term.args if shape[0]}
        elif term.op == "mul":
            self._note_product(term, domain, shape)
        elif term.op == "call" and term.data in ("exp", "Phi", "expit"):
            self._note(term.args[0], "real")
        elif term.op == "pow" and term.args[0].op == "number":
            self._note(term.args[1], "real")
        elif term.op == "pow" and shape == SCALAR:
            self._note(term.args[0], "positive" if domain == "real" else domain)
            self._note(term.args[1], "unit")
        elif term.op == "div":
            self._note(term.args[0], domain, shape)
            self._note(term.args[1], "positive" if domain in ("real", "covariance") else domain)
        elif term.op == "matrix":
            for at, each in enumerate(term.args):
                is_variance = domain == "covariance" and at % (term.data + 1) == 0
                self._note(
                    each,
                    "positive" if is_variance else "unit" if domain == "covariance" else domain,
                )
        elif term.op == "transpose":
            self._note(term.args[0], domain, (shape[1], shape[0]))
        else:
            for each in term.args:
                self._note(each, domain, shape)

    def _note_product(self, term: Term, domain: str, shape: Shape) -> None:
        """Small Greek letters are numbers. The other factors are chained to give the shape."""
        arrays = [x for x in term.args if self._is_array(x, term, shape)]
        for each in term.args:
            if each not in arrays:
                self._note(each, "positive" if domain == "covariance" else domain)
        if len(arrays) == 2:
            last = arrays[1]
            own = self.lengths.get(last.family) if last.op == "symbol" else None
            inner = own or (COVARIATES if shape[1] is None else "factors")
            self._note(arrays[0], "real", (shape[0], inner))
            self._note(last, "real", (inner, shape[1]))
        else:
            for each in arrays:
                self._note(each, domain, shape)

    def _is_array(self, factor: Term, product: Term, shape: Shape) -> bool:
        if shape == SCALAR:
            turned = [at for at, each in enumerate(product.args[:-1]) if each.op == "transpose"]
            return bool(turned) and factor in product.args[turned[0] : turned[0] + 2]
        inner = factor.args[0] if factor.op in ("transpose", "pow") else factor
        if inner.op != "symbol":
            return inner.op != "number" and bool(inner.find("identity"))
        is_capital = inner.data.letter.lstrip("\\")[0].isupper()
        is_last = factor is product.args[-1] and shape[1] is None
        has_matrix = any(x.data.letter.lstrip("\\")[0].isupper() for x in product.find("symbol"))
        is_scale = self._model.is_random(inner) and inner.family not in self.lengths
        is_loading = shape[1] is None and not has_matrix and not self._model.is_random(inner)
        return (
            is_capital or inner.family in self.lengths or (not is_scale and (is_last or is_loading))
        )
