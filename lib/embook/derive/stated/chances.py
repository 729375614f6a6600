"""Laws, probabilities and expectations, and the reader that has every form of notation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from embook.derive.parsing.nodes import Node, joined, key
from embook.derive.parsing.source import Unreadable
from embook.derive.stated import names, operators, terms, words
from embook.derive.stated.notation import Notation
from embook.derive.stated.operators import mention, with_runs
from embook.derive.stated.reader import Reader, Run
from embook.derive.stated.readings import Reading
from embook.derive.stated.terms import HIDDEN, OBSERVED, OLD, PLAIN, ROW, LawName, Term

ANY_LAW = "any law"


def reader_for(notation: Notation, reading: Reading, head: Node | None = None) -> Reader:
    forms = (
        operators.optimum, operators.big_operator, operators.integral, operators.derivative,
        operators.indicator, law, information, expectation, any_law, probability,
        operators.function, operators.applied,
    )  # fmt: skip
    return Reader(notation, reading, forms, head=head)


def split(inside: Node, bars: str = "|;") -> tuple[list[Node], list[Node]]:
    """The items before the first bar, and those after it."""
    ends = [at + 1 for at, each in enumerate(inside.separators) if each in bars]
    end = min(ends, default=len(inside.items))
    return _flattened(inside.items[:end]), _flattened(inside.items[end:])


def _flattened(items: Sequence[Node]) -> list[Node]:
    is_list = [x.kind in ("fence", "group") and x.inside.kind == "list" for x in items]
    return [
        y for x, own in zip(items, is_list, strict=True) for y in (x.inside.items if own else [x])
    ]


def law(reader: Reader, run: Run) -> Term | None:
    head, bracket, notation = run.pieces[0], run.bracket, reader.notation
    letter = names.letter_of(head.base)
    family = words.LAWS.get(letter.lower() if head.base.kind == "word" else letter)
    if reader.keeps_laws and key(head) == r"\delta_0":
        run.take()
        return Term("law", (terms.ZERO,), LawName("Point"))
    if family is None or bracket is None or letter in notation.functions:
        return None
    before, after = split(bracket.base.inside)
    items, wanted = [*before, *after], words.ARGUMENTS.get(family, 2)
    is_letter = head.base.kind == "letter" or letter == "exp"
    is_plain_function = letter in ("B", "exp", r"\mathcalP", r"\mathcalE", "logistic")
    if (is_plain_function and not reader.keeps_laws) or (is_letter and len(items) < min(wanted, 2)):
        return None
    if letter == r"\phi" and reader.head is not None and reader.head.pieces[0] is head:
        return None
    if family in ("StudentT", "ChiSquared") and (freedom := head.script("sub")):
        items.insert(len(items) - wanted + 1, freedom)
    if family in words.LISTS:
        count = len(before) if after and not reader.keeps_laws else 0
    elif len(items) in (wanted, wanted + 1):
        count = len(items) - wanted
    else:
        raise Unreadable(f"A {family} law takes {wanted} parameter(s).", head.span.to(bracket.span))
    del run.pieces[:2]
    inner = replace(reader, keeps_laws=reader.keeps_laws)
    read = (lambda node: mention(inner, node)) if family in words.LISTS else inner.term
    family, arguments = _by_convention(reader, family, [read(each) for each in items[count:]])
    found = Term("law", tuple(arguments), LawName(family), head.span.to(bracket.span))
    if count:
        points = [reader.term(each) for each in items[:count]]
        found = Term("density", (found, points[0] if count == 1 else terms.listed(points)))
    elif not reader.keeps_laws:
        found = Term("density", (found, _the_observation(reader, head)))
    return reader.scripted(found, bracket.scripts)


def _by_convention(reader: Reader, family: str, arguments: list[Term]) -> tuple[str, list[Term]]:
    """Books differ on what a law's parameters are."""
    last, choose = arguments[-1], reader.reading.choose
    letter = last.data.letter if last.op == "symbol" else ""
    is_model = reader.keeps_laws and not reader.notation.declared.symbols
    if family == "Normal" and letter == r"\sigma":
        other = "variance" if is_model else "standard deviation"
        if is_model != bool(choose("spread", f"with σ in N(μ, σ) as the {other}")):
            arguments[-1] = terms.power(last, 2)
    elif family in ("Exponential", "Gamma") and is_model and letter not in ("", r"\lambda"):
        if choose(family, f"with a scale, and not a rate, in the {family.lower()} law"):
            arguments[-1] = terms.div(terms.ONE, last)
    elif family == "Geometric" and choose(family, "with the geometric law starting at 0"):
        family = "Geometric from 0"
    return family, arguments


