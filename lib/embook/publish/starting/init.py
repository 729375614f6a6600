"""``embook init``: copy the book out of the installed package."""

import os
from pathlib import Path

from embook.errors import EmbookError, InputError
from embook.publish import wheel
from embook.publish.files import PACKAGE, TEMPLATES, files_under

_PARTS = ("book", "homework", "tests/expected", "_config.yml", "_toc.yml", "requirements.lock")


def init(folder: Path) -> None:
    """Copy the book into a folder, or write nothing if any of it is there already."""
    book = book_files()
    write_book(folder, book)
    print(f"copied the book to {folder}; there, run 'embook check' and 'embook build'")


def write_book(folder: Path, pages: dict[str, bytes]) -> None:
    """Write these files, with what it takes to publish them."""
    vendored = f"vendor/{wheel.name()}"
    files = pages | {vendored: wheel.with_book(book_files())}
    for name, template in (
        (".github/workflows/book.yml", "workflow.yml"),
        (".gitignore", "gitignore"),
        ("README.md", "readme.md"),
        ("requirements.txt", "requirements.txt"),
    ):
        files[name] = (TEMPLATES / template).read_bytes().replace(b"WHEEL", vendored.encode())
    # A new repository often has these already, and the book works without ours.
    for name in (".gitignore", "README.md", "requirements.txt"):
        if os.path.lexists(folder / name):
            print(f"kept your {name}")
            del files[name]
    write_all(folder, files)


def require_pages() -> None:
    if not TEMPLATES.is_dir():
        raise EmbookError(
            "this embook came from a book's site, and has no pages to copy; uninstall it, "
            "and install it from a checkout or from the wheel in a book's vendor folder"
        )


def book_files() -> dict[str, bytes]:
    require_pages()
    # A wheel carries the book inside the package; an editable install has it in the checkout.
    root = PACKAGE / wheel.BUNDLE if (PACKAGE / wheel.BUNDLE).is_dir() else PACKAGE.parents[1]
    parts = [root / part for part in _PARTS]
    if missing := [part for part in parts if not part.exists()]:
        raise EmbookError(f"this installation of embook is incomplete: it has no {missing[0]}")
    paths = [path for part in parts for path in ([part] if part.is_file() else files_under(part))]
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}


def write_all(folder: Path, files: dict[str, bytes]) -> None:
    """Write every file or none, and replace nothing."""
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        others = f" and {len(taken) - 1} more of the book's files" if len(taken) > 1 else ""
        raise InputError(f"{folder} already has {taken[0]}{others}; nothing was written")
    written: list[Path] = []
    try:
        for name, content in files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except BaseException as error:
        for path in written:
            path.unlink()
        if isinstance(error, OSError):
            raise InputError(f"cannot write {error.filename}: {error.strerror}") from error
        raise
