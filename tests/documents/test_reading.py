import json

import pytest

from embook.documents import read_document
from embook.documents.document import with_marks_filled


@pytest.fixture
def read(tmp_path):
    def read(text, name="hw.md"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_document(tmp_path / name)

    return read


def found(document):
    """Each equation, with $ in front of an inline one."""
    assert document.faults == []
    return [
        ("" if x.is_display else "$") + " ".join(x.latex.text.split()) for x in document.equations
    ]


@pytest.mark.parametrize("name", ["hw.md", "hw.Rmd", "hw.qmd", "hw.tex"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("So $a$, and $$b = c$$ and \\(d\\).", ["$a", "b = c", "$d"]),
        ("\\[\na = b\n\\]", ["a = b"]),
        (
            "\\begin{align}\na &= b \\\\[2pt]\n&= c\n\\end{align}",
            [r"\begin{align} a &= b \\[2pt] &= c \end{align}"],
        ),
        ("$$\na\n=\nb\n- c\n+ d\n\n    = e\n$$", ["a = b - c + d = e"]),
        (r"It costs \$5, or $a \text{ if $b$}$.", [r"$a \text{ if $b$}"]),
        ("$a$$b$", ["$a", "$b"]),
        (r"\newcommand{\s}[2][i]{\sum_#1 #2} $$\s{x} = \s[j]y$$", [r"\sum_i x = \sum_j y"]),
        (r"$\def\a{\alpha}\def\f#1#2{#2/#1}$ $$\f\a{b} \f{x}{\a}$$", [r"b/\alpha \alpha/x"]),
        (r"\def\t#1{\theta#1} $\t{x}$", [r"$\theta x"]),
        (r"\DeclareMathOperator*{\am}{arg\,max} $\am_t$", [r"$\operatorname*{arg\,max}_t"]),
        (r"\DeclarePairedDelimiter\abs{|}{|} $\abs*{x}$", [r"$\left| x \right|"]),
        (r"\let\old\vec \renewcommand{\vec}[1]{\old{#1}} $\vec x$", [r"$\vec{x}"]),
        (r"\def\b#1{[#1]} \def\c{\b} $\c{x}$", ["$[x]"]),
        (r"\newcommand{\m}{1} $\m$ \renewcommand{\m}{2} \providecommand{\m}{3} $\m$", ["$1", "$2"]),
        (r"\NewDocumentCommand{\E}{O{q} m}{E_#1[#2]} $\E{x}$", ["$E_q[x]"]),
    ],
)
def test_what_every_format_shares(read, name, text, expected):
    assert found(read(text, name)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("```{r}\nd$x <- d$y\n$$a = b$$\n```\n$c$", ["$c"]),
        ("- item\n\n  ~~~\n  $$a = b$$\n  ~~~\n", []),
        ("Use `d$x` and ``d$y`` for $a$.", ["$a"]),
        ("<!-- $$a = b$$\n\n```math\nc\n```\n--> $d$", ["$d"]),
        ("<script>$('a').b($)</script>\n{% highlight r %}\na$b$c\n{% endhighlight %}", []),
        ("It is $5 or $6, or $x$. See \\[1\\].", ["$x"]),
        (r"$$x\_i^\* = \\{a \\} \\\\ \text{a\_b} &lt; c$$", [r"x_i^* = \{a \} \\ \text{a\_b} < c"]),
        ("\\\\(a\\\\) and \\\\[b = c\\\\]", ["$a", "b = c"]),
        ("```math\na = b\n```\nand $`c`$, {math}`d`", ["a = b", "$c", "$d"]),
        ("````{note}\n:class: a\n$b$\n```{math}\n:label: e\nc = d\n```\n````", ["$b", "c = d"]),
        ("> $$\n> a\n> = b\n> $$", ["a = b"]),
        ("$$\na\n> b\n$$", ["a > b"]),
        ("(a) First.\n\n    $$a = b$$\n", ["a = b"]),
        ("---\ntitle: $x$\nheader-includes:\n- \\def\\a{b}\n---\n$\\a$", ["$b"]),
        ("---\n$$a = b$$\n\n---\n", ["a = b"]),
        ("Let $$x$$ and $$y$$ have $$x = y$$:\n\n$$a = b$$", ["$x", "$y", "$x = y", "a = b"]),
        ("The update is $$a = b$$ and then $$c = d$$.", ["a = b", "c = d"]),
    ],
)
def test_markdown(read, text, expected):
    assert found(read(text)) == expected


