"""What a page has established so far, and how a line is tried in each way that it can be read."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from embook.derive.judge import values
from embook.derive.judge.comparing import NO_VALUE, Outcome, Status, Trial, shown, shown_family
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import Definitions
from embook.derive.parsing.nodes import Node
from embook.derive.parsing.source import Span, Unreadable
from embook.derive.stated import terms
from embook.derive.stated.building import as_node
from embook.derive.stated.chances import reader_for
from embook.derive.stated.readings import Reading, readings
from embook.derive.stated.statements import ORDERS, Statement
from embook.derive.stated.terms import Term


@dataclass(frozen=True)
class Equation:
    """Something that the page has set to zero, or may yet, to solve it for ``variable``."""

    zero: Term
    variable: Term | None
    holds_e_step: bool
    is_set: bool = True


@dataclass
class Bench:
    """Attributes:
    contexts: The models under which a line may be meant, the likeliest first.
    is_lenient: Whether it forgives what an author could mend, as in a write-up for people.
    updated: The letters and marks to which an update has given a value.
    """

    is_lenient: bool
    contexts: list[Context] = field(default_factory=list)
    definitions: Definitions = field(default_factory=Definitions)
    assumptions: list[Term] = field(default_factory=list)
    equations: list[Equation] = field(default_factory=list)
    updated: set[tuple[str, str]] = field(default_factory=set)
    unread_at: Span | None = None

    def best(
        self,
        attempt: Callable[[Attempt], Outcome],
        statement: Statement,
        contexts: Sequence[Context] = (),
    ) -> Outcome:
        """It holds if it does in some reading, and fails only if it does in every one."""
        found: list[Outcome] = []
        for context in contexts or self.contexts:
            if context.model.is_general and any(each.status is Status.FAILS for each in found):
                continue

            def tried(reading: Reading, context: Context = context) -> Outcome:
                own = Attempt(self, context, reading, statement)
                try:
                    outcome = attempt(own)
                except Unreadable as error:
                    self.unread_at = (
                        error.span if not reading.taken and not found else self.unread_at
                    )
                    return Outcome(Status.UNREAD, error.problem, context=context)
                except NO_VALUE as error:
                    return Outcome(
                        Status.UNREAD, str(error), context=context, terms=own.read_so_far
                    )
                outcome.context, outcome.terms = context, outcome.terms or own.read_so_far
                outcome.holds_e_step = bool(reading.taken.get("held"))
                return outcome

            own: list[Outcome] = []
            for reading, outcome in readings(tried):
                words = [f"read {each}" for each in reading.words]
                is_allowed = not reading.is_doubtful and (self.is_lenient or not reading.is_loose)
                if outcome.holds and (limit := _unreached(outcome, statement)):
                    message = f"the points that were tried do not show the effect of {limit}"
                    return replace(outcome, status=Status.UNDECIDED, message=message)
                if outcome.holds and is_allowed:
                    outcome.says += words
                    return outcome
                if outcome.holds:
                    only = f"it holds only if it is {' and '.join(words)}, so say which is meant"
                    own.insert(0, replace(outcome, status=Status.UNDECIDED, message=only))
                elif outcome.status is not Status.FAILS or not reading.is_loose:
                    own.append(self._doubted(outcome))
            found.append(
                next((x for x in own if x.status is not Status.UNREAD), own[0] if own else outcome)
            )
        closed = [
            each for each in found if each.status is not Status.UNREAD and not self.undeclared(each)
        ]
        modelled = [each for each in found if each.context and each.context.model.clauses]
        return (closed or [x for x in found if x.status is not Status.UNREAD] or modelled or found)[
            0
        ]

    def undeclared(self, outcome: Outcome) -> list[tuple[str, int]]:
        """The symbols that neither the model nor a declaration gives a meaning."""
        context = outcome.context
        declared = (
            context.notation.declared.symbols if context and not context.model.is_general else {}
        )
        return [each for each in outcome.unknown if each not in declared]

    def _is_plain_algebra(self, outcome: Outcome) -> bool:
        """Whether it can only be meant as an identity, whatever its symbols stand for."""
        if (
            len(outcome.terms) < 2
            or outcome.names
            or outcome.trace.asks_model
            or any(x.is_set for x in self.equations)
        ):
            return False
        left, right = outcome.terms[:2]
        symbols = [set(each.find("symbol")) for each in (left, right)]
        if terms.listed([left, right]).find(
            "sum", "product", "transpose", "apply", "constant", "relation"
        ):
            return False
        if left.op == "derivative":
            return (
                left.args[1] in left.args[0].find("symbol")
                and symbols[1] <= symbols[0]
                and right != terms.ZERO
            )
        return symbols[0] == symbols[1] and left.op == "pow" and left.args[0].op == "add"

    def _doubted(self, outcome: Outcome) -> Outcome:
        """A failure shows nothing if a symbol may have a meaning that was given only in words."""
        if outcome.status is not Status.FAILS or outcome.context is None:
            return outcome
        if (unknown := self.undeclared(outcome)) and not self._is_plain_algebra(outcome):
            names = ", ".join(
                shown(outcome.unknown[x]._replace(subscripts=())) for x in unknown[:4]
            )
            message = (
                f"it does not hold for every value of {names}, of which the "
                "page's formulas say nothing"
            )
            return replace(outcome, status=Status.UNDECIDED, message=message)
        if self.is_lenient and (numbers := _unusual(_formulas(outcome), outcome.context)):
            message = (
                f"it does not hold for all data, and {numbers[0].data:g} may "
                "come from the author's own"
            )
            return replace(outcome, status=Status.UNDECIDED, message=message)
        is_general = outcome.context.model.is_general
        vague = [x for x in outcome.names if not x.quantity and (is_general or x.formals)]
        vague += [x for x in outcome.names if x.name.data.letter.endswith("(…)")]
        is_indexed = re.search(r"q_\{?t|q\^", "".join(x.span.text for x in outcome.terms if x.span))
        if (
            self.is_lenient
            and (vague or is_indexed)
            and (is_general or not any(x.use.free for x in vague))
        ):
            name = shown_family(vague[0].name).removesuffix("(…)") if vague else "q"
            message = (
                f"it does not hold with {name} as it was last defined, which "
                "may not be what is meant here"
            )
            return replace(outcome, status=Status.UNDECIDED, message=message)
        if outcome.context.model.is_general and not _is_theory(outcome):
            message = "it does not hold for all laws, and no model that was stated covers it"
            return replace(outcome, status=Status.UNDECIDED, message=message)
        return outcome


def _formulas(outcome: Outcome) -> Term:
    return terms.listed([*outcome.terms, *(each.body for each in outcome.names)])


def _unusual(term: Term, context: Context | None) -> list[Term]:
    """Its numbers that are large or tiny, and are not the model's own."""
    own = [
        x
        for each in (context.model.clauses if context else ())
        if each.is_function
        for x in each.body.find("number")
    ]
    numbers = [x for x in term.find("number") if x not in own and not terms.is_label(x)]
    return [each for each in numbers if 10 <= each.data < math.inf or 0 < each.data < 0.01]