def _the_observation(reader: Reader, head: Node) -> Term:
    observed = reader.notation.model.observed
    if len(observed) != 1 or len(observed[0].args) > 1:
        raise Unreadable(
            r"A law is not a number. Its density is written N(y \mid \mu, v).", head.span
        )
    reader.reading.says["law"] = "with a law standing for its density"
    reader.reading.is_loose = True
    return terms.symbol(observed[0].data.letter, *[terms.index(ROW)] * len(observed[0].args))


def probability(reader: Reader, run: Run) -> Term | None:
    head, bracket, notation = run.pieces[0], run.bracket, reader.notation
    letter = names.letter_of(head.base)
    if bracket is None or letter not in {*words.CHANCES, *words.DENSITIES, r"\phi"}:
        return None
    before, after = split(bracket.base.inside)
    is_standard = letter == r"\phi" and not head.scripts
    own = (letter, len(names.parts(head, notation).subscripts))
    is_named = letter in notation.functions and notation.arguments.get(own, 0) >= len(before) + len(
        after
    )
    is_asked = (
        any(notation.variable(key(x.base)) or x.kind == "relation" for x in after)
        or before[0].kind == "relation"
    )
    if (
        (is_named and not is_asked)
        or is_standard
        or not _starts_with_outcome(reader, before, after, letter)
    ):
        return None
    is_head = reader.head is not None and reader.head.pieces[0] is head
    if letter not in words.CHANCES and is_head and not is_asked:
        return None
    if (
        len(before) == 1
        and not after
        and before[0].kind != "relation"
        and notation.is_symbol(letter)
    ) and reader.reading.choose((letter, "("), f"with {letter}(…) as a product", is_loose=False):
        return None
    del run.pieces[:2]
    _, mark, under, powers = names.parts(head, replace(notation, parameters=frozenset()))
    if (below := head.script("sub")) is not None and below.base.kind == "letter" and below.scripts:
        under = [below]
    tags = [each for each in under if not notation.variable(key(each.base))]
    targets, givens = _mentions(reader, before), _mentions(reader, [*after, *tags])
    settings = [each for each in targets if _is_setting(notation, each)]
    if settings != targets and not notation.model.priors:
        targets, givens = [x for x in targets if x not in settings], [*givens, *settings]
    givens += [Term("parameters", (), mark)] if mark else []
    givens = _with_component(reader, targets, givens)
    return reader.scripted(terms.chance(targets, givens), [*powers, *bracket.scripts])


def _starts_with_outcome(
    reader: Reader, before: Sequence[Node], after: Sequence[Node], letter: str
) -> bool:
    first, notation = before[0], reader.notation
    if first.kind == "relation":
        return True
    if letter in words.CHANCES and (after or before[1:] or not notation.is_symbol(letter)):
        return first.base.kind in ("letter", "word") or bool(after)
    return first.base.kind == "letter" and notation.variable(key(first.base)) is not None


