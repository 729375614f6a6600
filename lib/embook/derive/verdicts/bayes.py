"""Bayes' rule: a joint density is a constant times the density of the posterior."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from embook.derive.formulas.laws import E, density, requirements, support
from embook.derive.formulas.notation import Sum, index, log
from embook.derive.formulas.tree import ONE, ZERO, Formula, Relation
from embook.derive.prove import obligations
from embook.derive.verdicts import supports
from embook.derive.verdicts.decide import Judge
from embook.errors import InputError

_WITHOUT_DENSITY = ("Bernoulli", "Categorical", "Mixture", "Point")
_NOT_NEGATIVE = "the joint density is never negative"


def evidence(judge: Judge, joint: Formula, laws: Mapping[Formula, Formula]) -> Formula:
    """Require that these laws are the posterior. Returns the joint with their variables summed out.

    An index, in place of a variable, takes its probabilities in place of a law.
    """
    (first, law), *others = laws.items()
    if first.op == "index":
        return _label_evidence(judge, joint, first, law)
    if law.data == "Bernoulli" and not others:
        return _binary_evidence(judge, joint, first, law.args[0])
    return _evidence(judge, joint, dict(laws))


def _label_evidence(judge: Judge, joint: Formula, j: Formula, chance: Formula) -> Formula:
    judge.admit([joint, chance])
    judge.require(joint >= 0, _NOT_NEGATIVE)
    k = index("k", j.data.length)
    evidence = Sum(joint.at({j: k}), k)
    judge.equal(joint / evidence, chance, "these are the posterior probabilities")
    return evidence


def _binary_evidence(judge: Judge, joint: Formula, z: Formula, chance: Formula) -> Formula:
    one, zero = joint.at({z: ONE}), joint.at({z: ZERO})
    judge.admit([one, zero, chance])
    for part in (one, zero):
        judge.require(part >= 0, _NOT_NEGATIVE)
    judge.equal(one / (one + zero), chance, "this is the posterior probability")
    return one + zero


def _evidence(judge: Judge, joint: Formula, laws: dict[Formula, Formula]) -> Formula:
    """A joint that is a constant times a density, on the same support, has it as its posterior."""
    ratio = joint = supports.without_totals(judge, joint, laws)
    for variable, law in laws.items():
        parent = law.args[0] if law.data == "Truncated" else law
        if law.data in _WITHOUT_DENSITY or variable.data.domain != support(parent.data):
            raise InputError(
                f"“{judge.step}”: a {law.data} law cannot be a posterior of {variable!r}."
            )
        judge.admit([E(variable, {variable: law})])
        for each in requirements(law, variable):
            judge.test(each, "the law is a distribution")
        ratio = ratio / density(law, variable)
    supports.require_same(judge, joint, laws)
    judge.admit([joint])
    judge.require(joint >= 0, _NOT_NEGATIVE)
    on_log_scale = judge.proves(ratio > 0)
    if not on_log_scale and not judge.ever_fails(Relation(joint, "=", ZERO)):
        judge.owed.append(("the joint density is anywhere above zero", None))
    ratio = supports.on_totals(ratio, laws)
    for variable, law in laws.items():
        twin = dataclasses.replace(variable.data, latex=variable.data.latex + "'")
        moved = {variable: Formula("symbol", variable.args, twin)}
        bounds = [each for each in judge.given if obligations.mentions(each, variable.data)]
        judge.given += [obligations.at(each, moved) for each in bounds]
        here, there = (log(x) if on_log_scale else x for x in (ratio, ratio.at(moved)))
        judge.equal(here, there, f"the joint is proportional to the {law.data} density")
    return ratio
