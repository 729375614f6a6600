"""``embook import``: make a report from a write-up in any of five formats, running none of it."""

import base64
import json
import keyword
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import yaml

from embook.derive.typed.survey import Survey, survey
from embook.documents import Document, Part, read_document
from embook.documents.files import file_beside
from embook.errors import InputError
from embook.publish.book import REPORTS, Book
from embook.publish.displayed import blocks, displays
from embook.publish.page import Page
from embook.publish.starting.init import write_all
from embook.publish.starting.new import add_to_contents, free_report, title_of
from embook.publish.starting.respelling import Respelling

_FRONT_MATTER = "---\nfile_format: mystnb\nkernelspec:\n  name: python3\n---\n\n"
_KEPT_TAGS = re.compile(r"(hide|remove)-\w+|raises-exception|solution")
_FIGURE = {"image": {"alt": ""}, "figure": {"caption": ""}}
_FILE = re.compile(r"""!\[[^\]]*\]\(([^)\s]+)|["']([^"'\n]+\.\w{1,8})["']""")


def import_write_up(book: Book, source: Path, name: str | None) -> None:
    """Write the report and list it, and say what is left for its author to do."""
    name = name or _name_for(source)
    report = free_report(book, name)
    text, files = _read(read_document(source), name)
    text = _without_stray_rules(_with_one_title(text, title_of(name)))
    typed = [each for each in displays(text) if each.is_claim]
    found = survey([each.latex for each in typed])
    declared = _declarations(found) if "embook.derive" not in text else ""
    title, _, body = text.partition("\n")
    cell = f"\n{_cell(declared, {})}\n" if declared else ""
    head = f"{_FRONT_MATTER}{title}\n{cell}"
    page = Page.read(book.root, report, head + body)
    for path, content in _files_used(source, text).items():
        there = report.parent / path
        if not there.exists():
            files[path] = content
        elif there.read_bytes() != content:
            print(f"kept your {REPORTS}/{path}, which differs from the one beside {source.name}")
    write_all(report.parent, files | {report.name: (head + body).encode()})
    add_to_contents(book, report)
    print(f"wrote {page.docname}.md", *(f"{REPORTS}/{each}" for each in files), sep=", ")
    if declared:
        print("\nSymbols to declare. These are in its first cell, and each range is a guess:\n")
        print(re.sub(r"(?m)^", "    ", declared.partition("\n\n")[2]))
    if found.unreadable:
        print(f"\nCould not read {len(found.unreadable)} of {len(typed)} equations:\n")
    for place, (line, problem) in found.unreadable.items():
        print(f"{page.where(head.count(chr(10)) + typed[place].line + line - 1)}: {problem}")
    for at, line_text in enumerate((head + body).split("\n"), start=1):
        if line_text.strip() == "alt: ''":
            print(f"{page.where(at)}: this figure needs its alt text and its caption")
    print(f"\nWhen it is ready, run 'embook check {name} --update' and 'embook build'.")


def _name_for(source: Path) -> str:
    letters = unicodedata.normalize("NFKD", source.stem.lower()).encode("ascii", "ignore").decode()
    name = "-".join(re.findall("[a-z0-9]+", letters))
    return name if name[:1].isalpha() else f"report-{name}".strip("-")


def _read(document: Document, name: str) -> tuple[str, dict[str, bytes]]:
    """The write-up as MyST, and any pictures that were inside it."""
    source = document.path
    if document.faults:
        raise InputError(" ".join(map(str, document.faults)))
    language = re.sub(r"\W", "", document.language.lower())
    files: dict[str, bytes] = {}
    respelling = Respelling(document, {}, lambda x: x in files or bool(_beside(source, unquote(x))))
    try:
        parts = [
            _from_part(x, f"{name}-{at}", files, respelling, language)
            for at, x in enumerate(document.parts)
        ]
    except (ValueError, AttributeError, LookupError, TypeError, StopIteration) as error:
        raise InputError(f"{source.name} is not a notebook that can be read: {error}") from None
    title = [f"# {document.title}"] if document.title else []
    return "\n\n".join(filter(str.strip, [*title, *parts])) + "\n", files


