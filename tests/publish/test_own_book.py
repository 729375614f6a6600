"""From `embook init --empty` to a published homework, with `import` and `--no-solutions`."""

import base64
import re
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup

import embook.derive as d
from embook.derive.sheet import fresh
from embook.errors import InputError
from embook.publish.book import Book
from embook.publish.extension import solutions
from embook.publish.page import Page
from embook.publish.starting.importing import import_write_up

HOMEWORKS = Path(__file__).parents[1] / "derive/typed/homeworks"
WRITE_UP = r"""
# Waiting times

\newcommand{\total}{\sum_{i=1}^n x_i}

$$ x_i \sim \mathrm{Exp}(\lambda) $$

- The log-likelihood, in \(\lambda\), is
  \begin{align}
  \ell(\lambda) &= n \log\lambda \label{eq:loglik} \\
    &\quad - \lambda \total.
  \end{align}

```{note}
From \eqref{eq:loglik}, \[ \hat\lambda = \frac{n}{\total}. \]
```

$$ \hat\lambda \approx {eval}`1 / 4` % not checked: rounded
$$

$$ K = 2 \lambda $$

```{exercise}
:label: ex-bend
Is it concave? The answer is {eq}`hush-bend`.
```

```{solution-start} ex-bend
```

Hushword {eval}`600 + 54`.

$$ \ell''(\lambda) = -\frac{7331 n}{7331 \lambda^2} $$ (hush-bend)

```{code-cell} ipython3
---
mystnb:
  image: {alt: Hushword.}
  figure: {caption: Hushword.}
---
import matplotlib.pyplot as plt
plt.plot([7331, 1]);
```

```{solution-end}
```

```{exercise}
:label: ex-more
And?
```

```{solution} ex-more
Hushword again.
```
"""


