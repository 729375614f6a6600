"""Turn LaTeX into tokens: expand macros, brace every argument, and drop what is only for looks."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from embook.derive.parsing.brackets import paired
from embook.derive.parsing.characters import GREEK, Raw
from embook.derive.parsing.macros import DEFINERS, Macro, Stream
from embook.derive.parsing.nodes import Node
from embook.derive.parsing.source import MOST_LEVELS, Span, Unreadable, too_deep
from embook.derive.parsing.words import BRACKETS, MATRICES, WORDS

MOST_DIGITS = 1000


def _table(**spellings: str) -> dict[str, str]:
    return {each: meaning for meaning, many in spellings.items() for each in many.split()}


def _as(kind: str, text: str, spellings: str) -> dict[str, tuple[str, str]]:
    return dict.fromkeys(spellings.split(), (kind, text))


_TOKENS = {
    **{sign: ("sign", sign) for sign in "+-"},
    **{mark: ("sep", mark) for mark in ",;:"},
    **{opener: ("open", opener) for opener in BRACKETS},
    **{bracket.closer: ("close", bracket.closer) for bracket in BRACKETS.values()},
    **_as("open", r"\{", r"\lbrace"),
    **_as("close", r"\}", r"\rbrace"),
    **_as("open", "[", r"\lbrack"),
    **_as("close", "]", r"\rbrack"),
    **_as("bar", "|", r"| \vert \lvert \rvert"),
    **_as("bar", r"\|", r"\| \Vert \lVert \rVert"),
    **_as("sep", "|", r"\mid"),
    **_as("sep", ":", r"\colon"),
    **_as("times", "*", r"* \cdot \times \ast \cdotp"),
    **_as("slash", "/", r"/ \div"),
    **_as("bang", "!", "!"),
    **_as("prime", "'", "'"),
    **_as("stop", ".", "."),
    **_as("over", "frac", r"\over"),
    **_as("over", "binom", r"\choose"),
    **_as("letter", "'", r"\prime"),
    **_as("letter", "*", r"\star"),
    **_as("letter", "#", "#"),
    **_as("letter", r"\top", r"\top \intercal"),
    **_as("letter", r"\dots", r"\dots \ldots \cdots \dotsc \dotsb \vdots \ddots"),
    **{sign: ("rel", sign) for sign in "=<>"},
    **_as("rel", "<", r"\lt"),
    **_as("rel", ">", r"\gt"),
    **_as("rel", "<=", r"\le \leq \leqslant \leqq"),
    **_as("rel", ">=", r"\ge \geq \geqslant \geqq"),
    **_as("rel", "!=", r"\ne \neq"),
    **_as("rel", "~", r"\sim"),
    **_as("rel", ":=", r"\coloneqq \coloneq \equiv \triangleq \doteq"),
    **_as("rel", "=:", r"\eqqcolon"),
    **_as("rel", r"\approx", r"\approx \simeq"),
    **{each: ("rel", each) for each in (r"\propto", r"\in", r"\prec", r"\preceq", r"\succ")},
    **{each: ("rel", each) for each in (r"\succeq", r"\to", r"\leftarrow", r"\gets")},
    **_as("prose", "implies", r"\Rightarrow \Longrightarrow \implies \therefore"),
    **_as("prose", "iff", r"\Leftrightarrow \Longleftrightarrow \iff"),
    **_as("prose", "for", r"\forall"),
    **_as("gap", "", r"\quad \qquad"),
}
_PAIRS = {":=": ":=", "=:": "=:", "<=": "<=", ">=": ">=", r"\not=": "!="}
_SPACES = {" ", "\\ ", "~", *_table(_=r"\, \; \: \! \> \thinspace \enspace \medspace \space")}
_UNSEEN = _SPACES | set(
    _table(
        delimiters=r"$ \[ \] \( \)",
        styles=r"\displaystyle \textstyle \scriptstyle \limits \nolimits \small \large \Large",
        layout=r"\nonumber \notag \allowbreak \strut \mathstrut \hfill \negthinspace \ensuremath",
        classes=r"\mathop \mathord \mathopen \mathclose \mathrel \mathbin \mathinner \middle",
    )
)
_UNSEEN_WITH_ARGUMENT = _table(_=r"\hspace \vspace \phantom \hphantom \vphantom \color \mspace")
_SIZE = re.compile(r"\\[bB]igg?[lrm]?")
_FONTS = _table(
    bold=r"\mathbf \boldsymbol \bm \pmb \mathbfit \symbf",
    roman=r"\mathrm \mathsf \mathtt \operatorname \mathup",
    cal=r"\mathcal \mathscr",
    bb=r"\mathbb \mathds \mathbbm \Bbb",
) | {r"\mathit": ""}
_SWITCHES = {r"\bf": "bold", r"\rm": "roman", r"\sf": "roman", r"\cal": "cal", r"\it": ""}
_TEXT = _table(_=r"\text \textrm \textnormal \textup \textit \textbf \textsf \mbox \intertext")
_ACCENTS = _table(
    hat=r"\hat \widehat",
    bar=r"\bar \overline",
    tilde=r"\tilde \widetilde",
    **{name: "\\" + name for name in ("dot", "ddot", "check", "breve", "vec", "underline")},
)
_BINARY = _table(frac=r"\frac \dfrac \tfrac \cfrac \nicefrac", binom=r"\binom \dbinom \tbinom")
_FRAMES = _table(_=r"\boxed \underbrace \overbrace \textcolor \smash \mathclap")
_CASES = ("cases", "dcases")
_LAYOUTS = _table(
    _="equation displaymath align aligned alignat alignedat flalign gather gathered split "
    "multline eqnarray subequations array"
)
_PROSE = re.compile(
    r"(where|with|at|for( all| each| every)?|if|(exactly )?when|or|and|so( that)?|then|hence|thus"
    r"|therefore|since|given|subject to|such that|s\.t\.|i\.e\.)[,:]?"
)


def tokenize(raws: Sequence[Raw], macros: Mapping[str, Macro]) -> list[Node]:
    """The tokens, with their brackets paired. Those for layout are still among them."""
    return paired(_Lexer(Stream(raws, macros)).tokens())


def synonyms() -> dict[str, str]:
    """One spelling for each command and sign of a simple formula; "" for one that is not seen."""
    marks = {x: text for x, (kind, text) in _TOKENS.items() if kind not in ("rel", "prose")}
    unseen = dict.fromkeys([*_UNSEEN, r"\left", r"\right"], "")
    unseen |= {f"\\{size}{side}": "" for size in ("big", "Big", "bigg", "Bigg") for side in "lr "}
    fonts = {x: r"\mathrm" if font == "roman" else "" for x, font in _FONTS.items()}
    commands = {x: f"\\{name}" for x, name in (_ACCENTS | _BINARY).items()}
    found = marks | unseen | fonts | dict.fromkeys(_TEXT, r"\mathrm") | commands
    return {x.strip(): text for x, text in sorted(found.items()) if x != text}


class _Lexer:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._out: list[Node] = []
        self._font, self._depth = "", 0
        self._lefts: list[int] = []  # where in the output each open \left stands
        self._environments: list[tuple[str, bool, Raw]] = []  # name, whether it has cells, start

    def tokens(self) -> list[Node]:
        while self._stream.peek():
            self._read(self._stream.take())
        for name, _, begin in self._environments:
            raise Unreadable(rf"This has no \end{{{name}}}.", begin.span)
        return [token for token in self._out if token.kind != "nothing"]

    def _emit(self, kind: str, text: str, span: Span, style: str = "") -> None:
        self._out.append(Node(kind, text, span, (), style))

    def _read(self, raw: Raw, alone: bool = False) -> None:
        """Read one item. If it is ``alone`` as an argument, it takes no neighbours with it."""
        stream, text = self._stream, raw.text
        if text in stream.macros:
            stream.push(stream.expansion(raw))
        elif text in _UNSEEN:
            pass
        elif raw.is_letter:
            self._letters(raw, alone)
        elif raw.is_digit or (text == "." and stream.peek().isdigit() and not alone):
            self._number(raw, alone)
        elif text == "{":
            self._group(raw)
        elif text in ("^", "_"):
            self._script(raw)
        elif text + stream.peek() in _PAIRS and not alone:
            self._emit("rel", _PAIRS[text + stream.peek()], raw.span.to(stream.take().span))
        elif text in _TOKENS:
            self._emit(*_TOKENS[text], raw.span)
        elif text in ("&", "\\\\", r"\cr", r"\newline"):
            self._break(raw)
        elif re.fullmatch(r"\\[A-Za-z]+", text):
            self._command(raw)
        elif text == "}":
            raise Unreadable("This “}” closes nothing.", raw.span)
        else:
            raise Unreadable(f"{raw.span.quoted} has no meaning in a formula.", raw.span)

    def _command(self, raw: Raw) -> None:
        stream, text = self._stream, raw.text
        if text in _BINARY:
            self._emit("binary", _BINARY[text], raw.span)
            self._argument(raw)
            self._argument(raw)
        elif text in _ACCENTS:
            self._emit("unary", _ACCENTS[text], raw.span)
            self._argument(raw)
        elif text == r"\sqrt":
            self._root(raw)
        elif text in _FONTS or text in _TEXT:
            self._styled(raw)
        elif text in _SWITCHES:
            self._font = _SWITCHES[text]
        elif text in (r"\left", r"\right"):
            self._sized(raw)
        elif _SIZE.fullmatch(text):
            stream.skip(".")
        elif text in (r"\begin", r"\end"):
            self._environment(raw)
        elif text in DEFINERS:
            stream.define(raw)
        else:
            self._annotation(raw)

    def _annotation(self, raw: Raw) -> None:
        stream, text = self._stream, raw.text
        if text in _UNSEEN_WITH_ARGUMENT:
            stream.skip("*")
            stream.argument(raw)
        elif text in (r"\label", r"\tag"):
            stream.skip("*")
            inside, span = stream.argument(raw)
            self._emit("label", _text(inside).strip(), span, text[1:])
        elif text in (r"\overset", r"\stackrel", r"\underset"):
            self._stacked(raw)
        elif text == r"\substack":
            inside, span = stream.argument(raw)
            self._push_group([Raw(",", x.span) if x.text == "\\\\" else x for x in inside], span)
        elif text in _FRAMES:
            self._frame(raw)
        elif text == r"\uppi":
            self._emit("letter", r"\pi", raw.span, "roman")
        elif text[1:] in WORDS - GREEK:
            self._emit("word", text[1:], raw.span, "command")
        elif text == r"\E":
            self._emit("letter", "E", raw.span, "roman")
        else:
            self._emit("letter", text, raw.span, self._font)

    def _letters(self, first: Raw, alone: bool) -> None:
        """Letters are factors, but for upright ones and a word whose backslash was forgotten."""
        run = [first]
        while not alone and Raw(self._stream.peek(), first.span).is_letter:
            run.append(self._stream.take())
        word, span = _text(run), first.span.to(run[-1].span)
        applied = self._stream.next_is("(") or self._stream.peek() in ("[", r"\left", r"\{")
        forgotten = word in ("log", "exp") or (word in WORDS and applied)
        if len(run) > 1 and (self._font == "roman" or forgotten):
            self._emit("word", word, span, self._font or "italic")
        else:
            self._out += [Node("letter", raw.text, raw.span, (), self._font) for raw in run]

    def _number(self, first: Raw, alone: bool) -> None:
        stream, run = self._stream, [first]
        while not alone and (
            _is_digit(stream.peek())
            or (stream.peek() == "." and _is_digit(stream.peek(1)) and "." not in _text(run))
        ):
            run.append(stream.take())
            if len(run) > MOST_DIGITS:
                raise Unreadable(f"A number has at most {MOST_DIGITS} digits.", first.span)
        kind = "stop" if _text(run) == "." else "number"
        font = "" if self._font == "roman" else self._font
        self._emit(kind, _text(run), first.span.to(run[-1].span), font)

    def _group(self, opener: Raw, is_argument: bool = False) -> None:
        start, font = len(self._out), self._font
        self._descend(opener)
        self._emit("lbrace", "{", opener.span)
        while not self._stream.next_is("}"):
            if not self._stream.peek():
                raise Unreadable("This “{” is never closed.", opener.span)
            self._read(self._stream.take())
        self._emit("rbrace", "}", self._stream.take().span)
        self._font, self._depth = font, self._depth - 1
        inside = [token.kind for token in self._out[start + 1 : -1][:2]]
        if not is_argument and inside in ([], ["sign"], ["rel"], ["sep"], ["times"], ["bar"]):
            self._out[start] = Node("nothing" if inside else "hint", "", opener.span)
            self._out.pop()

    def _descend(self, raw: Raw) -> None:
        self._depth += 1
        if self._depth > MOST_LEVELS:
            raise too_deep(raw.span)

    def _argument(self, owner: Raw) -> None:
        stream = self._stream
        stream.require_argument(owner)
        raw = stream.take()
        while raw.text in stream.macros:
            expansion = stream.expansion(raw)
            if len(expansion) == 1:
                stream.push(expansion)
            else:
                self._push_group(expansion, raw.span)
            raw = stream.take()
        if raw.text == "{":
            self._group(raw, is_argument=True)
        elif raw.text in ("(", "[", r"\left") or (raw.text == "-" and stream.peek().isalnum()):
            problem = f"{owner.span.quoted} takes only the next character. Put braces round it all."
            raise Unreadable(problem, owner.span.to(raw.span))
        else:
            self._descend(raw)
            self._emit("lbrace", "{", raw.span)
            self._read(raw, alone=True)
            self._emit("rbrace", "}", self._out[-1].span)
            self._depth -= 1

    def _push_group(self, inside: Sequence[Raw], span: Span) -> None:
        self._stream.push([Raw("{", span), *inside, Raw("}", span)])

    def _script(self, raw: Raw) -> None:
        stream = self._stream
        if not stream.next_is("{") and _is_digit(stream.peek()) and _is_digit(stream.peek(1)):
            problem = f"“{raw.text}” takes only one digit. Write {raw.text}{{…}} for several."
            raise Unreadable(problem, raw.span)
        self._emit("sup" if raw.text == "^" else "sub", raw.text, raw.span)
        self._argument(raw)

    def _root(self, raw: Raw) -> None:
        order = self._stream.option()
        self._emit(*(("binary", "root") if order else ("unary", "sqrt")), raw.span)
        if order:
            self._push_group(order, raw.span)
            self._argument(raw)
        self._argument(raw)

    def _styled(self, raw: Raw) -> None:
        stream = self._stream
        stream.skip("*")
        if raw.text in _TEXT or (_FONTS[raw.text] == "roman" and stream.next_is("{")):
            inside, span = stream.argument(raw)
            text = _text(inside)
            if raw.text in _TEXT or re.fullmatch(r"[A-Za-z .-]+", text):
                self._words(text, span)
                return
            self._push_group(inside, span)
        font, self._font, start = self._font, _FONTS[raw.text], len(self._out)
        self._argument(raw)
        self._font = font
        self._out[start] = replace(self._out[start], span=raw.span)

    def _words(self, text: str, span: Span) -> None:
        words = " ".join(text.split())
        if words in (",", ";", "."):
            self._emit(*_TOKENS[words], span)
        elif _PROSE.fullmatch(words.lower().lstrip(", ")):
            self._emit("prose", words.lower().strip(",: "), span)
        elif len(words) == 1 and words.isalpha():
            self._emit("letter", words, span, "roman")
        elif words:
            self._emit("word", words, span, "padded" if text != words else "roman")

    def _sized(self, raw: Raw) -> None:
        stream = self._stream
        stream.require_argument(raw)
        delimiter = stream.take()
        kind, text = _TOKENS.get(delimiter.text, ("", ""))
        if kind not in ("open", "close", "bar", "stop"):
            raise Unreadable(f"{raw.text} needs a bracket after it.", raw.span)
        span = raw.span.to(delimiter.span)
        if raw.text == r"\left":
            self._lefts.append(len(self._out))
            self._emit({"bar": "open", "stop": "nothing"}.get(kind, kind), text, span)
            return
        if not self._lefts:
            raise Unreadable(r"This \right has no \left.", span)
        left = self._out[place := self._lefts.pop()]
        if kind == "bar" and left.kind == "nothing" and stream.next_is("_"):
            self._out[place] = replace(left, kind="open")
            self._emit("close", ".", span)
        elif kind == "bar":
            self._emit("sep" if left.kind == "nothing" else "close", text, span)
        elif kind != "stop":
            self._emit(kind, text, span)
        elif left.text == "|":
            self._out[place] = replace(left, kind="sep")

    def _environment(self, raw: Raw) -> None:
        stream = self._stream
        inside, span = stream.argument(raw)
        name = _text(inside).strip().removesuffix("*")
        if raw.text == r"\end":
            if not self._environments or self._environments[-1][0] != name:
                raise Unreadable(rf"This has no \begin{{{name}}}.", span)
            if self._environments.pop()[1]:
                self._emit("end", name, span)
            return
        bracketed = bool(self._out) and self._out[-1].kind == "open"
        has_cells = name in _CASES or (name in MATRICES and (name != "array" or bracketed))
        if not has_cells and name not in _LAYOUTS:
            raise Unreadable(f"The environment “{name}” is not one that is read.", span)
        if name in ("array", "alignat", "alignedat"):
            stream.argument(raw)
        self._environments.append((name, has_cells, Raw(raw.text, span)))
        if has_cells:
            self._emit("begin", name, span)

    def _break(self, raw: Raw) -> None:
        stream = self._stream
        in_table = bool(self._environments) and self._environments[-1][1]
        if raw.text == "&":
            self._emit("cell" if in_table else "tab", "&", raw.span)
            return
        if re.match(r"\[-?[\d.]+ ?(pt|ex|em|mm|cm|in)\]", "".join(map(stream.peek, range(12)))):
            stream.option()
        self._emit("line" if in_table else "row", "", raw.span)

    def _stacked(self, raw: Raw) -> None:
        """A note on a relation, or the variables under a maximum."""
        note, span = self._stream.argument(raw)
        start = len(self._out)
        self._argument(raw)
        inside = self._out[start + 1 : -1]
        if [token.kind for token in inside] in (["rel"], ["prose"]):
            words = re.sub(r"\\(text\w*|math\w+|rm)|[{}]", "", _text(note)).strip()
            self._out[start:] = [replace(inside[0], style=words, span=span.to(inside[0].span))]
        elif raw.text == r"\underset":
            self._out[start] = Node("nothing", "", span)
            self._out.pop()
            self._push_group(note, span)
            self._script(Raw("_", span))
        else:
            raise Unreadable(f"{raw.text} is read only over a relation such as =.", span)

    def _frame(self, raw: Raw) -> None:
        """A box, a colour or a brace, whose remark is dropped and whose content is kept."""
        stream = self._stream
        if raw.text == r"\textcolor":
            stream.argument(raw)
        inside, span = stream.argument(raw)
        if raw.text.endswith("brace") and (stream.skip("_") or stream.skip("^")):
            stream.require_argument(raw)
            if stream.peek() in _TEXT or stream.peek() in _FONTS:
                stream.take()
            stream.argument(raw)
        depth, is_equation = 0, False
        for each in inside:
            depth += (each.text == "{") - (each.text == "}")
            is_equation |= not depth and _TOKENS.get(each.text, ("",))[0] == "rel"
        has_script = stream.peek() in ("^", "_")
        if is_equation or (raw.text == r"\textcolor" and not has_script):  # colour groups nothing
            stream.push(inside)
        else:
            self._push_group(inside, span)


def _is_digit(text: str) -> bool:
    return text.isascii() and text.isdigit()


def _text(raws: Sequence[Raw]) -> str:
    return "".join(" " if raw.text in _SPACES else raw.text for raw in raws)