def _mentions(reader: Reader, items: Sequence[Node]) -> list[Term]:
    """A bare k stands for the event that the row's label is k."""
    found = []
    for item in items:
        last = item.pieces[-1]
        is_outcome = last.kind == "number" or (
            last.kind == "letter" and key(last) in reader.notation.outcomes
        )
        if is_outcome and all(each.kind == "word" for each in item.pieces[:-1]):
            found.append(_label_is(reader, reader.subscript(last), item))
        elif _is_any_outcome(reader, item):
            found.append(terms.equals(reader.term(item.parts[0]), terms.index("j")))
        elif item.kind == "relation" and item.parts[1].text == "=" and _is_itself(reader, item):
            found.append(mention(reader, item.parts[0]))
        else:
            term = mention(reader, item)
            is_indicator = term.op == "relation" and item.kind != "relation"
            if is_indicator and reader.reading.choose("indicator", "", is_loose=False):
                term = term.args[0]
            elif item.kind == "relation" and term.args[0].op == "relation":
                term = term.args[0] if term.args[1:] == (terms.ONE,) else term
            found.append(term)
    rows = [x.args[0] for each in found for x in reader.notation.model.randoms_in(each) if x.args]
    row = next((each for each in rows if each != terms.index(ROW)), terms.index(ROW))
    return with_runs(
        [
            each.substituted({terms.index(ROW): row}) if each.op == "relation" else each
            for each in found
        ]
    )


def _is_any_outcome(reader: Reader, item: Node) -> bool:
    """Whether z_i = z is to be read as z_i = j."""
    labels = [each.data.letter for each in reader.notation.model.labels]
    if item.kind != "relation" or not item.parts[0].scripts or item.parts[2].kind != "letter":
        return False
    is_own = key(item.parts[0].base) == key(item.parts[2]) in labels
    return is_own and bool(reader.reading.choose("outcome", "with z as the outcome j"))


def _is_itself(reader: Reader, item: Node) -> bool:
    """Whether it says only that Y = y."""
    sides = item.parts[::2]
    return (
        all(x.base.kind == "letter" for x in sides)
        and len({mention(reader, x) for x in sides}) == 1
    )


def _label_is(reader: Reader, value: Term, item: Node) -> Term:
    labels = reader.notation.model.labels
    if not labels:
        raise Unreadable(f"The model has no label that could be {item.span.quoted}.", item.span)
    rows = [terms.index(ROW) if each.free else each for each in labels[0].args]
    return terms.equals(terms.symbol(labels[0].data.letter, *rows), _case_of(reader, value))


def _case_of(reader: Reader, component: Term) -> Term:
    """The label's value for the component whose parameters have this subscript."""
    for clause in reader.notation.model.clauses:
        is_own = any(each.args == (component,) for each in clause.body.find("symbol"))
        if is_own and component.op == "number" and [x.op for x in clause.cases] == ["relation"]:
            return clause.cases[0].args[1]
    return component


def _is_setting(notation: Notation, term: Term) -> bool:
    inner = term.args[0] if term.op == "pow" else term
    if inner.op == "whole":
        return any(letter == inner.data.letter for letter, _ in notation.parameters)
    return inner.op == "parameters" or (
        inner.op == "symbol" and inner.family in notation.parameters
    )


def _with_component(reader: Reader, targets: Sequence[Term], givens: list[Term]) -> list[Term]:
    """In p(x | μ_k, σ_k), the subscript says which component is meant."""
    model, notation = reader.notation.model, reader.notation
    own = [x for each in givens if each.op != "relation" for x in each.find("symbol") if x.args]
    own = [x for x in own if x.family in notation.parameters or notation.is_group(x.data.letter)]
    groups = [each for each in own if notation.is_group(each.data.letter)]
    givens = [Term("parameters", (), x.data.mark) if x in groups else x for x in givens]
    mentioned = [
        x.data.letter for each in (*targets, *givens) for x in each.find("symbol", "whole")
    ]
    if not own or not model.labels or model.labels[0].data.letter in mentioned:
        return givens
    components = {each.args[0] for each in own}
    if len(components) > 1 or targets[0].op != "symbol":
        return givens
    label = terms.symbol(model.labels[0].data.letter, *targets[0].args[: len(model.labels[0].args)])
    return [*givens, terms.equals(label, _case_of(reader, components.pop()))]


