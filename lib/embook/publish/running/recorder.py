"""A pytest plugin that writes down what each cell did under nbval, and stops at a failure.

With it one run serves both to check a page and to publish it.
"""

import json
import os
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import pytest
from nbval import kernel

from embook import _journal
from embook.publish.garbage import collect_rarely
from embook.publish.outputs import Message

RECORD = "record.jsonl"
RAISED = "Cell execution caused an exception"
"""nbval's words for a failure that the cell's own traceback describes."""
_OUTPUTS = {
    "stream": ("name", "text"),
    "display_data": ("metadata", "data"),
    "execute_result": ("metadata", "data", "execution_count"),
    "error": ("ename", "evalue", "traceback"),
}


class _Journal:
    """The page's journal, read a cell at a time."""

    def __init__(self) -> None:
        self._position = 0
        self.genuine: set[str] = set()

    def fresh(self) -> list[dict[str, Any]]:
        with Path(os.environ[_journal.SETTING]).open("rb") as file:
            file.seek(self._position)
            text = file.read()
        whole = text[: text.rfind(b"\n") + 1]
        self._position += len(whole)
        events = [json.loads(line) for line in whole.splitlines()]
        self.genuine |= {event["digest"] for event in events if event["event"] == "shown"}
        return events


_JOURNAL = _Journal()


def pytest_configure() -> None:
    collect_rarely()
    # nbval lays out every message, pictures and all, for a debugging log that is not kept.
    kernel.pformat = lambda _: ""


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: Any) -> Generator[None, None, None]:
    messages: list[Message] = []
    receive = item.parent.get_kernel_message

    # nbval's own list moves printed text ahead of tables and figures, and misses redrawing.
    def listen(**options: Any) -> Any:
        message = receive(**options)
        messages.extend(_visible(message))
        return message

    item.parent.get_kernel_message = listen
    failure = None
    try:
        return (yield)
    except Exception as error:
        failure = str(error) or type(error).__name__
        raise
    finally:
        item.parent.get_kernel_message = receive
        events = _JOURNAL.fresh()
        failure = failure or next(_unseen(events, messages, item.options["check_exception"]), None)
        if failure:
            item.session.shouldfail = "the later cells depend on this one"
        read = {path: stamp for event in events for path, stamp in event.get("read", {}).items()}
        with (item.config.rootpath / RECORD).open("a", encoding="utf-8") as record:
            places = [event for event in events if event["event"] == "place"]
            proofs = {x["key"]: x["value"] for x in events if x["event"] == "proofs"}
            noted = {"read": read, "places": places, "proofs": proofs}
            result = {"messages": messages, "failure": failure, **noted}
            print(json.dumps(result), file=record)


def _visible(message: Any) -> Iterator[Message]:
    kind, content = message["msg_type"], message["content"]
    name = (content.get("transient") or {}).get("display_id")
    if kind in _OUTPUTS:
        fields = {field: content[field] for field in _OUTPUTS[kind]}
        yield {"output_type": kind, **fields, "display_id": name}
    elif kind in ("update_display_data", "clear_output"):
        yield {**content, "output_type": kind, "display_id": name}


def _unseen(
    events: list[dict[str, Any]], messages: list[Message], may_raise: bool
) -> Iterator[str]:
    """The failures of a cell that nbval let pass."""
    excused = {event["key"] for event in events if event["event"] == "excused"}
    for event in events:
        if event["event"] == "failed" and event["key"] not in excused:
            yield (
                f"{event['message']}\n    A check failed here, and catching the error does not "
                "excuse it. Only 'with rejected():' may hold a false claim."
            )
        elif event["event"] == "error" and not may_raise:
            yield event["message"]
    for data in (message.get("data", {}) for message in messages):
        ours = any(mime.startswith(_journal.MIME_PREFIX) for mime in data)
        if ours and _journal.digest(data) not in _JOURNAL.genuine:
            yield "this cell displays something as the result of a check, and no check made it"
