"""Say how two texts, or two cells' outputs, differ."""

import difflib
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from embook._journal import MEANING_MIME
from embook.publish.outputs import Output

# A difference is shown in the most readable form that has it.
_FORMS = ("text/plain", "text/markdown", "text/latex", "text/html")
_MOST_LINES = 40
_MOST_CELLS = 8
_NUMBER = re.compile(r"(?P<whole>[-−]?\d+)(?:\.(?P<decimals>\d*))?(?:[eE](?P<power>[-+]?\d{1,3}))?")
_LAST_DIGITS = (
    "  Only the last digits differ, as they can between processors. If nothing else has changed,\n"
    "  the page prints more digits than are determined; 'embook check --portable' looks for those."
)


@dataclass(frozen=True)
class Difference:
    """A cell whose outputs are not those stored."""

    cell: int
    where: str
    expected: Sequence[Output]
    actual: Sequence[Output]

    def __str__(self) -> str:
        return self.headed("the output differs")

    def headed(self, heading: str, last_digits: str = _LAST_DIGITS) -> str:
        text = f"{self.where}: {heading}\n{between_texts(*self.texts())}"
        is_slight = only_last_digits(_as_text(self.expected, None), _as_text(self.actual, None))
        return f"{text}\n{last_digits}" if is_slight else text

    def texts(self) -> tuple[str, str]:
        """What was expected and what came."""
        old, new = self.expected, self.actual
        form = next((form for form in _FORMS if _as_text(old, form) != _as_text(new, form)), None)
        return _as_text(old, form), _as_text(new, form)


def first_few(differences: Sequence[Difference]) -> list[str]:
    findings = [str(each) for each in differences[:_MOST_CELLS]]
    if len(differences) > _MOST_CELLS:
        findings.append(f"... and {len(differences) - _MOST_CELLS} more cells differ")
    return findings


def only_last_digits(expected: str, actual: str) -> bool:
    """Whether the words are the same, and the numbers differ by no more than rounding might."""
    # A table's padding follows the width of its numbers.
    old_words, new_words = (_NUMBER.sub("0", text).split() for text in (expected, actual))
    if "".join(old_words) != "".join(new_words):
        return False
    pairs = zip(_NUMBER.finditer(expected), _NUMBER.finditer(actual), strict=True)
    differing = [(old, new) for old, new in pairs if old[0] != new[0]]
    return bool(differing) and all(_are_close(old, new) for old, new in differing)


def _are_close(old: re.Match[str], new: re.Match[str]) -> bool:
    a, b = (float(number[0].replace("−", "-")) for number in (old, new))
    if not (math.isfinite(a) and math.isfinite(b)):
        return False
    last_place = min(int(x["power"] or 0) - len(x["decimals"] or "") for x in (old, new))
    unit = float(f"1e{last_place}")
    if abs(a - b) < 9.5 * unit and math.isclose(a, b, rel_tol=0.05):
        return True
    if old[0] == old["whole"] and new[0] == new["whole"]:
        return a == b  # as are 0 and -0; but 4 for 5 is another count
    # Either side of a rounding edge, noise in a long number, or noise in place of zero.
    return abs(a - b) < 1.5 * unit or math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-12)


def between_texts(expected: str, actual: str) -> str:
    old, new = expected.splitlines(), actual.splitlines()
    lines = []
    for tag, i, i_end, j, j_end in difflib.SequenceMatcher(None, old, new, False).get_opcodes():
        if tag != "equal":
            lines += [f"  expected: {line}" for line in old[i:i_end] or ["(nothing)"]]
            lines += [f"  actual:   {line}" for line in new[j:j_end] or ["(nothing)"]]
    if len(lines) > _MOST_LINES:
        half = _MOST_LINES // 2
        lines[half:-half] = [f"  ... {len(lines) - _MOST_LINES} more lines"]
    return "\n".join(lines or [f"  expected: {expected!r}", f"  actual:   {actual!r}"])


def _as_text(outputs: Sequence[Output], form: str | None) -> str:
    """A cell's outputs as text: displays in one of their forms or, given None, in all."""
    parts = []
    for output in outputs:
        if "text" in output:
            parts.append(("" if output["name"] == "stdout" else "stderr: ") + output["text"])
        elif "ename" in output:
            parts.append(f"{output['ename']}: {output['evalue']}")
        elif meant := output["data"].get(MEANING_MIME):
            facts = (f"{key}: {value}" for key, value in sorted(meant.items()) if key != "claim")
            parts += [", ".join(facts), *meant.get("claim", ())]
        elif form:
            parts.append(output["data"].get(form, ""))
        else:
            parts.append(json.dumps(output["data"], sort_keys=True, indent=0, ensure_ascii=False))
    return "\n".join(part.removesuffix("\n") for part in parts)
