"""The distribution of the missing data, given what was observed."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping, Sequence
from typing import Any

from embook.derive.checks import display
from embook.derive.checks.badges import strength_of, theorems
from embook.derive.checks.steps import Step, check, label_for, reading, run
from embook.derive.formulas.laws import ROW_LAWS, E, Known, limits
from embook.derive.formulas.notation import unfold, unfold_all
from embook.derive.formulas.operators import Binds
from embook.derive.formulas.tree import Formula, Relation
from embook.derive.prove import obligations
from embook.derive.sheet import Assumptions
from embook.derive.verdicts.bayes import evidence
from embook.derive.verdicts.decide import assumptions, judging, provisos
from embook.errors import InputError


@check
def posterior(
    name: str,
    joint: Formula | str,
    laws: Mapping[Any, Formula | str],
    *,
    observed: Known | None = None,
    under: str = "",
    marginal: Formula | str | None = None,
    given: Assumptions = (),
    uses: str | Sequence[str] = (),
    label: str | None = None,
) -> None:
    """Check that a density, known up to a constant, is that of the claimed distribution.

    Args:
        name: What the step is called.
        joint: The joint density of the latent variables and the data.
        laws: ``{s[i]: Binomial(...)}``; a law may depend on another latent variable. For a label,
            give the index and its probabilities: ``{j: w[i, j]}``.
        observed: What is conditioned on, for the display only: ``[y[i], old]``.
        under: A name for the density, such as ``"q"``, for the display only.
        marginal: If given, it is checked to be the joint with the latent variables summed out.
        given: Assumptions such as ``ybar > 1``.
        uses: The standard theorems that the step leans on.
        label: For citing the equation.
    """
    label = label_for(name, label)
    read = reading()
    total = None if marginal is None else read.formula(marginal)
    stated, given = read.values(laws), assumptions(name, read.relations(given))
    _posterior(name, read.formula(joint), stated, observed, under, total, given, uses, label)


def _posterior(
    name: str,
    joint: Formula,
    laws: dict[Formula, Formula],
    observed: Known | None,
    under: str,
    marginal: Formula | None,
    given: Sequence[Relation],
    uses: str | Sequence[str],
    label: str,
) -> None:
    latent = list(laws)
    if not latent or (len(latent) > 1 and any(each.op == "index" for each in latent)):
        raise InputError(f"“{name}” needs either latent variables or one index.")
    by_label = latent[0].op == "index"
    if len(latent) > 1:
        _require_no_cycle(name, laws)
    for variable in () if by_label else latent:
        _require_one_member(name, joint, variable, laws[variable])
        is_event = laws[variable].data == "Truncated"
        if not is_event and any(obligations.mentions(each, variable.data) for each in given):
            raise InputError(
                f"“{name}”: its law says where {variable!r} lies; assume nothing of it."
            )

    def verify(claimed: Sequence[Formula]) -> None:
        with judging(name, [], given) as judge:
            total = evidence(judge, joint, dict(zip(latent, claimed, strict=False)))
            if marginal is not None:
                judge.admit(claimed[-1:])
                judge.equal(total, claimed[-1], "this is the marginal density")

    claimed = [unfold(law) if by_label else law.map_args(unfold) for law in laws.values()]
    if marginal is not None:
        claimed.append(unfold(marginal))
    possible = [] if by_label else [x for each in latent for x in limits(laws[each], each)]
    where = provisos([joint, *claimed], [*given, *possible])
    strength, detail = strength_of([joint, *claimed], given, where=where)
    used, shown = theorems(uses), display.posterior(laws, observed, marginal, given, joint, under)
    run(
        Step(
            name, label, "posterior", strength, detail, used, shown, (*claimed,), verify, (*given,)
        )
    )


def _require_no_cycle(name: str, laws: Mapping[Formula, Formula]) -> None:
    """Conditional densities multiply to a density only if they can be put in order."""
    needs = {one: [x for x in laws if x.data in law.declarations] for one, law in laws.items()}
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError:
        raise InputError(f"“{name}”: the laws depend on each other in a circle.") from None


def _require_one_member(name: str, joint: Formula, variable: Formula, law: Formula) -> None:
    E(variable, {variable: law})  # refuses a law that does not suit the variable
    if law.data == "Bernoulli" and variable.data.domain != "binary":
        raise InputError(f"“{name}”: for a Bernoulli posterior, declare {variable!r} as binary.")
    own = variable.args[:-1] if law.data in ROW_LAWS else variable.args
    for node in unfold_all(joint).walk():
        other = node.op == "symbol" and node.data is variable.data and node.args[: len(own)] != own
        summed = node.binds is Binds.INDEX and node.args[1] in own
        if other or (summed and variable.data in node.declarations):
            raise InputError(f"“{name}”: give the joint density for the one {variable!r}.")
