import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from embook import cli
from embook.errors import InputError
from embook.publish.book import Book
from embook.publish.files import PACKAGE
from embook.publish.rendering import browser, build
from embook.publish.running import cache

CHECKOUT = Path(__file__).parents[2]
FRONT_MATTER = "---\nfile_format: mystnb\nkernelspec:\n  name: python3\n---\n\n"


@dataclass
class SmallBook:
    """A book with the real settings and a few short pages, driven through the command."""

    root: Path

    @classmethod
    def create(cls, root, **reports):
        for folder in ("book", "homework"):
            (root / folder).mkdir(parents=True)
        for name in ("_config.yml", "book/references.bib", "book/bibliography.md"):
            shutil.copy(CHECKOUT / name, root / name)
        (root / "book/index.md").write_text("# Front\n\n```{embook-ledger}\n```\n")
        chapters = "".join(f"      - file: homework/{name}\n" for name in reports)
        (root / "_toc.yml").write_text(
            "format: jb-book\nroot: book/index\nparts:\n"
            f"  - caption: Reports\n    numbered: 1\n    chapters:\n{chapters}"
            "  - caption: Reference\n    chapters:\n      - file: book/bibliography\n"
        )
        for name, text in reports.items():
            (root / f"homework/{name}.md").write_text(FRONT_MATTER + text, encoding="utf-8")
        return cls(root)

    def copy(self, root):
        # A build lays the site's static files afresh, and they are most of its bytes.
        ignore = shutil.ignore_patterns("_static")
        return SmallBook(Path(shutil.copytree(self.root, root, ignore=ignore)))

    def own_library(self):
        """From now on, run with a copy of the library that a test may edit."""
        ignore = shutil.ignore_patterns("*.nb[ci]")  # Python's compiled files are worth having
        shutil.copytree(PACKAGE, self.root / "lib/embook", ignore=ignore)

    def read(self, name):
        return (self.root / name).read_text(encoding="utf-8")

    def edit(self, name, old, new):
        assert old in self.read(name)
        (self.root / name).write_text(self.read(name).replace(old, new), encoding="utf-8")

    def line(self, name, text):
        lines = self.read(name).splitlines()
        return next(number for number, line in enumerate(lines, 1) if text in line)

    def embook(self, *arguments, code=0, **environment):
        """What the command says. Only other settings or modules need Python to start afresh."""
        if environment or (self.root / "lib").exists() or sys.platform != "linux":
            returned, said = self._in_new_python(arguments, environment)
        else:
            returned, said = self._in_fork(arguments)
        assert returned == code, said
        return said

    def _in_fork(self, arguments):
        """Spares the imports. This process itself would not do: Sphinx remembers its last build."""
        build.load_renderer()
        cache.software()

        def command():
            os.chdir(self.root)
            sys.stdout = sys.stderr = output
            sys.exit(cli.main(arguments))

        with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
            child = multiprocessing.get_context("fork").Process(target=command)
            child.start()
            child.join()
            output.seek(0)
            return child.exitcode, output.read()

    def _in_new_python(self, arguments, environment):
        done = subprocess.run(
            [sys.executable, "-m", "embook", *arguments],
            cwd=self.root,
            env=os.environ | {"PYTHONPATH": str(self.root / "lib")} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        return done.returncode, done.stdout


@pytest.fixture(scope="session")
def small_book():
    return SmallBook.create


@pytest.fixture(scope="session")
def checkout():
    return Book(CHECKOUT)


@pytest.fixture(scope="session")
def site(checkout):
    """The real book as `embook build` left it."""
    if not (checkout.html / "index.html").exists():
        _unavailable("the book is not built; `make test` builds it and runs this test")
    return checkout


@pytest.fixture(scope="session")
def chromium_path():
    try:
        return browser.require_chromium()
    except InputError as error:
        _unavailable(str(error))


@pytest.fixture(scope="module")
def chromium(chromium_path):
    with browser.chromium() as launched:
        yield launched


def _unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
