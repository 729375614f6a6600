"""A document's files: their encodings, their size, and the folder that they must lie in."""

import codecs
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from embook.documents import limits
from embook.documents.document import MARK, Remark
from embook.documents.traced import Line, Place, Traced
from embook.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_OTHER_FORMATS = {b"%PDF": "a PDF", b"PK\x03\x04": "a Word file or an archive"}
_LINE_BREAK = re.compile(r"\r\n?|\n")
# Control characters could drive a terminal, and half a surrogate pair cannot be printed.
_UNPRINTABLE = re.compile(
    f"[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]|{MARK.pattern}"
)
_ODD_SPACE = re.compile("[\x0b\x0c\u2028\u2029\u200b\ufeff]")


def lines_of(text: str) -> list[str]:
    return _LINE_BREAK.split(printable(text))


def printable(text: str) -> str:
    return _ODD_SPACE.sub(" ", _UNPRINTABLE.sub("\ufffd", text))


def file_beside(document: Path, name: str) -> Path | None:
    """The file of this name, if it lies in the document's folder or below, wherever links lead."""
    path = document.parent / name
    try:
        return path if not _leaves_folder(document, name) and path.is_file() else None
    except OSError:  # such as a name too long for the system
        return None


def _leaves_folder(document: Path, name: str) -> bool:
    folder = document.parent.resolve()
    try:
        return name.startswith("~") or not (folder / name).resolve().is_relative_to(folder)
    except (OSError, RuntimeError, ValueError):  # a loop of links or a bad name leads to no file
        return False


class Files:
    """Opens the files of one document, and keeps what there is to say about them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.opened: list[Path] = []
        self.notes: list[str] = []
        self.faults: list[Remark] = []
        self._including = [path]
        self._characters = 0

    def fault(self, place: Place, message: str) -> None:
        self.faults.append(Remark(place, message))
        if len(self.faults) > limits.MOST_FAULTS:
            many = f"more than {limits.MOST_FAULTS} parts of it cannot be read"
            raise InputError(f"{self.path}: {many}. The first is at {self.faults[0]}")

    def count(self, text: str) -> None:
        self._characters += len(text)
        if self._characters > limits.MOST_CHARACTERS:
            raise self._too_long()

    def text(self, path: Path, most_bytes: int | None = None) -> str:
        """``most_bytes`` is for a file that holds more than its text."""
        try:
            if not path.is_file():
                problem = "is not an ordinary file" if path.exists() else "does not exist"
                raise InputError(f"{path} {problem}")
            size = path.stat().st_size
            if most_bytes and size > most_bytes:
                raise InputError(f"{path} is larger than the limit of {most_bytes // 10**6} MB")
            if not most_bytes and size > 4 * limits.MOST_CHARACTERS:
                raise self._too_long()
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror or error}") from None
        self.opened.append(path)
        return self._decoded(content, path)

    def traced(self, path: Path) -> Traced:
        text = self.text(path)
        self.count(text)
        return Traced.of_lines(Line(path, at, x) for at, x in enumerate(lines_of(text), start=1))

    def included(
        self, names: Sequence[str], place: Place, prepare: Callable[[Traced], Traced]
    ) -> Traced:
        """The first of these files that exists, or else nothing and a fault.

        ``prepare`` is given its text, and may include further files.
        """
        path = next(filter(None, (file_beside(self.path, name) for name in names)), None)
        if any(_leaves_folder(self.path, name) for name in names):
            problem = "lies outside the document's folder, so it was not read"
        elif path is None:
            problem = "is not in the document's folder, so its part is missing"
        elif any(path.samefile(each) for each in self._including):
            problem = "includes itself"
        else:
            if len(self.opened) > limits.MOST_INCLUDED_FILES:
                raise InputError(f"{place}: more than {limits.MOST_INCLUDED_FILES} files included")
            if len(self._including) > limits.MOST_LEVELS:
                raise InputError(f"{place}: files included more than {limits.MOST_LEVELS} deep")
            self._including.append(path)
            text = prepare(self.traced(path))
            self._including.pop()
            return text
        self.fault(place, f"“{names[0]}” {problem}.")
        return Traced("", ())

    def _too_long(self) -> InputError:
        limit = f"{limits.MOST_CHARACTERS:,} characters"
        return InputError(f"{self.path} is longer than the limit of {limit}")

    def _decoded(self, content: bytes, path: Path) -> str:
        for signature, kind in _OTHER_FORMATS.items():
            if content.startswith(signature):
                raise InputError(f"{path} is {kind}, not the text that it was made from")
        encoding = _unicode_encoding(content)
        try:
            text = content.decode(encoding)
        except UnicodeError:
            text = content.decode(encoding, errors="replace")
            broken = text.count("\ufffd")
            if encoding == "utf-8" and sum(not x.isascii() for x in text) < 3 * broken:
                encoding = _code_page(content)
                text = content.decode(encoding, errors="replace")
                self.notes.append(f"{path} is not UTF-8, so it was read as {encoding}.")
            else:
                self.notes.append(f"{path} has {broken} characters that are not valid {encoding}.")
        if "\x00" in text:
            raise InputError(f"{path} is not a text file")
        return text.removeprefix("\ufeff")


def _unicode_encoding(content: bytes) -> str:
    for encoding in _MARKED:
        if content.startswith("\ufeff".encode(encoding)):
            return encoding
    # In UTF-16 without a mark, every other byte of plain text is zero.
    for first, encoding in ((0, "utf-16-be"), (1, "utf-16-le")):
        if content[first:400:2].count(0) > len(content[:400]) / 3:
            return encoding
    return "utf-8"


def _code_page(content: bytes) -> str:
    """LaTeX is ASCII, so a wrong guess garbles only the prose."""
    from charset_normalizer import from_bytes

    guesses = list(from_bytes(content[:100_000], cp_exclusion=["utf_16_be", "utf_16_le"]))
    western = [each for each in guesses if "cp1252" in each.could_be_from_charset]
    if not guesses or (western and western[0].chaos <= guesses[0].chaos):
        return "cp1252"
    encoding = codecs.lookup(guesses[0].encoding).name
    keeps_latex = b"$\\a{}".decode(encoding, errors="replace") == "$\\a{}"
    return encoding if keeps_latex else "cp1252"
