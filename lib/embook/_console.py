"""Printing mathematics where the encoding has no room for it, as in a pipe on Windows."""

import codecs
import sys
import unicodedata

SPELL_OUT = "embook.spell-out"
"""The name of an error handler, which writes θ as theta and ≤ as <=."""

_SIGNS = {
    **{"−": "-", "–": "-", "·": "*", "⋅": "*", "×": "x", "÷": "/", "⁄": "/", "±": "+-"},
    **{"≤": "<=", "≥": ">=", "≠": "!=", "≈": "~=", "∼": "~", "→": "->", "⇒": "=>", "⇔": "<=>"},
    **{"∂": "d", "∑": "sum", "∏": "product", "∫": "integral", "√": "sqrt", "∞": "infinity"},
    **{"“": '"', "”": '"', "‘": "'", "’": "'", "′": "'", "∈": "in", "∝": "proportional to"},
}
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def say(text: str) -> None:
    """Print, whatever the encoding of standard output, and without changing that stream."""
    try:
        print(text)
    except UnicodeEncodeError:
        encoding = sys.stdout.encoding
        print(text.encode(encoding, SPELL_OUT).decode(encoding))


def _spelt(character: str) -> str:
    if character.isascii():
        return character
    if character in _SIGNS:
        return _SIGNS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", "SMALL" | "CAPITAL" as size, "LETTER", letter]:
            name = letter.lower().replace("lamda", "lambda")
            return name if size == "SMALL" else name.capitalize()
    tag = unicodedata.decomposition(character).partition(" ")[0]
    if tag.startswith("<"):  # another form of plainer characters, as ℓ is of l
        plain = unicodedata.normalize("NFKC", character)
        return _SCRIPTS.get(tag, "") + "".join(map(_spelt, plain))
    return character.encode("ascii", "backslashreplace").decode("ascii")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)
