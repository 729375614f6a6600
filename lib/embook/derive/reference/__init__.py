"""The reference: any probability, expectation or M step of a tiny model, by brute force.

It imports nothing from the rest of `derive`, and does no algebra.

- `laws`: densities, from SciPy. `rules`: the nodes and weights of an integral.
- `network`: a model with every member of every family written out.
- `posterior`: the hidden values, listed with their weights. `continuous`: where to list them.
- `maximum`: the top of a function, by Newton's method.

A value is an array whose last two axes are its rows and columns. Any axes before those run over
the many values that are tried at once.
"""
