"""A page's mathematics, taken in order. Each file uses only those before it:

- `describing`: a model in words.
- `models`: the models that a page states.
- `document`: a whole write-up, with no declarations.
- `declared`, `book`: a book's page, one display at a time, with its declarations.
"""

from embook.derive.page.document import Algorithm, Finding, Item, Report, judge_document

__all__ = ["Algorithm", "Finding", "Item", "Report", "judge_document"]
