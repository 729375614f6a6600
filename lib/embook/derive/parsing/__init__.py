"""Read formulas from text. Each file uses only those before it:

- `source`, `words`: places and errors; the tables of functions, laws and brackets.
- `characters`, `macros`, `tokens`, `brackets`, `grammar`: from text to a tree of `nodes`.
- `names`, `scope`: what has been declared, and where it stands in that tree.
- `reader`, with `symbols`, `calls`, `chance`, `sums`, `derivatives` and `meaning`: the formula.
- `plain`, `from_sympy`: the other two kinds of input.
- `links`, `chains`, `equations`: a whole display. `text`: one formula.
"""

from embook.derive.parsing.equations import Chain, Side, read_equations
from embook.derive.parsing.scope import Scope
from embook.derive.parsing.source import Undeclared, Unreadable
from embook.derive.parsing.text import parse, read_formula

__all__ = [
    "Chain",
    "Scope",
    "Side",
    "Undeclared",
    "Unreadable",
    "parse",
    "read_equations",
    "read_formula",
]
