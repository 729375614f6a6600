import re

import nbformat
import pytest
from bs4 import BeautifulSoup

from embook.publish.book import Book
from embook.publish.rendering import browser
from embook.publish.rendering.lab import copy_notebooks

REPORT = "homework/sums.md"
TEXT = r"""# Sums

```{admonition} What you will learn
:class: tip
What {cite:t}`louis1982` did, for \$5.
```

$$
s_n = 1 + \dots + n
$$ (def-sums-the-sum)

```{code-cell} ipython3
:tags: [hide-input]
import embook.derive as d

a = d.real("a")
d.identity("A <b>square</b>", a * a, a**2, uses="Euclid", label="square")
total = 55
```

By {eq}`sums-square` and {eq}`def-sums-the-sum`, $s_{10} = {eval}`total`$; see {numref}`sums-line`.

```{embook-source} GeneticLinkage.m_step
```

```{code-cell} ipython3
---
mystnb:
  image:
    alt: A rising line.
  figure:
    name: sums-line
    caption: Up to {eval}`total`.
---
import matplotlib.pyplot as plt

plt.plot([0, total])
plt.show()
```

```{exercise} Double
:label: sums-double
Double it.
```

```{solution-start} sums-double
:class: dropdown
```

```{code-cell} ipython3
print("before")
display(2 * total)
print("after")
```

```{solution-end}
```
"""


@pytest.fixture(scope="module")
def built(small_book, tmp_path_factory):
    book = small_book(tmp_path_factory.mktemp("extension") / "book", sums=TEXT)
    book.embook("check", "--update")
    book.embook("build")
    return book


@pytest.fixture
def book(built, tmp_path):
    return built.copy(tmp_path / "book")


def article(book, docname):
    return BeautifulSoup(book.read(f"_build/html/{docname}.html"), "html.parser").article


def test_a_step_is_a_numbered_equation_that_prose_can_cite(built):
    page = article(built, "homework/sums")
    step = page.select_one(".embook-step")
    assert step.select_one("#equation-sums-square .eqno").text.startswith("(1.2)")
    assert step.select_one(".embook-note").text == "proved A <b>square</b> (uses Euclid)"
    assert "By (1.2) and (1.1), \\(s_{10} = 55\\); see Fig. 1.1." in page.text


def test_source_figures_and_solutions_are_shown(built):
    page = article(built, "homework/sums")
    assert page.select_one(".embook-source").text.startswith("def m_step(")
    assert page.figure.img["alt"] == "A rising line."
    assert "Up to 55." in page.figcaption.text
    assert page.select_one(".solution .cell_output").text.split() == ["before", "110", "after"]


def test_icons_show_without_their_script_and_each_control_says_what_it_opens(built, chromium):
    tab, asked = chromium.new_page(), []
    tab.on("request", lambda request: asked.append(request.url))
    browser.visit(tab, (built.root / "_build/html/homework/sums.html").as_uri())
    assert not [url for url in asked if "fontawesome.js" in url]
    assert tab.evaluate(
        "[...document.fonts].some((x) => /Awesome/.test(x.family) && x.status === 'loaded')"
    )
    assert "Toggle hidden content" not in tab.content()
    assert tab.get_by_role("button", name="Solution", expanded=False).count() == 1
    assert tab.locator("article summary").inner_text().strip() == "Show the code"
    controls = re.findall(r"- (?:button|link)\b.*", tab.locator("body").aria_snapshot())
    assert [each for each in controls if not re.search(r'"[^"\ue000-\uf8ff]+"', each)] == []
    tab.close()


def test_the_ledger_links_each_equation_and_gives_its_strength(built):
    rows = article(built, "book/index").select("table")[1].select("tbody tr")
    assert [(row.td.text, row.a["href"], row.select_one(".embook-badge").text) for row in rows] == [
        ("(1.1)", "../homework/sums.html#equation-def-sums-the-sum", "definition"),
        ("(1.2)", "../homework/sums.html#equation-sums-square", "proved"),
    ]


def test_an_equation_that_no_notebook_checks_is_listed_and_fails_every_build(book):
    typed = "$$\n1 = 2\n$$\n\n```{note}\n```{math}\n3 = 4\n```\n\n"
    typed = typed.replace("```{note}", ":::{note}") + ":::\n"
    book.edit("book/index.md", "# Front\n", f"# Front\n\n{typed}")
    for _ in range(2):
        said = book.embook("build", code=1)
        line = book.line("book/index.md", "1 = 2") - 1
        assert f"index.md:{line}: WARNING: this equation is neither checked nor marked" in said
        assert "definition: 3 = 4" in said
    assert len(article(book, "book/index").select(".embook-unchecked")) == 2


