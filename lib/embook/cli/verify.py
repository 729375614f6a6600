"""``embook verify``: its options, and what it prints. The readers are loaded only when it runs."""

import argparse
import json
import os
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from embook.errors import InputError

if TYPE_CHECKING:
    from embook.documents import Document
    from embook.verify.results import Result

_NOT_CONFIRMED, _BAD_INPUT = 1, 2
_WIDEST = 100
_EXAMPLES = r"""examples:
  embook verify homework.Rmd
  embook verify notes.tex --html checked.html
  embook verify hw.md --model 'x_i \sim \mathrm{Exp}(\lambda), y_i = \min(x_i, c)'

exit codes: 0 all is confirmed, 1 something is wrong or unconfirmed, 2 bad input"""


def register(commands: "argparse._SubParsersAction[Any]") -> None:
    parser = commands.add_parser(
        "verify",
        help="check the mathematics of a write-up of EM",
        description="Check the mathematics of a write-up of EM. None of its code is run.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=_run)
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help=".md, .ipynb, .Rmd, .qmd or .tex")
    add("--model", metavar="LATEX", help="the model, if the document gives it only in words")
    add("--json", action="store_true", help="print the verdicts as JSON")
    add("--html", metavar="OUT", help="write the document with its badges, as one page")


def _run(args: argparse.Namespace) -> int:
    if args.model is not None and not args.model.strip():
        raise InputError("--model is empty")
    documents = [each for path in args.files if (each := _read(path, with_prose=bool(args.html)))]
    if not documents:
        return _BAD_INPUT
    target = _page_target(args.html, documents) if args.html is not None else None
    results: list[Result] = []
    for document in documents:
        results.append(_verified(document, args.model))
        if not args.json:
            _print(results[-1], is_first=len(results) == 1)
    if args.json:
        objects = [each.as_json() for each in results]
        print(json.dumps(objects if len(args.files) > 1 else objects[0], indent=2))
    if target:
        _write_page(results, target)
    if len(documents) < len(args.files) or any(each.faults for each in documents):
        return _BAD_INPUT
    return 0 if all(each.passes for each in results) else _NOT_CONFIRMED


def _read(path: Path, *, with_prose: bool) -> "Document | None":
    """One bad file does not stop the others, nor one bad part the rest of its file."""
    from embook.documents import read_document

    try:
        document = read_document(path, with_prose=with_prose)
    except InputError as error:
        _complain(error)
        return None
    for fault in document.faults:
        _complain(fault)
    if not document.equations and not document.faults:
        looked_for = r"$…$, $$…$$, \[…\] or an environment such as align"
        _complain(f"{path} has no maths outside its code and comments: no {looked_for}")
    return document if document.equations else None


def _complain(message: object) -> None:
    print("embook:", message, file=sys.stderr)


def _verified(document: "Document", model: str | None) -> "Result":
    from tqdm import tqdm

    title = f"Checking {document.path}"
    total, shape = len(document.equations), "{desc} {bar:20} {n}/{total}"
    with tqdm(desc=title, total=total, bar_format=shape, leave=False, disable=None) as bar:
        if bar.disable:
            print(f"{title} ({total} formulas)", file=sys.stderr, flush=True)

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        from embook.verify.results import verify

        return verify(document, model, advance)


def _print(result: "Result", *, is_first: bool) -> None:
    from embook.verify.terminal import Terminal

    terminal = Terminal()
    if sys.stdout.isatty():
        is_plain = bool(os.environ.get("NO_COLOR")) or os.environ.get("TERM") == "dumb"
        terminal = Terminal(min(_WIDEST, max(40, shutil.get_terminal_size().columns)), not is_plain)
    if not is_first:
        print()
    print(terminal.report(result), flush=True)


def _page_target(name: str, documents: list["Document"]) -> Path:
    from embook.cli.files import checked_targets
    from embook.documents import SUFFIXES

    # With "--html *.md" the shell would hand the first document to this option.
    if Path(name).suffix.lower() in map(str.lower, SUFFIXES):
        raise InputError(f"--html {name}: that names a document, and the page is HTML")
    for source in (path for each in documents for path in each.files):
        checked_targets(str(source), html=name)
    return Path(name).expanduser()


def _write_page(results: list["Result"], target: Path) -> None:
    from embook.cli.files import write_all
    from embook.verify.page import page

    markup = page(results)
    write_all({target: lambda path: path.write_text(markup, encoding="utf-8", errors="replace")})
    print(f"Wrote {target}", file=sys.stderr)
