"""New names: those that may be slips of the pen, and those that promise a likelihood."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from embook.derive.formulas.dependence import free_symbols, member
from embook.derive.formulas.notation import log, unfold_all
from embook.derive.formulas.tree import Declaration, Formula
from embook.derive.parsing import Chain, Scope, Side, Undeclared, Unreadable
from embook.derive.parsing.names import HOLE, slots, unbracketed
from embook.derive.parsing.nodes import Node, key, written
from embook.derive.parsing.symbols import letter_of
from embook.derive.sheet.conditions import Conditions, Mention
from embook.derive.sheet.functions import Function
from embook.derive.sheet.likelihoods import Likelihood
from embook.derive.sheet.model import Factor, Model, random_variables
from embook.derive.typed import claims
from embook.derive.typed.work import Failure, Work
from embook.derive.typeset.text import text
from embook.derive.verdicts.decide import Undecided
from embook.errors import InputError

_LOOK_ALIKE = {"l": r"\ell", r"\omega": "w", r"\nu": "v", r"\rho": "p", r"\mathcalQ": "Q"}
_DENSITIES = ("p", "P", "q", "f", "g")
PLAIN_DEFINITION = "If it is meant only as a definition, write := for its first sign."


@dataclass(frozen=True)
class Promise:
    """A formula whose name says that it is a likelihood, which waits for a model to be held to."""

    formula: Formula  # on the log scale
    varying: tuple[Formula, ...]
    side: Side
    title: str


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
            raise Unreadable(
                "This could not be worked out from the model, so it would be a new name and go "
                f"unchecked. {PLAIN_DEFINITION}",
                side.span,
            )


def require_no_near_miss(work: Work, name: Formula, side: Side) -> None:
    """A slip in a name would turn a claim into a definition."""
    scope, has_arguments = work.reading.scope, side.tree.pieces[-1].kind == "fence"
    for other in work.sheet.of(Formula):
        is_loose = other.is_defined
        if other.data in name.declarations or other.op == "index" or (has_arguments > is_loose):
            continue
        with_case = not (is_loose and name.data.axes and other.data.axes)
        outlines = [_outline(scope, each.data.latex, is_loose, with_case) for each in (name, other)]
        if outlines[0] == outlines[1]:
            raise Unreadable(
                f"This would define a new name that is very like {shown(other)}. If you mean "
                f"that, write it as it was before. {PLAIN_DEFINITION}",
                side.span,
            )


def _outline(scope: Scope, latex: str, is_loose: bool, with_case: bool) -> tuple[object, ...]:
    try:
        pieces = [unbracketed(each) for each in scope.tree(latex).pieces]
    except Unreadable:
        return (latex,)
    arguments = pieces.pop().inside.items if pieces[1:] and pieces[-1].kind == "fence" else ()
    head = pieces.pop()
    letter = _LOOK_ALIKE.get(key(head.base), key(head.base)) if is_loose else key(head.base)
    scripts = [*slots(head), *(x.inside for x in head.scripts if x.kind == "sup")]
    marks = sorted(
        re.sub(r"[()]", "", key(x)).lower() for x in scripts if x.text not in (HOLE, "'")
    )
    about = [letter_of(x) or key(x) for x in arguments] if key(head.base) in _DENSITIES else []
    return [*map(key, pieces)], letter if with_case else letter.lower(), marks, about


def kind_of(side: Side, formula: Formula) -> str:
    """ "log", "likelihood" or "Q", if a name is one by custom."""
    first, *rest = side.tree.pieces
    if "'" in key(first):
        return ""
    is_log = key(first) == r"\log" and bool(rest)
    head: Node = rest[0] if is_log else first
    letter = key(head.base).removeprefix(r"\mathcal")
    if letter == "Q" and not is_log:
        return "Q"
    if letter in (r"\ell", "l") or (is_log and letter in ("L", "p", "f")):
        return "log"
    if letter == "L":
        whole = unfold_all(formula)
        has_log = any(node.op == "call" and node.data == "log" for node in whole.walk())
        return "log" if has_log and whole.op != "product" else "likelihood"
    return "likelihood" if letter in ("p", "f") and rest and not head.scripts else ""


def note_likelihood(work: Work, name: Formula, side: Side) -> bool:
    """Put a likelihood on the sheet, if that is what it is."""
    formula = member(name.data)
    kind, last = kind_of(side, formula), side.tree.pieces[-1]
    stand_ins = work.reading.queries.arguments.stand_ins
    if kind not in ("log", "likelihood") or old_marks(work, formula):
        return False
    if free_symbols(formula).isdisjoint(stand_ins):
        items = last.inside.items if last.kind == "fence" else ()
        data = [x for x in items if not work.parameters.named(x)]
        is_marked = any(x.scripts for x in side.tree.pieces[:2])
        is_complete = (is_marked and not name.data.axes) or len(data) > 1
        work.sheet.add(Likelihood(formula if kind == "log" else log(formula), is_complete), formula)
    return True


def hold_to_model(work: Work, name: Side, side: Side, formula: Formula) -> bool:
    """Check that ℓ, L or Q is what its name promises. Returns whether that was proved."""
    if not (kind := kind_of(name, formula)):
        return False
    varying = tuple(x for x in work.varying(name) if x.data in free_symbols(formula))
    is_checkable = bool(varying) and (kind != "Q" or bool(old_marks(work, formula)))
    if kind != "Q" and name.tree.pieces[-1].kind == "fence":
        varying = tuple(work.varying(name))  # ℓ(θ) may not leave out a parameter's terms
    promise = Promise(log(formula) if kind == "likelihood" else formula, varying, side, "")
    if is_checkable and _kept(work, promise):
        return True
    if is_checkable:
        work.sheet.add(replace(promise, title=text(written(name.tree))), formula)
    if random_variables(work.sheet) and key(name.tree.pieces[0].base) not in _DENSITIES:
        work.says.append("not compared with the model")
    return False


def keep_promises(work: Work) -> None:
    """Hold to the model any likelihood that was typed before the model was."""
    for promise in work.sheet.of(Promise):
        if _kept(work, promise):
            work.sheet.drop(promise)
            work.claims.pop()  # its badge is on another display, and says only "definition"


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
    elif stated := [each for each in work.sheet.of(Likelihood) if each.is_complete]:
        complete = stated[-1].formula
    else:
        raise InputError("No model has been stated.")
    conditions = Conditions(
        [Mention(each) for each in data], dict.fromkeys(work.parameters.iterated(), marks.pop())
    )
    return work.reading.queries.average(complete, conditions)


def _kept(work: Work, promise: Promise) -> bool:
    formula = promise.formula
    is_expected = bool(old_marks(work, formula))
    reference = None
    with suppress(InputError):
        reference = (expected_log_likelihood if is_expected else _log_likelihood)(work, formula)
    if reference is None or set(reference.free) != set(formula.free):
        return False
    versions = {each.data for each in work.reading.versions().values()}
    data = free_symbols(reference) - {*work.parameters.every(), *versions}
    if not data <= free_symbols(formula) <= free_symbols(reference):
        return False
    what = "the expected complete-data log-likelihood" if is_expected else "the model's likelihood"
    terms = work.terms(promise.side, formula, reference)
    claim = claims.up_to_constant(terms, reference, formula, promise.varying, factor=False)
    free = f"terms free of {claims.in_words(*promise.varying)}"
    held = set(work.parameters.iterated()) - {each.data for each in promise.varying}
    is_partial = is_expected or not held.isdisjoint(free_symbols(reference))
    says = f"it is {what}, but for {free if is_partial else 'a constant'}"
    own = replace(
        claim,
        typed=(formula,),
        context=(reference,),
        verify=lambda typed, model: claim.verify(typed, model, is_reversed=True),
        says=says,
    )
    advice = f"Its name makes {promise.title or 'it'} {what}, so it was compared with that."
    try:
        return bool(work.prove([own], promise.side, advice=f"{advice} {PLAIN_DEFINITION}"))
    except Failure as failure:
        if isinstance(failure.error, Undecided):
            return False
        raise


def _log_likelihood(work: Work, formula: Formula) -> Formula | None:
    """The model's log density of the variables that a formula holds."""
    wanted = free_symbols(formula) & random_variables(work.sheet)
    model = Model(work.sheet, wanted)
    if not wanted or not wanted <= model.factors.keys() or not _is_whole(work, model):
        return None
    is_complete = len(model.ancestors(wanted)) == len(wanted)
    known = dict.fromkeys(each for each in model.order if each in wanted)
    found = model.density(known, frozenset(formula.free), omit=["Point"] if is_complete else [])
    every = set(work.parameters.every())
    is_one_part = not is_complete and (free_symbols(found) & every) - free_symbols(formula)
    return None if is_one_part else log(found)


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
