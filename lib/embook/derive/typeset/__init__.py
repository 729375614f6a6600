"""Turn formulas into LaTeX."""
