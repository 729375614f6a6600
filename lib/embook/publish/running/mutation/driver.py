"""Run the trials, a page to a core, and report."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from embook.errors import EmbookError, InputError
from embook.publish.book import Book
from embook.publish.page import Page
from embook.publish.running import runner
from embook.publish.running.mutation.results import Result, combine, summary


def mutate(
    book: Book, names: Sequence[str], *, sample: int | None, seed: int, record: Path | None
) -> int:
    """Try the alterations on the named notebooks, or on all. Returns the exit code."""
    if sample is not None and sample < 1:
        raise InputError("--sample must be at least 1")
    if record and not record.parent.is_dir():
        raise InputError(f"cannot write {record}: there is no folder {record.parent}")
    pages = book.notebooks(names)

    def work(page: Page) -> tuple[str, list[Result]]:
        return page.name, _trial(book, page, sample, seed)

    by_page = dict(runner.in_parallel(work, runner.longest_first(pages)))
    results = combine([result for page in pages for result in by_page[page.name]])
    if names:
        # Only the whole book is meant to cover every model.
        results = [result for result in results if result.verdict != "unused"]
    log = book.built / "mutations.txt"
    log.parent.mkdir(exist_ok=True)
    log.write_text("".join(f"{result}\n" for result in results), encoding="utf-8")
    escaped = [result for result in results if result.escaped]
    print("", *escaped, summary(results), f"Each alteration and its fate: {log}", sep="\n")
    if record:
        record.write_text(summary(results), encoding="utf-8")
    return 1 if escaped else 0


def _trial(book: Book, page: Page, sample: int | None, seed: int) -> list[Result]:
    started = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="embook-") as name:
        work, answer = Path(name) / "work", Path(name) / "answer.json"
        runner.copy_side_files(book, page, work)
        job = {"root": str(book.root), "name": page.name, "answer": str(answer)}
        request = json.dumps(job | {"sample": sample, "seed": seed})
        done = subprocess.run(
            [sys.executable, "-m", "embook.publish.running.mutation.trial", request],
            cwd=work,
            env=runner.environment() | {"MPLBACKEND": "agg", "IPYTHONDIR": name},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if done.returncode:
            raise EmbookError(f"{page.docname}.md must pass before it is altered\n{done.stderr}")
        print(f"tried {page.docname}.md in {time.monotonic() - started:.0f} s", flush=True)
        return [Result(**fields) for fields in json.loads(answer.read_bytes())]
