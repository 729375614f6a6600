"""The checks that a page calls, and the badges that they earn.

- `identities`, `optimum`, `posteriors`, `agreement`: the checks.
- `steps`, `badges`, `display`: a checked step, its strength in words, and its equation.
- `meaning`, `read_back`: what is stored of a claim, and that its display means the same.
- `mutation`: altered claims, which the checks must refuse.
"""
