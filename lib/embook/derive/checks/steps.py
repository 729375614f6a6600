"""A checked step: how it is run, how strong it is, and how it shows itself."""

from __future__ import annotations

import functools
import inspect
import os
import re
import sys
import unicodedata
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, ParamSpec, TypeVar

from embook import _console, _journal
from embook.derive.checks.badges import listed
from embook.derive.checks.meaning import meaning
from embook.derive.checks.read_back import read_back
from embook.derive.formulas.tree import Formula, Relation, Term
from embook.derive.sheet import Reading, symbols_in
from embook.derive.typeset.layout import Equation
from embook.derive.verdicts.decide import CheckError, FalseClaim
from embook.errors import InputError

STEP_MIME = _journal.STEP_MIME
REJECTION_MIME = "application/vnd.embook.rejection+json"

_P = ParamSpec("_P")
_R = TypeVar("_R")
# Arguments that name a step, dress it, or choose the points at which it is tried.
_NOT_CLAIMED = {"name", "label", "observed", "under", "values", "slips"}


class Definition(NamedTuple):
    """A name that a typed equation defines."""

    latex: str
    shown: str  # in plain text


@dataclass(frozen=True)
class Step:
    """A claim. ``verify(claimed)`` raises unless it holds, for these formulas or altered ones."""

    name: str
    label: str
    kind: str
    strength: str
    detail: str
    uses: tuple[str, ...]
    latex: str | None
    claimed: tuple[Formula, ...]
    verify: Callable[[Sequence[Formula]], None]
    given: tuple[Relation, ...] = ()
    where: tuple[tuple[Formula, Term], ...] = ()  # put into each claimed formula
    # A claimed formula less what the claim leaves open, such as a constant factor.
    essence: Callable[[Formula], Formula] = lambda formula: formula
    context: tuple[Formula, ...] = ()  # what else a typed claim is about
    parts: tuple[Step, ...] = ()  # the claims of a typed display, which is shown as a whole
    defines: tuple[Definition, ...] = ()
    page: dict[str, Any] | None = None  # what the judge says of a page, as of this typed display

    def bundle(self) -> dict[str, Any]:
        is_range = self.kind != "typed" or re.match(r"(for all|at|when|where)\b", self.detail)
        joint = " " if is_range else ", "
        verdict = joint.join(filter(None, [self.strength, self.detail]))
        if self.uses:
            verdict += f", using {listed(self.uses)}"
        if self.defines:
            named = listed([each.shown for each in self.defines])
            verdict += f" of {named}" if verdict == "definition" else f"; defines {named}"
        markdown = f"**{escaped(self.name)}** · *{escaped(verdict)}*"
        fields = ("label", "name", "kind", "strength", "detail", "latex")
        shown = {field: getattr(self, field) for field in fields} | _narrow(self.latex)
        return {
            "text/plain": f"{self.name}: {verdict}",
            "text/markdown": markdown + (f"\n\n$$\n{self.latex}\n$$" if self.latex else ""),
            STEP_MIME: shown | {"uses": [*self.uses]} | self._names(),
        }

    def _names(self) -> dict[str, object]:
        """What it defines and what it uses, from which a book finds its unconnected lines."""
        checked = [*_arguments.get({}).values()] if self.strength != "definition" else []
        used = symbols_in(self.context if self.page else checked)
        found = {
            "page": self.page,
            "defines": [each._asdict() for each in self.defines],
            "rests_on": [each.data.latex for each in used if each.is_defined],
        }
        return {key: value for key, value in found.items() if value}


@dataclass
class _Attempt:
    """A check inside `rejected`, and the refutation that it met, if any."""

    step: Step
    claim: list[str]
    error: FalseClaim | None = None


def _narrow(latex: str | None) -> dict[str, str]:
    """The equation's layout for a phone, if it has another."""
    narrow = latex.narrow if isinstance(latex, Equation) else latex
    return {"narrow": narrow} if narrow and narrow != latex else {}


_recorded: ContextVar[list[Step] | None] = ContextVar("recorded", default=None)
_attempted: ContextVar[list[_Attempt] | None] = ContextVar("attempted", default=None)
_arguments: ContextVar[dict[str, object]] = ContextVar("arguments")