def _unreached(outcome: Outcome, statement: Statement) -> str:
    """A limit that ordinary values never meet, or a term that is lost in rounding."""
    whole = _formulas(outcome)
    limits = [
        x for x in whole.find("relation", "call") if x.op == "relation" or x.data in ("min", "max")
    ]
    limits += outcome.terms if set(statement.signs) & set(ORDERS) else []
    tiny = [x for x in whole.find("pow") if x.args[0] == terms.number(10) and x.args[1].op == "neg"]
    found = _unusual(terms.listed([*limits, *tiny]), outcome.context)
    found += [each for each in _unusual(whole, outcome.context) if each.data < 1e-4]
    return f"{found[0].data:g}" if found else ""


def _is_theory(outcome: Outcome) -> bool:
    """Whether it is about two variables, and uses nothing of them but their laws."""
    assert outcome.context is not None
    model = outcome.context.model

    def is_plain(term: Term) -> bool:
        if term.op in ("chance", "any law"):
            subscripts = [x for each in model.randoms_in(term) for x in each.args]
            fixed = [each for each in term.find("relation") if each.args[1].op != "index"]
            return (
                not fixed
                and all(each.op == "index" for each in subscripts)
                and len(set(subscripts)) < 2
            )
        if term.op in ("total", "mean", "apply", "argmax"):
            return term.op == "apply" or is_plain(term.args[0])
        return not model.is_random(term) and all(map(is_plain, term.args))

    used = {each.letter for each in outcome.trace.cells} & set(model.arities)
    return len(used) <= 2 and all(map(is_plain, outcome.terms))


@dataclass
class Attempt:
    """One reading of a statement, under one model."""

    bench: Bench
    context: Context
    reading: Reading
    statement: Statement
    read_so_far: list[Term] = field(default_factory=list)

    def read(self, node: Node, *, is_head: bool = False, keeps_laws: bool = False) -> Term:
        reader = reader_for(self.context.notation, self.reading, node if is_head else None)
        tokens = [x for side in self.statement.sides for x in side.tokens]
        has_matrices = ("x", 1) in self.context.model.families and any(
            x.text == "X" for x in tokens
        )
        term = replace(reader, keeps_laws=keeps_laws, has_matrices=has_matrices).term(node)
        marks = {each for each in self.bench.updated if each[1] not in (terms.PLAIN, terms.OLD)}
        bound = term if is_head else values.bound(term, marks)
        if bound != term and not all(each[1].endswith(terms.NEW) for each in marks):
            term = term if self.reading.choose("bound", "", is_loose=False) else bound
        else:
            term = bound
        self.read_so_far.append(term)
        return term

    def conditions(self) -> list[Term]:
        reader = reader_for(self.context.notation, self.reading)
        found = []
        for alternatives in self.statement.conditions:
            own = tuple(reader.term(as_node(each)) for each in alternatives if each.signs)
            found += [own[0] if len(own) == 1 else Term("either", own)] if own else []
        return found

    def trial(self, *about: Term) -> Trial:
        bench, whole = self.bench, terms.listed(about)
        may_hold = any(each.is_e_step for each in bench.definitions) or bool(
            whole.find("chance", "mean")
        )
        may_hold &= bool(self.context.model.hidden)
        held = "with the E step held at the old parameters"
        holds = may_hold and bool(self.reading.choose("held", held, is_loose=False))
        has_weights = bool(whole.find("derivative")) and bool(self.context.model.labels)
        eliminated = "with the last weight as 1 less the others"
        eliminates = has_weights and bool(
            self.reading.choose("eliminated", eliminated, is_loose=False)
        )
        return Trial(
            self.context,
            bench.definitions,
            about,
            self.conditions(),
            bench.assumptions,
            holds_e_step=holds,
            eliminates=eliminates,
        )
