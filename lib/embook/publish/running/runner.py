"""Run pages under nbval, several at a time, each in a fresh kernel and a scratch folder."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from embook import _journal
from embook._displays import uncommented
from embook.errors import EmbookError
from embook.publish import requirements
from embook.publish.book import Book
from embook.publish.files import files_under
from embook.publish.outputs import Message
from embook.publish.page import Cell, Page
from embook.publish.running.recorder import RAISED, RECORD

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_WORKERS = 8
_UNWANTED_SETTINGS = (
    "PYTEST_",
    "MPLBACKEND",
    "PYTHONWARNINGS",
    "PYTHONSTARTUP",
    "PYTHONOPTIMIZE",
    "PYTHONIOENCODING",
    "PYTHONDONTWRITEBYTECODE",  # or every page would compile the library afresh
    _journal.SETTING,
)
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")

# A warning's usual first line names a temporary file, which differs on every run.
_KERNEL_SETTINGS = """\
import warnings
warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\\n"
c.InlineBackend.figure_formats = {"retina"}
c.HistoryManager.enabled = False
c.InteractiveShellApp.extra_extensions = ["embook.publish.running.watch"]
c.InteractiveShellApp.reraise_ipython_extension_failures = True
"""


@dataclass(frozen=True)
class Run:
    """What came of running a page."""

    page: Page
    messages: list[list[Message]]
    """What each cell that ran sent to be shown."""
    read: dict[str, str]
    """The files that it used from outside its own folder, each with its `watch.stamp`."""
    proofs: dict[str, Any]
    """The work on formulas that it finished, for `derive.verdicts.proof_cache` to find again."""
    error: str | None
    """Where and why the page failed, if it did."""
    seconds: float

    @property
    def completed(self) -> list[list[Message]]:
        """The messages without those of the cell that failed, which ``error`` describes."""
        return self.messages[:-1] if self.error else self.messages


def side_files(book: Book, page: Page) -> list[Path]:
    """The files that a page can read: those in its own folder that are not part of the text."""
    folder = page.path.parent
    files = sorted(folder.glob("[!.]*")) if folder == book.root else files_under(folder)
    text = (".md", ".bib", ".ipynb", "~")
    return [path for path in files if path.is_file() and not path.name.endswith(text)]


def copy_side_files(book: Book, page: Page, target: Path) -> None:
    """Copy what the page can read, keeping any file that is already there."""
    target.mkdir(parents=True, exist_ok=True)
    for path in side_files(book, page):
        copy = target / path.relative_to(page.path.parent)
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)


def environment() -> dict[str, str]:
    """The caller's environment, less the settings that would change what a page prints."""
    kept = {
        name: value for name, value in os.environ.items() if not name.startswith(_UNWANTED_SETTINGS)
    }
    return kept | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
        "COLUMNS": "80",
        "PYTHONHASHSEED": "0",
        "PYTHONUTF8": "1",
        # Pages already run side by side, and a threaded BLAS would only get in their way.
        "OPENBLAS_NUM_THREADS": "1",
    }


def run(
    book: Book,
    page: Page,
    proofs: Mapping[str, Any] | None = None,
    settings: Mapping[str, str] | None = None,
) -> Run:
    """Run a page, as far as its first failure.

    ``proofs`` come from an earlier run, and ``settings`` are added to the environment.
    """
    started = time.monotonic()
    _refuse_exemptions(page)
    with tempfile.TemporaryDirectory(prefix="embook-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        copy_side_files(book, page, scratch / "work")
        notebook = scratch / "work" / "page.ipynb"
        notebook.write_text(json.dumps(page.as_notebook()), encoding="utf-8")
        (scratch / _journal.PROOFS).write_text(json.dumps(proofs or {}), encoding="utf-8")
        log = _nbval(scratch, notebook, book.cell_seconds, settings or {})
        record = scratch / RECORD
        lines = record.read_text(encoding="utf-8").splitlines() if record.exists() else []
    results = [json.loads(line) for line in lines]
    failures = (
        _describe(page, cell, result)
        for cell, result in zip(page.cells, results, strict=False)
        if result["failure"]
    )
    error = next(failures, None)
    if error is None and len(results) < len(page.cells):
        error = f"{page.where(page.cells[len(results)].line)}: nbval stopped here\n{log}"
    read = {path: stamp for result in results for path, stamp in result["read"].items()}
    messages = [result["messages"] for result in results]
    finished = {key: value for result in results for key, value in result["proofs"].items()}
    return Run(page, messages, read, finished, error, time.monotonic() - started)


def workers() -> int:
    """How many pages to work on at once."""
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MOST_WORKERS)


