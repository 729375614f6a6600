"""Decide a claim by asking both the prover and the evaluator.

- `decide`: are two formulas equal, and which is larger?
- `supports`, `bayes`: is a joint density proportional to a given law?
- `proof_cache`: what the last build of a page finished, so that a rebuild need not repeat it.
"""
