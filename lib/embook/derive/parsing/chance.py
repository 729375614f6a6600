"""Read laws, densities, expectations, and the conditions that indicators and cases test."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from embook.derive.formulas.laws import E, StudentT, density
from embook.derive.formulas.notation import indicator
from embook.derive.formulas.tree import ONE, ZERO, Formula
from embook.derive.parsing.names import slots
from embook.derive.parsing.nodes import Node, joined, key, written
from embook.derive.parsing.reader import Reader, Run
from embook.derive.parsing.scope import Laws
from embook.derive.parsing.source import Span, Unreadable
from embook.derive.parsing.symbols import letter_of
from embook.derive.parsing.words import ANY, LAWS, MOMENTS, Function, row

_INDICATORS = ("1", "I", r"\chi", "Ind")
_OTHERWISE = ("otherwise", "else", "o.w")


def law(reader: Reader, run: Run) -> Formula | None:
    r"""N(\mu, v) is a law, and N(y \mid \mu, v) or N(y; \mu, v) is its density."""
    head, bracket = run.first, run.bracket(1)
    if bracket is not None and _is_student(reader, head) and bracket.base.inside.kind == "list":
        entry = Function(partial(StudentT, reader.value(head.scripts[0].inside)), 2)
    elif head.kind in ("letter", "word") and head.text in LAWS and bracket is not None:
        entry = LAWS[head.text]
    else:
        return None
    inside = bracket.base.inside
    if inside.kind != "list" and (head.kind == "letter" or reader.scope.named(head)):
        return None
    marks = inside.separators.replace(";", "|")
    count = marks.find("|") + 1
    at, items = [*map(reader.value, inside.items[:count])], inside.items[count:]
    if head.text.startswith("Mult") and inside.separators[:1] == ";" and not at[0].free:
        at, items = [], inside.items  # Mult(n; p, q, r)
    is_miscounted = entry.arguments != ANY and (len(items) != entry.arguments or count > 1)
    if is_miscounted or set(marks.replace("|", "", 1)) - {","}:
        wanted = "its" if entry.arguments == ANY else entry.arguments
        problem = f"{head.span.quoted} takes {wanted} parameter(s)"
        raise Unreadable(rf"{problem}, after “y \mid” for its density at y.", bracket.span)
    readers = [reader.value_or_law if head.text == "Mixture" else reader.value] * len(items)
    if head.text in ("Truncated", "TruncatedNormal", "TN"):
        readers[-2:] = [reader.limit] * 2
        readers[0] = reader.value_or_law if head.text == "Truncated" else reader.value
    found = entry.build(*(read(item) for read, item in zip(readers, items, strict=True)))
    normal = found.args[0] if found.data == "Truncated" and len(items) == 4 else found
    if normal.data in ("Normal", "StudentT") and normal.args[-1].data == "sqrt":
        spread = items[1 if normal.data == "Normal" else -1]
        if letter_of(spread):
            what = "A normal law is written with its variance"
            what = what if normal.data == "Normal" else "A t law is written with its squared scale"
            raise Unreadable(f"{what} here.", spread.span)
    run.take(2)
    return reader.scripted(density(found, row(at)) if at else found, bracket.scripts)


def _is_student(reader: Reader, head: Node) -> bool:
    r"""t_\nu, unless that is a declared name."""
    is_t = head.base.text == "t" and [each.kind for each in head.scripts] == ["sub"]
    return is_t and not reader.scope.matches([head])


def moment(reader: Reader, run: Run) -> Formula | None:
    """An expectation, a variance or a probability."""
    head, bracket = run.first, run.bracket(1)
    base = head.base
    if base.kind not in ("letter", "word") or base.text not in (*MOMENTS, "P", "Pr"):
        return None
    is_italic = base.kind == "letter" and base.style in ("", "bold", "cal")
    if any(each.same_font or is_italic for each in reader.scope.matches([head])):
        return None
    if bracket is None:
        if is_italic:
            return None
        raise Unreadable(f"{head.span.quoted} needs brackets round its argument.", head.span)
    inside, under = bracket.base.inside, head.script("sub")
    body, given = inside.items[0], inside.parts[2:] if inside.kind == "list" else ()
    is_probability = base.text not in MOMENTS
    if is_italic and (base.text == "V" or (is_probability and body.kind != "relation")):
        return None
    if inside.separators[:1] not in ("", "|", ";") or len(head.scripts) > (under is not None):
        raise Unreadable(r"Write this as E[x], E_q[x] or E[x \mid y].", head.span.to(bracket.span))
    run.take(2)
    laws = _laws(reader, under, given, head.span.to(bracket.span))
    value = condition(reader, body) if is_probability else reader.value(body)
    label = "" if under is None or is_distributed(under.items[-1]) else written(under)
    known = written(joined("list", given)) if given else ""
    build = partial(MOMENTS.get(base.text, E), under=label, given=known)
    return reader.scripted(_averaged(build, value, laws), bracket.scripts)


def _laws(reader: Reader, under: Node | None, given: Sequence[Node], span: Span) -> Laws:
    """The laws that are written under the E, or else those declared for this way of writing it."""
    items = under.items[under.separators.find(":") + 1 :] if under else ()
    if items and all(map(is_distributed, items)):
        laws = {}
        for variable, _, distribution in (item.parts for item in items):
            if any(key(x) == key(variable) for each in given for x in each.walk()):
                raise Unreadable("The condition is on a variable whose law is written out.", span)
            with reader.binding(reader.implied_indices(variable)):
                laws[reader.value(variable)] = reader.value_or_law(distribution)
        return laws
    name = "" if under is None else key(under)
    name += "|" + key(joined("list", given)) if given else ""
    if name not in reader.scope.laws:
        wanted = under.span.text if under else ""
        wanted += f" | {joined('list', given).span.text}" if given else ""
        raise Unreadable(
            r"Nothing says which law this averages over. Write it in, as E_{z \sim "
            rf"\mathrm{{Bernoulli}}(w)}}[…], or supply its laws under “{wanted.strip()}”.",
            span,
        )
    return reader.scope.laws[name]


def is_distributed(item: Node) -> bool:
    is_tilde = item.kind == "relation" and [sign.text for sign in item.parts[1::2]] == ["~"]
    return is_tilde and item.parts[2].pieces[0].base.text in (*LAWS, "t")


def _averaged(build: partial[Formula], body: Formula, laws: Laws) -> Formula:
    """Where one law depends on another's variable, expectations are taken in turn."""
    used = [each.declarations for each in laws.values()]
    outer = {x: each for x, each in laws.items() if any(x.data in some for some in used)}
    if build.func is not E or len(outer) in (0, len(laws)):
        return build(body, laws)
    inner = {x: each for x, each in laws.items() if x not in outer}
    return _averaged(build, E(body, inner), outer)