def test_other_faults_in_a_page_fail_the_build(book):
    book.edit(REPORT, "    alt: A rising line.\n", "    width: 300\n")
    book.edit(REPORT, "    caption: Up", "    classes: Up")
    book.edit(REPORT, "{eq}`sums-square`", "{eq}`sums-cube`")
    book.edit(REPORT, "GeneticLinkage.m_step", "GeneticLinkage.q_step")
    book.edit("book/index.md", "# Front", "# Front\n\n{eval}`1 + 1`")
    said = book.embook("build", code=1)
    for fault in (
        "needs alt text",
        "needs a caption",
        "equation not found: sums-cube",
        "no source for GeneticLinkage.q_step",
        "not the front matter of a notebook",
    ):
        assert fault in said


def test_the_download_has_the_same_code_and_plain_markdown(built):
    assert "_sources/homework/sums.ipynb" in built.read("_build/html/homework/sums.html")
    notebook = nbformat.reads(built.read("_build/html/_sources/homework/sums.ipynb"), 4)
    prose = "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert not re.search(r"\{[a-z:-]+\}`|```\{|\(def-", prose)
    for text in (
        "> What Louis [1982] did, for \\$5.",
        "$$\ns_n = 1 + \\dots + n \\tag{1.1}\n$$",
        "By (“A \\<b>square\\</b>”) and (1.1), $s_{10} = 55$; see Fig. 1.1.",
        "```python\ndef m_step(",
        "**Fig. 1.1** Up to 55.",
        "This book has no address yet.",
    ):
        assert text in prose
    code = [cell for cell in notebook.cells if cell.cell_type == "code"][1:]
    assert [cell.source.split()[0] for cell in code] == ["import", "import", 'print("before")']
    assert code[0].metadata["jupyter"] == {"source_hidden": True}
    assert notebook.cells[-2].metadata == {"jp-MarkdownHeadingCollapsed": True}


def test_a_draft_says_so_wherever_it_is_shown(book):
    shown = ("homework/sums.html", "_sources/homework/sums.ipynb", "book/index.html")
    assert not any("nchecked draft" in book.read(f"_build/html/{name}") for name in shown)
    book.edit(REPORT, "total = 55", "total = 56")
    assert "sums.md is an unchecked draft: its code has changed" in book.embook("build")
    assert all("nchecked draft" in book.read(f"_build/html/{name}") for name in shown)
    assert "sums.md: its code has changed" in book.embook("build", "--no-drafts", code=1)
    (book.root / "tests/expected/sums.ipynb").unlink()
    assert "sums.md: no outputs are stored" in book.embook("build", "--no-drafts", code=1)


def test_lab_never_overwrites_a_readers_notebook(book):
    notebook = copy_notebooks(Book(book.root)) / "sums.ipynb"
    assert "total = 55" in notebook.read_text(encoding="utf-8")
    notebook.write_text("my work")
    copy_notebooks(Book(book.root))
    assert notebook.read_text() == "my work"


def test_lab_runs_in_the_notebooks_folder_and_gives_its_exit_code(book):
    (book.root / "lib").mkdir()
    (book.root / "lib/jupyterlab.py").write_text(
        "import os, sys; print(os.listdir(), sys.argv[1:]); sys.exit(7)"
    )
    assert "['sums.ipynb'] ['--no-browser']" in book.embook("lab", "--", "--no-browser", code=7)


def test_each_report_prints_to_a_pdf(book, chromium_path):
    book.embook("build", "--pdf")
    assert [path.name for path in (book.root / "_build/pdf").iterdir()] == ["sums.pdf"]
    assert (book.root / "_build/pdf/sums.pdf").read_bytes().startswith(b"%PDF")


def test_maths_that_would_print_in_red_stops_the_pdf(book, chromium_path):
    book.edit(REPORT, r"\dots", r"\dtos")
    assert "MathJax cannot typeset" in book.embook("build", "--pdf", code=1)


def test_without_a_browser_pdf_says_what_to_install(book):
    said = book.embook("build", "--pdf", code=2, EMBOOK_CHROMIUM="no-such-browser")
    assert "apt install chromium" in said
