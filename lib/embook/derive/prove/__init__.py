"""Prove claims about formulas, by reducing them to a normal form."""
