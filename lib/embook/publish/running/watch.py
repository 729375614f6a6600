"""An IPython extension for the kernel that runs a page: it notes what the outputs do not show.

That is the errors which IPython only prints, the files that the page uses, and the meaning of a
formula that is displayed on its own.
"""

import os
import stat
import subprocess
import sys
import sysconfig
import threading
from pathlib import Path
from typing import Any

from embook import _journal
from embook.publish.files import PACKAGE
from embook.publish.garbage import collect_rarely

FORMULA_MIME = f"{_journal.MIME_PREFIX}formula+json"
_TREE = "embook.derive.formulas.tree"


def load_ipython_extension(shell: Any) -> None:
    collect_rarely()
    _watch_errors(shell)
    _watch_commands(shell)
    _watch_files(shell)
    formatter = shell.display_formatter.mimebundle_formatter
    # By name, so that a page with no derivation does not wait for SymPy.
    for name in ("Formula", "Relation"):
        formatter.for_type_by_name(_TREE, name, _meaning_of)
    for container in (list, tuple, dict):
        formatter.for_type(container, _meaning_of)


def stamp(name: str) -> str:
    """Something that changes when a file's contents do, or a folder's list of files."""
    try:
        status = (path := Path(name)).stat()
        if stat.S_ISDIR(status.st_mode):
            return "/".join(sorted(f.name for f in path.iterdir() if f.name[0] not in "._"))
    except (OSError, ValueError):
        return "missing"
    return f"{status.st_size} {status.st_mtime_ns}"


def _watch_errors(shell: Any) -> None:
    """A misspelt magic stops its cell, and an error stops its thread, with only a printed line."""
    print_thread_error = threading.excepthook

    def note(error: BaseException | None) -> None:
        if error is not None:
            _journal.note("error", message=f"{type(error).__name__}: {error}")

    def after_cell(result: Any) -> None:
        if result is not None:
            note(result.error_before_exec or result.error_in_exec)

    def in_thread(failure: Any) -> None:
        note(None if failure.exc_type is SystemExit else failure.exc_value)
        print_thread_error(failure)

    shell.events.register("post_run_cell", after_cell)
    threading.excepthook = in_thread


def _watch_commands(shell: Any) -> None:
    """IPython ignores the exit code of ``!command`` and of ``lines = !command``."""
    from IPython.core import interactiveshell

    system = shell.system

    def note(command: str, code: int) -> None:
        if code:
            _journal.note("error", message=f"the command '{command}' failed with exit code {code}")

    def run(command: str) -> None:
        # Variables in braces are looked up in the caller's frame, which must not be this one.
        expanded = shell.var_expand(command, depth=1)
        shell.var_expand = lambda text, **_: text
        try:
            system(expanded)
        finally:
            del shell.var_expand
        note(command, shell.user_ns.get("_exit_code", 0))

    def capture(command: str) -> str:
        done = subprocess.run(
            command,
            shell=True,
            executable=os.environ.get("SHELL") if os.name == "posix" else None,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        note(command, done.returncode)
        return done.stdout.decode(errors="replace")

    shell.system = run
    vars(interactiveshell)["getoutput"] = capture


def _watch_files(shell: Any) -> None:
    """Note each module, file and folder used, unless the cache's key already covers it."""
    scratch = Path(os.environ[_journal.SETTING]).parent
    covered = [scratch, scratch.resolve(), PACKAGE, Path("/proc"), Path("/sys"), Path("/dev")]
    # What Numba has compiled so far changes how long a page takes, and nothing that it shows.
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba")
    covered.append(Path(os.environ.get("NUMBA_CACHE_DIR") or usual).absolute())
    ignored = tuple(f"{folder}{os.sep}" for folder in covered)
    # These hold many files that are opened only on the way to a module.
    installed = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib"))
    opened: set[str] = set()
    loaded: list[object] = []
    seen = {getattr(module, "__file__", None) for module in list(sys.modules.values())}

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("open", "os.listdir", "os.scandir", "sqlite3.connect"):
            name = arguments[0]
            if isinstance(name, str | bytes | os.PathLike):
                opened.add(os.fsdecode(name))

    def after_cell(_: object) -> None:
        files = {str(Path(name).absolute()) for name in opened.copy()}
        opened.clear()
        used = {name for name in files if not f"{name}{os.sep}".startswith(installed)}
        # A page has hundreds of cells and thousands of modules, and few cells import any.
        if (modules := list(sys.modules.values())) != loaded:
            loaded[:] = modules
            named = (vars(each).get("__file__") for each in modules if isinstance(each, type(sys)))
            used.update(name for name in named if isinstance(name, str))
        fresh = used - seen
        seen.update(fresh)
        kept = [name for name in fresh if not f"{name}{os.sep}".startswith(ignored)]
        _journal.note("read", read={n: stamp(n) for n in kept if "__pycache__" not in n})

    sys.addaudithook(hear)
    shell.events.register("post_run_cell", after_cell)


def _meaning_of(value: Any) -> dict[str, Any] | None:
    """Forms to add to the display of a formula, or of a collection of nothing but formulas."""
    if (tree := sys.modules.get(_TREE)) is None:
        return None
    parts = value.values() if isinstance(value, dict) else value
    parts = parts if isinstance(value, list | tuple | dict) else [value]
    if not parts or not all(isinstance(part, tree.Formula | tree.Relation) for part in parts):
        return None
    from embook.derive.checks.meaning import meaning

    claim = meaning({"shown": value})
    bundle: dict[str, Any] = {_journal.MEANING_MIME: {"kind": "formula", "claim": claim}}
    if hasattr(value, "_repr_latex_"):
        bundle["text/latex"] = value._repr_latex_()
    if isinstance(value, tree.Formula):
        bundle[FORMULA_MIME] = {"latex": repr(value)}
    _journal.vouch_for(bundle)
    return bundle
