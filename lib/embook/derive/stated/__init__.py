"""What a page states, read with no algebra. Each file uses only those before it:

- `terms`: a formula as it was typed. `words`: the tables of functions, laws and marks.
- `statements`: a display, cut into chains with their conditions.
- `model`: the stated model, as one immutable value. `notation`: what a page's letters are for.
- `readings`: the choices among several ways to read one text.
- `names`, `chances`, `operators`, `reader`: from a syntax tree to a term.
- `laws`, `building`: from a statement to a larger model. `shapes`, `ranges`: what the laws imply.

Of the symbolic reading it shares only the syntax tree, in which no name has a meaning.
"""
