"""A second build reads only what an edit can have changed, and misses nothing by that."""

import shutil

import pytest

ONE = """# One

(here)=
## A part

```{code-cell} ipython3
import embook.derive as d

x = d.real("x")
d.identity("A square", (x + 1) ** 2, x**2 + 2 * x + 1)
```
"""
TWO = ONE.replace("One", "Two").replace("(here)=\n", "").replace("A square", "Another")
TWO += "\nSee {ref}`here`.\n"


def test_only_an_edited_page_is_read_again_and_the_ledger_follows_it(small_book, tmp_path):
    book = small_book(tmp_path, one=ONE, two=TWO)
    book.embook("build")
    other = tmp_path / "_build/.doctrees/homework/two.doctree"
    read = other.stat().st_mtime_ns

    book.edit("homework/one.md", "x + 1)\n", 'x + 1, uses="a lemma")\n')
    book.embook("build")
    assert other.stat().st_mtime_ns == read
    assert "a lemma" in book.read("_build/html/homework/one.html")
    ledger = book.read("_build/html/book/index.html")
    assert "a lemma" in ledger
    assert "Another" in ledger

    book.edit("homework/one.md", "(here)=\n", "")
    for _ in range(2):  # a failure is not forgotten by building again
        assert "here" in book.embook("build", code=1)


FIGURE = """
```{code-cell} ipython3
---
mystnb:
  image: {alt: A line.}
  figure: {name: line, caption: A line.}
---
import matplotlib.pyplot as plt

plt.plot([0, len(open("first.txt").read())])
plt.show()
```
"""
CITING = "\nSee {numref}`line`, {eq}`one-a-square` and {cite:t}`paper`.\n"
PAPER = "@book{paper, author={A. Author}, title={A Book}, publisher={P}, year={1901}}\n"


def site(book):
    html = book.root / "_build/html"
    files = {path.relative_to(html): path for path in html.rglob("*") if path.is_file()}
    return {name.as_posix(): path.read_bytes() for name, path in files.items()}


def assert_same_as_a_clean_render(book):
    book.embook("build")
    rebuilt = site(book)
    shutil.rmtree(book.root / "_build/html")
    book.embook("build")
    clean = site(book)
    assert [name for name in rebuilt | clean if rebuilt.get(name) != clean.get(name)] == []


@pytest.fixture(scope="module")
def built(small_book, tmp_path_factory):
    plain = {f"plain-{k}": f"# Plain {k}\n\nWords about {{index}}`thing{k}`.\n" for k in range(3)}
    book = small_book(
        tmp_path_factory.mktemp("rebuild"), one=ONE + FIGURE, two=TWO + CITING, **plain
    )
    (book.root / "book/references.bib").write_text(PAPER)
    (book.root / "homework/first.txt").write_text("1")
    (book.root / "homework/second.txt").write_text("22")
    book.embook("build")
    return book


def test_a_citation_follows_the_heading_that_it_cites(built):
    built.edit("homework/one.md", "## A part", "## The *other* part")
    built.embook("build")
    assert "The other part" in built.read("_build/html/homework/two.html")


@pytest.mark.parametrize(
    "edit",
    [
        ("homework/plain-2.md", "# Plain 2", "# Renamed"),
        (
            "homework/one.md",
            'd.identity("A square"',
            'd.identity("Twice", x + x, 2 * x)\nd.identity("A square"',
        ),
        ("homework/first.txt", "1", "2"),  # the outputs stay the same
        ("homework/one.md", "first.txt", "second.txt"),
        ("book/references.bib", "1901", "1902"),
    ],
)
def test_a_rebuilt_site_is_the_one_that_a_clean_build_gives(built, edit):
    built.edit(*edit)
    assert_same_as_a_clean_render(built)


def test_mending_a_failed_build_starts_from_the_last_that_passed(built):
    plain = built.root / "_build/.doctrees/homework/plain-0.doctree"
    read = plain.stat().st_mtime_ns
    built.edit("homework/plain-1.md", "Words", "(here)=\n## Taken\n\nWords")
    assert "duplicate label" in built.embook("build", code=1)
    built.edit("homework/plain-1.md", "(here)=\n", "")
    built.embook("build")
    assert plain.stat().st_mtime_ns == read
    assert_same_as_a_clean_render(built)


# It shows how often the prover is called, and has a claim that is true only of a positive x.
COUNTED = """# Counted

```{code-cell} ipython3
import functools
import embook.derive as d
from embook.derive.prove import obligations

prove, calls = obligations.leftover, []
obligations.leftover = functools.wraps(prove)(lambda *given: calls.append(1) or prove(*given))
x = d.positive("x")
d.identity("A root", d.sqrt(x**2), x)
print("proofs:", len(calls))
```
"""


def test_a_build_reuses_a_proof_only_of_the_same_claim_and_a_check_never(small_book, tmp_path):
    book = small_book(tmp_path, counted=COUNTED)
    page, shown = "homework/counted.md", "_build/html/homework/counted.html"
    book.embook("build")
    assert "proofs: 1" in book.read(shown)
    book.edit(page, "d.positive", "d.real")
    assert "is false" in book.embook("build", code=1)
    book.edit(page, "x = d.real", 'd.real("y")\nx = d.positive')
    book.embook("build")
    assert "proofs: 0" in book.read(shown)
    book.embook("check", "--update")
    assert "proofs: 1" in book.read("tests/expected/counted.ipynb")
    book.own_library()
    book.edit(
        "lib/embook/derive/verdicts/decide.py", "NUMERICAL_POINTS = 40", "NUMERICAL_POINTS = 41"
    )
    book.embook("build")
    assert "proofs: 1" in book.read(shown)
