"""What a reader is told."""

from typing import NamedTuple

CORRECT = "Correct"
NOT_YET = "Not yet"
UNREADABLE = "Could not read that"
UNDECIDED = "Undecided"


class Mark(NamedTuple):
    verdict: str
    detail: str
    quoted: str = ""  # how the reader's text was read, or where it could not be


UNANSWERED = Mark(
    "No answer yet", "Put your answer in place of the three dots, and run the cell again."
)


def is_blank(answer: object) -> bool:
    if isinstance(answer, list | tuple):
        return not answer or any(each is None or each is ... for each in answer)
    if isinstance(answer, str):
        return not answer.strip(". \n")
    return answer is None or answer is ...
