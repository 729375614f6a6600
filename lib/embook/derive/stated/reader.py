"""From a syntax tree to a term: arithmetic and names. Other notation is plugged in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from embook.derive.parsing.nodes import Node, joined, key
from embook.derive.parsing.source import Unreadable
from embook.derive.stated import names, terms, words
from embook.derive.stated.notation import Notation
from embook.derive.stated.readings import Reading
from embook.derive.stated.terms import DOTS, ONE, ROW, Name, Term

_COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
_TRANSPOSES = ("T", r"\top", "'", r"\intercal", r"\dagger")
_OTHERWISE = ("otherwise", "else", "o.w.", "elsewhere", "o/w")


@dataclass
class Run:
    """The factors of one term that are still to be read, and the signed terms that follow it."""

    pieces: list[Node]
    tail: list[tuple[int, Node]] = field(default_factory=list)

    def take(self) -> Node:
        return self.pieces.pop(0)

    @property
    def bracket(self) -> Node | None:
        """The second piece, if it is in brackets."""
        second = self.pieces[1] if self.pieces[1:] else None
        if second is not None and second.kind == "group" and second.inside.is_bracket:
            return second.inside
        return second if second is not None and second.is_bracket else None


Form = Callable[["Reader", Run], Term | None]


@dataclass
class Reader:
    """Attributes:
    forms: Each reads one kind of notation from the start of a run, or else leaves it alone.
    keeps_laws: Whether a law stays a law, as after ∼, and does not stand for its density.
    has_matrices: Whether the text has a matrix of all the rows, beside which y is their vector.
    head: A side that may be a new name, and so is not to be read as a product.
    """

    notation: Notation
    reading: Reading
    forms: Sequence[Form] = ()
    keeps_laws: bool = False
    head: Node | None = None
    has_matrices: bool = False

    def term(self, node: Node) -> Term:
        match node.kind:
            case "relation":
                found = self._relation(node)
            case "list":
                found = terms.listed(map(self.term, node.items))
            case _:
                found = self.added(self._signed(node))
        return found if found.span else replace(found, span=node.span)

    def added(self, tail: list[tuple[int, Node]]) -> Term:
        found: list[Term] = []
        while tail:
            sign, node = tail.pop(0)
            is_constant = (found or tail) and self._is_constant(node)
            term = self._constant(node) if is_constant else self.product(Run([*node.pieces], tail))
            term = term if term.span else replace(term, span=node.span)
            found.append(term if sign > 0 else terms.neg(term))
        return terms.add(*found)

    def product(self, run: Run, until: Callable[[Run], bool] = lambda _: False) -> Term:
        """The factors up to the end of the run, or to where ``until`` says."""
        factors: list[Term] = []
        while run.pieces and not (factors and until(run)):
            first = run.pieces[0]
            if first.kind == "times":
                run.take()
            elif first.kind == "sign":
                factors.append(terms.number(-1 if run.take().text == "-" else 1))
            elif first.kind == "slash":
                run.take()
                factors = [terms.div(terms.mul(*factors), self._denominator(run))]
            elif first.kind == "at":
                factors = [self.evaluated(terms.mul(*factors), run.take().parts)]
            else:
                factors.append(self.factor(run, follows_two=factors[-1:] == [terms.number(2)]))
        return terms.mul(*factors)

    def factor(self, run: Run, *, follows_two: bool = False) -> Term:
        first = run.pieces[0]
        found = next(filter(None, (form(self, run) for form in self.forms)), None)
        if found is None and first.base.kind in ("letter", "word"):
            found = self._pi(run, follows_two) or self.named(run.take())
        if found is None:
            found = self._piece(run.take())
        return found if found.span else replace(found, span=first.span)

    def scripted(self, term: Term, scripts: Sequence[Node]) -> Term:
        """With its powers, factorials and transposes."""
        for script in scripts:
            if script.kind == "bang":
                term = terms.call("factorial", term)
            elif script.kind == "sub":
                term = self._subscripted(term, script)
            elif key(script.inside) in _TRANSPOSES and not (
                term.op == "pow" and key(script.inside) == "'" and self._with_mark(term, script)
            ):
                is_power = key(script.inside) == "T" and (
                    self.notation.is_size("T") or self.notation.is_symbol("T")
                )
                term = Term("transpose", (term, terms.symbol("T")) if is_power else (term,))
            elif key(script.inside) in ("-T", r"-\top"):
                term = Term("transpose", (terms.power(term, -1),))
            elif (marked := self._with_mark(term, script)) is not None:
                term = marked
            else:
                term = Term("pow", (term, self.term(script.inside)))
        return term

    def named(self, piece: Node, *, is_mention: bool = False) -> Term:
        """As a mention, which is what stands in p(…), a bare letter is its whole family."""
        notation = self.notation
        letter, mark, under, powers = names.parts(piece, notation)
        if letter == r"\dots":
            return DOTS
        if piece.base.kind == "word" and not letter.replace("_", "").isalnum():
            raise Unreadable(
                f"The words {piece.span.quoted} are not read as a formula.", piece.span
            )
        is_plainly_group = letter in (r"\theta", r"\Theta", *notation.groups) or bool(mark)
        is_group = notation.is_group(letter) and not under and not self.keeps_laws
        if is_group and (is_mention or is_plainly_group):
            return self.scripted(Term("parameters", (), mark), powers)
        subscripts = self.subscripts(under)
        variable = notation.variable(letter)
        if letter == "N" and not subscripts and variable != letter:
            variable = None  # the total of the counts n_A, n_B and so on
        subscripts = self.of_a_name(letter, subscripts)
        if variable is not None and mark:  # a name, such as that of its expectation
            found: Term | None = terms.symbol(f"{variable}^{{(t)}}", *subscripts)
        elif variable is not None:
            found = self._variable(variable, subscripts, is_mention)
        elif is_mention and not subscripts and self._is_family(letter):
            found = Term("whole", (), Name(letter, mark))
        else:
            found = self._special(piece, letter, subscripts) if not mark else None
        found = found or Term("symbol", subscripts, Name(letter, mark))
        return self.scripted(replace(found, span=piece.span), powers)

    def of_a_name(self, letter: str, subscripts: tuple[Term, ...]) -> tuple[Term, ...]:
        """In γ_{z_i}(k), where γ is no parameter, z_i says only that it is of row i."""
        model, first = self.notation.model, (*subscripts, ONE)[0]
        is_model = self.keeps_laws or any(letter == each for each, _ in model.families)
        if (
            is_model
            or self.notation.variable(letter)
            or not model.is_random(first)
            or not first.args
        ):
            return subscripts
        return (*first.args, *subscripts[1:])

    def subscripts(self, under: Sequence[Node]) -> tuple[Term, ...]:
        found: list[Term] = []
        for node in under:
            term = self.subscript(node)
            if found and terms.is_label(term) and terms.is_label(found[-1]):
                term = terms.label(terms.spelt(found.pop().data) + terms.spelt(term.data))
            found.append(term)
        return tuple(found)

    def subscript(self, node: Node) -> Term:
        notation, text = self.notation, key(node)
        if node.kind == "sum":
            signed = [(sign, self.subscript(each)) for sign, each in self._signed(node)]
            return terms.add(*(each if sign > 0 else terms.neg(each) for sign, each in signed))
        if node.kind == "list" and node.separators == ":":
            return Term("run", tuple(map(self.subscript, node.items)))
        if node.kind == "scripted" and key(node.scripts[0].inside) == "'":
            return terms.index(text)
        if node.kind not in ("letter", "word"):
            return self.term(node)
        if notation.is_index(text):
            return terms.index(text)
        if notation.is_size(text):
            return terms.symbol(text)
        is_variable = text not in notation.labels and notation.variable(text) in [
            each.data.letter for each in notation.model.labels
        ]
        return self.named(node) if is_variable else terms.label(text)

    def evaluated(self, body: Term, scripts: Sequence[Node]) -> Term:
        """A bar with values to put in."""
        under = next((each.inside for each in scripts if each.kind == "sub"), None)
        settings = under.items if under is not None and len(scripts) == 1 else ()
        if not settings or any(x.kind != "relation" or x.parts[1].text != "=" for x in settings):
            raise Unreadable("Say what is given which value, as in |_{a = 1}.", scripts[0].span)
        pairs = [self.term(part) for each in settings for part in each.parts[::2]]
        return Term("at", (body, *pairs))

    def outcome(self, node: Node) -> Term:
        """The value that a label takes: j in z = j, and also in z = s_j."""
        under = node.script("sub")
        is_state = node.base.kind == "letter" and len(node.scripts) == 1 and under is not None
        letter = key(node.base)
        if is_state and not self.notation.variable(letter) and not self.notation.is_symbol(letter):
            return self.subscript(under or node)
        is_name = node.kind == "word" or (
            node.kind == "letter" and not self.notation.variable(letter)
        )
        if is_name and node.kind == "letter" and letter.islower() and len(letter) == 1:
            is_known = self.notation.is_symbol(letter) or letter in self.notation.labels
            return (
                self.subscript(node)
                if is_known or self.notation.is_size(letter)
                else terms.index(letter)
            )
        return self.subscript(node) if is_name else self.term(node)

    def _signed(self, node: Node) -> list[tuple[int, Node]]:
        """Braces do not show on the page, so they group nothing in a sum."""
        found, sign = [], 1
        for part in node.parts if node.kind == "sum" else (node,):
            if part.kind == "sign":
                sign *= -1 if part.text == "-" else 1
                continue
            found += self._unbraced(sign, part)
            sign = 1
        return found

    def _unbraced(self, sign: int, node: Node) -> list[tuple[int, Node]]:
        pieces = node.pieces
        for at, piece in enumerate(pieces):
            if piece.kind != "group" or piece.inside.kind != "sum":
                continue
            is_argument = at and pieces[at - 1].base.kind == "word"
            if is_argument or self.reading.choose(piece.span, "reading braces as brackets"):
                continue
            inner = self._signed(piece.inside)
            if inner[0][0] < 0 and at:
                continue
            inner[0] = (sign * inner[0][0], joined("term", [*pieces[:at], *inner[0][1].pieces]))
            last = joined("term", [*inner[-1][1].pieces, *pieces[at + 1 :]])
            return [*inner[:-1], *self._unbraced(inner[-1][0], last)]
        return [(sign, node)]

    def _is_constant(self, node: Node) -> bool:
        found = words.CONSTANT.fullmatch(key(node))
        letter = found["letter"] if found else None
        is_taken = letter and (self.notation.is_symbol(letter) or self.notation.is_size(letter))
        return bool(found) and not is_taken and not (letter and self.notation.is_index(letter))

    def _constant(self, node: Node) -> Term:
        return Term("constant", (), (node.span.source, node.span.start))

    def _denominator(self, run: Run) -> Term:
        def ends(run: Run) -> bool:
            return run.pieces[0].base.kind not in ("letter", "number", "fence")

        if not run.pieces:
            return ONE
        place, first = run.pieces[0].span, self.factor(run)
        if not run.pieces or ends(run):
            return first
        if self.reading.choose(place, "with only the first factor after / below the line"):
            return first
        return terms.mul(first, self.product(run, ends))

    def _relation(self, node: Node) -> Term:
        sides, signs = node.parts[::2], tuple(each.text for each in node.parts[1::2])
        if signs == (r"\in",) and sides[1].kind == "fence" and sides[1].text == r"\{":
            choices = (self.outcome(each) for each in sides[1].inside.items)
            return Term("either", tuple(terms.equals(self.term(sides[0]), x) for x in choices))
        if not set(signs) <= set(_COMPARISONS):
            raise Unreadable(f"{node.span.quoted} is not read as a condition.", node.span)
        first = self.term(sides[0])
        is_label = any(
            x.op == "symbol" and x.family == y.family
            for x in [first]
            for y in self.notation.model.labels
        )
        is_new = first.op == "symbol" and first.data.letter in self.notation.variables
        is_new = is_new and not self.notation.model.is_random(first)
        if signs[0] in ("=", "!=") and (is_label or is_new):
            return Term("relation", (first, *map(self.outcome, sides[1:])), signs)
        return Term("relation", (first, *map(self._compared, sides[1:])), signs)

    def _compared(self, node: Node) -> Term:
        is_index = node.kind == "letter" and key(node) in self.notation.indices
        is_index = is_index and not self.notation.is_size(key(node))
        return terms.index(key(node)) if is_index else self.term(node)

    def _piece(self, piece: Node) -> Term:
        base = piece.base
        match base.kind, base.text:
            case "number", _:
                found = terms.number(float(base.text))
            case "fence", "|" if (row := self._row_of_set(base.inside)) is not None:
                found = terms.summed(terms.call("one", row), "¯")
            case "fence", _ if base.text in words.BRACKETS:
                found = terms.call(words.BRACKETS[base.text], self.term(base.inside))
            case "fence" | "group", _:
                found = self.term(base.inside)
            case "command", "frac":
                found = terms.div(*map(self.term, base.parts))
            case "command", "root":
                order, inside = map(self.term, base.parts)
                found = Term("pow", (inside, terms.div(ONE, order)))
            case "command", _:
                found = terms.call(base.text, *map(self.term, base.parts))
            case "table", _:
                found = self._table(base)
            case _:
                raise Unreadable(f"{piece.span.quoted} is not read here.", piece.span)
        return self.scripted(found, piece.scripts)

    def _row_of_set(self, node: Node) -> Term | None:
        """One observation, if this is the set of them all, as D is in |D|."""
        rows = [each for each in self.notation.model.observed if len(each.args) == 1]
        is_set = key(node) in ("D", r"\mathcalD") and not self.notation.is_symbol(key(node))
        return terms.symbol(rows[0].data.letter, terms.index("¯")) if is_set and rows else None

    def _table(self, table: Node) -> Term:
        rows = [row.parts for row in table.parts]
        if "cases" in table.text:
            rows = [row if len(row) == 2 else (row[0].items or row) for row in rows]
            if any(len(row) != 2 for row in rows):
                raise Unreadable(r"Write each case as “value & \text{if } condition”.", table.span)
            pairs = [(self.term(value), self.condition(test)) for value, test in rows]
            return Term("cases", tuple(each for pair in pairs for each in pair))
        if len({len(row) for row in rows}) != 1:
            raise Unreadable("The rows of this matrix differ in length.", table.span)
        found = Term("matrix", tuple(self.term(cell) for row in rows for cell in row), len(rows))
        return terms.call("det", found) if table.text == "vmatrix" else found

    def condition(self, node: Node) -> Term:
        if key(node).lower() in _OTHERWISE:
            return ONE
        if node.kind == "list":
            parts = [self.condition(each) for each in node.items]
            return Term("either", tuple(parts)) if "∨" in node.separators else terms.mul(*parts)
        if node.kind != "relation":
            raise Unreadable(f"{node.span.quoted} is not read as a condition.", node.span)
        first = node.parts[0].pieces
        if first[1:] and key(first[0]) in ("if", "for", "when"):
            node = replace(node, parts=(joined("term", first[1:]), *node.parts[1:]))
        return self.term(node)

    def _subscripted(self, term: Term, script: Node) -> Term:
        """A bracket with values to put in, or with the place of an entry."""
        if script.inside.items[0].kind == "relation":
            return self.evaluated(term, [script])
        place = self.subscripts(names.slots(script.inside))
        if any(map(terms.is_label, place)):
            raise Unreadable(f"The subscript {script.span.quoted} is not read.", script.span)
        return terms.call("entry", term, *place)

    def _with_mark(self, term: Term, script: Node) -> Term | None:
        r"""For (\sigma^2)^{(t)}, the mark goes on the letter."""
        inner = term.args[0] if term.op == "pow" else term
        if inner.op != "symbol" or inner.data.mark:
            return None
        mark = names.mark_of(key(script.inside), inner.data.letter, self.notation)
        return term.substituted({inner: inner.marked(mark)}) if mark else None

    def _pi(self, run: Run, follows_two: bool) -> Term | None:
        piece, notation = run.pieces[0], self.notation
        if key(piece.base) != r"\pi" or names.parts(piece, notation)[1:3] != ("", []):
            return None
        known = {*notation.parameters, *notation.names, *notation.declared.symbols}
        is_number = piece.base.style == "roman" or follows_two
        if (r"\pi", 0) in known and piece.base.style != "roman":
            other = "with π as the parameter" if is_number else "with π as 3.14…"
            is_number ^= bool(self.reading.choose((r"\pi", follows_two), other, is_loose=False))
        elif not self.keeps_laws and self.head is not piece:
            is_number = True
        return self.scripted(terms.number(math.pi), run.take().scripts) if is_number else None

    def _is_family(self, letter: str) -> bool:
        families = {*self.notation.model.families, *self.notation.declared.symbols}
        return (letter, 0) not in families and any(letter == each for each, _ in families)

    def _variable(self, letter: str, subscripts: tuple[Term, ...], is_mention: bool) -> Term | None:
        """A label may be written as indicators, and an observation may go without its index."""
        model = self.notation.model
        arities = model.arities.get(letter, {len(subscripts)})
        if subscripts and subscripts[-1].op == "run":
            ends = (terms.symbol(letter, *subscripts[:-1], end) for end in subscripts[-1].args)
            return Term("run", tuple(ends))
        label = next((each for each in model.labels if each.data.letter == letter), None)
        own = terms.symbol(letter, *subscripts)
        if label is not None and len(subscripts) == len(label.args) + 1:
            return terms.equals(terms.symbol(letter, *subscripts[:-1]), subscripts[-1])
        outcomes = [(terms.index(each),) for each in self.notation.outcomes]
        if label is not None and len(label.args) == 1 and subscripts in outcomes:
            return terms.equals(terms.symbol(letter, terms.index(ROW)), subscripts[0])
        if model.is_random(own) or len(subscripts) >= max(arities):
            return own
        has_rows = any(x.data.letter == letter and x.free for x in model.variables)
        if is_mention and (subscripts or not has_rows or not self.is_of_one_row()):
            return Term("whole", subscripts, Name(letter))
        is_row = has_rows and len(subscripts) == max(arities) - 1
        if (
            is_row
            and not subscripts
            and self.has_matrices
            and self.reading.choose("stacked", "as one row", is_loose=False) == 0
        ):
            return _all_rows(letter)
        return terms.symbol(letter, terms.index(ROW), *subscripts) if is_row else None

    def is_of_one_row(self) -> bool:
        return bool(self.reading.choose("row", "for one observation", is_loose=False))

    def _special(self, piece: Node, letter: str, subscripts: tuple[Term, ...]) -> Term | None:
        notation, family = self.notation, (letter, len(subscripts))
        declared = notation.declared.symbols.get(family)
        if declared is not None and declared.domain == "identity":
            return Term("identity", (terms.symbol(declared.shape[0] or "1"),))
        if declared or family in notation.names or family in notation.model.families:
            return None
        if letter == r"\infty":
            return terms.number(math.inf)
        if self.head is not None and self.head.pieces[0] is piece:
            return None
        if family == ("e", 0):
            return terms.number(math.e)
        if letter in ("I", r"\mathbbI") and len(subscripts) < 2 and not notation.is_symbol("I"):
            sizes = [terms.symbol(key(x)) for x in names.parts(piece, notation).subscripts]
            return (
                Term("identity", tuple(sizes))
                if not sizes or not key(piece)[-1].isdigit()
                else None
            )
        rows = (letter, 1) if (letter, 1) in notation.names else (letter.lower(), 1)
        is_covariate = rows in notation.model.families - notation.parameters
        if (
            not subscripts
            and self.has_matrices
            and (is_covariate or rows == (letter, 1) in notation.names)
        ):
            return _all_rows(rows[0])
        plain = letter.removeprefix(r"\bar ")
        plain = notation.variable(plain) or plain
        whole = (plain, len(subscripts) + 1)
        is_data = whole in notation.model.families - notation.parameters
        is_data |= any(each.family == whole for each in notation.model.observed)
        if letter.startswith(r"\bar ") and is_data:
            member = terms.symbol(plain, *subscripts, terms.index("¯"))
            return terms.div(
                terms.summed(member, "¯"), terms.summed(terms.call("one", member), "¯")
            )
        return None


def _all_rows(letter: str) -> Term:
    return Term("rows", (terms.symbol(letter, terms.index("¯")),), "¯")
