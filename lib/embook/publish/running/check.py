"""``embook check``: rerun the notebooks and compare their outputs with ``tests/expected``."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from embook.publish.book import Book
from embook.publish.outputs import shown
from embook.publish.page import Page
from embook.publish.running import arithmetic, cache, connections, difference, expected, runner

_ELSEWHERE = "the output would differ on another processor"
_TOO_MANY_DIGITS = "  Only the last digits differ: the page prints more than are determined."
_STORE = "If a difference is what you meant, store it with 'embook check NAME --update'."
_PRINT_LESS = (
    "A result that depends on the processor will fail on another machine, whichever value is "
    "stored. Print only what the data determine."
)


@dataclass(frozen=True)
class _Verdict:
    page: Page
    status: str
    findings: list[str]
    remedies: tuple[str, ...] = ()


def check(
    book: Book, names: Sequence[str] = (), *, update: bool = False, portable: bool = False
) -> int:
    """Check the named notebooks, or all of them. Returns the exit code."""
    pages = book.notebooks(names)
    failed = [] if names else _orphans(book, pages, update)
    if portable:
        work = functools.partial(_check_elsewhere, book, _announced_arithmetic(book))
    else:
        work = functools.partial(_update if update else _check, book)
    remedies: set[str] = set()
    for verdict in runner.in_parallel(work, runner.longest_first(pages)):
        print(f"{verdict.status:<8}{verdict.page.docname}.md", flush=True)
        for finding in verdict.findings:
            print(f"\n{finding}\n", flush=True)
        if verdict.status == "FAILED":
            failed.append(verdict.page.name)
        remedies.update(verdict.remedies)
    if not names:
        book.name_left_out(checked=pages)
    if not failed:
        print(f"{len(pages)} checked, none failed")
        return 0
    print(f"{len(pages)} checked; failed: {', '.join(sorted(failed))}", *sorted(remedies), sep="\n")
    return 1


def _check(book: Book, page: Page) -> _Verdict:
    stored = expected.load(book, page)
    if problem := stored.mismatch():
        return _Verdict(page, "FAILED", [problem], (_STORE,))
    run = cache.run(book, page)
    return _with_loose_ends(book, _judged(stored, run), run)


def _judged(stored: expected.Expected, run: runner.Run) -> _Verdict:
    findings = difference.first_few(stored.differences(run.completed))
    if run.error:
        findings.append(run.error)
    if findings:
        return _Verdict(run.page, "FAILED", findings, (_STORE,))
    return _Verdict(run.page, "ok", list(filter(None, [stored.gap(run.messages)])))


def _announced_arithmetic(book: Book) -> dict[str, str]:
    plain = arithmetic.plainer(book.built / "portable-numba")
    print(f"under plainer arithmetic: {'; '.join(plain.changed)}", flush=True)
    for reason in plain.unchanged:
        print(f"note    {reason}, so a difference from that source cannot show here")
    return plain.settings


def _check_elsewhere(book: Book, settings: dict[str, str], page: Page) -> _Verdict:
    """Check a page under other arithmetic. That run is not cached, so no build publishes it."""
    stored = expected.load(book, page)
    if problem := stored.mismatch():
        return _Verdict(page, "FAILED", [problem], (_STORE,))
    there = runner.run(book, page, settings=settings)
    if (verdict := _judged(stored, there)).status == "ok":
        return verdict

    # Only a run under this machine's own arithmetic can tell whether that is the cause.
    here = cache.run(book, page)
    wrong_here = stored.differences(here.completed)
    findings = [
        each.headed(_ELSEWHERE, _TOO_MANY_DIGITS)
        for each in stored.differences(there.completed)
        if each.cell not in {wrong.cell for wrong in wrong_here}
    ]
    if there.error and not here.error:
        findings.append(f"{there.error}\n  That happens only under plainer arithmetic.")
    remedies = [_PRINT_LESS] if findings else []
    if wrong_here or here.error:
        findings += [*map(str, wrong_here), *filter(None, [here.error])]
        remedies.append(_STORE)
    return _Verdict(page, "FAILED", findings, tuple(remedies))


def _update(book: Book, page: Page) -> _Verdict:
    stored = expected.load(book, page)
    run = cache.run(book, page)
    if run.error:
        return _Verdict(page, "FAILED", [run.error])
    is_changed = expected.store(book, page, run.messages)
    changes = stored.changes(run.messages) if is_changed else []
    return _with_loose_ends(book, _Verdict(page, "stored" if is_changed else "ok", changes), run)


def _with_loose_ends(book: Book, verdict: _Verdict, run: runner.Run) -> _Verdict:
    loose = [] if run.error else connections.loose_ends(run.page, shown(run.messages))
    if loose and book.is_strict:
        findings = [*verdict.findings, "\n".join([connections.STRICT, *loose])]
        return replace(verdict, status="FAILED", findings=findings)
    return replace(verdict, findings=[*verdict.findings, *(f"warning {each}" for each in loose)])


def _orphans(book: Book, pages: Sequence[Page], update: bool) -> list[str]:
    """Expected outputs with no notebook mean that a report has dropped out of the checks."""
    orphans = sorted(
        set(book.expected.glob("*.ipynb")) - {expected.path(book, page) for page in pages}
    )
    for path in orphans:
        status, remedy = ("removed", "") if update else ("FAILED", "; restore one or delete this")
        print(f"{status:<8}{path.relative_to(book.root)} belongs to no notebook{remedy}")
        if update:
            path.unlink()
    return [] if update else [path.stem for path in orphans]