def test_a_display_that_is_indented_as_code_is_not_passed_over_in_silence(read):
    document = read("Code:\n\n    $$a = b$$\n")
    assert found(document) == []
    assert "hw.md:3:5: this is indented as code" in document.notes[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("% $$a$$\n50\\% $b % c$\n$", ["$b"]),
        ("\\begin{verbatim}\n$$a % \\end{verbatim} \\verb|$| $b$", ["$b"]),
        (r"\iffalse $a$ \ifx $b$ \fi $c$ \else $d$ \fi \begin{comment}$e$\end{comment}", ["$d"]),
        (
            r"\def\be{\begin{equation}}\def\ee{\end{equation}} \be a \ee",
            [r"\begin{equation} a \end{equation}"],
        ),
        (r"\newenvironment{eq}{\[}{\]} \begin{eq} a \end{eq}", ["a"]),
        (r"\newcommand{\x}{$a$} \url{b%c} $d$ \end{document} $e$", ["$d"]),
        ("\\[ a + b = 1 % assume\n\\]", ["a + b = 1 % assume"]),
    ],
)
def test_latex(read, text, expected):
    assert found(read(text, "hw.tex")) == expected


def test_latex_prose_becomes_markdown(read):
    text = r"""\documentclass{article}\title{Caf\'e}\begin{document}\maketitle
    \section{The $E$ step} An \emph{easy} *one*. \begin{itemize}\item First\end{itemize}
    \end{document}"""
    document = read(text, "hw.tex")
    prose = with_marks_filled(document.parts[0].text, lambda at: document.maths[at].typed)
    assert document.title == "Café"
    assert prose.split() == ["##", "The", "E", "step", "An", "*easy*", r"\*one\*.", "-", "First"]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_place_is_where_it_was_typed(tmp_path, encoding, ending):
    text = "Une dérivée à vérifier.\n\\def\\m#1{\\mu_#1}\n\n- $$\n  a\\_i = \\m{k} + z\n  $$\n"
    (tmp_path / "hw.md").write_bytes(text.replace("\n", ending).encode(encoding))
    document = read_document(tmp_path / "hw.md")
    (maths,) = document.equations
    places = {x: maths.latex.places[maths.latex.text.index(x)] for x in ("i", r"\mu", "k", "z")}
    assert str(maths.place).endswith("hw.md:4:3")
    assert [(x.line.number, x.column) for x in places.values()] == [
        (5, 6),
        (5, 10),
        (5, 13),
        (5, 18),
    ]
    assert maths.typed == r"a\_i = \m{k} + z"
    assert "dérivée" in document.parts[0].text
    assert bool(document.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("split", [lambda x: x, lambda x: x.splitlines(keepends=True), list])
def test_a_notebook_knows_its_cells_and_its_lines(read, tmp_path, indent, split):
    cells = [
        {"cell_type": "markdown", "source": split("$\\def\\a{b}$")},
        {"cell_type": "code", "source": split("open('ran', 'w')  # $x$"), "outputs": []},
        {
            "cell_type": "markdown",
            "metadata": {"source": "a"},
            "source": split("é\n\nSo ¶$$\\a = c$$"),
        },
        {"cell_type": "code", "source": split("%%latex\n$$d = e$$")},
    ]
    text = json.dumps({"cells": cells}, indent=indent, ensure_ascii=False)
    document = read(text, "hw.ipynb")
    line = document.equations[0].place.line
    assert found(document) == ["b = c", "d = e"]
    assert str(document.equations[0].place).endswith("hw.ipynb:cell 3:3:5")
    assert "S" in text.split("\n")[line.number - 1]
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("hw.tex", r"\input{parts/a}"),
        ("hw.tex", r"\input parts/a.tex "),
        ("hw.qmd", "{{< include parts/a.tex >}}"),
        ("hw.Rmd", "```{r, child='parts/a.tex'}\n```"),
    ],
)
def test_an_included_file_is_read_in_its_place(read, tmp_path, name, command):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/a.tex").write_text("\\def\\c{d}\n$b$")
    document = read(f"$a$\n{command}\n$\\c$", name)
    assert found(document) == ["$a", "$b", "$d"]
    assert str(document.equations[1].place).endswith("a.tex:2:1")


def test_the_macros_of_a_package_beside_it_are_learnt(read, tmp_path):
    (tmp_path / "mine.sty").write_text(r"\newcommand{\a}{b}")
    assert found(read(r"\usepackage{amsmath,mine} $\a$", "hw.tex")) == ["$b"]
