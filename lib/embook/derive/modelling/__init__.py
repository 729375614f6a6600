"""A model made from formulas. Each file uses only those before it:

- `identifiers`, `roles`: what each symbol is called in Python, and what part it plays.
- `recipe`: the formulas as graphs, with no formula left in them, so that they can be pickled.
- `newton`: an update that is left as an arg max.
- `arguments`, `base`, `mixtures`, `classes`: the class that runs a recipe on data.
- `trials`, `verification`, `traits`: random problems, and what they show about a recipe.
- `page`: what the typed equations above have already said.
- `check`: the public function. `browser`: a model as JSON, for the figures that move.
"""

from embook.derive.modelling.check import model

__all__ = ["model"]
