"""The books that earlier releases stored keep passing. The archives are never edited.

Beside each archive is the list of every line of output that has changed since, and why. Only two
reasons will do: a corrected result, and the account of a search that got better. Nothing else may
differ, and nothing may be listed that does not.

These tests share the build's cache, so that nothing is worked out twice: a page whose code is the
same as today's is not run again, and nor is the proof of a claim that is the same.
"""

import difflib
import json
import re
import shutil
import tarfile
from pathlib import Path

import pytest

from embook.publish.book import Book
from embook.publish.running import cache, expected

HERE = Path(__file__).parent
RELEASES = (2, 1)  # each is given the runs of the one before it here, and the first today's
REASON = re.compile(r"(corrected|search): \w")


def archive(release):
    return tarfile.open(HERE / f"book-version-{release}.tar.xz")


def stored_pages(release):
    with archive(release) as files:
        return {Path(name).stem for name in files.getnames() if name.endswith(".ipynb")}


PAGES = {release: stored_pages(release) for release in RELEASES}


@pytest.fixture
def unpack(small_book, checkout, tmp_path):
    def unpacked(release):
        book = small_book(tmp_path / str(release))
        with archive(release) as files:
            files.extractall(book.root, filter="data")
        runs = checkout.built / f"runs-of-version-{release}"
        runs.mkdir(parents=True, exist_ok=True)
        (book.root / "_build").mkdir()
        (book.root / "_build/cache").symlink_to(runs)
        return book

    return unpacked


def lend_run(lender, book, page):
    """The cache then decides, as in any rebuild, how much of that run holds for this page."""
    theirs, ours = (each.built / f"cache/{page.docname}.json" for each in (lender, book))
    is_current = ours.exists() and json.loads(ours.read_bytes())["software"] == cache.software()
    if theirs.exists() and not is_current:
        ours.parent.mkdir(exist_ok=True)
        shutil.copy(theirs, ours)


def lines_of(outputs):
    """All that is compared, in every form of each output."""
    lines = []
    for output in outputs:
        for form, value in sorted(output.get("data", output).items()):
            text = value if isinstance(value, str) else json.dumps(value, sort_keys=True, indent=0)
            lines += [f"({form})", *re.split(r"\n|(?=<(?:br|p|tr)>)", text)]
    return lines


def changed_lines(difference):
    old, new = lines_of(difference.expected), lines_of(difference.actual)
    changes = list(difflib.unified_diff(old, new, n=0))[2:]
    return [f"{line[0]} {line[1:]!r}" for line in changes if not line.startswith("@@")]


def listed(release):
    """Each listed cell's place, reason and lines."""
    text = (HERE / f"book-version-{release}.changes").read_text("utf-8")
    entries = re.findall(r"^(\S+\.md:\d+) (.*)\n((?:[-+] .*\n)*)", text, re.MULTILINE)
    return [(where, reason, lines.splitlines()) for where, reason, lines in entries]


def name_at(where):
    return Path(where.partition(":")[0]).stem


def unlisted_changes(release, book, page):
    """Nothing if the list is exact for this page, and otherwise what it would have to hold."""
    stored = expected.load(book, page)
    assert stored.mismatch() is None
    (messages,) = cache.messages(book, [page]).values()
    assert stored.gap(messages) is None
    found = [(each.where, changed_lines(each)) for each in stored.differences(messages)]
    allowed = [entry for entry in listed(release) if name_at(entry[0]) == page.name]
    if found == [(where, lines) for where, _, lines in allowed]:
        return None
    reasons = {(where, *lines): reason for where, reason, lines in allowed}
    entries = [
        "\n".join([f"{where} {reasons.get((where, *lines), 'WHY?')}", *lines])
        for where, lines in found
    ]
    heading = f"For {page.name}, book-version-{release}.changes would have to list just this:"
    return "\n\n".join([heading, *(entries or ["(nothing)"])])


@pytest.mark.released
@pytest.mark.parametrize("name", sorted(set().union(*PAGES.values())))
def test_a_stored_page_differs_only_as_is_listed(unpack, checkout, name):
    lender, problems = checkout, []
    for release in (each for each in RELEASES if name in PAGES[each]):
        book = Book(unpack(release).root)
        (page,) = book.notebooks([name])
        lend_run(lender, book, page)
        problems.append(unlisted_changes(release, book, page))
        lender = book
    if any(problems):
        pytest.fail("\n\n".join(filter(None, problems)), pytrace=False)


@pytest.mark.released
@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_book_builds_once_the_listed_changes_are_stored(unpack, release):
    released = unpack(release)
    book = Book(released.root)
    assert {page.name for page in book.notebooks()} == PAGES[release]
    for name in {name_at(where) for where, _, _ in listed(release)}:
        (page,) = book.notebooks([name])
        expected.store(book, page, *cache.messages(book, [page]).values())
    stored = {path: path.read_bytes() for path in book.expected.iterdir()}
    released.embook("build", "--no-drafts")
    assert stored == {path: path.read_bytes() for path in stored}


@pytest.mark.parametrize("release", RELEASES)
def test_each_listed_change_has_one_of_the_two_reasons(release):
    for where, reason, lines in listed(release):
        assert name_at(where) in PAGES[release]
        assert REASON.match(reason), where
        assert lines, where


def test_version_1s_strengths_and_verdicts_are_still_compared(unpack):
    released = unpack(1)
    (released.root / "_build/cache").unlink()
    for old, new in [
        ('"strength": "numerical"', '"strength": "proved"'),
        ("**Not yet.**", "**Correct.**"),
        ('"name": "The mean as the rate"', '"name": "Another"'),
    ]:
        released.edit("tests/expected/derive.ipynb", old, new)
    stored = released.read("tests/expected/derive.ipynb")
    said = released.embook("check", "derive", code=1)
    assert said.count("the output differs") == 3
    assert (
        "expected: kind: exercise, verdict: Correct\n  actual:   kind: exercise, verdict: Not"
        in said
    )
    assert released.read("tests/expected/derive.ipynb") == stored