def states_claim(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Take a function's arguments as the claim behind whatever it shows."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def stated(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        token = _arguments.set(signature.bind(*args, **kwargs).arguments)
        try:
            return function(*args, **kwargs)
        finally:
            _arguments.reset(token)

    return stated


def check(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Mark a public check: its arguments are its claim, and the gate hears if it fails."""
    stated = states_claim(function)

    @functools.wraps(function)
    def watched(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with _reporting_failure():
            return stated(*args, **kwargs)

    return watched


def reading() -> Reading:
    """For the text among a check's arguments. What it is read as becomes part of the claim."""
    arguments = _arguments.get({})
    read = Reading([*arguments.values()])
    arguments["read"] = read.read
    return read


def is_meant_to_fail() -> bool:
    return _attempted.get() is not None


def claim() -> list[str]:
    """The meaning of the claim that is being checked."""
    arguments = _arguments.get({})
    return meaning({key: arguments[key] for key in sorted(arguments.keys() - _NOT_CLAIMED)})


@contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if _journal.is_kept():  # the message holds a hint, which takes time to find
            _journal.note("failed", key=_key(error), message=f"{type(error).__name__}: {error}")
        raise


def _key(error: Exception) -> str:
    """A name for this one failure, among those of every thread and process of a page."""
    return str(vars(error).setdefault("_journal_key", uuid.uuid4().hex))


def run(step: Step) -> None:
    """Check the step, and only then show it."""
    if os.environ.get("EMBOOK_READ_BACK") and isinstance(step.latex, Equation):
        read_back(step.latex)
    if (attempted := _attempted.get()) is not None:
        attempted.append(attempt := _Attempt(step, claim()))
        try:
            step.verify(step.claimed)
        except FalseClaim as error:
            attempt.error = error
            raise
        return
    step.verify(step.claimed)
    if (recorded := _recorded.get()) is not None:
        recorded += step.parts or [step]
    concluded = {"name": _stored_name(step), "label": step.label, "strength": step.strength}
    judged = {"judged": True} if step.page else {}
    show(step.bundle(), kind=step.kind, claim=claim(), **concluded, **judged)


def _stored_name(step: Step) -> str:
    """A typed equation with no name is called after its left side, in words that may change."""
    return step.name if step.label else ""


@contextmanager
def recording() -> Iterator[list[Step]]:
    """Collect the steps that pass inside the block."""
    steps: list[Step] = []
    token = _recorded.set(steps)
    try:
        yield steps
    finally:
        _recorded.reset(token)


@contextmanager
def rejected() -> Iterator[None]:
    """Show a check catching a false claim: ``with rejected(): identity(...)``.

    The block fails unless its one check raises `FalseClaim`. Being undecided is not enough.
    """
    attempted: list[_Attempt] = []
    token = _attempted.set(attempted)
    with _reporting_failure():
        try:
            yield
        except FalseClaim as error:
            if len(attempted) != 1 or attempted[0].error is not error:
                raise InputError("A rejected() block holds exactly one check.") from error
            _journal.note("excused", key=_key(error))
            step, claimed = attempted[0].step, attempted[0].claim
            concluded = {"name": _stored_name(step), "verdict": "rejected"}
            show(rejection(error, step.latex), kind=step.kind, claim=claimed, **concluded)
        else:
            name = attempted[-1].step.name if attempted else "A block with no check"
            raise CheckError(name, "it was meant to be rejected, and was not")
        finally:
            _attempted.reset(token)


def rejection(error: CheckError, claim: str | None) -> dict[str, Any]:
    parts = [f"**Rejected: {escaped(error.step)}**"]
    if claim:
        parts.append(f"$$\n{claim}\n$$")
    parts.append(escaped(error.problem[0].upper() + error.problem[1:]) + ".")
    parts += [escaped(error.hint)] if error.hint else []
    if error.leftover:
        parts.append(f"Left over: `{error.leftover}`")
    if error.counterexample:
        parts.append(f"Counterexample: {escaped(error.counterexample)}.")
    fields = {"name": error.step, "latex": claim, "problem": error.problem} | _narrow(claim)
    return {
        "text/plain": str(error),
        "text/markdown": "\n\n".join(parts),
        REJECTION_MIME: fields
        | {"hint": error.hint, "leftover": error.leftover, "counterexample": error.counterexample},
    }


def show(bundle: dict[str, Any], **meant: object) -> None:
    """Display in a notebook, or print anywhere else. A book stores only what was ``meant``."""
    bundle = bundle | {_journal.MEANING_MIME: meant}
    _journal.vouch_for(bundle)
    ipython = sys.modules.get("IPython")
    if ipython is not None and ipython.get_ipython() is not None:
        ipython.get_ipython().display_pub.publish(bundle)
    else:
        _console.say(bundle["text/plain"])


def label_for(name: str, label: str | None) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A step starts with its name, in words; not {name!r}.")
    if label is None:
        letters = unicodedata.normalize("NFKD", name.lower().replace("'", ""))
        label = "-".join(re.findall("[a-z0-9]+", letters)).removeprefix("the-")
    if not re.fullmatch("[a-z0-9]+(-[a-z0-9]+)*", label):
        raise InputError(f"“{name}” needs a label= of lower-case letters, digits and hyphens.")
    return label


def escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>$&])", r"\\\1", text)