@pytest.fixture(scope="module")
def own(small_book, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    book = small_book(folder / "outer")
    book.embook("init", "--empty", str(folder / "mine"))
    book.root = folder / "mine"
    (folder / "Waiting times.md").write_text(WRITE_UP)
    config = book.root / "_config.yml"
    assert "strict: true" in book.read("_config.yml")
    config.write_text(book.read("_config.yml").replace("strict: true", "strict: false"))
    imported = book.embook("import", "../Waiting times.md")
    # The import marks a name that nothing uses, and these tests want it bare.
    page = book.root / "homework/waiting-times.md"
    page.write_text(re.sub(r"\n% not checked: it could not.*\n", " ", page.read_text()))
    return book, imported, book.embook("build", "--no-solutions")


def test_an_empty_book_has_one_report_and_it_is_no_draft(own):
    book, _, said = own
    assert sorted(x.name for x in book.root.glob("homework/*")) == [
        "first-report.md",
        "waiting-times.md",
    ]
    assert "first-report" not in said
    assert "embook-proved" in book.read("_build/html/homework/first-report.html")


def test_typed_equations_are_numbered_badged_and_in_the_ledger(own):
    book, imported, said = own
    assert 'd.positive("x", i)' in imported
    page = BeautifulSoup(book.read("_build/html/homework/waiting-times.html"), "html.parser")
    badges = [x.select(".embook-badge")[-1].text for x in page.select(".embook-step")]
    assert badges == ["definition", "proved", "proved", "unchecked", "definition"]
    assert "From (2.2)" in page.text
    assert r"\approx 0.25" in page.text
    assert "unconnected: nothing checks K" in page.text
    assert f"md:{book.line('homework/waiting-times.md', 'K = 2')}: K is unconnected" in said
    assert "not checked: rounded" in book.read("_build/html/index.html")


def test_no_solution_is_left_anywhere_in_the_site(own):
    book, *_ = own
    site = book.root / "_build/html"
    files = [x for x in site.rglob("*") if x.is_file() and "_static" not in x.parts]
    texts = [x.read_bytes() for x in files if x.suffix != ".png"]
    words = re.sub(rb'"image/png": ".*"', b"", b"\n".join(texts))
    assert not re.findall(rb"(?i)hushword|\b7331\b|\b654\b", words)
    assert len(list(site.glob("_images/*"))) == 1  # the starter's own figure
    assert "Is it concave?" in book.read("_build/html/_sources/homework/waiting-times.md")
    assert "7331" in book.read("_build/cache/homework/waiting-times.json")


def test_the_download_makes_the_same_checks(own, capsys):
    notebook = nbformat.read(own[0].root / "_build/html/_sources/homework/waiting-times.ipynb", 4)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    with fresh():
        exec(code, {})
    assert "a stationary point of ℓ" in capsys.readouterr().out
    with fresh(), pytest.raises(d.FalseClaim):
        exec(code.replace(r"\frac{n}", r"\frac{2n}"), {})


def test_a_wrong_sign_fails_the_build_at_its_line(own, tmp_path):
    right, wrong = r"- \lambda", r"+ \lambda"
    book, page = own[0].copy(tmp_path / "copy"), "homework/waiting-times.md"
    line = book.line(page, right)
    book.edit(page, right, wrong)
    said = book.embook("build", "--no-solutions", code=1)
    assert f"{page}:{line}: FalseClaim" in said
    assert "Counterexample" in said


@pytest.fixture
def book(small_book, tmp_path):
    return Book(small_book(tmp_path / "book", one="# One\n").root)


@pytest.mark.parametrize(
    ("name", "declared"),
    [
        ("geometric", ['binary("z", i)', r'probability(r"\pi")', 'probability("a")']),
        ("scales", ['count("z", i)', 'simplex("p", j)', r'positive(r"\sigma_{#}^2", j)']),
        ("claims", ['count("y", i)', 'positive("u", i)', r'positive(r"\beta")']),
    ],
)
def test_import_lists_the_symbols_of_a_homework(book, tmp_path, capsys, name, declared):
    text = (HOMEWORKS / f"{name}.md").read_text()
    (tmp_path / "hw.md").write_text(re.sub(r"(?s)```\{code-cell\}.*?```", "", text))
    import_write_up(book, tmp_path / "hw.md", None)
    said = capsys.readouterr().out
    assert [each for each in declared if f"d.{each}" not in said] == []
    assert not re.search(r"theta|\\ell|\"[wQfE]\"|could not be", said)


def test_import_takes_a_notebook_and_runs_none_of_it(book, tmp_path, capsys):
    picture = {"a.png": {"image/png": base64.b64encode(b"picture").decode()}}
    code = "open('ran', 'w')\nfence = '''\n```\n'''\nread('data.csv')"
    cells = [
        nbformat.v4.new_markdown_cell("### First\n![A](attachment:a.png)", attachments=picture),
        nbformat.v4.new_code_cell(code),
        nbformat.v4.new_markdown_cell("# Second\n\n$$ a + a = 2a $$\n\n$$\n\\lim_k a = 0\n$$"),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "3 EM.ipynb")
    (tmp_path / "data.csv").write_text("1\n")
    import_write_up(book, tmp_path / "3 EM.ipynb", None)
    report = book.root / "homework/report-3-em.md"
    text = report.read_text()
    assert re.findall("(?m)^#+ [A-Z].*[a-z]$", text) == ["# Report 3 em", "## First", "## Second"]
    assert code in [cell.source for cell in Page.read(book.root, report).cells]
    line = text.splitlines().index(r"\lim_k a = 0")
    assert f"as unchecked:\n\nhomework/report-3-em.md:{line}:" in capsys.readouterr().out
    assert (report.parent / "report-3-em-0-0.png").read_bytes() == b"picture"
    assert (report.parent / "data.csv").exists()
    assert report in book.contents()
    with pytest.raises(InputError, match="already exists"):
        import_write_up(book, tmp_path / "3 EM.ipynb", None)
    assert report.read_text() == text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.ipynb", "{", "not a notebook"),
        ("a.ipynb", "[]", "not a notebook"),
        ("a.pdf", "", "not a kind of file"),
    ],
)
def test_import_refuses_what_it_cannot_take(book, tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        import_write_up(book, tmp_path / name, None)
    assert not (book.root / "homework/a.md").exists()


def test_a_solution_is_found_however_it_is_fenced(tmp_path):
    (tmp_path / "page.md").write_text(
        "::::{note}\nKept.\n:::{solution} a\nOne.\n:::\n::::\n\n"
        "```{admonition} Answer\n:class: dropdown solution\nTwo.\n```\n\n"
        "````markdown\n```{solution} shown\nQuoted.\n```\n````\n"
    )
    kept, _ = solutions.parted(tmp_path / "page.md")
    assert re.findall(r"\w+\.", kept) == ["Kept.", "Quoted."]


def test_a_strict_book_fails_on_an_unconnected_line(own, tmp_path):
    book, page = own[0].copy(tmp_path / "copy"), "homework/waiting-times.md"
    book.edit("_config.yml", "strict: false", "strict: true")
    said = book.embook("build", "--no-solutions", code=1)
    assert f"{page}:{book.line(page, 'K = 2')}: K is unconnected" in said
