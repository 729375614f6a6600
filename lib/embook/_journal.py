"""What a running page tells the gate, by a route that the page's own code does not stand in.

An exception can be caught and an output captured or imitated. So the gate names a file in the
environment, and every thread and child process of the page appends to it. Anywhere else there is
no such file, and nothing is written.
"""

import functools
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

SETTING = "EMBOOK_JOURNAL"
PROOFS = "proofs.json"  # beside the journal
MIME_PREFIX = "application/vnd.embook."
MEANING_MIME = f"{MIME_PREFIX}meaning+json"
STEP_MIME = f"{MIME_PREFIX}step+json"
FIGURE_MIME = f"{MIME_PREFIX}figure+json"


def is_kept() -> bool:
    return bool(os.environ.get(SETTING))


def note(event: str, **fields: Any) -> None:
    if path := os.environ.get(SETTING):
        with Path(path).open("ab", buffering=0) as journal:
            journal.write(f"{json.dumps({'event': event, **fields})}\n".encode())


def proofs() -> Mapping[str, Any] | None:
    """What the gate kept of the page's earlier notes of that kind, or None if it keeps none."""
    path = os.environ.get(SETTING)
    return _read(Path(path).with_name(PROOFS)) if path else None


@functools.cache
def _read(path: Path) -> Mapping[str, Any] | None:
    return json.loads(path.read_bytes()) if path.exists() else None


def vouch_for(bundle: Mapping[str, Any]) -> None:
    """Say that a display is embook's own work."""
    note("shown", digest=digest(bundle))


def digest(bundle: Mapping[str, Any]) -> str:
    # IPython writes the plain form of some displays itself, and it is never set as an equation.
    rich = {mime: value for mime, value in bundle.items() if mime != "text/plain"}
    return hashlib.sha256(json.dumps(rich, sort_keys=True).encode()).hexdigest()
