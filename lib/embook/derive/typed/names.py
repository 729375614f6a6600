"""New names, and the proof that one is what the judge found it to be."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from embook.derive.formulas.dependence import free_symbols, member
from embook.derive.formulas.notation import log
from embook.derive.formulas.tree import Declaration, Formula
from embook.derive.judge import quantities
from embook.derive.judge.quantities import Match
from embook.derive.parsing import Chain, Side, Undeclared, Unreadable
from embook.derive.parsing.nodes import written
from embook.derive.parsing.symbols import letter_of
from embook.derive.sheet.conditions import Conditions, Mention
from embook.derive.sheet.functions import Function
from embook.derive.sheet.likelihoods import Likelihood
from embook.derive.sheet.model import Factor, Model, Total, random_variables
from embook.derive.typed import claims
from embook.derive.typed.work import Work
from embook.derive.typeset.text import text
from embook.errors import InputError


def shown(name: Formula) -> str:
    """A name in plain text, with its own indices."""
    return text(repr(member(name.data)))


def declare_stand_ins(work: Work, chain: Chain) -> None:
    r"""In f(y; \lambda) = …, let a bare y stand for any one of the y_i, in this display alone."""
    scope, last = work.reading.scope, chain.sides[0].tree.pieces[-1]
    items = last.inside.items if last.kind == "fence" else ()
    values = [item.parts[-1] if item.kind == "relation" else item for item in items]
    bare = {letter_of(x): x for x in values if scope.families(x) and not scope.named(x)}
    while bare:
        try:
            chain.sides[-1].formula()
        except Undeclared as error:
            item = bare.pop(letter_of(scope.tree(error.span.text).pieces[0]), None)
            if item is not None:
                family = scope.families(item)[0].data
                domain = "probability" if family.domain == "simplex" else family.domain
                serial = Declaration("", "").serial
                own = replace(family, latex=written(item), domain=domain, axes=(), serial=serial)
                scope.declare(member(own))
                work.reading.queries.arguments.stand_ins[own] = family
                continue
        except Unreadable:
            pass
        return


def keep_stand_ins(work: Work, name: Formula, side: Side) -> None:
    last, stand_ins = side.tree.pieces[-1], work.reading.queries.arguments.stand_ins
    items = last.inside.items if last.kind == "fence" else ()
    own = [next((x for x in side.scope.named(item) if x.data in stand_ins), None) for item in items]
    if any(own):
        work.sheet.add(Function(name.data, (*own,)), member(name.data))


def require_no_event(work: Work, side: Side) -> None:
    """The model decides the chance of an event, even where it cannot be worked out here."""
    random = random_variables(work.sheet)
    for event in (node for node in side.tree.walk() if node.kind == "relation"):
        subject = work.reading.queries.arguments.mention(side.reader(), event.parts[0])
        if subject is not None and subject.variable in random:
            raise Unreadable("This could not be worked out from the model.", side.span)


def prove_match(work: Work, side: Side, formula: Formula, match: Match) -> None:
    """That a formula is the model's likelihood or its Q, up to a constant."""
    kind = match.quantity.kind
    if match.factor != 1 or kind == quantities.THEORY or "prior" in match.quantity.words:
        raise InputError("The prover has no formula for this.")
    formula = log(formula) if match.is_logged else formula
    if kind == quantities.EXPECTED:
        reference = expected_log_likelihood(work, formula)
    else:
        reference = log_likelihood(work, is_complete=kind == quantities.COMPLETE_LIKELIHOOD)
    varying = [x for x in work.listed_in(None) if _letter(side, x) in match.varying]
    terms = work.terms(side, formula, reference)
    claim = claims.up_to_constant(terms, reference, formula, varying, factor=False)
    own = replace(
        claim,
        typed=(formula,),
        context=(reference,),
        verify=lambda typed, model: claim.verify(typed, model, is_reversed=True),
        says=f"it is {replace(match, is_exact=False).words}",
    )
    work.prove([own], side)


def _letter(side: Side, symbol: Formula) -> str:
    return letter_of(side.scope.tree(symbol.data.latex).pieces[0]) or ""


def expected_log_likelihood(work: Work, formula: Formula) -> Formula:
    """Q, for the data and the old values that a formula holds."""
    marks, every = old_marks(work, formula), work.parameters.every()
    if len(marks) != 1:
        raise InputError("It holds the old values of no one iteration.")
    versions = {each.data for each in work.reading.versions().values()}
    data = sorted(free_symbols(formula) - {*every, *versions}, key=lambda each: each.serial)
    model = Model(work.sheet, data)
    if _is_whole(work, model) and not model.factors.keys().isdisjoint(data):
        known = dict.fromkeys(model.order)
        complete = log(model.density(known, frozenset(), omit=["Point"]))
    elif stated := work.sheet.of(Likelihood):
        complete = stated[-1].formula
    else:
        raise InputError("No model has been stated.")
    conditions = Conditions(
        [Mention(each) for each in data], dict.fromkeys(work.parameters.iterated(), marks.pop())
    )
    return work.reading.queries.average(complete, conditions)


def log_likelihood(work: Work, *, is_complete: bool) -> Formula:
    """The model's log density of all its variables, or of those that nothing depends on."""
    every = random_variables(work.sheet)
    inputs = {
        x for each in Model(work.sheet, every).order for x in Model(work.sheet, every).parents(each)
    }
    totals = {x.variable for x in work.sheet.of(Total)}
    parts = {y for x in work.sheet.of(Total) for term in x.terms for y in free_symbols(term)}
    wanted = every - totals if is_complete else every - inputs - parts
    model = Model(work.sheet, wanted)
    if not wanted or not wanted <= model.factors.keys() or not _is_whole(work, model):
        raise InputError("The prover has no formula for the likelihood.")
    known = dict.fromkeys(each for each in model.order if each in wanted)
    return log(model.density(known, frozenset(), omit=["Point"] if is_complete else []))


def _is_whole(work: Work, model: Model) -> bool:
    """Whether it is a likelihood: with no prior, and no posterior in the place of a law."""
    roots: Sequence[Factor] = [model.factors[x][0] for x in model.order if not model.parents(x)]
    densities = [each.density for factors in model.factors.values() for each in factors]
    has_prior = any(map(work.parameters.has_prior, model.order))
    is_posterior = any(x.given for x in roots) or any(old_marks(work, x) for x in densities)
    return bool(roots) and not has_prior and not is_posterior


def old_marks(work: Work, formula: Formula) -> set[str]:
    symbols: Collection[Declaration] = free_symbols(formula)
    return {mark for (_, mark), each in work.reading.versions().items() if each.data in symbols}
