"""The derivation is the model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

from embook.derive.checks.badges import listed, stated
from embook.derive.checks.steps import Step, check, label_for, reading, run
from embook.derive.formulas.dependence import member
from embook.derive.formulas.notation import argmax, unfold
from embook.derive.formulas.tree import Declaration, Formula, Relation
from embook.derive.modelling import page
from embook.derive.modelling.classes import class_for, is_reserved
from embook.derive.modelling.identifiers import identifier
from embook.derive.modelling.recipe import Recipe, recipe_for
from embook.derive.modelling.roles import (
    Roles,
    paired,
    subscripted,
    summing_to_one,
    symbols_of,
    updated_by,
)
from embook.derive.modelling.traits import traits_of
from embook.derive.modelling.trials import Trials
from embook.derive.modelling.verification import RUNS, meets_fishers_identity, verify
from embook.derive.sheet import Reading
from embook.derive.verdicts.decide import CheckError, assumptions
from embook.errors import InputError
from embook.model import Model

Text: TypeAlias = Formula | str
Lines: TypeAlias = Mapping[Any, Any] | Sequence[Text] | Text


@check
def model(
    name: str,
    loglik: Text | None = None,
    m_step: Lines | None = None,
    e_step: Lines = (),
    *,
    Q: Text | None = None,
    prior: Text | None = None,
    constraint: Text | None = None,
    given: Sequence[Relation | str] | Relation | str = (),
    names: Mapping[str, Text | Sequence[Text]] | None = None,
    values: Mapping[Any, Any] | None = None,
    variational: bool = False,
    label: str | None = None,
) -> type[Model]:
    r"""Check that the steps belong to the likelihood, and return a model class that runs them.

    The parameters are the symbols that have an update. Every other symbol in the log-likelihood
    or the prior is an argument of the class: the columns and then the known constants, each in
    the order of declaration, or by name. It takes ``weights=`` too, and a mixture takes
    ``components=``. Any formula may be text.

    With no ``m_step``, the algorithm is the one that the typed equations above have had
    confirmed, with their log-likelihood, Q and prior: ``model("Lifetimes")``.

    Args:
        name: What the model is called, on the page and in a summary.
        loglik: The log-likelihood, or the log density of one row.
        m_step: ``{parameter: update}``, or just the updates if they have names such as
            ``\lambda^{(t+1)}``. In a step, ``\lambda^{(t)}``, ``\lambda_t`` and plain ``\lambda``
            all mean the current value. An update of ``"argmax"`` maximises Q numerically.
        e_step: ``{symbol: formula}`` for each plain symbol that the M step holds fixed. Names
            that are defined by a formula need no entry.
        Q: The Q function, without any prior. It is held to Fisher's identity, and if the M step
            maximises it, gives Louis's method and supplemented EM.
        prior: The log prior, for a posterior mode.
        constraint: ``p + q + r - 1`` makes those one parameter, ``shares``, that sums to one.
        given: Assumptions, such as ``y[i] <= N``. The class refuses data that break them.
        names: Python names, as in ``{"rate": lam}``, in place of those made from the LaTeX.
        values: What the check is not to draw at random: arrays, or functions of a generator.
        variational: ``loglik`` is an evidence lower bound, so there is no AIC or standard error.
        label: For citing the step.

    Raises:
        FalseClaim: On some data a step leaves the range, goes downhill or rests on a slope.
    """
    label, read = label_for(name, label), reading()
    is_from_page = m_step is None
    if m_step is None:
        loglik, m_step = page.algorithm(loglik)
    if loglik is None:
        raise InputError(f"“{name}” has an M step, and needs its log-likelihood too.")
    objective = subscripted(_formula(read, loglik))
    updates = _lines(read, m_step, lambda x: paired(updated_by(x, objective), x), Q, prior)
    roles = Roles(
        objective,
        updates,
        _lines(read, e_step, _itself),
        None if Q is None else read.formula(Q),
        None if prior is None else read.formula(prior),
        () if constraint is None else summing_to_one(_difference(read, constraint)),
        assumptions(name, read.relations(given)),
    )
    if is_from_page:
        roles = replace(
            roles,
            prior=page.log_prior(roles.parameters) if prior is None else roles.prior,
            shares=roles.shares or page.shares(roles.m_step),
        )
    called = {key: _symbols(read, key, each) for key, each in (names or {}).items()}
    recipe = recipe_for(name, roles, called, is_reserved, variational)
    drawn = _by_keyword(read, roles, recipe, values or {})
    # What is maximised may well be Q, which brings Louis's method and a quicker check.
    candidates = [*roles.maximised, *(page.objectives() if is_from_page else ())]
    for candidate in (each for each in candidates if Q is None and _holds_old_values(each, roles)):
        with suppress(InputError):
            with_Q = replace(roles, Q=candidate)
            fuller = recipe_for(name, with_Q, called, is_reserved, variational)
            if meets_fishers_identity(Trials(fuller, drawn)):
                roles, recipe = with_Q, fuller
                break
    steps = tuple(map(unfold, roles.steps))

    @cache
    def judged(claimed: tuple[Formula, ...]) -> bool:
        if claimed == steps:
            return verify(name, Trials(recipe, drawn))
        altered = recipe_for(name, roles.with_steps(claimed), called, is_reserved, variational)
        return verify(name, Trials(altered, drawn))

    def passes(claimed: Sequence[Formula]) -> None:
        judged(tuple(claimed))

    detail = ""
    with suppress(CheckError):  # it is raised again below, where the page hears of it
        detail = _detail(roles, variational, judged(steps))
    run(Step(name, label, "model", "numerical", detail, (), None, steps, passes, roles.given))
    made = class_for(replace(recipe, traits=traits_of(Trials(recipe, drawn))))
    made.roles = roles
    return made


def _holds_old_values(objective: Formula, roles: Roles) -> bool:
    """The log-likelihood itself meets Fisher's identity, but says nothing of what is missing."""
    return not symbols_of(objective) <= {*roles.parameters, *roles.data}


