"""Pack this installation up again as a wheel, with no build tool and no network.

The place that it was installed from may be a path that exists only on this machine.
"""

import base64
import hashlib
import io
import zipfile
from collections.abc import Mapping
from importlib import metadata

from embook.publish.files import PACKAGE, TEMPLATES, files_under

BUNDLE = "_book"
_WHEEL = "Wheel-Version: 1.0\nGenerator: embook\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def name() -> str:
    return f"embook-{metadata.version('embook')}-py3-none-any.whl"


def with_book(book: Mapping[str, bytes]) -> bytes:
    """All of embook, with these files as the book that ``embook init`` copies."""
    return _pack(_package() | {f"{BUNDLE}/{path}": content for path, content in book.items()})


def without_pages() -> bytes:
    """What a notebook needs. The book and the starter report stay out: they hold solutions."""
    pages = (f"{BUNDLE}/", f"{TEMPLATES.relative_to(PACKAGE).as_posix()}/")
    return _pack({path: data for path, data in _package().items() if not path.startswith(pages)})


def _package() -> dict[str, bytes]:
    return {x.relative_to(PACKAGE).as_posix(): x.read_bytes() for x in files_under(PACKAGE)}


def _pack(package: Mapping[str, bytes]) -> bytes:
    installed = metadata.distribution("embook")
    info = f"embook-{installed.version}.dist-info"
    files = {f"embook/{path}": content for path, content in package.items()}
    licences = [f"licenses/{path}" for path in installed.metadata.get_all("License-File", [])]
    for path in ("METADATA", "entry_points.txt", *licences):
        files[f"{info}/{path}"] = (installed.read_text(path) or "").encode()
    files[f"{info}/WHEEL"] = _WHEEL.encode()
    record = [f"{path},sha256={_hash(content)},{len(content)}" for path, content in files.items()]
    files[f"{info}/RECORD"] = "\n".join([*record, f"{info}/RECORD,,\n"]).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, content in files.items():
            # An entry made thus has a fixed date, so the same files give the same wheel.
            archive.writestr(zipfile.ZipInfo(path), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _hash(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
