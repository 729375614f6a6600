"""How much of a document is read. The manual's page on ``embook verify`` states each of these."""

MOST_BYTES = 100_000_000  # of a notebook, whose outputs may be pictures
MOST_CHARACTERS = 500_000  # of text, with all the files that it includes
MOST_INCLUDED_FILES = 100
MOST_FORMULAS = 5_000
MOST_FORMULA_CHARACTERS = 10_000  # as typed, and again with its macros expanded
MOST_LEVELS = 40  # of macros that call macros, and of files or directives inside one another
MOST_EXPANDED = 1_000_000  # characters that all of a document's macros may write
MOST_FAULTS = 20
