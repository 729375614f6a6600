"""The tree of a formula, its notation and its probability laws. Every other stage builds on it."""
