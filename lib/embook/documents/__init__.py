"""Read a write-up in any of five formats into its prose and its maths. None of its code is run."""

from embook.documents.document import Document, Maths, Part, Remark
from embook.documents.formats import SUFFIXES, read_document
from embook.documents.traced import Place

__all__ = ["SUFFIXES", "Document", "Maths", "Part", "Place", "Remark", "read_document"]
