"""A joint density is proportional to a law only if the two have the same support."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from operator import mul

from embook.derive.formulas.laws import limits
from embook.derive.formulas.notation import Sum, indicator, unfold
from embook.derive.formulas.tree import ONE, Formula, Relation
from embook.derive.prove import obligations
from embook.derive.verdicts.decide import Judge, is_proved, is_zero

_SAME = "the joint has a value just where the law has its support"


def require_same(judge: Judge, joint: Formula, laws: Mapping[Formula, Formula]) -> None:
    """The joint marks its support by its factorials, or by the event that the step is given."""
    for variable, law in laws.items():
        if law.data == "Truncated":
            _require_event(judge, variable, law)
    bounds = [each for x, law in laws.items() if law.data == "Binomial" for each in limits(law, x)]
    own = [x.relation for x in obligations.conditions([joint], judge.given) if x.kind == "support"]
    marked = [*judge.given, *(each for each in own if each is not None)]
    same = all(is_proved(each, marked) for each in bounds)
    judge.given += [each for x, law in laws.items() for each in limits(law, x)]
    for each in obligations.conditions([joint], judge.given):
        if each.relation is not None:
            same &= not any(obligations.mentions(each.relation, x.data) for x in laws)
    if not same:
        judge.owed.append((_SAME, None))


def _require_event(judge: Judge, variable: Formula, law: Formula) -> None:
    """What is assumed of the variable must be just the interval that its law is cut to."""
    event = [each for each in judge.given if obligations.mentions(each, variable.data)]
    bounds, what = limits(law, variable), "the event is the interval that the law is truncated to"
    if not event:
        judge.owed += [(what, obligations.as_assumption(each, judge.given)) for each in bounds]
        return
    inside = Judge(judge.step, [*(each for each in judge.given if each not in event), *bounds])
    for knowing, claims in ((judge, bounds), (inside, event)):
        for each in claims:
            knowing.ordered(Relation(each.left, each.sign[0] + "=", each.right), what)


def without_totals(judge: Judge, joint: Formula, laws: Mapping[Formula, Formula]) -> Formula:
    """The joint less its factor 1[Σx = n], which a multinomial posterior needs."""
    for variable, law in laws.items():
        if law.data != "Multinomial":
            continue
        gap, factors = Sum(variable, variable.args[-1]) - law.args[0], _factors(joint)
        kept = [each for each in factors if not _says_zero(each, gap)]
        if len(kept) == len(factors):
            judge.owed.append((f"{_SAME}: it needs the factor indicator(total, trials)", None))
        joint = reduce(mul, kept, ONE)
    return joint


def on_totals(formula: Formula, laws: Mapping[Formula, Formula]) -> Formula:
    """The same wherever multinomial counts add up to their trials, and free to use that they do."""
    for x, law in laws.items():
        if law.data == "Multinomial":
            last = x.args[-1]
            formula = formula.at({x: x + indicator(last, 1) * (law.args[0] - Sum(x, last))})
    return formula


def _factors(node: Formula) -> list[Formula]:
    node = unfold(node)
    return [x for arg in node.args for x in _factors(arg)] if node.op == "mul" else [node]


def _says_zero(factor: Formula, gap: Formula) -> bool:
    if factor.op != "delta":
        return False
    own = factor.args[0] - factor.args[1]
    return any(is_zero(each, []) for each in (own - gap, own + gap))
