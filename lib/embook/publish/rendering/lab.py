"""``embook lab``: open the reports as ordinary notebooks, in a folder of the reader's own."""

import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from embook.errors import InputError
from embook.publish.book import Book
from embook.publish.rendering.build import build
from embook.publish.running import runner


def lab(book: Book, options: Sequence[str]) -> int:
    """Build the book, copy out its notebooks and run JupyterLab. Returns its exit code."""
    if find_spec("jupyterlab") is None:
        raise InputError("this needs JupyterLab; install it with: pip install jupyterlab")
    build(book)
    folder = copy_notebooks(book)
    sys.stdout.flush()
    server = subprocess.Popen([sys.executable, "-m", "jupyterlab", *options], cwd=folder)
    # Ctrl-C reaches JupyterLab too, which asks before it shuts down. So only wait for it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: server.terminate())
    return server.wait()


def copy_notebooks(book: Book) -> Path:
    """Put each notebook in ``notebooks/``, unless one is there that may hold a reader's work."""
    folder = book.root / "notebooks"
    folder.mkdir(exist_ok=True)
    kept = []
    for page in book.published():
        runner.copy_side_files(book, page, folder)
        built, copy = (
            book.html / "_sources" / f"{page.docname}.ipynb",
            folder / f"{page.name}.ipynb",
        )
        if not copy.exists():
            shutil.copy(built, copy)
        elif copy.read_bytes() != built.read_bytes():
            kept.append(copy.name)
    if kept:
        print(f"kept your {', '.join(kept)} in {folder}; delete one to get the book's version")
    return folder
