"""The ``embook`` command.

Building the parser imports nothing heavy, so ``--help`` is instant. Each subcommand sets
``run``, a function from the parsed arguments to an exit code, which imports what it needs.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from embook._console import SPELL_OUT
from embook.cli import fit_options, verify
from embook.errors import EmbookError, InputError
from embook.publish import commands as book_commands

__all__ = ["main"]

_FAILED, _BAD_INPUT = 1, 2
# What a shell reports for a program stopped by SIGINT or SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141

_EXAMPLES = """\
examples:
  embook verify homework.md    check the E and M steps of your own write-up
  embook fit normal-mixture geyser.csv --y waiting --components auto
  embook init my-book          copy the book, to work in
  embook new my-report         add a report that already passes
  embook check                 rerun every report and compare its outputs
  embook build                 render the book into _build/html

exit codes: 0 done, 1 a check or a fit failed, 2 bad input"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Treat a bad option like any other bad input: one line, no usage block."""
        raise InputError(f"{message} (see '{self.prog} --help')")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="embook",
        description="Check a write-up of EM, build a book of reports, or fit its models to data.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    verify.register(commands)
    book_commands.register(commands)
    fit_options.register(commands)
    return parser


def _complain(message: object, code: int) -> int:
    print("embook:", message, file=sys.stderr)
    return code


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A symbol or a name that the terminal cannot encode must not cost the user the result.
            stream.reconfigure(errors=SPELL_OUT)
    try:
        parser = _parser()
        args = parser.parse_args(argv)
        if "run" not in args:
            parser.print_help()
            return 0
        code = args.run(args)
        sys.stdout.flush()
        return int(code or 0)
    except InputError as error:
        return _complain(" ".join(str(error).splitlines()), _BAD_INPUT)
    except EmbookError as error:
        return _complain(error, _FAILED)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again at exit, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except MemoryError:
        return _complain("out of memory", _FAILED)
    except Exception as error:
        if os.environ.get("EMBOOK_DEBUG"):
            raise
        hint = "set EMBOOK_DEBUG=1 for the traceback"
        return _complain(f"unexpected {type(error).__name__}: {error} ({hint})", _FAILED)
