"""The book works from a wheel, outside the checkout."""

import os
import re
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from embook.publish.book import Book
from embook.publish.files import PACKAGE, files_under


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(wheel, folder):
    """A new environment with the wheel in it, which borrows its dependencies from this one."""
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder.parent)
    python = folder / "bin/python"
    pip = (sys.executable, "-m", "pip", "--python", python)
    run(*pip, "install", "--no-deps", "--no-compile", "--no-index", wheel, cwd=folder)
    # Python reads no .pth file in a borrowed folder, so the editable install stays out of sight.
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = run(python, "-c", "import embook; print(embook.__file__)", cwd=folder)
    assert Path(where.strip()).is_relative_to(packages)
    return folder / "bin/embook"


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=checkout.root)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def embook(wheel, tmp_path_factory):
    return install(wheel, tmp_path_factory.mktemp("installed") / "env")


@pytest.fixture(scope="module")
def copy(embook, tmp_path_factory):
    folder = tmp_path_factory.mktemp("copy")
    run(embook, "init", ".", cwd=folder)
    return folder


def test_the_wheel_holds_the_very_library_and_book_that_the_checkout_tests(checkout, wheel, copy):
    with zipfile.ZipFile(wheel) as archive:
        for path in files_under(PACKAGE):
            assert archive.read(path.relative_to(PACKAGE.parent).as_posix()) == path.read_bytes()
        assert [name for name in archive.namelist() if re.search("dist-info/.*NOTICE", name)]
    folders = [checkout.root / "book", checkout.root / "homework", checkout.expected]
    pages = [path for folder in folders for path in files_under(folder)]
    for path in [*pages, *checkout.contents(), *checkout.root.glob("_*.yml")]:
        assert (copy / path.relative_to(checkout.root)).read_bytes() == path.read_bytes()


def test_it_checks_a_page_of_the_copy_and_starts_and_builds_a_small_book(embook, copy, tmp_path):
    assert "1 checked, none failed" in run(embook, "check", "checking", cwd=copy)
    run(embook, "init", "--empty", ".", cwd=tmp_path)
    run(embook, "build", "--no-drafts", cwd=tmp_path)
    assert "embook-proved" in (Book(tmp_path).html / "homework/first-report.html").read_text()


def test_the_wheel_that_init_leaves_for_the_workflow_is_the_same_package(wheel, copy, tmp_path):
    (repacked,) = copy.glob("vendor/*.whl")
    run(install(repacked, tmp_path / "env"), "--help", cwd=tmp_path)

    def contents(path):
        with zipfile.ZipFile(path) as archive:
            names = (name for name in archive.namelist() if not name.endswith(("RECORD", "WHEEL")))
            return {name: archive.read(name) for name in names}

    assert contents(repacked) == contents(wheel)
