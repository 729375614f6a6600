"""Rendering a book whose pages have run: the site, its PDFs, and notebooks for JupyterLab."""
