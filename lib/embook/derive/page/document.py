"""Judge a whole write-up, from its mathematics alone."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from embook._displays import commands_in
from embook.derive.judge import context as contexts
from embook.derive.judge import findings, naming
from embook.derive.judge.bench import Bench
from embook.derive.judge.context import Context
from embook.derive.judge.findings import (
    ASSUMED,
    CONFIRMING,
    DEFINITION,
    FALSE,
    UNREAD,
    WORST_FIRST,
    Remark,
)
from embook.derive.judge.judging import SURPRISES, Judge
from embook.derive.page.describing import in_words
from embook.derive.page.models import Stating, context_for
from embook.derive.parsing.macros import Macro, read_macros
from embook.derive.parsing.source import Unreadable
from embook.derive.stated import names
from embook.derive.stated.building import opening
from embook.derive.stated.chances import reader_for
from embook.derive.stated.model import Model
from embook.derive.stated.notation import Notation
from embook.derive.stated.readings import Reading
from embook.derive.stated.statements import Statement, is_range, statements
from embook.errors import InputError

_AHEAD = 12  # items, in which a name that has just been used may yet be defined


@dataclass(frozen=True)
class Item:
    """One piece of mathematics, and the line of the document on which it starts."""

    latex: str
    line: int
    display: bool = True


@dataclass(frozen=True)
class Finding:
    """Attributes:
    span: Where in the item's LaTeX the trouble lies.
    is_claim: False if the item states nothing that could be judged, as most inline maths does.
    """

    verdict: str
    message: str
    line: int
    span: tuple[int, int] | None = None
    is_claim: bool = True


@dataclass(frozen=True)
class Algorithm:
    verdict: str
    message: str
    line: int | None = None
    updates: tuple[str, ...] = ()


@dataclass(frozen=True)
class Report:
    """``model`` is the one that was understood, in words. There is a finding for each item."""

    model: str
    findings: tuple[Finding, ...]
    algorithm: Algorithm


def judge_document(
    items: Sequence[Item],
    model: str | None = None,
    macros: str = "",
    progress: Callable[[int, int], None] | None = None,
) -> Report:
    r"""Judge a write-up's mathematics, which is given in order. No code is run.

    Args:
        items: All of it, inline too, since sizes, laws and names are often given there.
        model: One display that states the model, in the place of any that the write-up states.
        macros: The author's ``\newcommand`` lines.
        progress: Told how many items have been judged, and of how many.

    Raises:
        InputError: If ``model`` is not a model. No line of the write-up raises.
    """
    with np.errstate(all="ignore"):
        document = _Document(items, model, macros)
        report = document.report(progress or (lambda *_: None))
        for convention in document.conventions_offered() if _false_lines(report) else ():
            other = _Document(items, model, macros, {convention: 1}).report(lambda *_: None)
            if _false_lines(other) < _false_lines(report) and _confirmed(other) > _confirmed(
                report
            ):
                return other
        return report


def _false_lines(report: Report) -> int:
    return sum(each.verdict == FALSE for each in report.findings)


def _confirmed(report: Report) -> int:
    return sum(each.verdict in CONFIRMING for each in report.findings)


@dataclass
class _Section:
    """A model, and the item at which the write-up begins to state it."""

    stating: Stating
    start: int
    context: Context | None = None


@dataclass
class _Document:
    items: Sequence[Item]
    model: str | None
    macros: str
    conventions: dict[Hashable, int] = field(default_factory=dict)
    notation: Notation = field(default_factory=Notation)
    judge: Judge = field(default_factory=lambda: Judge(Bench(is_lenient=True)))
    read: list[list[Statement]] = field(default_factory=list)
    sections: list[_Section] = field(default_factory=list)
    general: Context | None = None
    done: set[Statement] = field(default_factory=set)

    def report(self, progress: Callable[[int, int], None]) -> Report:
        given = self._read()
        self.sections = [self._given(given)] if self.model is not None else self._found()
        for each in self.sections:
            self._furnish(each)
        self.general = contexts.general(self.notation)
        if self.general is not None:
            self._learn_ranges(self.general)
        for at in range(len(self.items)):
            for statement in self.read[at]:
                self._take(at, statement)
            progress(at + 1, len(self.items))
        found = self.judge.algorithm()
        line = (
            None
            if found.item is None or found.verdict == findings.CONFIRMED
            else self.items[found.item].line
        )
        models = [in_words(each.context) for each in self.sections if each.context]
        by_item: list[list[Remark]] = [[] for _ in self.items]
        for remark in self.judge.remarks:
            by_item[remark.item].append(remark)
        return Report(
            "\n".join(dict.fromkeys(filter(None, models))),
            tuple(map(self._finding, self.items, by_item)),
            Algorithm(found.verdict, found.message, line, found.updates),
        )

    def conventions_offered(self) -> list[Hashable]:
        """The other ways in which books give the parameters of its laws."""
        return [
            *dict.fromkeys(x for each in self.sections for x in each.stating.conventions.offered)
        ]

    def _stating(self, model: Model | None = None) -> Stating:
        return Stating(self.notation, model or Model(), conventions=Reading(self.conventions))

    def _read(self) -> list[Statement]:
        """Returns the statements of the model that was given."""
        macros: dict[str, Macro] = {}
        with suppress(Unreadable):
            macros = read_macros(self.macros)
        for at, item in enumerate(self.items):
            found: list[Statement] = []
            try:
                macros |= read_macros(commands_in(item.latex)[0])
                found = statements(item.latex, macros, reads_labels=True)
            except Unreadable as error:
                self.judge.remarks.append(Remark(at, UNREAD, error.problem, error.span))
            except SURPRISES:
                self.judge.remarks.append(Remark(at, UNREAD, "it could not be read", None))
            self.read.append([*self._continued(found)])
        given = statements(self.model, macros) if self.model is not None else []
        for each in [*given, *(x for own in self.read for x in own)]:
            with suppress(*SURPRISES):
                self.notation.survey(each)
        return given

    def _continued(self, found: Sequence[Statement]) -> Iterator[Statement]:
        """A display that starts with a sign carries on from the one before."""
        before = [own for own, item in zip(self.read, self.items, strict=False) if item.display]
        for each in found:
            if (
                each.sides[0].tokens[0].span == (each.written[0].span if each.written else None)
                and before
                and before[-1]
            ):
                each.sides = (before[-1][-1].sides[-1], *each.sides[1:])
            yield each

    def _given(self, given: Sequence[Statement]) -> _Section:
        stating = self._stating()
        stating.offer_display(given, is_told=True)
        for each in given:
            if (
                each not in stating.parts
                and not is_range(each)
                and (each.signs or not stating.parts)
            ):
                reason = stating.refusals.get(
                    each,
                    "It is not a law, a function of variables that have laws, or a constraint.",
                )
                raise InputError(f"The model cannot be read at {each.span.quoted}. {reason}")
        context, contradiction = context_for(self.notation, stating.model)
        if contradiction or not stating.model.clauses or next(context.worlds(), None) is None:
            reason = contradiction or f"{context.refusal or 'It gives no variable a law'}."
            raise InputError(f"The model cannot be used. {reason[0].upper()}{reason[1:]}")
        for own in self.read:
            for each in own if not stating.model.listed else ():
                kept = stating.model
                if (
                    opening(each) is None
                    and stating.offer(each, is_told=False)
                    and replace(stating.model, listed=frozenset())
                    != replace(kept, listed=frozenset())
                ):
                    stating.model = kept
                    stating.parts.pop()
        return _Section(stating, 0)

    def _found(self) -> list[_Section]:
        """A law that could not belong to the model so far starts another."""
        sections = [_Section(self._stating(), 0)]
        for at, own in enumerate(self.read):
            stating = sections[-1].stating
            kept, count = stating.model, len(stating.parts)
            stating.offer_display(own)
            if (
                not self.items[at].display
                and stating.parts[count:]
                and not _is_worth_taking(kept, stating.model)
            ):
                stating.model, stating.parts = kept, stating.parts[:count]
            has_other = any(opening(each) and each not in stating.parts for each in own)
            if has_other and kept.clauses and (other := self._another(stating, own)):
                stating.model, stating.parts = kept, stating.parts[:count]
                sections.append(_Section(other, at))
        for section, end in zip(
            sections, [*(x.start for x in sections[1:]), len(self.read)], strict=True
        ):
            for own in self.read[section.start : end]:  # what came before the laws that it needs
                waiting = [x for x in own if x not in section.stating.parts and opening(x) is None]
                if any(x.words for x in waiting) or any(len(x.sides) == 2 for x in waiting):
                    for each in waiting:
                        section.stating.offer(each, is_told=False) if each.signs == (
                            "=",
                        ) and _is_sum_or_function(each) else None
                for each in own:
                    section.stating.note_observed(each)
        usable = [each for each in sections if _is_usable(self.notation, each.stating.model)]
        return usable or [_Section(self._stating(), 0)]

    def _another(self, old: Stating, own: Sequence[Statement]) -> Stating | None:
        labels = tuple(
            x for x in old.model.clauses if x.target in old.model.labels and not x.is_implied
        )
        for start in (Model(), Model(labels)) if labels else (Model(),):
            other = self._stating(start)
            other.offer_display(own)
            is_named = any(
                not x.is_function and x.body.data.family not in ("Written", "Categorical", "Listed")
                for x in other.model.clauses
            )
            is_new = bool(other.model.families - old.model.families) or bool(
                other.model.hidden
            ) > bool(old.model.hidden)
            is_posterior = any(
                old.model.is_random(x) and old.model.is_observed(x) and not other.model.is_random(x)
                for x in other.model.symbols
            )
            if (
                is_named
                and is_new
                and not is_posterior
                and (_is_usable(self.notation, other.model) or not labels)
            ):
                return other
        return None

    def _furnish(self, section: _Section) -> None:
        section.context = Context(self.notation, section.stating.model)
        self._learn_ranges(section.context)

    def _learn_ranges(self, context: Context) -> None:
        for statement in (x for own in self.read for x in own):
            reader = reader_for(context.notation, Reading())
            for tree in statement.trees():
                with suppress(*SURPRISES):
                    context.ranges.learn(reader.term(tree))

    def _take(self, at: int, statement: Statement) -> None:
        if statement in self.done or is_range(statement):
            return
        self.done.add(statement)
        judge, section = (
            self.judge,
            next((x for x in reversed(self.sections) if x.start <= at), self.sections[0]),
        )
        if any(statement in each.stating.parts for each in self.sections):
            judge.remarks.append(
                Remark(at, ASSUMED, "states the model", statement.span, states_model=True)
            )
            return
        if not statement.signs:
            judge.remarks.append(
                Remark(
                    at,
                    UNREAD,
                    "This is a formula on its own, and claims nothing.",
                    statement.span,
                    is_stipulated=True,
                )
            )
            return
        if _is_a_list(statement):
            judge.remarks.append(Remark(at, DEFINITION, "names a list", statement.span))
            return
        if not self.items[at].display and _is_slight(statement):
            return
        with suppress(*SURPRISES):
            self._bring_forward(at, statement, section)
        others = sorted(
            (x for x in self.sections if x is not section),
            key=lambda x: (x.start < at, abs(x.start - at)),
        )
        own = [x.context for x in (section, *others[:2]) if x.context]
        has_pair = any(x.text == "2" for side in statement.sides for x in side.tokens) and any(
            x.ranges.outcomes and not x.ranges.listed for x in own[:1]
        )
        judge.bench.contexts = [
            *own[:1],
            *[own[0].of_two] * has_pair,
            *own[1:],
            *filter(None, [self.general]),
        ]
        if statement.is_assumption:
            judge.assume(at, statement)
        else:
            judge.take(at, statement, self.read[at])
        if judge.pinned and section.context is not None:
            model = section.context.model
            steps = judge.steps_for(section.context)
            section.stating.model = replace(model, estimated=(*model.estimated, *judge.pinned))
            judge.pinned.clear()
            self._furnish(section)
            steps.context = section.context

    def _bring_forward(self, at: int, statement: Statement, section: _Section) -> None:
        """A name may be defined just after it is used."""
        if section.context is None:
            return
        notation = section.context.notation
        used = {
            names.letter_of(x.base)
            for tree in statement.trees()[len(statement.sides) > 1 :]
            for x in tree.walk()
            if x.kind in ("letter", "scripted")
        }
        first = {names.letter_of(tree.pieces[0].base) for tree in statement.trees()[:1]}
        for later in range(at, min(at + _AHEAD, len(self.read))):
            for other in self.read[later]:
                trees = other.trees()
                if (
                    other in self.done
                    or other.signs[:1] != ("=",)
                    or not trees
                    or len(trees[0].pieces) > 2
                ):
                    continue
                letter = names.letter_of(trees[0].pieces[0].base)
                is_marked = (
                    bool(names.parts(trees[0].pieces[0], notation).mark) and letter[0] == "\\"
                )
                if (
                    letter in used - first
                    and not is_marked
                    and not any(letter == x for x, _ in notation.names)
                ):
                    self.judge.bench.contexts = [section.context]
                    if naming.head_of(self.judge.bench, other, other.sides[0], is_first=True):
                        self._take(later, other)

    def _finding(self, item: Item, remarks: Sequence[Remark]) -> Finding:
        if not remarks:
            return Finding(ASSUMED, "", item.line, None, is_claim=False)
        claimed = [
            x for x in remarks if not (x.is_stipulated and x.verdict == UNREAD and x.step is None)
        ] or remarks
        worst = min(claimed, key=lambda each: WORST_FIRST.index(each.verdict))
        same = [each for each in claimed if each.verdict == worst.verdict]
        if worst.verdict in CONFIRMING:
            message = "; ".join(
                dict.fromkeys(
                    x for each in claimed for x in self._message(each).rstrip(".").split("; ") if x
                )
            )
            message = message or (
                "it holds at every point tried" if worst.verdict == findings.NUMERICAL else ""
            )
        else:
            sentences = dict.fromkeys(self._message(each) for each in same[:2])
            message = " ".join(map(_capitalised, sentences))
        span = worst.span if worst.span and worst.span.source == item.latex else None
        line = item.line + (span.line - 1 if span and worst.verdict not in CONFIRMING else 0)
        is_wrong = worst.verdict == FALSE and bool(
            worst.update or worst.definition or worst.is_of_model
        )
        is_claim = (
            item.display or is_wrong or worst.verdict == findings.NUMERICAL or worst.states_model
        )
        is_claim &= not (
            worst.is_stipulated
            and worst.verdict == UNREAD
            and worst.step is None
            and not item.display
        )
        message = _capitalised(message)
        return Finding(
            worst.verdict,
            message + "." * (message[-1:] not in ("", ".")),
            line,
            (span.start, span.end) if span else None,
            is_claim,
        )

    def _message(self, remark: Remark) -> str:
        message = remark.message.rstrip(".")
        if remark.inherits is not None and remark.inherits.item != remark.item:
            message += f" (line {self.items[remark.inherits.item].line})"
        if remark.verdict in CONFIRMING:
            return message
        example = (
            f"For example, at {remark.example}."
            if remark.verdict == FALSE and remark.example not in ("", "any values")
            else ""
        )
        return " ".join(filter(None, [f"{message}.", remark.hint, example]))


def _capitalised(words: str) -> str:
    is_word = words[:2].isascii() and (words[:2].isalpha() or words.startswith("a "))
    return words[:1].upper() + words[1:] if is_word else words


def _is_a_list(statement: Statement) -> bool:
    """Whether it only gathers some symbols under one letter, as X = (x_1, …, x_n) does."""
    trees = statement.trees()
    if statement.signs != ("=",) or len(trees) != 2 or trees[0].base.kind != "letter":
        return False
    last = trees[1].base
    items = (last.inside if last.kind == "fence" else last).items
    is_family = last.kind == "fence" and trees[1].script("sub") is not None
    return (len(items) > 1 or is_family) and all(x.base.kind in ("letter", "fence") for x in items)


def _is_slight(statement: Statement) -> bool:
    """Inline, z = k or K = 2 is a part of a sentence, and a worked number cannot be checked."""
    if any(x.kind == "number" and "." in x.text for side in statement.sides for x in side.tokens):
        return True
    return (
        min(len(each.tokens) for each in statement.sides) < 2
        and max(len(each.tokens) for each in statement.sides) < 8
    )


def _is_sum_or_function(statement: Statement) -> bool:
    return any(
        x.text in ("+", "max", "min", ">", "<", "<=", ">=") for x in statement.sides[1].tokens
    )


def _is_worth_taking(before: Model, after: Model) -> bool:
    """Inline maths often gives an example's values, which are no part of the model."""
    new = [each for each in after.clauses if each not in before.clauses]
    return (
        all(each.is_function or each.body.find("symbol") for each in new)
        and after.tied == before.tied
    ) or any(x.find("symbol") for _, x in after.tied[len(before.tied) :])


def _is_usable(notation: Notation, model: Model) -> bool:
    """Whether it has data and parameters, and a law for each label that another law depends on."""
    labels = [x.args[0] for each in model.clauses for x in each.cases if x.op == "relation"]
    labels += [
        y
        for each in model.clauses
        for x in each.body.find("symbol")
        for y in x.args
        if y.op == "symbol"
    ]
    has_data = any(
        each not in model.labels
        or model.parents(model.clauses_of(each)[0])
        or model.clauses_of(each)[0].body.data.family == "Bernoulli"
        for each in model.observed
    )
    if not has_data or not model.parameters or not all(map(model.is_random, labels)):
        return False
    context, contradiction = context_for(notation, model)
    return not contradiction and next(context.worlds(), None) is not None
