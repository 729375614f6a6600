"""Evaluate and differentiate formulas on whole arrays. Each file uses only those before it:

- `functions`, `graph`: operations on arrays, joined into a graph in which each is done once.
- `program`, `gradient`: running such a graph, and differentiating it.
- `scaled`: values that are also kept on the log scale.
- `moments`, `lowering`: from a formula to a graph.
"""
