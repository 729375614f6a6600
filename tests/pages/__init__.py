"""Random homework pages, right or with one slip, labelled without `embook` and then judged by it.

    models/     the mathematics: each model's likelihood, E step, Q and M step, written once
    values      what such a formula is worth at a point, in NumPy
    notation    the same formula in LaTeX, in a random choice of letters and marks
    labels      the evidence that a right page is EM, and that a slip changes a value
    slips       the ways to spoil one line
    generate    a seeded page
    trial       the checker's verdict, beside the label

A formula is written as a Python expression, and is parsed but never run. Indices start at 1.
`Sum(f, i)` runs over the whole range of `i`, and `*` between arrays is the matrix product. A plain
parameter is free in the likelihood, Q and a score, and is the current estimate in the E and M
steps, where `new(mu)` is the updated one. `mu_1` is the letter of `mu` with a fixed subscript.

To add a model, write a function that returns a `Model` and list it in `models.FAMILIES`.
"""