def any_law(reader: Reader, run: Run) -> Term | None:
    """q(z): a law for the hidden variables, which the page may or may not go on to choose."""
    head, bracket, notation = run.pieces[0], run.bracket, reader.notation
    letter = names.letter_of(head.base)
    if (
        bracket is None
        or letter.split()[-1] not in words.ANY_LAWS
        or (letter, 0) in notation.parameters
    ):
        return None
    before = split(bracket.base.inside)[0]
    subject = before[0].parts[0] if before[0].kind == "relation" else before[0]
    is_outcome = subject.kind == "letter" and key(subject) in notation.outcomes
    if not notation.variable(key(subject.base)) and not is_outcome:
        return None
    del run.pieces[:2]
    targets = _mentions(reader, before)
    rows = [x for x in reader.subscripts(names.parts(head, notation).subscripts) if x.op == "index"]
    if rows and targets[0].op == "whole":
        targets = [terms.symbol(targets[0].data.letter, terms.index(ROW))]
    if rows and rows[0].data not in notation.iterations:
        targets = [each.substituted({terms.index(ROW): rows[0]}) for each in targets]
    return reader.scripted(_any_law(reader, letter, targets), bracket.scripts)


def _any_law(reader: Reader, letter: str, targets: Sequence[Term]) -> Term:
    others = [f"with {letter} as the posterior"] * 2 + [f"with {letter} as any law"]
    is_chosen = (f"{letter}(…)", 0) in reader.notation.names
    choice = reader.reading.choose(ANY_LAW, *others[: 2 + is_chosen], is_loose=not is_chosen)
    if choice in (1, 2) and not is_chosen:
        reader.reading.is_doubtful = True
    if choice in (1, 2):
        return terms.chance(targets, [OBSERVED, Term("parameters", (), (OLD, PLAIN)[choice - 1])])
    return Term(ANY_LAW, (terms.symbol(f"{letter}(…)", mark="any" * bool(choice)), *targets))


def _law_of_hidden(reader: Reader, node: Node) -> Term | None:
    """The q or the p(z | x) in a subscript or a divergence, with its argument supplied."""
    if node.base.kind != "letter":
        found = reader.term(node)
        return found if found.op in (ANY_LAW, "chance", "density") else None
    letter = names.letter_of(node.base)
    if letter in words.CHANCES and not reader.notation.is_symbol(letter):
        return terms.chance([HIDDEN], [OBSERVED, Term("parameters", (), PLAIN)])
    if letter not in words.ANY_LAWS or (letter, 0) in reader.notation.parameters:
        return None
    under = reader.subscripts(names.parts(node, reader.notation).subscripts)
    hidden = reader.notation.model.hidden
    is_row = under and under[0].op == "index" and under[0].data != "t" and len(hidden) == 1
    return _any_law(
        reader, letter, [terms.symbol(hidden[0].data.letter, under[0]) if is_row else HIDDEN]
    )


def _over(weight: Term, body: Term) -> Term:
    if weight.op == "chance":
        return terms.mean(body, weight.args[1].args)
    return Term("total", (terms.mul(weight, body), *weight.args[1:]))


def information(reader: Reader, run: Run) -> Term | None:
    """A divergence or an entropy, unless the page defines its own."""
    head, bracket = run.pieces[0], run.bracket
    if bracket is None or key(head) not in words.DIVERGENCES | words.ENTROPIES:
        return None
    items, is_entropy = bracket.base.inside.items, key(head) in words.ENTROPIES
    if len(items) != (1 if is_entropy else 2):
        return None
    if is_entropy and names.letter_of(head.base) in reader.notation.functions:
        return None
    laws = [each for item in items if (each := _law_of_hidden(reader, item))]
    if len(laws) != len(items) or any(each.op == "density" for each in laws):
        return None
    del run.pieces[:2]
    own = [x.args[0].args if x.op == "chance" else x.args[1:] for x in laws]
    named = next((each for each in own if each != (HIDDEN,)), (HIDDEN,))
    laws = [each.substituted({HIDDEN: named[0]}) for each in laws]
    logs = [terms.call("log", each) for each in laws]
    body = terms.neg(logs[0]) if is_entropy else terms.add(logs[0], terms.neg(logs[1]))
    return reader.scripted(_over(laws[0], body), bracket.scripts)


