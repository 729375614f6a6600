"""The packages that a book's own pages need, which it names once, in ``requirements.txt``."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

FILE = "requirements.txt"
_COMMENT = re.compile(r"(^|\s)#.*")


@dataclass(frozen=True)
class Requirements:
    packages: list[Requirement]
    unpublished: list[int]
    """The numbers of the lines that are no name and version: options, paths and addresses.

    They mean nothing on a reader's machine, and may hold a password.
    """

    @classmethod
    def read(cls, root: Path) -> Self:
        packages, unpublished = [], []
        for number, line in enumerate(_text(root / FILE).splitlines(), 1):
            if not (text := _COMMENT.sub("", line).strip()):
                continue
            package = _named_package(text)
            if package is None:
                unpublished.append(number)
            # It comes from the site's own wheel, and never from an index.
            elif canonicalize_name(package.name) != "embook":
                packages.append(package)
        return cls(packages, unpublished)


def _text(path: Path) -> str:
    content = path.read_bytes() if path.is_file() else b""
    # PowerShell writes 'pip freeze > requirements.txt' in UTF-16, which pip accepts.
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return content.decode(encoding, errors="replace")


def _named_package(text: str) -> Requirement | None:
    try:
        package = Requirement(text)
    except InvalidRequirement:
        return None
    is_file = package.name.endswith((".whl", ".tar.gz", ".zip"))
    return None if package.url or is_file else package
