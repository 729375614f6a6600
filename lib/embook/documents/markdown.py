"""Markdown, with what GitHub, Jekyll, Jupyter, MyST, Pandoc and Quarto add to it."""

import functools
import html
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from markdown_it import MarkdownIt
from mdit_py_plugins.front_matter import front_matter_plugin

from embook.documents import limits
from embook.documents.delimiters import DISPLAY_ENVIRONMENTS, Collector, Delimiter, Syntax, opening
from embook.documents.document import Maths
from embook.documents.traced import Line, Traced
from embook.errors import InputError

_MATHS_FENCE = re.compile(r"math|\{math\}.*")
_RAW_LATEX_FENCE = re.compile(r"\{=(?:la)?tex\}")
# The directives of MyST whose content is more Markdown.
_PROSE_FENCE = re.compile(
    r"\{(?:admonition|attention|caution|danger|error|hint|important|note|seealso|tip|warning|margin"
    r"|sidebar|dropdown|toggle|topic|card|tab-set|tab-item|exercise|solution|prf:\w+|theorem|lemma"
    r"|proof|definition|example|remark|proposition|corollary|asis|block2?)\b.*"
)
_OPTIONS = re.compile(r"(?:[ \t]*---\n.*?\n[ \t]*---\n|(?:[ \t]*:[\w-]+:[^\n]*\n)*)", re.DOTALL)
# Pandoc and MkDocs indent prose below these, where CommonMark would see code.
_INDENTS_PROSE = re.compile(r"\s*(?:\(?(?:[A-Za-z#@]|[ivx]+|\d+)[.)]\s|!!!|\?\?\?|:\s|<\w)")
_DISPLAY = re.compile(rf"\$\$(?=.*=)|\\\[|\\begin\{{{DISPLAY_ENVIRONMENTS}\}}", re.DOTALL)
_HIDDEN_OPENS = re.compile(
    r"(?P<ticks>`+)|\\[^`]|(?P<comment><!--)|<(?P<tag>script|style|pre|code)\b"
    r"|\{%-?\s*(?P<liquid>highlight|comment)\b"
)
_INCLUDE = re.compile(
    r"(?m)^[ \t]*(?:\{\{<\s*include\s+\"?([^\s\">]+)\"?\s*>\}\}|\\input\{([^{}\n]+)\})[ \t]*$"
)
_INCLUDING_FENCE = re.compile(r"""\{include\}\s*(\S+)|\{r\b.*\bchild\s*=\s*["']([^"']+)["'].*""")
_TITLE = re.compile(r"""(?m)^title:[ \t]*["']?(.*?)["']?[ \t]*$""")
_ESCAPE = re.compile(
    r"\\(?:text[a-z]*|mbox|operatorname|label)\{[^{}]*\}|&(?:lt|gt|amp);|\n[ \t]*(?:>[ \t]?)+"
    r"|\\{3,4}(?=\s)|\\\\[{}]|\\."
)
_RELATION = re.compile(r"[=<>≤≥∼]|\\(?:sim|[lg]eq?|propto|gets|leftarrow|approx|equiv)(?![a-z])")
# Markdown also writes a literal [1] as \[1\].
_MATHEMATICAL = r"[=<>^≤≥≠≈]|\\[A-Za-z]|^\s*\n"


def _unescaped(latex: Traced) -> Traced:
    """Without what was typed only to get past Markdown."""
    doubles_braces = r"\\{" in latex.text and r"\\}" in latex.text
    is_quoted = bool(latex) and latex.places[0].line.text.lstrip().startswith(">")

    def undo(found: re.Match[str]) -> str:
        text = found[0]
        if text in (r"\_", r"\*", r"\[", r"\]") or (doubles_braces and text in (r"\\{", r"\\}")):
            return text[1:]
        if text.startswith("\n") and is_quoted:
            return "\n"
        if text.startswith("\\\\\\"):
            return "\\\\"
        return html.unescape(text) if text.startswith("&") else text

    return latex.replaced(_ESCAPE, undo)


