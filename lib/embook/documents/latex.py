"""A LaTeX file, with the files that it includes."""

import re

from embook.documents.delimiters import DISPLAY_ENVIRONMENTS, Collector, Delimiter, Syntax, opening
from embook.documents.files import file_beside
from embook.documents.latex_prose import as_markdown
from embook.documents.macros import DEFINER, Macros
from embook.documents.traced import Traced

_CODE = r"verbatim\*?|Verbatim|lstlisting|minted|alltt|Sinput|Soutput|Highlighting"
_SET_ASIDE = re.compile(
    rf"(?P<comment>%)|\\begin\{{(?P<environment>{_CODE}|comment)\}}|(?P<unused>\\iffalse\b)"
    r"|\\(?:verb\*?|lstinline)(?P<fence>[^\sA-Za-z\[{])|(?P<address>\\(?:url|href)\{[^{}\n]*\})"
    r"|\\(?:input|include|subfile)(?:\s*\{(?P<file>[^{}#\n]*)\}|[ \t]+(?P<bare>[\w./-]+))"
    r"|\\usepackage\s*\{(?P<packages>[^{}]{1,500})\}|\\."
)
_SPECIAL_IN_ADDRESS = re.compile(r"(?<!\\)[%$]")
_CONDITIONAL = re.compile(r"\\(if(?!f\b|thenelse\b)[a-z@]*|fi|else)\b")
_DISPLAY_SIGN = re.compile(rf"\\(?:begin|end)\s*\{{{DISPLAY_ENVIRONMENTS}\}}|(?<!\\)\\[\[\]]|\$\$")
_SYNTAX = Syntax(
    opening(r"%[^\n]*", r"\$\$|\$|\\[(\[]|\\begin\{math\}", DISPLAY_ENVIRONMENTS),
    {
        "$$": Delimiter(r"\$\$", is_display=True),
        "$": Delimiter(r"\$", is_display=False),
        r"\(": Delimiter(r"\\\)", is_display=False),
        r"\[": Delimiter(r"\\\]", is_display=True),
        r"\begin{math}": Delimiter(r"\\end\{math\}", is_display=False),
    },
    unescaped=lambda latex: latex,
)
_NOTE_TO_CHECKER = re.compile(r"%\s*assume\b[^$\\\n]*")


def read_latex(source: Traced, collector: Collector, *, with_prose: bool) -> tuple[str, str]:
    """Its title, and its prose as Markdown."""
    code: list[str] = []
    source = _prepared(source, collector, code)
    if (end := source.text.find(r"\end{document}")) >= 0:
        source = source[:end]
    marked = collector.marked(_with_displays_spelt_out(source), _SYNTAX)
    return as_markdown(marked, code) if with_prose else ("", "")


def _prepared(source: Traced, collector: Collector, code: list[str]) -> Traced:
    r"""With its files included and its comments left out. Code is moved to the list, and
    ``\embookcode{n}`` stands for it."""
    files, text, pieces, at, done = collector.files, source.text, [], 0, 0

    def include(names: list[str]) -> Traced:
        return files.included(names, place, lambda inner: _prepared(inner, collector, code))

    while found := _SET_ASIDE.search(text, at):
        start, at = found.span()
        place, new = source.places[start], source[:0]
        if found["comment"]:
            at = _comment_end(text, start)
            if note := _NOTE_TO_CHECKER.fullmatch(text[start:at]):
                new = source[start : note.end() + start]
        elif found["address"]:
            new = source[start:at].replaced(_SPECIAL_IN_ADDRESS, lambda sign: f"\\{sign[0]}")
        elif found["unused"]:
            at = _conditional_end(text, at)
        elif found["environment"] or found["fence"]:
            closer = found["fence"] or rf"\end{{{found['environment']}}}"
            end = text.find(closer, at)
            if end < 0:
                files.fault(place, f"this {found[0]} is never closed: {closer} is missing.")
                continue
            if found["environment"] != "comment":
                code.append(text[at:end])
                new = Traced.standing_at(rf"\embookcode{{{len(code) - 1}}}", place)
            at = end + len(closer)
        elif name := (found["file"] or found["bare"] or "").strip().strip('"'):
            new = include([name] if name.endswith(".tex") else [f"{name}.tex", name])
        elif found["packages"]:
            for package in found["packages"].split(","):
                if file_beside(files.path, f"{package.strip()}.sty"):
                    collector.macros.define_all(include([f"{package.strip()}.sty"]))
        else:
            continue
        pieces += [source[done:start], new]
        done = at
    return Traced.joined([*pieces, source[done:]])


def _comment_end(text: str, start: int) -> int:
    """A comment on a line of its own takes its line break with it, or it would leave a blank."""
    end = text.index("\n", start)
    is_alone = not text[text.rfind("\n", 0, start) + 1 : start].strip()
    return end + 1 if is_alone and not _NOTE_TO_CHECKER.match(text, start) else end


def _conditional_end(text: str, start: int) -> int:
    depth = 1
    for found in _CONDITIONAL.finditer(text, start):
        depth += found[1].startswith("if") - (found[1] == "fi")
        if not depth or (depth == 1 and found[1] == "else"):
            return found.end()
    return len(text)


def _with_displays_spelt_out(source: Traced) -> Traced:
    r"""With shorthands such as ``\be`` and ``\ee`` expanded, so that their displays are found."""
    if not re.search(DEFINER, source.text):
        return source
    macros = Macros()
    macros.define_all(source)
    shorthands = {name for name, x in macros.defined.items() if _DISPLAY_SIGN.search(x.body)}
    return macros.expanded(source, only=shorthands) if shorthands else source
