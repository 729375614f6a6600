"""What each index runs over, and which letter is the size of which range."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from embook.derive.stated import terms
from embook.derive.stated.model import Clause, Model
from embook.derive.stated.notation import Declarations
from embook.derive.stated.terms import ROW, Family, Term


class Ranges:
    """A range has a name. One that is all digits has that many members.

    Attributes:
        slots: For a family, the range of each subscript, where that is known.
        listed: The members of a range that are given one by one, such as 0 and 1.
        rows: The range of the observations.
    """

    def __init__(self, model: Model, declared: Declarations) -> None:
        self._model, self._declared = model, declared
        self.slots: dict[Family, list[str | None]] = {
            family: [*each.axes] for family, each in declared.symbols.items()
        }
        self.rows = ROW
        self.listed: dict[str, tuple[int, ...]] = {}
        self.ragged: set[str] = set()  # those whose size differs from row to row
        self._letters: dict[str, str] = {}
        self._outcomes: dict[str, str] = {}
        self._ends: Counter[tuple[Family, str, int]] = Counter()
        self._starts: Counter[tuple[str, float]] = Counter()
        self._sizes: dict[Family, tuple[str, int] | None] = {}
        self._found: dict[tuple[str, Term], str] = {}
        for each in model.labels:
            self._note_outcomes(each)
        for clause in (*model.clauses, *model.priors):
            self._note_clause(clause)
        for family, slots in self.slots.items():
            members = {x.args[0].data for x in model.symbols if x.family == family and x.args}
            if slots == [None] and members <= {0.0, 1.0, 2.0, 3.0, 4.0}:
                slots[0] = next((x for x, own in self.listed.items() if set(own) == members), None)
        firsts = (self.slots[x.family][0] for x in (*model.observed, *model.hidden) if x.free)
        self.rows = next(filter(None, firsts), "n" if "n" in declared.sizes else ROW)
        for each in model.events:
            self.learn(each)

    @property
    def outcomes(self) -> list[str]:
        return [*dict.fromkeys(self._outcomes.values())]

    def outcomes_of(self, label: Term) -> str | None:
        return self._outcomes.get(label.data.letter) if self._model.is_random(label) else None

    def of(self, letter: str, term: Term) -> str:
        """The range of an index, by what it is the subscript of."""
        if letter in self._declared.indices:
            return self._declared.indices[letter].range
        if (letter, term) not in self._found:
            own = next(self._uses(letter, term), None)
            if own is None:
                return self.rows if letter == ROW else self._letters.get(letter, letter)
            self._found[letter, term] = own
        return self._found[letter, term]

    def first(self, name: str) -> int:
        return 0 if self._starts[name, 0] > self._starts[name, 1] else 1

    def size(self, symbol: Family) -> tuple[str, int] | None:
        """The range that a letter is the size of, and how far beyond its last member it lies."""
        if symbol not in self._sizes:
            self._sizes[symbol] = self._size(symbol)
        return self._sizes[symbol]

    def _size(self, symbol: Family) -> tuple[str, int] | None:
        if symbol[0] in self._declared.sizes and not symbol[1]:
            return symbol[0], 0
        votes = Counter[tuple[Family, str]]()
        for (letter, own, _), count in self._ends.items():
            votes[letter, own] += count
        name = next((own for (each, own), _ in votes.most_common() if each == symbol), None)
        if name is None:
            return None
        best = next(each for (each, own), _ in votes.most_common() if own == name)
        is_usual = name == self.rows and symbol[0] in "nN" and not self._model.is_chain
        if (
            not is_usual
            and best[0].lower() != symbol[0].lower()
            and (name == self.rows or self._model.is_chain)
        ):
            return None
        shift = max(shift for each, own, shift in self._ends if (each, own) == (symbol, name))
        return name, -shift if self.first(name) == 0 and shift < 0 else 0

    def is_sized(self, name: str) -> bool:
        return any(own == name for _, own, _ in self._ends)

    def learn(self, term: Term) -> None:
        """Take note of the limits of its sums."""
        for each in term.find("sum", "product"):
            body, low, high, _ = each.args
            name, (end, shift) = self.of(each.data, body), terms.offset(high)
            if end.op == "symbol" and end.family not in self._model.families:
                is_known = name != each.data or name in self._letters.values()
                name = name if is_known else (self.size(end.family) or (name,))[0]
                self._ends[end.family, name, shift] += 1
                self.ragged.update([name] if end.args else [])
            self._sizes.clear()
            self._letters.setdefault(each.data, name)
            if low.op == "number":
                self._starts[name, low.data] += 1

    def note_name(self, name: Term, body: Term) -> None:
        """A new name's subscripts run over what they do in its formula."""
        own = self.slots.setdefault(name.family, [None] * len(name.args))
        for at, each in enumerate(name.args):
            inner = terms.offset(each)[0]
            if inner.op == "index" and (inner.data in body.free or own[at] is None):
                own[at] = self.of(inner.data, body)

    def _uses(self, letter: str, term: Term) -> Iterator[str]:
        if term.op in ("sum", "product") and term.data == letter:
            return
        wanted = terms.index(letter)
        if term.op == "symbol":
            slots = self.slots.get(term.family) or self.slots.get(
                (term.data.letter, len(term.args) - 1)
            )
            pairs = zip(term.args, slots or (), strict=False)
            yield from (name for each, name in pairs if name and terms.offset(each)[0] == wanted)
        if term.op == "relation" and wanted in term.args:
            labels = (self.outcomes_of(each) for each in term.args if each.op == "symbol")
            yield from filter(None, labels)
        for each in term.args:
            yield from self._uses(letter, each)

    def _note_outcomes(self, label: Term) -> None:
        clauses, letter = self._model.clauses_of(label), label.data.letter
        name, law = f"{letter}=", clauses[0].body
        values = {int(x) for each in clauses for x in each.body.data.values}
        if law.data.family == "Categorical":
            name = self.of(law.data.index, law.args[0]) if self._declared.symbols else name
            name = f"{letter}=" if name == law.data.index else name
        elif law.data.family != "Table":
            cases = [
                x.args for each in self._model.clauses for x in each.cases if x.op == "relation"
            ]
            values |= {
                int(b.data)
                for a, b, *_ in cases
                if a.op == "symbol" and a.family == label.family and b.op == "number"
            }
            if len(values) < 2 or law.data.family == "Bernoulli":
                values = (
                    {0, 1} if values <= {0, 1} or law.data.family == "Bernoulli" else {1, *values}
                )
            self.listed[name] = tuple(sorted(values))
        self._outcomes[letter] = name

    def _note_clause(self, clause: Clause) -> None:
        whole = terms.listed([clause.body, *clause.cases, *clause.givens, clause.target])
        ranges = {each: self.of(each, whole) for each in whole.free}
        for each, name in ranges.items():
            if " to " in name and (
                alike := [x for x in self._letters.values() if x.endswith(name[-5:])]
            ):
                ranges[each] = alike[0]
            elif " to " in name:
                self._ends[(name.rpartition(" ")[2], 0), name, 0] += 2
        if not clause.is_function and (own := clause.body.data.index):
            outcomes = self._outcomes.get(clause.target.data.letter)
            ranges[own] = outcomes or self.of(own, terms.listed([*clause.body.args, clause.target]))
        for letter, name in ranges.items():
            self._letters.setdefault(letter, name)
        for symbol in whole.find("symbol"):
            slots = self.slots.setdefault(symbol.family, [None] * len(symbol.args))
            for at, subscript in enumerate(symbol.args):
                inner = terms.offset(subscript)[0]
                run = ranges.get(inner.data, inner.data) if inner.op == "index" else None
                slots[at] = slots[at] or run or self.outcomes_of(inner)