_SYNTAX = Syntax(
    opening(
        r"\]\([^()\s]{0,500}\)|\\\\\[(?=-?[\d.]+\s*[a-z]{2}\])",
        r"\$\$|\$`|\$|\{math\}`|\\\\?[(\[]",
        rf"{DISPLAY_ENVIRONMENTS}|aligned|gathered|split|cases",
    ),
    {
        "$$": Delimiter(r"\$\$", is_display=True),
        # In "$5 or $x$", the first is a price.
        "$": Delimiter(r"\$", is_display=False, must_close=False, holds=r"(?s)\A(?!\d.*[\s(-]\Z)"),
        "$`": Delimiter(r"`\$", is_display=False, must_close=False),
        "{math}`": Delimiter("`", is_display=False, must_close=False),
        r"\(": Delimiter(r"\\\)", is_display=False, must_close=False),
        r"\\(": Delimiter(r"\\\\\)", is_display=False, must_close=False),
        r"\[": Delimiter(r"\\\]", is_display=True, holds=_MATHEMATICAL),
        r"\\[": Delimiter(r"\\\\\]", is_display=True, must_close=False, holds=_MATHEMATICAL),
    },
    _unescaped,
    re.compile(r"[ \t]*(?:\{#([\w:.-]+)\}|\(([A-Za-z][\w:.-]*)\)(?=[ \t]*\n))"),
)


class _Block(NamedTuple):
    """Front matter, a fence or indented code, as positions in the text."""

    kind: str
    info: str
    whole: slice
    inside: slice
    follows: str  # the first line of the paragraph before it


@functools.cache
def _parser() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).use(front_matter_plugin)
    return parser.disable("inline")


def _blocks(text: str) -> Iterator[_Block]:
    starts = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]
    follows = ""
    for token in _parser().parse(text):
        if token.type == "inline":
            follows = token.content.partition("\n")[0]
        if token.map and token.type in ("front_matter", "fence", "code_block"):
            first, end = token.map
            lines = token.content.count("\n") + (token.type == "front_matter")
            inside = slice(starts[first + 1], starts[min(first + 1 + lines, end)])
            whole = slice(starts[first], starts[end])
            yield _Block(token.type, token.info.strip(), whole, inside, follows)


def read_markdown(source: Traced, collector: Collector) -> tuple[str, str]:
    """Its title, if it has front matter, and its prose."""
    title = ""
    front = next(_blocks(source.text), None) if source.text.startswith("---") else None
    if (
        front
        and front.kind == "front_matter"
        and re.search(r"(?m)^[\w-]+:", source.text[front.inside])
    ):
        collector.macros.define_all(source[front.inside])
        title = found[1] if (found := _TITLE.search(source.text[front.inside])) else ""
        source = source[front.whole.stop :]
    return title, _prose(source, collector, 0)


def _prose(source: Traced, collector: Collector, level: int) -> str:
    if level > limits.MOST_LEVELS:
        raise InputError(f"{source.places[0]}: nested more than {limits.MOST_LEVELS} levels deep")
    if level > 1:
        collector.files.count(source.text)  # since each level parses it again
    # A line break in front, so that a rule of dashes is not taken for front matter.
    source = (
        Traced.joined([Traced.standing_at("\n", source.places[0]), source]) if source else source
    )
    blocks = list(_blocks(source.text))
    fences = [each for each in blocks if each.kind == "fence"]
    hidden = _Stretches([*_hidden(source.text, fences)])
    indented = [x for x in blocks if x.kind == "code_block" and not _INDENTS_PROSE.match(x.follows)]
    skipped = _Stretches([*hidden.spans, *(each.whole for each in indented)])
    events: list[tuple[slice, _Block | re.Match[str]]] = [(x.whole, x) for x in fences]
    events += [
        (slice(*x.span()), x) for x in _INCLUDE.finditer(source.text) if not _within(x, fences)
    ]
    first_formula, pieces, done = len(collector.maths), [], 0
    for span, event in sorted(events, key=lambda each: each[0].start):
        if hidden.end_of(span.start) > span.start:
            continue
        pieces.append(_between(source, slice(done, span.start), skipped, collector))
        if isinstance(event, _Block):
            pieces.append(_fence(source, event, collector, level))
        else:
            pieces.append(_included(event[1] or event[2], source[span], collector, level))
        done = span.stop
    pieces.append(_between(source, slice(done, len(source)), skipped, collector))
    prose = "".join(pieces)[1:]
    read = {place.line for x in collector.maths[first_formula:] for place in x.latex.places}
    for block in indented:
        _note_if_unread(source[block.whole], read, collector)
    return prose


def _within(found: re.Match[str], fences: Sequence[_Block]) -> bool:
    at = bisect_right(fences, found.start(), key=lambda fence: fence.whole.start)
    return bool(at) and found.start() < fences[at - 1].whole.stop


def _between(source: Traced, span: slice, skipped: "_Stretches", collector: Collector) -> str:
    return collector.marked(
        source[span], _SYNTAX, lambda at: skipped.end_of(at + span.start) - span.start
    )


