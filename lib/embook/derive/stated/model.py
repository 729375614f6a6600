"""The stated model: one immutable value."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from embook.derive.stated.terms import Family, Term, can_match


@dataclass(frozen=True)
class Clause:
    """What one statement says of a random variable.

    Attributes:
        target: The variable, with an index for each subscript that runs.
        body: Its law, or else the function of other variables that it is.
        cases: The conditions under which this law is in force.
        givens: The symbols after the bar.
        is_implied: Whether it is the label of a mixture, which the page did not name.
    """

    target: Term
    body: Term
    cases: tuple[Term, ...] = ()
    givens: tuple[Term, ...] = ()
    is_implied: bool = False

    @property
    def is_function(self) -> bool:
        return self.body.op != "law"

    def symbols(self) -> Iterator[Term]:
        for part in (self.body, *self.cases):
            yield from (x for x in part.find("symbol") if x != self.target)


@dataclass(frozen=True)
class Model:
    """Every symbol in a clause is a random variable, a covariate or a parameter.

    Attributes:
        priors: The laws of parameters.
        events: Conditions on the variables that are known to hold, such as a_i < x_i ≤ b_i.
        totals: Each is a sum of parameters that comes to 1.
        tied: Parameters that are fixed at a value or tied to others, each with its formula.
        estimated: Parameters that have their estimates once and for all, each with its formula.
        listed: What the page says that θ stands for. Any other parameter is then known.
        seen, unseen: Variables that the page says are observed, or hidden.
        is_general: Whether its laws are random tables, which stand for any laws at all.
    """

    clauses: tuple[Clause, ...] = ()
    priors: tuple[Clause, ...] = ()
    events: tuple[Term, ...] = ()
    totals: tuple[Term, ...] = ()
    tied: tuple[tuple[Term, Term], ...] = ()
    estimated: tuple[tuple[Term, Term], ...] = ()
    listed: frozenset[str] = frozenset()
    seen: tuple[Term, ...] = ()
    unseen: tuple[Term, ...] = ()
    is_general: bool = False

    def clauses_of(self, symbol: Term) -> list[Clause]:
        return [each for each in self.clauses if can_match(each.target, symbol)]

    def is_random(self, symbol: Term) -> bool:
        return symbol.op == "symbol" and not symbol.data.mark and bool(self.clauses_of(symbol))

    def randoms_in(self, term: Term) -> list[Term]:
        return [each for each in term.find("symbol") if self.is_random(each)]

    def parents(self, clause: Clause) -> list[Term]:
        return [each for each in clause.symbols() if self.is_random(each)]

    def descends_from(self, symbol: Term, ancestor: Term) -> bool:
        reached, waiting = set[Term](), [symbol]
        while waiting:
            found = {x for clause in self.clauses_of(waiting.pop()) for x in self.parents(clause)}
            waiting += found - reached
            reached |= found
        return any(can_match(each, ancestor) for each in reached)

    def is_observed(self, symbol: Term) -> bool:
        """Those that no other variable depends on are, unless the page says."""
        if any(can_match(each, symbol) for each in self.seen):
            return True
        return not any(can_match(each, symbol) for each in (*self.unseen, *self._inputs))

    @cached_property
    def _inputs(self) -> list[Term]:
        found = [each for event in self.events for each in self.randoms_in(event)]
        for clause in self.clauses:
            is_member = clause.body.op == "law" and clause.body.data.family.endswith("member")
            siblings = clause.body.args[0].args if is_member else ()
            found += [
                each
                for each in self.parents(clause)
                if not can_match(each, clause.target) and each not in siblings
            ]
        return found

    @cached_property
    def variables(self) -> list[Term]:
        """One symbol for each variable. A chain's first member goes with the rest."""
        targets = [*dict.fromkeys(clause.target for clause in self.clauses)]
        targets.sort(key=lambda each: -len(each.free))
        found: list[Term] = []
        for each in targets:
            found += [] if any(can_match(each, other) for other in found) else [each]
        return found

    @cached_property
    def hidden(self) -> list[Term]:
        return [each for each in self.variables if not self.is_observed(each)]

    @cached_property
    def observed(self) -> list[Term]:
        return [each for each in self.variables if self.is_observed(each)]

    @cached_property
    def arities(self) -> dict[str, set[int]]:
        """For each letter of a random variable, how many subscripts it takes."""
        found: dict[str, set[int]] = {}
        for each in self.variables:
            found.setdefault(each.data.letter, set()).add(len(each.args))
        return found

    @cached_property
    def labels(self) -> list[Term]:
        """The variables that pick one of several outcomes, the hidden ones first."""
        kinds = ("Categorical", "Listed", "Bernoulli", "Table")
        found = [
            each
            for each in self.variables
            if all(
                x.body.op == "law" and x.body.data.family in kinds for x in self.clauses_of(each)
            )
        ]
        return sorted(found, key=self.is_observed)

    @cached_property
    def symbols(self) -> list[Term]:
        """Each mention of a parameter or a covariate."""
        found = [x for clause in self.clauses for x in clause.symbols()]
        found += [x for each in self.events for x in each.find("symbol")]
        found += [x for _, value in self.tied for x in value.find("symbol")]
        found += [x for clause in self.priors for x in clause.symbols()]
        return [*dict.fromkeys(each for each in found if not self.is_random(each))]

    @cached_property
    def parameters(self) -> list[Term]:
        """The symbols in the laws that are not one for each row, and are not numbers of trials."""
        found: list[Term] = []
        for clause in (each for each in self.clauses if not each.is_function):
            family, row = clause.body.data.family, clause.target.free[:1]
            row = () if row == (clause.body.data.index,) else row
            trials = clause.body.args[0] if family == "Binomial" else None
            trials = clause.body.args[1] if family == "Multinomial member" else trials
            counts = trials.find("symbol") if trials else []
            counts += [x for each in clause.body.find("identity") for x in each.args]
            own = [x for x in clause.body.find("symbol") if x not in counts and x != clause.target]
            found += [
                x for x in own if not any(y.op == "index" and (y.data,) == row for y in x.args)
            ]
        found += [x for _, value in self.tied for x in value.find("symbol")]
        bounds = [x for each in self.clauses if each.is_function for x in each.symbols()]
        return [*dict.fromkeys(x for x in found if not self.is_random(x) and x not in bounds)]

    @cached_property
    def families(self) -> frozenset[Family]:
        return frozenset(each.family for each in self.symbols)

    @cached_property
    def far_limits(self) -> dict[float, float]:
        """Limits that a tiny sample would never reach, each with a near one to stand for it."""
        numbers = [x for each in self.clauses if each.is_function for x in each.body.find("number")]
        far = sorted({each.data for each in numbers if 5 <= each.data < 1000})
        return {each: 0.83 + 0.4 * at for at, each in enumerate(far)}

    @cached_property
    def is_chain(self) -> bool:
        return any(
            parent.family == clause.target.family and parent.free
            for clause in self.clauses
            for parent in self.parents(clause)
            if not (clause.body.op == "law" and clause.body.data.family.endswith("member"))
        )
