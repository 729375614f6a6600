import json

import pytest

from embook.errors import InputError
from embook.publish.book import Book
from embook.publish.displayed import displays
from embook.publish.page import Page
from embook.publish.starting.importing import import_write_up

MARKDOWN = r"""
\newcommand{\twice}[1]{2 #1}

1. First, as [the notes](notes.html) say, $$a + a = \twice{a}$$ and so
$$
\twice{a} + a
= 3 a
$$

![A plot](missing.png)
"""
CHUNKS = "\n```{r setup, echo=FALSE}\nd$x <- 1\n```\n\n::: {.callout-note}\nDone.\n:::\n\n---\n"
LATEX = r"""\documentclass{article}
\newcommand{\twice}[1]{2 #1}
\begin{document}
\section{First} See [a_b = <c>], \[ a + a = \twice{a} \] and so
$$ \twice{a} + a = 3 a $$
\end{document}
"""
IN_R = {
    "metadata": {"kernelspec": {"language": "R"}},
    "cells": [
        {"cell_type": "markdown", "source": MARKDOWN},
        {"cell_type": "code", "source": "d$x <- 1"},
    ],
}


@pytest.fixture
def book(small_book, tmp_path):
    return Book(small_book(tmp_path / "book", one="# One\n").root)


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".md", MARKDOWN),
        (".Rmd", MARKDOWN + CHUNKS),
        (".qmd", MARKDOWN + CHUNKS),
        (".ipynb", json.dumps(IN_R)),
        (".tex", LATEX),
    ],
    ids=lambda value: value[:6],
)
def test_every_format_gives_the_same_displays(book, tmp_path, suffix, text):
    (tmp_path / f"hw{suffix}").write_text(text)
    import_write_up(book, tmp_path / f"hw{suffix}", None)
    report = book.root / "homework/hw.md"
    written = report.read_text()
    assert [" ".join(x.latex.split()) for x in displays(written)] == [
        "a + a = 2 a",
        "2 a + a = 3 a",
    ]
    assert not [x for x in ("notes.html", "![", "{r", ":::") if x in written]
    assert not written.rstrip().endswith("---")
    assert all("<-" not in cell.source for cell in Page.read(book.root, report).cells)
    assert ("d$x <- 1" in written) == ("d$x" in text)


def test_half_a_write_up_is_not_imported(book, tmp_path):
    (tmp_path / "hw.tex").write_text("$a$ \\input{part}")
    with pytest.raises(InputError, match=r"hw.tex:1:5: “part.tex” is not in"):
        import_write_up(book, tmp_path / "hw.tex", None)
    assert not (book.root / "homework/hw.md").exists()


def test_a_link_to_a_file_outside_the_folder_is_not_copied(book, tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "private.png").write_text("private")
    (tmp_path / "work/plot.png").symlink_to(tmp_path / "private.png")
    (tmp_path / "work/hw.md").write_text("![A plot](plot.png)")
    import_write_up(book, tmp_path / "work/hw.md", None)
    assert not (book.root / "homework/plot.png").exists()


def test_what_cannot_be_confirmed_is_marked_but_a_false_line_is_not(book, tmp_path, capsys):
    text = r"""
1. $$ a = (b $$

$$ x_i \sim \mathrm{Poisson}(\mu) $$

$$ \hat\mu = \frac{2}{n} \sum_i x_i $$
"""
    (tmp_path / "hw.md").write_text(text)
    import_write_up(book, tmp_path / "hw.md", None)
    unread, true, false = displays((book.root / "homework/hw.md").read_text())
    assert ["% not checked" in x.latex for x in (unread, false, true)] == [True, False, False]
    said = capsys.readouterr().out
    assert f"until they are mended:\n\nhomework/hw.md:{false.line + 1}: " in said
    assert f"as unchecked:\n\nhomework/hw.md:{unread.line + 1}: " in said


def test_a_model_in_words_becomes_the_first_display(book, tmp_path, capsys):
    (tmp_path / "hw.md").write_text(r"They are Poisson, so $$ \hat\mu = \frac{1}{n} \sum_i x_i $$")
    import_write_up(book, tmp_path / "hw.md", None, r"x_i \sim \mathrm{Poisson}(\mu)")
    model, update = displays((book.root / "homework/hw.md").read_text())
    assert "Poisson" in model.latex
    assert "not checked" not in update.latex
