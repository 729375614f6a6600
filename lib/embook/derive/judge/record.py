"""The remarks on a page so far, and the verdict on its algorithm."""

from __future__ import annotations

from dataclasses import dataclass, field

from embook.derive.judge import quantities
from embook.derive.judge.algorithm import Steps
from embook.derive.judge.bench import Bench
from embook.derive.judge.comparing import Outcome
from embook.derive.judge.context import Context
from embook.derive.judge.definitions import Definition
from embook.derive.judge.findings import (
    ABSENT,
    CONFIRMED,
    DEFINITION,
    INCOMPLETE,
    UNCONNECTED,
    WRONG,
    Algorithm,
    Remark,
)
from embook.derive.stated import terms
from embook.derive.stated.terms import NEW, Term


@dataclass
class Record:
    """All that has been said of a page so far.

    Attributes:
        remarks: All so far. A later statement may change one, as when it uses a name.
        of_name: For each definition, the remarks on the chain that gave it.
        pinned: Parameters that have been given their estimates once and for all, with those.
        needs_the_model: The names that depend on both the data and the parameters.
    """

    bench: Bench
    remarks: list[Remark] = field(default_factory=list)
    of_name: dict[object, list[Remark]] = field(default_factory=dict)
    steps: list[Steps] = field(default_factory=list)
    pinned: list[tuple[Term, Term]] = field(default_factory=list)
    spent: float = 0.0
    made_under: dict[Definition, Context] = field(default_factory=dict)
    needs_the_model: set[Definition] = field(default_factory=set)

    def steps_for(self, context: Context) -> Steps:
        """A model that has only grown keeps its steps."""
        for each in self.steps:
            is_grown = (
                set(each.context.model.clauses) <= set(context.model.clauses)
                and each.context.model.is_general == context.model.is_general
            )
            if each.context.model == context.model or (is_grown and not self.bench.is_lenient):
                each.context = context if each.context.model != context.model else each.context
                return each
        self.steps.append(Steps(context))
        return self.steps[-1]

    def algorithm(self) -> Algorithm:
        found = [each.verdict(self.bench.definitions, self.of_name) for each in self.steps]
        has_hidden = [bool(each.context.model.hidden) for each in self.steps]
        main = [x for x, own in zip(found, has_hidden, strict=True) if own and x.verdict != ABSENT]
        unmodelled = [
            x
            for x in self.remarks
            if x.definition
            and x.definition.name.data.mark == NEW
            and x.verdict == UNCONNECTED
            and x.definition.name.data.letter[0] == "\\"
        ]
        if unmodelled and not main:
            found.append(
                Algorithm(
                    INCOMPLETE,
                    (
                        "No model with these parameters was understood, so their "
                        "updates were compared with none."
                    ),
                    unmodelled[0].item,
                )
            )
        order = (
            (WRONG, CONFIRMED, INCOMPLETE, ABSENT)
            if self.bench.is_lenient
            else (WRONG, INCOMPLETE, CONFIRMED, ABSENT)
        )
        ranked = sorted(
            [*main, *(x for x in found if x.verdict == WRONG)] or found,
            key=lambda each: order.index(each.verdict),
        )
        return ranked[0] if ranked else Algorithm(ABSENT, "No parameter is given an update.")

    def likelihood(self) -> str | None:
        """The latest name that is the whole log-likelihood, as it was typed."""
        for each in reversed(self.remarks):
            match = each.match
            is_likelihood = match is not None and match.quantity.kind == quantities.LIKELIHOOD
            if match and is_likelihood and match.is_whole and match.factor == 1 and each.lead:
                return r"\log " * match.is_logged + each.lead.text
        return None

    def connect(self, outcome: Outcome, *, is_by_model: bool) -> None:
        """A name that depends on the model is not vouched for by algebra on itself.

        One that is like an objective needs to be set against another, or against a probability.
        """
        whole = terms.listed(outcome.terms)
        named = [
            x for each in whole.find("symbol") for x in self.bench.definitions.overlapping(each)
        ]
        is_asked = is_by_model or bool(whole.find("chance", "mean", "density"))
        has_objective = any(each.quantity and not each.use.free for each in named)
        for name in outcome.names:
            has_other = has_objective or (bool(name.use.free) and any(x.quantity for x in named))
            if is_asked or has_other or name not in self.needs_the_model:
                self.vouch_for(name)

    def vouch_for(self, name: Definition) -> None:
        for each in self.of_name.get(name, ()):
            is_idle = each.verdict == UNCONNECTED and not each.message.startswith("it is")
            if is_idle and each.definition is name:
                each.verdict, each.message = DEFINITION, "a later step that holds uses it"
