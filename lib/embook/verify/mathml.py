"""LaTeX as MathML, which a browser sets with no script and no network."""

import html
import re
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from embook._displays import as_set

# The converter passes on links, styles and text as it finds them, so only these are written.
_TAGS = {
    *("mi", "mn", "mo", "mtext", "mspace", "mrow", "mfrac", "msqrt", "mroot", "mstyle", "mpadded"),
    *("msub", "msup", "msubsup", "munder", "mover", "munderover", "mtable", "mtr", "mtd"),
}
_ATTRIBUTES = {
    *("mathvariant", "stretchy", "fence", "form", "accent", "displaystyle", "movablelimits"),
    *("columnalign", "linethickness", "minsize", "maxsize", "width", "lspace", "rspace"),
}
_PLAIN_VALUE = re.compile(r"[a-z -]+|\d(\.\d+)?(em|ex|pt|px)?")
_CHARACTER = re.compile(r"&#x[0-9A-Fa-f]{1,6};")
_ALIGNED = re.compile(r"\\(begin|end)\{(?:aligned|split|gathered)\}")
_RESPELT = {r"\bm": r"\boldsymbol", r"\pmb": r"\boldsymbol", r"\arg": r"\operatorname{arg}"}


def mathml(latex: str, *, is_display: bool) -> str:
    """Markup for a formula. One that cannot be set is shown as it was typed."""
    source = re.sub(r"\\[A-Za-z]+", lambda found: _RESPELT.get(found[0], found[0]), as_set(latex))
    # Of the environments that align rows, the converter knows this one, and it adds no numbers.
    source = _ALIGNED.sub(r"\\\1{align*}", source)
    if is_display and "\\\\" in source and r"\begin" not in source:
        source = rf"\begin{{align*}}{source}\end{{align*}}"
    display = "block" if is_display else "inline"
    try:
        inside = "".join(map(_markup, convert_to_element(source, display=display)))
    except Exception:  # its errors have no common base
        return f"<code>{html.escape(latex)}</code>"
    return f'<math display="{display}">{inside}</math>'


def _markup(element: Element) -> str:
    tag = element.tag if element.tag in _TAGS else "mrow"
    attributes = "".join(
        f' {name}="{value}"'
        for name, value in element.attrib.items()
        if name in _ATTRIBUTES and _PLAIN_VALUE.fullmatch(value)
    )
    text = _CHARACTER.sub(lambda found: html.unescape(found[0]), element.text or "")
    if tag == "mo" and text == "~":
        text = "∼"  # which is spaced as a relation
    if tag == "mi" and len(text) > 1:
        attributes += ' class="word"'  # such as log, which needs room around it
    return f"<{tag}{attributes}>{html.escape(text)}{''.join(map(_markup, element))}</{tag}>"
