"""Mark a reader's answer. Each file uses only those before it:

- `marks`: the verdicts. `clock`: the limit on time.
- `respelling`: other ways to type what the page prints, for the notebook and the page alike.
- `namespace`, `answers`: what a reader may refer to, and an answer in any form as a formula.
- `formulas`, `numbers`, `functions`: the three markers.
- `question`: the values from which a web page marks the first two.
- `checks`: the three functions that a notebook calls.
"""
