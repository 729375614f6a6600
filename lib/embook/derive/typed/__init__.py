"""Check a displayed equation as it was typed. Each file uses only those before it:

- `notes`: what a display holds besides its mathematics. `clauses`: its statements and conditions.
- `claims`: the kinds of thing that can be claimed, each with its proof.
- `history`: the judge's view of the page so far.
- `work`: one display on its way through, and what is concluded of it.
- `names`: new names. `laws`: statements of the model. `solving`: derivatives set to zero.
- `holding`: the E step, kept fixed. `chains`: any other statement. `proving`: all of them.
- `failures`: why a display is refused, and where to look.
- `display`: the whole. `survey`: what a write-up needs to have declared.
"""

from embook.derive.typed.display import confirmed_algorithm, equation

__all__ = ["confirmed_algorithm", "equation"]