def _detail(roles: Roles, variational: bool, always_in_range: bool) -> str:
    what = "ELBO" if variational else "log-likelihood" if roles.prior is None else "log-posterior"
    parts = [f"on {RUNS} random data sets"]
    if roles.given:
        parts.append(f"when {listed([stated(each) for each in roles.given])}")
    if not always_in_range:
        parts.append("where the update stays in range")
    fisher = "" if roles.Q is None else "Fisher's identity holds, and "
    return f"{', '.join(parts)}: {fisher}the steps climb the {what} and stop only where it is level"


def _formula(read: Reading, text: Text) -> Formula:
    return read.symbol(text) if isinstance(text, str) else read.formula(text)


def _lines(
    read: Reading,
    lines: Lines,
    pair: Callable[[Formula], tuple[Formula, Formula]],
    Q: Text | None = None,
    prior: Text | None = None,
) -> dict[Formula, Formula]:
    if isinstance(lines, Mapping):
        pairs = [
            _left_as_argmax(read, key, Q, prior)
            if isinstance(x, str) and x == "argmax"
            else paired(_formula(read, key), _formula(read, x))
            for key, x in lines.items()
        ]
    else:
        pairs = [pair(subscripted(_formula(read, each))) for each in _several(lines)]
    for key, count in Counter(key.data for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"{key.latex} is given more than one formula.")
    return dict(pairs)


def _left_as_argmax(
    read: Reading, key: Text, Q: Text | None, prior: Text | None
) -> tuple[Formula, Formula]:
    variable = subscripted(_formula(read, key))
    if Q is None:
        raise InputError(f"The update of {variable!r} is left as an arg max, which needs Q=.")
    objective = read.formula(Q) if prior is None else read.formula(Q) + read.formula(prior)
    return variable, argmax(objective, variable)


def _several(items: Sequence[Text] | Text) -> Sequence[Text]:
    return items if isinstance(items, list | tuple) else [items]  # type: ignore[list-item]


def _itself(name: Formula) -> tuple[Formula, Formula]:
    if not name.is_defined:
        raise InputError(f"{name!r} has no formula. Give the E step as {{symbol: formula}}.")
    return member(name.data), member(name.data)


def _difference(read: Reading, constraint: Text) -> Formula:
    if not isinstance(constraint, str) or "=" not in constraint:
        return read.formula(constraint)
    sides, signs = read.chain(constraint)
    return sides[0] - sides[1] if signs == ("=",) else sides[0]


def _symbols(read: Reading, name: str, symbols: Text | Sequence[Text]) -> tuple[Declaration, ...]:
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(
            f'names= goes from a word to a symbol, as in {{"rate": lam}}; not {name!r}.'
        )
    return tuple(_formula(read, each).data for each in _several(symbols))


def _by_keyword(
    read: Reading, roles: Roles, recipe: Recipe, values: Mapping[Any, Any]
) -> dict[str, Any]:
    """The values, under the names by which the class takes them."""
    in_order = sorted(roles.data, key=lambda each: not roles.is_long(each))
    keywords = dict(zip(in_order, (each.name for each in recipe.arguments), strict=True))
    found = {}
    for key, value in values.items():
        symbol = _formula(read, key)
        if symbol.op == "symbol" and identifier(symbol.data.latex) in recipe.sizes.values():
            keywords.setdefault(symbol.data, identifier(symbol.data.latex))
        if symbol.op != "symbol" or symbol.data not in keywords:
            raise InputError(f"values= is for the arguments of the class, and {symbol!r} is none.")
        found[keywords[symbol.data]] = value
    return found