def _from_part(
    part: Part, prefix: str, files: dict[str, bytes], respelling: Respelling, language: str
) -> str:
    text, cell = part.text, part.cell
    if part.kind == "prose":
        for at, (name, forms) in enumerate(cell.get("attachments", {}).items()):
            mime, content = next(iter(forms.items()))
            suffix = re.sub(r"\W.*", "", mime.partition("/")[2])
            files[file := f"{prefix}-{at}.{suffix}"] = base64.b64decode("".join(content))
            text = text.replace(f"attachment:{name}", file)
        return respelling.prose(text).strip("\n")
    if not text.strip():
        return ""
    if part.kind == "raw":
        return _fenced("text", text)
    if language != "python":  # a report runs only Python, so other code is only shown
        return _fenced(language if language in ("r", "julia") else "text", text)
    tags = [tag for tag in cell.get("metadata", {}).get("tags", ()) if _KEPT_TAGS.fullmatch(tag)]
    forms = [form for output in cell.get("outputs", ()) for form in output.get("data", ())]
    draws = any(form.startswith("image/") for form in forms)
    return _cell(text, ({"tags": tags} if tags else {}) | ({"mystnb": _FIGURE} if draws else {}))


def _cell(code: str, options: dict[str, Any]) -> str:
    header = f"---\n{yaml.safe_dump(options, sort_keys=False)}---\n" if options else ""
    return _fenced("{code-cell} ipython3", header + code.strip("\n"))


def _fenced(info: str, text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{info}\n{text}\n{fence}"


def _with_one_title(text: str, title: str) -> str:
    """Starting with its title, below which no level of heading is skipped."""
    lines = text.split("\n")
    headings = [x for x in blocks(text) if x.token.type == "heading_open" and not x.token.level]
    levels = [int(each.token.tag[1]) for each in headings]
    has_title = bool(levels) and all(level > levels[0] for level in levels[1:])
    above: list[int] = []
    for heading, level in zip(headings, levels, strict=True):
        words = " ".join(lines[at] for at in heading.lines[: max(1, len(heading.lines) - 1)])
        for at in heading.lines:
            lines[at] = ""
        if has_title and heading is headings[0]:
            title = words.strip("# ")
        else:
            above = [*(each for each in above if each < level), level]
            lines[heading.lines.start] = f"{'#' * (len(above) + 1)} {words.strip('# ')}"
    return f"# {title}\n\n" + "\n".join(lines).strip("\n") + "\n"


def _without_stray_rules(text: str) -> str:
    """Sphinx allows a horizontal rule only between two pieces of text."""
    lines = text.split("\n")
    found = [x for x in blocks(text) if x.token.map and not x.token.level]
    kinds = [block.token.type for block in found]
    for block, before, after in zip(found, ["", *kinds], [*kinds[1:], ""], strict=False):
        if block.token.type == "hr" and (before in ("", "heading_open", "hr") or not after):
            lines[block.lines.start] = ""
    return "\n".join(lines)


def _files_used(source: Path, text: str) -> dict[str, bytes]:
    """The pictures and data that it names."""
    names = [unquote(found[1]) if found[1] else found[2] for found in _FILE.finditer(text)]
    paths = {Path(name).as_posix(): _beside(source, name) for name in names}
    return {name: path.read_bytes() for name, path in paths.items() if path}


def _beside(source: Path, name: str) -> Path | None:
    """The picture or the data of this name, if it is in the write-up's own folder or below."""
    is_hidden = any(part.startswith(".") for part in Path(name).parts)
    if Path(name).is_absolute() or is_hidden or Path(name).suffix in (".md", ".ipynb"):
        return None
    return file_beside(source, name)


def _declarations(found: Survey) -> str:
    lines = [*_declaring(found)]
    intro = "import embook.derive as d\n\n# Check each range: the proofs rely on it.\n"
    return intro + "\n".join(lines) if lines else ""


def _declaring(found: Survey) -> Iterator[str]:
    def variable(latex: str) -> str:
        name = re.sub(r"\W", "", latex)
        return f"{name}_" if keyword.iskeyword(name) or name == "d" else name

    def quoted(latex: str) -> str:
        return f'r"{latex}"' if "\\" in latex and '"' not in latex else json.dumps(latex)

    for size in dict.fromkeys(x for x in found.indices.values() if not x.isdigit()):
        yield f"{variable(size)} = d.size({quoted(size)})"
    for index, size in found.indices.items():
        yield f"{variable(index)} = d.index({quoted(index)}, {variable(size)})"
    for each in found.symbols:
        yield f"d.{each.range}({', '.join([quoted(each.latex), *map(variable, each.indices)])})"