def in_parallel(
    work: Callable[[_Item], _Result],
    items: Iterable[_Item],
    meanwhile: Callable[[], None] | None = None,
) -> Iterator[_Result]:
    """Do work that waits on a subprocess, one item to a core, yielding results as they come.

    Each item is begun as soon as it is given. ``meanwhile`` is called after the last, if any.
    """
    pool, futures = ThreadPoolExecutor(workers()), []
    try:
        for item in items:
            # On a new machine the first plot builds a font cache, and may say so in its output.
            import matplotlib.font_manager  # noqa: F401

            futures.append(pool.submit(work, item))
        if meanwhile and futures:
            meanwhile()
        for future in as_completed(futures):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def longest_first(pages: Sequence[Page]) -> list[Page]:
    """Start the pages with the most code first, so that no core is left alone at the end."""
    return sorted(pages, key=lambda page: -sum(len(cell.source) for cell in page.cells))


def _nbval(scratch: Path, notebook: Path, cell_seconds: float, settings: Mapping[str, str]) -> str:
    profile = scratch / "ipython" / "profile_default"
    profile.mkdir(parents=True)
    (profile / "ipython_kernel_config.py").write_text(_KERNEL_SETTINGS, encoding="utf-8")
    (scratch / "pytest.ini").touch()
    command = [
        *(sys.executable, "-m", "pytest", "--quiet", "--color=no", "--tb=short"),
        *("-p", "embook.publish.running.recorder", "-p", "nbval.plugin", "--assert=plain"),
        *("-p", "no:cacheprovider", "-p", "no:unraisableexception"),
        *("--nbval", "--nbval-current-env", f"--nbval-cell-timeout={cell_seconds}", str(notebook)),
    ]
    (scratch / "journal").touch()
    isolated = {
        "IPYTHONDIR": str(profile.parent),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        _journal.SETTING: str(scratch / "journal"),
    }
    done = subprocess.run(
        command,
        cwd=scratch,
        env={**environment(), **settings, **isolated},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    return done.stdout + done.stderr


def _refuse_exemptions(page: Page) -> None:
    for cell in page.cells:
        comment = re.search(r"^\s*#+\s*((NBVAL|PYTEST_VALIDATE)_\w+)", cell.source, re.MULTILINE)
        tags = [tag for tag in cell.tags if tag.startswith(("nbval-", "skip-execution"))]
        if comment or tags:
            marker = comment[1] if comment else tags[0]
            raise EmbookError(
                f"{page.where(cell.line)}: {marker} is not allowed, because every cell is run "
                "and compared; print only what is the same on every run"
            )


def _describe(page: Page, cell: Cell, result: dict[str, Any]) -> str:
    failure, messages = result["failure"], result["messages"]
    raised = next((message for message in messages if message["output_type"] == "error"), None)
    if raised is None or failure != RAISED:
        return f"{page.where(cell.line)}: {failure}"
    traceback = _COLOURS.sub("", "\n".join(raised["traceback"]))
    if cell.typed and not os.environ.get("EMBOOK_DEBUG"):
        said = re.sub(r"^Line \d+: ", "", raised["evalue"])
        return _at_places(page, cell, f"{raised['ename']}: {said}", result["places"])
    within = re.search(r"Cell In\[\d+\], line (\d+)", traceback)
    lines = cell.source.splitlines()
    offset = min(int(within[1]), len(lines)) - 1 if within else 0
    message = f"{page.where(cell.line + offset)}: {raised['ename']}: {raised['evalue']}"
    detail = traceback if os.environ.get("EMBOOK_DEBUG") else f"    {lines[offset].strip()}"
    if raised["ename"] == "ModuleNotFoundError":
        detail += f"\nInstall it, and name it in {requirements.FILE} so that CI and readers get it."
    return f"{message}\n{detail}"


def _at_places(page: Page, cell: Cell, message: str, places: list[dict[str, Any]]) -> str:
    """A typed equation's failure at its own line, and then the lines that it rests on."""
    above = page.cells[: page.cells.index(cell) + 1]
    starts = {uncommented(each.typed.latex): each.line for each in above if each.typed}
    lines: list[str] = []
    for place in (each for each in places if each["latex"] in starts):
        where = page.where(starts[place["latex"]] + place["line"] - 1)
        if lines:
            lines += [f"{where}: {place['remark']}", place["quoted"]]
        else:
            lines += [f"{where}: {message}", place["quoted"], place["remark"]]
    return "\n".join(filter(None, lines)) or f"{page.where(cell.line)}: {message}"
