"""``embook new`` and ``embook init --empty``: a small report that already passes."""

import datetime
import re
import shutil
from pathlib import Path

import yaml

from embook.errors import EmbookError, InputError
from embook.publish.book import REPORTS, Book
from embook.publish.files import TEMPLATES
from embook.publish.running.check import check
from embook.publish.starting.init import book_files, require_pages, write_book

_NAME = re.compile(r"[a-z][a-z0-9]*(-[a-z0-9]+)*")
_LONGEST_NAME = 60
_FIRST = "first-report"
_CONTENTS = f"""\
format: jb-book
root: index
parts:
  - caption: Reports
    numbered: 1
    chapters:
      - file: {REPORTS}/{_FIRST}
"""
# Settings for this book's bibliography and its API reference.
_OURS = re.compile("bibtex|autodoc|napoleon|add_module_names|toc_object_entries")
_ENTRY = re.compile(r"(?P<indent> *)- +(?P<kind>file|glob): *[\"']?(?P<path>[^\s\"']+)")


def start(folder: Path) -> None:
    """Make a book with a front page, which holds the ledger, and one report."""
    ours, first = book_files(), folder / REPORTS / f"{_FIRST}.md"
    for path in (first, Book(folder).expected / f"{_FIRST}.ipynb"):
        if path.exists():
            raise InputError(f"{path} already exists; nothing was written")
    config = yaml.safe_load(ours["_config.yml"]) | {"title": "My reports", "author": "The author"}
    sphinx = config["sphinx"]
    sphinx["extra_extensions"] = [x for x in sphinx["extra_extensions"] if x.startswith("embook")]
    sphinx["config"] = {key: x for key, x in sphinx["config"].items() if not _OURS.match(key)}
    config = {key: x for key, x in config.items() if not _OURS.match(key)}
    config["copyright"] = str(datetime.date.today().year)
    pages = {
        "_config.yml": yaml.safe_dump(config, sort_keys=False, allow_unicode=True).encode(),
        "_toc.yml": _CONTENTS.encode(),
        "index.md": (TEMPLATES / "index.md").read_bytes(),
        "requirements.lock": ours["requirements.lock"],
        f"{REPORTS}/{_FIRST}.md": _starter(_FIRST).encode(),
    }
    write_book(folder, pages)
    if check(Book(folder.absolute()), [_FIRST], update=True):
        raise EmbookError(f"the book is in {folder}, but its starter page did not run")
    print(f"started a book in {folder}; edit {REPORTS}/{_FIRST}.md, and run 'embook build' there")


def new(book: Book, name: str) -> None:
    """Write the report, store its outputs and list it in the table of contents."""
    report, expected = free_report(book, name), book.expected / f"{name}.ipynb"
    report.parent.mkdir(exist_ok=True)
    try:
        report.write_text(_starter(name), encoding="utf-8")
        if check(book, [name], update=True):
            raise EmbookError("the new report did not run, so it was not added")
        add_to_contents(book, report)
    except BaseException:
        report.unlink(missing_ok=True)
        expected.unlink(missing_ok=True)
        raise
    print(f"added {REPORTS}/{name}.md; edit it, then run 'embook check {name} --update'")


def free_report(book: Book, name: str) -> Path:
    """Where a report of this name would go, if the name will do and nothing has it."""
    if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f"{name!r} will not do as a name: use up to {_LONGEST_NAME} lower-case letters, "
            "digits and hyphens, starting with a letter, as in censored-lifetimes"
        )
    report, expected = book.root / REPORTS / f"{name}.md", book.expected / f"{name}.ipynb"
    namesakes = [path for path in book.contents() if path.stem == name]
    for path in (report, expected, book.root / "book" / report.name, *namesakes):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path.relative_to(book.root)} already exists; choose another name")
    return report


def title_of(name: str) -> str:
    return name.replace("-", " ").capitalize()


def _starter(name: str) -> str:
    require_pages()
    text = (TEMPLATES / "report.md").read_text(encoding="utf-8")
    return text.replace("TITLE", title_of(name)).replace("NAME", name)


def add_to_contents(book: Book, report: Path) -> None:
    if report in book.contents():
        return
    toc, docname = book.root / "_toc.yml", f"{REPORTS}/{report.stem}"
    draft = toc.with_suffix(".part")
    draft.write_text(with_entry(toc.read_text(encoding="utf-8"), docname), encoding="utf-8")
    shutil.copymode(toc, draft)
    draft.replace(toc)


def with_entry(toc: str, docname: str) -> str:
    """The table of contents with a page after the last report, and its comments as they were."""
    lines = toc.splitlines()
    entries = [(i, match) for i, line in enumerate(lines) if (match := _ENTRY.match(line))]
    reports = [entry for entry in entries if entry[1]["path"].startswith(f"{REPORTS}/")]
    if entries:
        last, match = (reports or entries)[-1]
        indent, end = match["indent"], last + 1
        while end < len(lines) and (lines[end].startswith(f"{indent} ") or not lines[end].strip()):
            end += 1
        lines.insert(end, f"{indent}- file: {docname}")
    elif yaml.safe_load(toc).keys() == {"format", "root"}:
        key = "sections" if "jb-article" in toc else "chapters"
        lines += [f"{key}:", f"  - file: {docname}"]
    else:
        raise InputError("_toc.yml has no '- file: PAGE' line for the new report to follow")
    return "\n".join(lines) + "\n"