def expectation(reader: Reader, run: Run) -> Term | None:
    head, bracket = run.pieces[0], run.bracket
    letter = names.letter_of(head.base)
    if (head.base.kind, head.base.text) == ("fence", r"\langle"):
        found = _mean(reader, reader.term(head.base.inside), [], None)
        return reader.scripted(found, [each for each in run.take().scripts if each.kind != "sub"])
    if letter not in words.MEANS | words.VARIANCES or not run.pieces[1:]:
        return None
    is_marked = head.base.style in ("bb", "roman") or head.script("sub") is not None
    is_letter = head.base.kind == "letter"
    if is_letter and reader.notation.is_symbol(letter) and not head.base.style:
        return None
    if bracket is None and (letter not in words.MEANS or not is_marked):
        return None
    run.take()
    after: list[Node] = []
    scripts: Sequence[Node] = ()
    if bracket is None:
        bodies = [reader.product(run)]
    else:
        before, after = split(run.take().base.inside)
        bodies, scripts = [reader.term(each) for each in before], bracket.scripts
    givens = _mentions(reader, after)
    if (over := head.script("sup")) is not None:
        givens.append(Term("parameters", (), names.mark_of(key(over), r"\theta", reader.notation)))

    def average(body: Term) -> Term:
        return _mean(reader, body, givens, head.script("sub"))

    if letter in words.MEANS and len(bodies) == 1:
        return reader.scripted(average(bodies[0]), scripts)
    if letter in words.MEANS or len(bodies) > 2:
        raise Unreadable("An expectation is taken of one thing.", head.span)
    return reader.scripted(terms.covariance(bodies[0], bodies[-1], average), scripts)


def _mean(reader: Reader, body: Term, givens: list[Term], under: Node | None) -> Term:
    model = reader.notation.model
    if under is not None:
        under = under.inside if under.kind == "fence" else under
        if under.kind == "relation" and under.parts[1].text == "~":
            variable = mention(reader, under.parts[0])
            weight = (
                replace(reader, keeps_laws=True).term(under.parts[2])
                if under.parts[2].pieces[0].kind == "word"
                else None
            )
            if weight is not None and weight.op == "law":
                return _over(Term("density", (weight, variable)), body)
            weight = _law_of_hidden(reader, under.parts[2])
            if weight is None:
                raise Unreadable(f"The law {under.span.quoted} is not read.", under.span)
            return _over(weight.substituted({HIDDEN: variable}), body)
        if under.kind != "list" and (weight := _law_of_hidden(reader, under)):
            return _over(weight, body)
        before, after = split(under)
        settings = [
            x for x in _mentions(reader, before) if not model.randoms_in(x) and x.op != "whole"
        ]
        givens = [*givens, *_mentions(reader, after), *settings]
    is_told = any(x.op in ("whole", "run") or model.randoms_in(x) for x in givens)
    if is_told or (givens and under is None) or not model.hidden:
        return terms.mean(body, givens)
    # With no condition, it may well be the E step's.
    others = ["given the data, at the current parameters", "given the data", "under q"]
    choice = reader.reading.choose("mean", *others[: 2 + (under is not None)], is_loose=False)
    if choice == 3:
        return _over(
            _any_law(
                reader, "q", [mention(reader, joined("term", under.items[:1]))] if under else []
            ),
            body,
        )
    current = [Term("parameters", (), OLD)] * (choice == 1 and not givens)
    return terms.mean(body, [*givens, *[OBSERVED] * bool(choice), *current])
