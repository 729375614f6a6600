"""Writing results: whole or not at all, and never over the input."""

import csv
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from embook.errors import InputError

_PLOT_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# A spreadsheet runs a cell that begins with one of these, or with its full-width form.
_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


def checked_targets(source: str, **names: str | None) -> dict[str, Path]:
    """The path behind each output option, refused now and not after a long fit."""
    targets: dict[str, Path] = {}
    for option, name in names.items():
        if name is None:
            continue
        try:
            path = Path(name).expanduser()
            fault = _fault(path, source)
        except (OSError, RuntimeError) as error:
            fault = getattr(error, "strerror", None) or str(error)
        if not fault and option == "plot" and path.suffix.lower() not in _PLOT_FORMATS:
            fault = f"the name must end in one of {', '.join(_PLOT_FORMATS)}"
        if not fault and option == "posterior" and path.suffix.lower() in (".xls", ".xlsx"):
            fault = "it is written as CSV, so name it .csv"
        if not fault and any(path.resolve() == other.resolve() for other in targets.values()):
            fault = "another output goes to the same file"
        if fault:
            raise InputError(f"--{option} {name}: {fault}")
        targets[option] = path
    return targets


def _fault(path: Path, source: str) -> str | None:
    folder = path.resolve().parent
    if str(path) == "-" or (path.exists() and not path.is_file()):
        return "that is not an ordinary file"
    if not folder.is_dir():
        return f"there is no folder {folder}"
    if path.exists() and _is_input(path, source):
        return "that is the input, which is never overwritten"
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        return "permission denied"
    return None


def _is_input(path: Path, source: str) -> bool:
    """By identity and not by name, so that links and ``< file`` count too."""
    with suppress(OSError):
        origin = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).expanduser().stat()
        return os.path.samestat(origin, path.stat())
    return False


def write_all(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Draft every file beside its target, and only then move them into place."""
    drafts = {
        target: target.resolve().with_name(f".embook-{secrets.token_hex(8)}{target.suffix}")
        for target in writers
    }
    try:
        for target, draft in drafts.items():
            writers[target](draft)
            if target.exists():
                shutil.copymode(target, draft)
        for target, draft in drafts.items():
            draft.replace(target.resolve())
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table so that a spreadsheet shows its headings and its text as they are."""
    names = [*map(_inert, frame)]
    texts = {
        name: frame[name].fillna("").map(_inert) for name in frame.select_dtypes(exclude="number")
    }
    words = [*names, *(word for column in texts.values() for word in column.unique())]
    frame = pd.DataFrame({name: texts.get(name, frame[name]) for name in frame})
    # Without the byte-order mark, Excel reads UTF-8 in the local code page.
    encoding = "utf-8" if "".join(words).isascii() else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n").writerow(names)
        quoting = csv.QUOTE_NONNUMERIC if texts else csv.QUOTE_MINIMAL
        frame.to_csv(file, header=False, index=False, lineterminator="\n", quoting=quoting)


def _inert(text: str) -> str:
    return "'" + text if text.lstrip().startswith(_FORMULA_SIGNS) else text
