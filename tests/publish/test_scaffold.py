"""`embook init` and `embook new`."""

import pytest
import yaml

from embook.errors import InputError
from embook.publish.book import Book
from embook.publish.starting.init import init
from embook.publish.starting.new import new, with_entry

REPORT = "# One\n"


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_init_copies_every_page_with_its_expected_outputs(checkout, tmp_path):
    init(tmp_path / "deep/copy")
    copy = Book(tmp_path / "deep/copy")
    assert [page.cells for page in copy.published()] == [p.cells for p in checkout.published()]
    assert list(snapshot(copy.expected).values())
    assert sorted(snapshot(copy.expected).values()) == sorted(snapshot(checkout.expected).values())
    (wheel,) = copy.root.glob("vendor/*.whl")
    assert f"./vendor/{wheel.name}[book]" in (copy.root / ".github/workflows/book.yml").read_text()


@pytest.mark.parametrize("existing", ["_toc.yml", "book/ledger.md", "tests", "vendor"])
def test_init_writes_nothing_if_anything_is_in_the_way(tmp_path, existing):
    (tmp_path / existing).parent.mkdir(exist_ok=True)
    (tmp_path / existing).write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=existing):
        init(tmp_path)
    assert snapshot(tmp_path) == before


def test_init_keeps_the_readme_of_a_new_repository(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    init(tmp_path)
    assert (tmp_path / "README.md").read_text() == "mine"
    assert (tmp_path / "_toc.yml").exists()


def test_a_new_report_passes_and_is_published(small_book, tmp_path):
    book = small_book(tmp_path, one=REPORT)
    book.embook("new", "my-report")
    book.embook("check", "my-report")
    book.embook("build")
    assert "embook-proved" in book.read("_build/html/homework/my-report.html")
    assert "homework/one\n      - file: homework/my-report\n" in book.read("_toc.yml")


@pytest.mark.parametrize("name", ["one", "index", "../up", "Two words", "", "a" * 61, "x\n"])
def test_new_refuses_a_name_that_is_taken_or_unusable(small_book, tmp_path, name):
    small_book(tmp_path, one=REPORT)
    before = snapshot(tmp_path)
    with pytest.raises(InputError):
        new(Book(tmp_path), name)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("toc", "chapters"),
    [
        ("", ["homework/new"]),
        ("chapters:\n- file: a  # mine\n", ["a", "homework/new"]),
        (
            "chapters:\n  - file: homework/a\n    sections:\n      - file: b\n  - file: c",
            ["homework/a", "homework/new", "c"],
        ),
    ],
)
def test_a_new_entry_fits_any_usual_table_of_contents(toc, chapters):
    edited = with_entry(f"# A comment\nformat: jb-book\nroot: index\n{toc}", "homework/new")
    assert [entry["file"] for entry in yaml.safe_load(edited)["chapters"]] == chapters
    assert edited.startswith("# A comment")
