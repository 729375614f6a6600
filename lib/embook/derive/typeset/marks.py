"""Where a line of LaTeX may break, how wide it is, and brackets that allow for both."""

from __future__ import annotations

import re
from collections.abc import Sequence

# A line may break before a term or a factor. Inside brackets, only a phone does.
TERM, FACTOR, INNER_TERM, INNER_FACTOR = _MARKS = ("\x00", "\x01", "\x02", "\x03")
_TALL = re.compile(r"\\frac|\\sum|\\prod|\\int|\\begin")


def solid(tex: str) -> str:
    """The LaTeX with nowhere to break."""
    return tex.translate(dict.fromkeys(map(ord, _MARKS)))


def inner(tex: str) -> str:
    return tex.replace(TERM, INNER_TERM).replace(FACTOR, INNER_FACTOR)


def is_tall(tex: str) -> bool:
    return bool(_TALL.search(tex))


def fence(tex: str, pair: Sequence[str] | None = None) -> str:
    """Brackets of a fixed size, which unlike \\left and \\right may open and close on two lines."""
    left, right = pair or ("[]" if re.search(r"(?<!\^\{)\(", tex) else "()")
    grow = r"\bigg" if is_tall(tex) else r"\big" if re.search(r"[(\[]", tex) else ""
    if grow:
        left, right = f"{grow}l{left}", f"{grow}r{right}"
    return left + inner(tex) + right


def width_of(tex: str) -> float:
    """Roughly how many characters wide the typeset formula is."""
    tex = re.sub(r"\\(sum|prod)_\{[^{}]*\}\^\{[^{}]*\}", "SSS", solid(tex))
    tex = re.sub(r"\\(log|exp|quad)", "fff", tex)
    tex = re.sub(r"\\([bB]igg?[lr]?|left|right|hat|bar|mathrm|mathbf|operatorname|text|,)", "", tex)
    tex = re.sub(r"[-+=]", "oo", re.sub(r"\\(?![dt]?frac)[A-Za-z]+|\\[{} ]", "x", tex))
    tex, before = tex.replace(" ", ""), ""
    while tex != before:
        before = tex
        tex = re.sub(r"[_^]\{([^{}]*)\}", lambda m: "x" * round(0.6 * len(m[1])), tex)
        tex = re.sub(r"\\[dt]?frac\{([^{}]*)\}\{([^{}]*)\}", _wider, tex)
        tex = re.sub(r"(?<![_^}])(?<!frac)\{([^{}]*)\}", r"\1", tex)
    return len(re.sub(r"[{}_^]", "", tex))


def _wider(fraction: re.Match[str]) -> str:
    return "x" + max(fraction[1], fraction[2], key=len)
