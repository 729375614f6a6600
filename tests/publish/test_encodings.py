"""A book gives the same site where Python's own encoding is not UTF-8, as on Windows."""

NARROW = {
    "LC_ALL": "C",
    "PYTHONCOERCECLOCALE": "0",
    "PYTHONUTF8": "0",
    "PYTHONIOENCODING": "cp1252",
}
TEXT = """\
# Härdle’s ρ

```{code-cell} ipython3
:load: steps.py
```

```{code-cell} ipython3
!python -c "print(chr(955))"
print(open("name.txt").read())
```
"""


def test_pages_settings_loaded_code_and_commands_keep_their_letters(small_book, tmp_path):
    book = small_book(tmp_path, page=TEXT)
    book.edit("_config.yml", "The EM algorithm, checked", "All about σ")
    (tmp_path / "homework/steps.py").write_text('print("ρ = 1")', encoding="utf-8")
    (tmp_path / "homework/name.txt").write_text("θ", encoding="utf-8")
    book.embook("check", "--update")
    book.edit("tests/expected/page.ipynb", '"ρ = 1\\n', '"ρ = 2\\n')
    assert "expected: rho = 2\n  actual:   rho = 1" in book.embook("check", code=1, **NARROW)
    book.edit("tests/expected/page.ipynb", '"ρ = 2\\n', '"ρ = 1\\n')
    book.embook("build", "--no-drafts", **NARROW)
    page = book.read("_build/html/homework/page.html")
    assert all(text in page for text in ("Härdle’s ρ", "All about σ", "ρ = 1", "λ", "θ"))
    assert "ρ = 1" in book.read("_build/html/_sources/homework/page.ipynb")
