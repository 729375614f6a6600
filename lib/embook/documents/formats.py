"""Choose the reader for a file by its suffix."""

from pathlib import Path

from embook.documents.delimiters import Collector
from embook.documents.document import Document, Part
from embook.documents.files import Files
from embook.documents.latex import read_latex
from embook.documents.markdown import as_kramdown_has_it, read_markdown
from embook.documents.notebook import read_notebook
from embook.errors import InputError

SUFFIXES = (".md", ".ipynb", ".Rmd", ".qmd", ".tex")


def read_document(path: Path, *, with_prose: bool = True) -> Document:
    """Raises `InputError` if none of it can be read, or if it is past a limit.

    The prose of a LaTeX file takes longer to read than its maths, and can be left out.
    """
    suffix = path.suffix.lower()
    files = Files(path)
    collector, language = Collector(files), ""
    if suffix == ".ipynb":
        title, language, parts = read_notebook(path, collector)
    elif suffix == ".tex":
        title, prose = read_latex(files.traced(path), collector, with_prose=with_prose)
        parts = [Part("prose", prose)]
    elif suffix in (".md", ".markdown", ".rmd", ".qmd"):
        title, prose = read_markdown(files.traced(path), collector)
        parts = [Part("prose", prose)]
    else:
        raise InputError(f"{path} is not a kind of file that is read: {', '.join(SUFFIXES)}")
    maths = collector.maths
    if suffix in (".md", ".markdown"):
        maths = as_kramdown_has_it(maths)
    return Document(
        path,
        title,
        language,
        parts,
        maths,
        files.notes,
        files.faults,
        files.opened,
        collector.macros,
    )
