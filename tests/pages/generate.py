"""A seeded page: a model, a notation and, half of the time, one slip."""

from dataclasses import dataclass, replace
from random import Random

from .labels import changed_lines, why_not_em
from .models import FAMILIES
from .notation import Notation
from .slips import MISSING_UPDATE, slips


@dataclass(frozen=True)
class Page:
    """`slipped` and `spoilt` count the displays from 1.

    `spoilt` holds each display whose value the slip changes. The slipped display `is_claim` unless
    it only defines a name, which cannot be false in itself.
    """

    seed: int
    family: str
    displays: tuple[str, ...]
    slip: str = ""
    slipped: int | None = None
    is_claim: bool = False
    spoils_algorithm: bool = False
    spoilt: frozenset[int] = frozenset()


def _shown(model, lines, random):
    """The places of the lines that the page shows. It may go without its likelihood or its Q."""
    roles = {"E step", "update"}
    if not model.has_prior:
        if "chain(" not in model.likelihood and random.random() < 0.5:
            roles.add("likelihood")
        if random.random() < 0.5:
            roles |= random.choice([{"Q"}, {"Q", "score"}])
    return [at for at, each in enumerate(lines) if each.role in roles]


def _slip(model, lines, shown, notation, random):
    """The kind of slip, its line's place, the page's lines with it, and those that it changes."""
    candidates = {}
    for at in shown:
        for kind, right in slips(lines[at].right, model):
            candidates.setdefault(kind, []).append((at, replace(lines[at], right=right)))
    updates = {at for at in shown if lines[at].role == "update"}
    # The last update is used by no other. One of several shares would follow from the rest.
    last = max(updates)
    is_share = model.parameters[lines[last].name].domain == "share"
    if len(updates) > 1 and random.random() < 0.08 and not is_share:
        return MISSING_UPDATE, last, lines, {last}
    while True:
        kind = random.choice(sorted(candidates))
        at, wrong = random.choice(candidates[kind])
        slipped = [*lines[:at], wrong, *lines[at + 1 :]]
        changed = changed_lines(model, lines, slipped)
        if not changed or at not in changed:
            continue
        is_visible = notation.line(wrong, False) != notation.line(lines[at], False)
        if is_visible and (wrong.role != "E step" or changed & updates):
            return kind, at, slipped, changed


def page(seed):
    random = Random(seed)
    family = random.choice(list(FAMILIES))
    model = FAMILIES[family](random)
    lines = model.lines()
    if fault := why_not_em(model, lines):
        raise AssertionError(f"The right page of seed {seed} is not EM: {fault}.")
    notation = Notation(model, random)
    shown = _shown(model, lines, random)
    shows_meaning, joins_statement, joins_updates = (random.random() < p for p in (0.5, 0.5, 0.25))
    kind, slipped, changed = "", None, set()
    if random.random() < 0.5:
        kind, slipped, lines, changed = _slip(model, lines, shown, notation, random)
    if kind == MISSING_UPDATE:
        shown.remove(slipped)

    displays = [notation.text(each) for each in model.statement]
    if joins_statement:
        displays = [r", \qquad ".join(displays)]
    display_of, previous_role = {}, ""
    for at in shown:
        text = notation.line(lines[at], shows_meaning)
        if joins_updates and lines[at].role == previous_role == "update":
            displays[-1] += rf", \qquad {text}"
        else:
            displays.append(text)
        display_of[at], previous_role = len(displays), lines[at].role
    if not kind:
        return Page(seed, family, tuple(displays))
    wrong = lines[slipped]
    return Page(
        seed,
        family,
        tuple(displays),
        kind,
        display_of.get(slipped),
        is_claim=wrong.role != "E step" or (shows_meaning and bool(wrong.meaning)),
        spoils_algorithm=wrong.role in ("E step", "update"),
        spoilt=frozenset(display_of[at] for at in changed if at in display_of),
    )