def _fence(source: Traced, block: _Block, collector: Collector, level: int) -> str:
    whole, inside = source[block.whole], source[block.inside]
    indent = whole.text[: min(x for x in (whole.text.find("`"), whole.text.find("~")) if x >= 0)]
    options = found[0] if (found := _OPTIONS.match(inside.text)) else ""
    if _MATHS_FENCE.fullmatch(block.info):
        marked = collector.add(whole.stripped(), inside[len(options) :], _SYNTAX, is_display=True)
        if label := re.search(r"(?:label|name):\s*(\S+)", options):
            collector.name_last(label[1])
        return f"{indent}{marked}\n"
    if _RAW_LATEX_FENCE.fullmatch(block.info):
        return _prose(inside, collector, level + 1)
    if _PROSE_FENCE.fullmatch(block.info):
        start = block.inside.start + len(options)
        body = _prose(source[start : block.inside.stop], collector, level + 1)
        head, tail = slice(block.whole.start, start), slice(block.inside.stop, block.whole.stop)
        return source.text[head] + body + source.text[tail]
    if named := _INCLUDING_FENCE.fullmatch(block.info):
        return _included(named[1] or named[2], whole, collector, level)
    return whole.text


def _included(name: str, command: Traced, collector: Collector, level: int) -> str:
    def read(source: Traced) -> Traced:
        return Traced(read_markdown(source, collector)[1], ())

    names = [name, f"{name}.tex"] if r"\input" in command.text else [name]
    return collector.files.included(names, command.stripped().places[0], read).text


def _note_if_unread(code: Traced, read: set[Line], collector: Collector) -> None:
    """A display that Markdown shows as code is not checked, which its author may not expect."""
    code = code.stripped()
    if _DISPLAY.match(code.text) and (place := code.places[0]).line not in read:
        collector.files.notes.append(f"{place}: this is indented as code, so it was not checked.")


class _Stretches:
    def __init__(self, spans: Sequence[slice]) -> None:
        self.spans = sorted(spans, key=lambda span: span.start)
        self._furthest = list(accumulate((span.stop for span in self.spans), max))

    def end_of(self, at: int) -> int:
        """The end of the stretch around a position, or else the position."""
        count = bisect_right(self.spans, at, key=lambda span: span.start)
        return max(at, self._furthest[count - 1]) if count else at


def _hidden(text: str, fences: Sequence[_Block]) -> Iterator[slice]:
    """Comments, and the code that is not in a block of its own."""
    at = 0
    fenced = _Stretches([each.whole for each in fences])
    never_closed: set[str] = set()
    while found := _HIDDEN_OPENS.search(text, at):
        start, at = found.span()
        if fenced.end_of(start) > start:
            at = fenced.end_of(start)
        elif found["ticks"]:
            closer = re.compile(rf"(?<!`){found['ticks']}(?!`)|(\n[ \t]*\n|\n[ \t>]*```)")
            closing = closer.search(text, at, at + 1_000)
            if closing and not closing[1]:
                at = closing.end()
                if not text.endswith(("$", "{math}"), 0, start):
                    yield slice(start, at)
        elif found.lastgroup:
            closers = {
                "comment": "-->",
                "tag": f"</{found['tag']}>",
                "liquid": f"end{found['liquid']}",
            }
            end = closers[found.lastgroup]
            if end not in never_closed and (last := text.find(end, at)) >= 0:
                at = last + len(end)
                yield slice(start, at)
            else:
                never_closed.add(end)


def as_kramdown_has_it(maths: Sequence[Maths]) -> list[Maths]:
    """Jekyll writes inline maths too between ``$$``, so that only a paragraph of it is displayed.

    A document is taken to be such if it sets more bare symbols in that way than it does with ``$``.
    """
    in_sentences = {at for at, each in enumerate(maths) if _is_in_sentence(each)}
    symbols = sum(not _RELATION.search(maths[at].typed) for at in in_sentences)
    if symbols <= max(1, sum(each.is_equation and not each.is_display for each in maths)):
        return list(maths)
    return [replace(x, is_display=False) if at in in_sentences else x for at, x in enumerate(maths)]


def _is_in_sentence(maths: Maths) -> bool:
    line, start = maths.place.line.text, maths.place.column - 1
    if not line.startswith("$$", start) or "\\\\" in maths.typed:
        return False
    after = line[start + 2 : start + limits.MOST_FORMULA_CHARACTERS].partition("$$")[2]
    return bool(re.search(r"\w", line[:start]) or re.search(r"\w", after))
