import json
import random

import pytest

from embook.documents import SUFFIXES, read_document
from embook.documents.document import MARK
from embook.errors import InputError


def read(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_document(path)


@pytest.mark.parametrize("suffix", [".md", ".tex"])
@pytest.mark.parametrize(
    ("opener", "closer"), [("$$", "$$"), (r"\[", r"\]"), (r"\begin{align}", r"\end{align}")]
)
def test_an_unclosed_display_is_named_and_the_rest_is_read(tmp_path, suffix, opener, closer):
    text = f"First\n\n{opener} a = b\n\nThen, with $x$,\n\n{opener} c = d {closer}\n"
    document = read(tmp_path / f"hw{suffix}", text)
    (fault,) = document.faults
    assert str(fault).endswith(f":3:1: this {opener} is never closed: {closer} is missing.")
    assert [x.place.line.number for x in document.equations] == [5, 7]


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("missing", "is not in the document's folder"),
        ("x" * 5000, "is not in the document's folder"),
        ("loop", "is not in the document's folder"),
        ("hw", "includes itself"),
        ("../secret", "outside the document's folder"),
        ("../missing", "outside the document's folder"),
        ("{outside}/secret.tex", "outside the document's folder"),
        ("link", "outside the document's folder"),
        ("up/secret", "outside the document's folder"),
    ],
    ids=lambda value: value[:20],
)
def test_an_input_stays_in_the_folder(tmp_path, name, problem):
    folder = tmp_path / "work"
    folder.mkdir()
    (tmp_path / "secret.tex").write_text("$hidden$")
    (folder / "link.tex").symlink_to(tmp_path / "secret.tex")
    (folder / "loop.tex").symlink_to(folder / "loop.tex")
    (folder / "up").symlink_to(tmp_path)
    document = read(folder / "hw.tex", f"$a$\n\\input{{{name.format(outside=tmp_path)}}}")
    (fault,) = document.faults
    assert problem in fault.message
    assert fault.place.line.number == 2
    assert [each.typed for each in document.equations] == ["a"]


def doubling(leaf):
    names = [f"\\m{chr(97 + at // 26)}{chr(97 + at % 26)}" for at in range(35)]
    pairs = zip(names, [*(name * 2 for name in names[1:]), leaf], strict=True)
    return "".join(f"\\def{name}{{{body}}}" for name, body in pairs) + f"${names[0]}$"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.docx", "", "not a kind of file"),
        ("a.md", b"%PDF-1.7", "is a PDF"),
        ("a.md", b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not a text file"),
        ("a.ipynb", '{\n"cells": [', "broken at line 2"),
        ("a.ipynb", '{"cells": [{"cell_type": "markdown", "source": [1]}]}', "not a notebook"),
        ("a.ipynb", "[" * 100_000, "not a notebook"),
        ("a.md", "a" * 500_001, "limit of 500,000 characters"),
        ("a.md", "$a$ " * 5_001, "limit of 5,000 formulas"),
        ("a.md", "$$" + "a+" * 6_000 + "$$", "limit of 10,000 characters"),
        ("a.tex", r"\def\a{" + "a" * 900 + "}$" + r"\a" * 12 + "$", "limit of 10,000 characters"),
        ("a.tex", r"\def\a{\b}\def\b{x\a} $\a$", "call itself"),
        ("a.tex", doubling("x"), "limit of 1,000,000 characters"),
        ("a.md", doubling(""), "limit of 1,000,000 characters"),
        ("a.tex", "\\[ a\n" * 100, "more than 20 parts"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, content)


def test_a_file_included_again_and_again_is_refused(tmp_path):
    for at in range(10):
        (tmp_path / f"{at}.tex").write_text(f"\\input{{{at + 1}}}" * 5 if at < 9 else "a")
    with pytest.raises(InputError, match="more than 100 files"):
        read_document(tmp_path / "0.tex")


WORDS = r"""
$ $$ \[ \] \( \) \\[ { } [ ] ` ``` ~~~ % # #1 > - --- \ \\ & _ \_ = x word é \begin{align}
\end{align} \begin{verbatim} \end{document} \begin{document} \item \newcommand \def \let \a \b
\newenvironment \input{a} \input \iffalse \fi \verb \section \emph \title \embookcode{7} <!-- -->
<code> ```{note} ```math {math}` title: \def\a{\b} \newcommand{\b}[1]{#1#1} $a=b$
"""
SPACES = ["\n", "\n", "\n\n", "\r", " ", "    ", "\t", "\x0c"]
PIECES = [*WORDS.split(), *SPACES, "\x1b", "\U000f0063", "\n$$\na\n$$\n"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_text_is_read_or_refused_and_every_place_is_true(tmp_path, suffix):
    rng, equations = random.Random(suffix), 0
    for _ in range(300):
        text = "".join(rng.choices(PIECES, k=rng.randrange(40)))
        if suffix == ".ipynb":
            text = json.dumps({"cells": [{"cell_type": "markdown", "source": text}]})
        content = bytearray(text.encode())
        if content and rng.random() < 0.1:
            content[rng.randrange(len(content))] = rng.randrange(256)
        try:
            document = read(tmp_path / f"hw{suffix}", bytes(content))
        except InputError:
            continue
        for part in document.parts:
            assert all(ord(x) - 0xF0000 < len(document.maths) for x in MARK.findall(part.text))
        for maths in document.equations:
            equations += 1
            assert len(maths.latex.places) == len(maths.latex.text)
            assert maths.place.line.text[maths.place.column - 1] in "$\\`~{>-"
            if maths.latex.text == maths.typed and "embookcode" not in maths.typed:
                typed = [f"{x.line.text}\n"[x.column - 1] for x in maths.latex.places]
                assert "".join(typed) == maths.typed
    assert equations > 100
