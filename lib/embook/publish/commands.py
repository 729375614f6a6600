"""The subcommands that work on a book. Each imports what it needs only when it runs."""

import argparse
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from embook.errors import InputError
from embook.publish.garbage import collected_rarely

if TYPE_CHECKING:
    from embook.publish.book import Book

__all__ = ["register"]

_BOOK_EXTRA = ("jupyter_book", "nbval", "sphinx_exercise", "markdownify", "playwright")


def register(commands: "argparse._SubParsersAction[Any]") -> None:
    """Add the book's subcommands to the ``embook`` parser."""

    def add(name: str, run: Callable[[argparse.Namespace], int], summary: str) -> Any:
        parser = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        parser.set_defaults(run=run)
        return parser

    reports = {"nargs": "*", "metavar": "REPORT", "help": "a name or a path (default: all)"}

    build = add("build", _build, "execute the book and render it into _build/html")
    build.add_argument("--pdf", action="store_true", help="also print each report to _build/pdf")
    build.add_argument(
        "--no-drafts", action="store_true", help="fail if any page would be an unchecked draft"
    )

    build.add_argument(
        "--no-solutions", action="store_true", help="check the solutions, and leave them out"
    )

    check = add("check", _check, "rerun the reports and compare their outputs with tests/expected")
    check.add_argument("reports", **reports)
    manner = check.add_mutually_exclusive_group()
    manner.add_argument(
        "--update", action="store_true", help="show the differences and store the new outputs"
    )
    manner.add_argument(
        "--portable",
        action="store_true",
        help="rerun under plainer arithmetic, and name each output that would differ elsewhere",
    )

    new = add("new", _new, "add a working report to this book")
    new.add_argument("name", metavar="NAME", help="such as censored-lifetimes")

    write_up = add("import", _import, "make a report from a write-up that you have")
    write_up.add_argument("file", metavar="FILE", type=Path, help=".md, .ipynb, .Rmd, .qmd or .tex")
    write_up.add_argument("--model", metavar="LATEX", help="the model, if no display states it")
    write_up.add_argument("--name", help="for the report (default: made from the file's)")

    init = add("init", _init, "copy this book, or with --empty start one of your own")
    init.add_argument("folder", metavar="DIR", type=Path, help="where to put it")
    init.add_argument("--empty", action="store_true", help="with one starter page, and no more")

    lab = add("lab", _lab, "open the reports as notebooks in JupyterLab")
    lab.add_argument("options", nargs="*", metavar="OPTION", help="for JupyterLab, after --")

    mutate = add("mutate", _mutate, "alter each formula and step, and see the checks reject it")
    mutate.add_argument("reports", **reports)
    mutate.add_argument(
        "--sample", type=int, metavar="N", help="try only N formulas a page and N steps"
    )
    mutate.add_argument("--seed", type=int, default=0, help="which sample (default: 0)")
    mutate.add_argument("--record", type=Path, metavar="FILE", help="write the counts as Markdown")


def _require_extra() -> None:
    if missing := [name for name in _BOOK_EXTRA if find_spec(name) is None]:
        raise InputError(
            f"this command needs embook's 'book' extra ({missing[0]} is not installed); "
            "install embook again from the same place with [book] added, "
            "as in: pip install '.[book]'"
        )


def _book() -> "Book":
    _require_extra()
    from embook.publish.book import Book

    return Book.find()


@collected_rarely()
def _build(args: argparse.Namespace) -> int:
    book = _book()
    from embook.publish.rendering.build import build

    options = {"drafts": not args.no_drafts, "solutions": not args.no_solutions}
    if not args.pdf:
        build(book, **options)
        return 0
    from embook.publish.rendering import browser, pdf

    browser.require_chromium()
    pdf.print_reports(book, drafts=build(book, **options))
    return 0


def _check(args: argparse.Namespace) -> int:
    book = _book()
    from embook.publish.running.check import check

    return check(book, args.reports, update=args.update, portable=args.portable)


def _new(args: argparse.Namespace) -> int:
    book = _book()
    from embook.publish.starting.new import new

    new(book, args.name)
    return 0


def _init(args: argparse.Namespace) -> int:
    from embook.publish.starting.init import init

    if not args.empty:
        init(args.folder)
        return 0
    _require_extra()
    from embook.publish.starting.new import start

    start(args.folder)
    return 0


def _import(args: argparse.Namespace) -> int:
    book = _book()
    from embook.publish.starting.importing import import_write_up

    import_write_up(book, args.file, args.name, args.model)
    return 0


def _lab(args: argparse.Namespace) -> int:
    book = _book()
    from embook.publish.rendering.lab import lab

    return lab(book, args.options)


def _mutate(args: argparse.Namespace) -> int:
    book = _book()
    from embook.publish.running.mutation.driver import mutate

    return mutate(book, args.reports, sample=args.sample, seed=args.seed, record=args.record)
