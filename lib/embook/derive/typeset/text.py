"""Our LaTeX as one line of Unicode that means the same, for badges and terminals."""

from __future__ import annotations

import re
import unicodedata
from collections import deque

from embook.derive.typeset.looks import greek

_WORDS = {"ell": "ℓ", "sum": "Σ", "prod": "Π", "partial": "∂", "nabla": "∇", "cdot": "·"}
_WORDS |= {"times": "×", "mid": "|", "sim": "~", "forall": "∀", "top": "T", "prime": "′"}
_WORDS |= {"log": " log ", "exp": " exp ", ",": " ", " ": " ", "\\": ";", "!": "", ";": " "}
_WORDS |= {"int": "∫", "infty": "∞", "ne": "≠", "le": "≤", "dots": "…"}
_MARKS = {"-": "−", "'": "′", "&": ","}
_ACCENTS = {"bar": "\u0304", "hat": "\u0302", "tilde": "\u0303", "dot": "\u0307"}
_FONTS = ("mathrm", "mathbf", "mathit", "mathcal", "boldsymbol", "text", "operatorname")
_SCRIPTS = {
    "_": dict(
        zip("0123456789+−=aehijklmnoprstuvx′,", "₀₁₂₃₄₅₆₇₈₉₊₋₌ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ′,", strict=True)
    ),
    "^": dict(zip("0123456789+−iknt()T*′", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁱᵏⁿᵗ⁽⁾ᵀ*′", strict=True)),
}
_VULGAR = {unicodedata.normalize("NFKC", x).replace("⁄", "/"): x for x in "½⅓⅔¼¾⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"}
_ATOM = re.compile(rf"[\d.]+|∂?\w[\u0300-\u036f{''.join(_SCRIPTS['_'].values()).rstrip(',')}²³]*")


def text(tex: str) -> str:
    tex = re.sub(r"\\(?:bigg?[lr]?|left|right)\b|(?<=\\\\)\[2ex\]", "", tex)
    tex = tex.replace(r"\begin{pmatrix} ", "[").replace(r" \end{pmatrix}", "]")
    words = " ".join(_group(deque(re.findall(r"\\[A-Za-z]+|\\.|.", tex))).split())
    words = re.sub(r"(?<=[(\[−]) (?=log|exp)(?<! − )|(?<=log|exp) (?=[(\[{])| (?=[,;])", "", words)
    return unicodedata.normalize("NFC", words)


def _group(tokens: deque[str]) -> str:
    line = ""
    while tokens and (token := tokens.popleft()) != "}":
        piece = _piece(token, tokens)
        if token.endswith("frac") and "/" in piece:
            before = line.rstrip()[-1:]
            after = next((each for each in tokens if not each.isspace()), "")
            if before not in "+−=,;([" or after not in ("", *"+-=,&})]", "\\\\"):
                piece = f"({piece})"
        line += piece
    return line


def _argument(tokens: deque[str]) -> str:
    while tokens and tokens[0].isspace():
        tokens.popleft()
    return _piece(tokens.popleft(), tokens).strip() if tokens else ""


def _piece(token: str, tokens: deque[str]) -> str:
    if token == "{":
        return _group(tokens)
    if token in _SCRIPTS:
        script = _argument(tokens)
        letters = script.replace(" ", "")
        if all(letter in _SCRIPTS[token] for letter in letters):
            return "".join(_SCRIPTS[token][letter] for letter in letters)
        return token + _enclosed(script)
    if token[0] != "\\":
        return _MARKS.get(token, token)
    word = token[1:]
    if word in ("frac", "tfrac", "dfrac"):
        fraction = f"{_enclosed(_argument(tokens))}/{_enclosed(_argument(tokens))}"
        return _VULGAR.get(fraction, fraction)
    if word == "sqrt":
        return f"√({_argument(tokens)})"
    if word in _ACCENTS:
        return _argument(tokens) + _ACCENTS[word]
    if word in _FONTS:
        return _argument(tokens)
    return _WORDS[word] if word in _WORDS else greek(word) or word


def _enclosed(words: str) -> str:
    return words if _ATOM.fullmatch(words) else f"({words})"
