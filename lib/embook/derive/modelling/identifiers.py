"""From a name in LaTeX to one in Python, and from the name of an iterate to its parameter."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

from embook.derive.formulas.tree import Declaration

_FONTS = r"\\(math[a-z]+|text[a-z]*|boldsymbol|bm|rm|operatorname|left|right)(?![a-zA-Z])"
_TOKEN = r"\\[A-Za-z]+|old|new|[+-] ?1|[A-Za-z\d'*]"
# The marks of one iteration, in sorted order: t, t + 1, old, a hat or a prime.
_ITERATE = re.compile(r"([+-]1)?[a-z]|old|new|'|\*|\\(wide)?(hat|tilde)|\\prime")


def identifier(latex: str) -> str:
    r"""``\sigma_{#}^2`` is sigma2, ``\sigma_1^2`` is sigma2_1, and ``n_{AB}`` is n_AB."""
    latex = re.sub(r"(_\{[^{}]*\}|_\w)(\^\{?\d\}?)", r"\2\1", latex)
    text = re.sub(rf"{_FONTS}|_\{{?#\}}?(?!,)|#,?|[{{}}^]", "", latex).replace("'", "_prime")
    return re.sub(r"[\W_]+", "_", text).strip("_") or "value"


def named_after(
    iterate: Declaration, symbols: Iterable[Declaration], squared: bool = False
) -> Declaration | None:
    r"""The one symbol whose name, or square, this is with a mark such as ``^{(t)}`` added."""
    own, found = _tokens(iterate.latex), []
    for symbol in symbols:
        stem = _tokens(symbol.latex) + Counter("2" * squared)
        if stem <= own and _ITERATE.fullmatch("".join(sorted((own - stem).elements()))):
            found.append(symbol)
    # The t of p_t is a mark, even if there is a symbol t.
    first = [symbol for symbol in found if next(iter(_tokens(symbol.latex))) == next(iter(own))]
    found = first or found
    return found[0] if len(found) == 1 else None


def _tokens(latex: str) -> Counter[str]:
    return Counter(x.replace(" ", "") for x in re.findall(_TOKEN, re.sub(_FONTS, " ", latex)))