def indicated(reader: Reader, run: Run) -> Formula | None:
    r"""1[y = 0], I(y = 0), 1_{\{y = 0\}}, [y = 0], and Kronecker's δ_{jk}."""
    head, bracket = run.first, run.bracket(1)
    if head.is_bracket and head.base.text == "[" and _is_test(head.base.inside):
        return reader.scripted(condition(reader, head.base.inside), run.take().scripts)
    if head.base.text == r"\delta" and len(slots(head)) == 2 and not reader.scope.matches([head]):
        pair = [reader.value(slot) for slot in slots(head)]
        if any(each.op == "index" for each in pair):
            rest = [script for script in run.take().scripts if script.kind != "sub"]
            return reader.scripted(indicator(*pair), rest)
    if head.base.kind not in ("letter", "number", "word") or head.base.text not in _INDICATORS:
        return None
    if not head.scripts and bracket is not None and _is_test(bracket.base.inside):
        return reader.scripted(condition(reader, bracket.base.inside), run.take(2).scripts)
    if (under := head.script("sub")) is not None:
        test = under.inside if under.kind == "fence" else under
        if _is_test(test):
            rest = [script for script in run.take().scripts if script.kind != "sub"]
            return reader.scripted(condition(reader, test), rest)
    return None


def _is_test(node: Node) -> bool:
    return all(item.kind == "relation" for item in node.items) and set(node.separators) <= {","}


def condition(reader: Reader, test: Node) -> Formula:
    """1 where the test holds, and otherwise 0."""
    if test.kind == "list" and _is_test(test):
        return Formula("mul", tuple(condition(reader, item) for item in test.items))
    left, right, equal = _comparison(reader, test)
    return indicator(left, right) if equal else ONE - indicator(left, right)


def _comparison(reader: Reader, test: Node) -> tuple[Formula, Formula, bool]:
    """Two formulas, and whether the test is that they are equal or that they differ."""
    if test.kind == "relation" and len(test.parts) == 3 and test.parts[1].text != r"\in":
        left, sign, right = (
            reader.value(test.parts[0]),
            test.parts[1].text,
            reader.value(test.parts[2]),
        )
        if sign in ("=", "!="):
            return left, right, sign == "="
        is_whole = left.op == "symbol" and left.data.domain in ("count", "binary")
        if is_whole and (sign, right) in ((">", ZERO), (">=", ONE), ("<", ONE), ("<=", ZERO)):
            return left, ZERO, "<" in sign
    problem = r"The conditions that are read are a = b, a \ne b and, for a count, y > 0."
    raise Unreadable(problem, test.span)


def cases(reader: Reader, table: Node) -> Formula:
    """Two cases, of which the second is just where the first is not."""
    rows = [row.parts for row in table.parts]
    if [len(row) for row in rows] != [2, 2]:
        raise Unreadable("Two cases are read, each as “value & condition”.", table.span)
    (one, test), (other, opposite) = rows
    left, right, equal = _comparison(reader, test)
    if key(opposite).lower().rstrip(".,") not in _OTHERWISE:
        allowed = [(left, right, not equal)]
        if left.op == "symbol" and left.data.domain == "binary" and right in (ZERO, ONE):
            allowed.append((left, ONE if right == ZERO else ZERO, equal))
        if _comparison(reader, opposite) not in allowed:
            problem = r"The second case must be just where the first is not: \text{otherwise}."
            raise Unreadable(problem, opposite.span)
    values = [reader.value(one), reader.value(other)]
    when, unless = values if equal else reversed(values)
    return indicator(left, right) * when + (ONE - indicator(left, right)) * unless
