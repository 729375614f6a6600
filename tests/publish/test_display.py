"""Equations on the page: a layout for each width, and an algorithm's steps side by side."""

import pytest

from embook.publish.rendering import browser

TEXT = r"""# Steps

```{code-cell} ipython3
import embook.derive as d

a, b = d.real("a"), d.real("b")
d.identity("A square", a * a, a**2)
terms = [a**k * b ** (6 - k) for k in range(7)]
d.identity("Long", a**7 - b**7, (a - b) * sum(terms))
```

```{embook-algorithm}
E step, at $\theta_t$: a-square
M step: long steps-a-square
```
"""


@pytest.fixture(scope="module")
def book(small_book, tmp_path_factory):
    book = small_book(tmp_path_factory.mktemp("display"), steps=TEXT)
    book.embook("build")
    return book


def test_the_layout_follows_the_width_of_the_page(book, chromium):
    tab = chromium.new_page(viewport={"width": 1280, "height": 800})
    browser.visit(tab, (book.root / "_build/html/homework/steps.html").as_uri())

    def measured(width):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.evaluate("embookFit()")
        assert browser.maths_problems(tab) == []
        first, second = (box.bounding_box() for box in tab.locator(".embook-column").all())
        rows = tab.locator("#equation-steps-long mjx-math mjx-mtr").count()
        return {"broken": rows > 1, "stacked": second["y"] > first["y"]}

    assert measured(1280) == {"broken": False, "stacked": False}
    assert measured(390) == {"broken": True, "stacked": True}
    assert measured(1280) == {"broken": False, "stacked": False}
    second = tab.locator(".embook-column").nth(1)
    assert second.locator("div.math").count() == 2
    assert second.locator("a").all_inner_texts() == ["(1.2)", "(1.1)"]
    tab.close()


def test_an_algorithm_shows_only_what_the_page_checked(book):
    book.edit("homework/steps.md", "M step: long", "M step: missing")
    said = book.embook("build", code=1)
    assert "no equation above has the label missing; there are: a-square, long" in said
