"""Respell text in a program's manner, such as ``n/(2*theta)`` or ``y[i]**2``, as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache

from embook.derive.parsing.characters import GREEK, Raw, spelt
from embook.derive.parsing.nodes import written
from embook.derive.parsing.scope import Scope
from embook.derive.parsing.source import MOST_LEVELS, Span, Unreadable, too_deep
from embook.derive.parsing.words import WORDS

_LONGEST_WORD = 60
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SYNONYMS = {
    "Sum": "sum",
    "Product": "prod",
    "product": "prod",
    "Derivative": "diff",
    "diff": "diff",
}
_OPERATORS = {"==": "=", "!=": r"\ne", "@": r"\cdot", "~": r"\sim", ".T": r"^\top"}
_ACCENT = re.compile(r"\\(hat|bar|tilde) (\S+)")


def is_plain(text: str) -> bool:
    return not re.search(r"[\\{}$]", text)


def spellings(scope: Scope) -> dict[str, set[str]]:
    r"""The words for each declared name: theta_hat, hat_theta and thetahat for \hat\theta."""
    words: dict[str, set[str]] = {}
    for pattern in scope.patterns:
        latex = " ".join(map(written, (pattern.head or pattern).pieces))
        latex = re.sub(r"_\{#\}|\^\{\( ?#\)\}", "", latex)
        bare = re.sub(r"\\(boldsymbol|mathrm|mathcal|text)\b", "", latex).replace("*", "star")
        for order in (r"\2_\1", r"\1_\2"):
            word = re.sub(r"[\\{} ]", "", _ACCENT.sub(order, re.sub(r"([_^])", r" \1", bare)))
            word = word.replace("^", "_")
            is_square = word.endswith("_2") and "^" in bare  # sigma2, but not sigma_2
            for each in {word.replace("_", ""), "" if is_square else word}:
                if len(each) > 1 and _WORD.fullmatch(each):
                    words.setdefault(each, set()).add(latex)
    return words


def word_as_latex(word: str, span: Span, names: dict[str, set[str]]) -> str | None:
    """A declared name or a Greek letter, if the word is one."""
    if len(names.get(word, ())) > 1:
        raise Unreadable(f"“{word}” could be {' or '.join(sorted(names[word]))}.", span)
    if word in names:
        (latex,) = names[word]
        return latex
    return "\\" + word if word in GREEK else None


def respelled(raws: Sequence[Raw], scope: Scope) -> list[Raw]:
    return _Speller(raws, scope).until("")


class _Speller:
    def __init__(self, raws: Sequence[Raw], scope: Scope) -> None:
        self._raws, self._scope, self._names = raws, scope, spellings(scope)
        # One character for each raw token, so that patterns can be matched across them.
        self._text = "".join(raw.text if len(raw.text) == 1 else "\\" for raw in raws)
        self._place = self._depth = 0
        self._is_known, self._is_number = cache(self._begins_name), cache(self._is_symbol)

    def until(self, closer: str) -> list[Raw]:
        out: list[Raw] = []
        while self._place < len(self._raws) and not (closer and self._at(closer)):
            out += self._item()
        return out

    def _at(self, *texts: str) -> bool:
        return self._text.startswith(texts, self._place)

    def _take(self, count: int = 1) -> Span:
        self._place += count
        return self._raws[self._place - count].span.to(self._raws[self._place - 1].span)

    def _copy(self, count: int = 1) -> list[Raw]:
        self._take(count)
        return list(self._raws[self._place - count : self._place])

    def _item(self) -> list[Raw]:
        self._depth += 1
        if self._depth > MOST_LEVELS + 1:
            raise too_deep(self._raws[self._place].span)
        found = self._next()
        self._depth -= 1
        return found

    def _next(self) -> list[Raw]:
        if self._at("**", "^") and not self._at("^{", "^*"):
            return self._power()
        for operator, latex in _OPERATORS.items():
            if self._at(operator):
                return spelt(latex + " ", self._take(len(operator)))
        if self._at("(", "["):
            return self._bracket()
        if self._at("_") and not self._at("_{"):
            return self._subscript()
        if number := _NUMBER.match(self._text, self._place):
            return self._number(number)
        if word := _WORD.match(self._text, self._place):
            return self._word(word[0])
        is_greek = self._raws[self._place].text[1:] in GREEK
        out = self._copy()
        return out + self._index(out[0].text) if is_greek else out

    def _bracket(self) -> list[Raw]:
        opener = self._copy()
        inside = self.until(")" if opener[0].text == "(" else "]")
        if self._place == len(self._raws):
            raise Unreadable(f"This “{opener[0].text}” is never closed.", opener[0].span)
        return [*opener, *inside, *self._copy()]

    def _number(self, found: re.Match[str]) -> list[Raw]:
        if not found[2]:
            return self._copy(len(found[0].rstrip(".")))
        span = self._take(len(found[0]))
        if self._scope.named(self._scope.tree(found[2][0])):
            raise Unreadable(f"“{found[2][0]}” is a symbol, so write * or 10**.", span)
        return spelt(rf"({found[1].rstrip('.')} \cdot 10^{{{found[2][1:]}}})", span)

    def _word(self, whole: str) -> list[Raw]:
        """The longest start of the word that names something, or else its first letter."""
        if len(whole) > _LONGEST_WORD:
            raise Unreadable(f"A word has at most {_LONGEST_WORD} letters.", self._take(len(whole)))
        parts = whole.split("_")
        starts = ["_".join(parts[:count]) for count in range(min(len(parts), 4), 0, -1)]
        letters = re.split(r"\d", parts[0])[0]
        for word in dict.fromkeys([*starts, letters]):
            span = self._raws[self._place].span.to(self._raws[self._place + len(word) - 1].span)
            if (latex := self._latex(word, span)) is not None:
                self._take(len(word))
                return spelt(f"{{{latex}}}", span) + self._index(latex)
        known = all(self._is_known(letter) or letter == "e" for letter in letters)
        if len(letters) > 1 and not known:
            span = self._take(len(letters))
            return spelt(rf"\operatorname{{{letters}}}", span)
        out = self._copy()
        return [*out, *self._index(out[0].text), Raw(" ", out[0].span)]

    def _latex(self, word: str, span: Span) -> str | None:
        is_called = self._text.startswith(("(", "["), self._place + len(word))
        is_function = word in WORDS - GREEK or word in _SYNONYMS
        if word not in self._names and is_function and (is_called or word in ("log", "ln", "exp")):
            return rf"\operatorname{{{_SYNONYMS.get(word, word)}}}"
        if word == "gamma" and word not in self._names and is_called:
            return r"\Gamma"
        latex = word_as_latex(word, span, self._names)
        is_product = word.isalpha() and all(self._is_number(letter) for letter in word)
        if latex is not None and is_product:
            problem = f"“{word}” could be {latex} or a product. Write {latex}, or use *."
            raise Unreadable(problem, span)
        return latex

    def _begins_name(self, letter: str) -> bool:
        return bool(self._scope.starting(self._scope.tree(letter)))

    def _is_symbol(self, letter: str) -> bool:
        return any(each.op == "symbol" for each in self._scope.named(self._scope.tree(letter)))

    def _is_family(self, latex: str) -> bool:
        return bool(self._scope.families(self._scope.tree(latex)))

    def _index(self, latex: str) -> list[Raw]:
        """The [i, j] after a family."""
        if not self._at("[") or not self._is_family(latex):
            return []
        opener, *inside, closer = self._bracket()
        while self._at("["):  # w[i][j]
            second, *more, closer = self._bracket()
            inside += [Raw(",", second.span), *more]
        return [*spelt("_{", opener.span), *inside, Raw("}", closer.span)]

    def _subscript(self) -> list[Raw]:
        mark = self._copy()
        if self._at("("):
            opener, *inside, closer = self._bracket()
            return [*mark, Raw("{", opener.span), *inside, Raw("}", closer.span)]
        found = re.compile(r"[A-Za-z0-9]+").match(self._text, self._place)
        if found is None or self._text.startswith("_", found.end()):  # w_iy_i
            return mark + (self._copy() if found else [])
        inside = self._copy(len(found[0]))
        if found[0] in GREEK:
            inside = spelt("\\" + found[0], inside[0].span.to(inside[-1].span))
        spaced = [each for raw in inside for each in (raw, Raw(" ", raw.span))]
        inside = inside if found[0].isdigit() else spaced
        return [*mark, Raw("{", inside[0].span), *inside, Raw("}", inside[-1].span)]

    def _power(self) -> list[Raw]:
        is_caret = self._at("^")
        mark = self._take(1 if is_caret else 2)
        self._skip_spaces()
        out = self._copy() if self._at("-", "+") else []
        start = self._place - len(out)
        self._skip_spaces()
        if self._place == len(self._raws):
            raise Unreadable(f"Something must follow {mark.quoted}.", mark)
        is_bracket, is_name = self._at("("), not _NUMBER.match(self._text, self._place)
        operand = self._item()
        out += operand[1:-1] if is_bracket and not is_caret and not out else operand
        if is_name and not is_bracket:
            if self._at("_") and not self._scope.named(self._scope.tree(_latex_of(operand))):
                out += self._item()
            if self._at("(") and any(raw.text in (r"\operatorname", r"\Gamma") for raw in operand):
                out += self._item()
        span = self._raws[start].span.to(self._raws[self._place - 1].span)
        runs_on = re.compile(r"[A-Za-z\\(]").match(self._text, self._place)
        if runs_on and not is_bracket and (not is_caret or out[0].text in "+-"):
            raise Unreadable("It is not clear where the exponent ends. Use brackets or *.", span)
        if re.compile(r" ?(\*\*|\^)").match(self._text, self._place):
            self._skip_spaces()
            out += self._item()
        return [Raw("^", mark), Raw("{", span), *out, Raw("}", span)]

    def _skip_spaces(self) -> None:
        while self._at(" "):
            self._take()


def _latex_of(raws: Sequence[Raw]) -> str:
    return " ".join(raw.text for raw in raws)
