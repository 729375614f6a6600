"""Evidence that the checks bite: alter each claimed formula, and see the check refuse it.

This is for the project's own use, and is not part of the public interface::

    with recording() as steps:
        ...  # run a report's code cells
    for outcome in mutate(steps):
        ...
"""

from __future__ import annotations

import random
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from embook.derive.checks.steps import Step, recording
from embook.derive.evaluate.numbers import NoValue
from embook.derive.evaluate.search import Effort, counterexample
from embook.derive.formulas.operators import Binds
from embook.derive.formulas.tree import SCALAR, ZERO, Formula, Relation, wrap
from embook.derive.verdicts.decide import FalseClaim, Undecided

__all__ = ["OutOfTime", "Outcome", "mutate", "recording", "time_limit"]

Verdict = Literal["rejected", "undecided", "survived", "equivalent", "error"]


@dataclass(frozen=True)
class Outcome:
    """What became of one altered formula.

    ``rejected``: the check gave a counterexample. ``undecided``: it failed without one.
    ``survived``: it passed. ``equivalent``: the mathematics did not change, so the check was
    not run. ``error``: it crashed or ran out of time, which shows nothing.
    """

    step: str
    label: str
    line: int
    alteration: str
    formula: str
    verdict: Verdict
    detail: str = ""


class OutOfTime(BaseException):
    """Not an `Exception`, so that no handler inside SymPy can swallow it."""


def mutate(
    steps: Sequence[Step], *, sample: int | None = None, seed: int = 0, timeout: float = 60.0
) -> Iterator[Outcome]:
    """Try every alteration of every line of the steps, or a seeded sample of ``sample``."""
    trials = [
        (step, line, alteration, altered)
        for step in steps
        for line, formula in enumerate(step.claimed)
        for alteration, altered in alterations(formula)
    ]
    if sample is not None and sample < len(trials):
        chosen = random.Random(seed).sample(range(len(trials)), sample)
        trials = [trials[at] for at in sorted(chosen)]
    for step, line, alteration, altered in trials:
        verdict, detail = _try(step, line, altered, timeout)
        yield Outcome(step.name, step.label, line + 1, alteration, repr(altered), verdict, detail)


def alterations(formula: Formula) -> list[tuple[str, Formula]]:
    """The whole and each term with its sign changed or doubled, and each term or factor dropped."""
    found: dict[Formula, str] = {}
    whole = () if formula.op == "law" else _rescaled(formula)
    for alteration, altered in (*whole, *_within(formula)):
        found.setdefault(altered, alteration)
    return [(alteration, altered) for altered, alteration in found.items()]


def _rescaled(node: Formula) -> Iterator[tuple[str, Formula]]:
    yield "sign", node.args[0] if node.op == "neg" else -node
    yield "factor", Formula("mul", (wrap(2), node))


def _within(node: Formula) -> Iterator[tuple[str, Formula]]:
    def changed(at: int, *new: Formula) -> Formula:
        args = (*node.args[:at], *new, *node.args[at + 1 :])
        return args[0] if len(args) == 1 and not new else node.with_args(args)

    for at in _claimed_parts(node):
        arg = node.args[at]
        if node.op in ("add", "matrix", "law", "call", "integral") and arg.op != "law":
            # The log of a negative number, say, is refused too easily to be evidence.
            signed = (
                node.op in ("add", "matrix")
                or node.data in ("exp", "Phi")
                or (node.data, at) in (("Normal", 0), ("MultivariateNormal", 0))
            )
            for alteration, new in _rescaled(arg):
                if signed or alteration != "sign":
                    yield alteration, changed(at, new)
        if node.op == "add":
            yield "dropped term", changed(at)
        if node.op == "mul" and arg.shape == SCALAR:
            yield "dropped factor", changed(at)
        yield from ((alteration, changed(at, new)) for alteration, new in _within(arg))


def _claimed_parts(node: Formula) -> Sequence[int]:
    """The arguments that are formulas, as opposed to subscripts and variables."""
    if node.op in ("symbol", "delta", "argmax"):
        return ()
    if node.binds is Binds.INDEX or node.operator.differentiates or node.op == "element":
        return (0,)
    if node.op in ("integral", "law"):
        parts = (at for at, arg in enumerate(node.args) if arg.op != "infinity")
        return [at for at in parts if (node.op, at) != ("integral", 1)]
    if node.has_pairs:
        values = (at for at in range(2, len(node.args), 2) if node.args[at - 1].op != "index")
        return (0, *values)
    return range(len(node.args))


def _try(step: Step, line: int, altered: Formula, timeout: float) -> tuple[Verdict, str]:
    try:
        with time_limit(timeout):
            if any(_equivalent(step, same, altered) for same in _same_claim(step, line)):
                return "equivalent", ""
            step.verify((*step.claimed[:line], altered, *step.claimed[line + 1 :]))
    except FalseClaim as error:
        return "rejected", str(error.counterexample)
    except Undecided as error:
        return "undecided", error.problem
    except OutOfTime:
        return "error", f"no verdict after {timeout:g} s"
    except Exception as error:
        return "error", f"{type(error).__name__}: {error}"
    return "survived", ""


def _same_claim(step: Step, line: int) -> list[Formula]:
    """The line, and its multiples that say the same: 2f = 0 is f = 0, and 2f < 0 is f < 0."""
    formula = step.claimed[line]
    if line == 0 and step.claimed[1:2] == (ZERO,) and step.kind in ("roots", "inequality"):
        return [formula, 2 * formula, *([] if step.kind == "inequality" else [-formula])]
    return [formula]


def _equivalent(step: Step, original: Formula, altered: Formula) -> bool:
    """By evaluation alone, so that a blind spot in the prover cannot excuse a survivor."""
    if original.op == "infinity":
        return True
    if original.op == "law":
        return all(map(_equivalent, [step] * len(original.args), original.args, altered.args))
    one, other = (step.essence(each).at(dict(step.where)) for each in (original, altered))
    same = Relation(one, "=", other)
    try:
        return not counterexample(same, step.given, Effort(8, 30, 10_000), same_domain=True)
    except NoValue:
        return False


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Processor time, so that a busy machine does not matter. Windows and threads get no limit."""
    if not hasattr(signal, "SIGPROF") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def ring(*_: object) -> None:
        raise OutOfTime

    previous = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
