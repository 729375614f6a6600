"""Where a book keeps its pages, their expected outputs and what is built from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from embook.errors import InputError
from embook.publish.files import files_under
from embook.publish.page import Page, is_notebook

REPORTS = "homework"
_FOLDERS = (REPORTS, "book")
_DEFAULT_CELL_SECONDS = 600


@dataclass(frozen=True)
class Book:
    """A folder that holds ``_config.yml`` and ``_toc.yml``."""

    root: Path

    @classmethod
    def find(cls) -> Self:
        """The book that the working directory is in."""
        here = Path.cwd()
        for folder in (here, *here.parents):
            if (folder / "_config.yml").is_file() and (folder / "_toc.yml").is_file():
                return cls(folder)
        raise InputError(
            f"{here} is not in a book (no _config.yml with a _toc.yml); 'embook init DIR' makes one"
        )

    @property
    def built(self) -> Path:
        return self.root / "_build"

    @property
    def html(self) -> Path:
        return self.built / "html"

    @property
    def expected(self) -> Path:
        return self.root / "tests" / "expected"

    @property
    def cell_seconds(self) -> float:
        """How long one cell may run."""
        execute = self.settings("_config.yml").get("execute") or {}
        seconds = float(execute.get("timeout") or _DEFAULT_CELL_SECONDS)
        return seconds if seconds > 0 else _DEFAULT_CELL_SECONDS

    @property
    def is_strict(self) -> bool:
        """Whether an unconnected line or an unconfirmed algorithm fails it."""
        own = self.settings("_config.yml").get("embook") or {}
        strict = own.get("strict", False) if isinstance(own, dict) else None
        if not isinstance(strict, bool):
            raise InputError(
                "in _config.yml, write 'strict: true' or 'strict: false' under 'embook:'"
            )
        return strict

    def settings(self, name: str) -> dict[str, Any]:
        """The contents of one of the two YAML files."""
        try:
            settings = yaml.safe_load((self.root / name).read_bytes())
        except yaml.YAMLError as error:
            raise InputError(f"{name} is not valid YAML: {error}") from error
        if not isinstance(settings, dict):
            raise InputError(f"{name} must hold 'key: value' settings")
        return settings

    def contents(self) -> list[Path]:
        """The files that the table of contents lists, in its order."""
        paths: list[Path] = []
        for key, entry in _entries(self.settings("_toc.yml")):
            stem = entry.removesuffix(".md").removesuffix(".ipynb")
            if any(self.root.glob(f"{stem}.ipynb")):
                raise InputError(
                    f"{stem}.ipynb cannot be checked, because pages are MyST Markdown; "
                    "convert it with 'jupytext --to myst' and move the .ipynb away"
                )
            found = sorted(self.root.glob(f"{stem}.md"))
            if not found and key != "glob":
                raise InputError(f"_toc.yml lists {entry}, but there is no {stem}.md")
            paths += found
        return paths

    def published_paths(self) -> list[Path]:
        """The notebooks in the table of contents."""
        return [path for path in self.contents() if is_notebook(path)]

    def published(self) -> list[Page]:
        return [Page.read(self.root, path) for path in self.published_paths()]

    def notebooks(self, names: Sequence[str] = ()) -> list[Page]:
        """The notebooks with these names or paths; with no names, all that are to be checked."""
        unlisted = self._unlisted()
        nearby = [path for path in unlisted if path.parent in (self.root / f for f in _FOLDERS)]
        paths: dict[str, Path] = {}
        for path in filter(is_notebook, [*self.contents(), *_markdown(nearby)]):
            if paths.setdefault(path.stem, path) != path:
                raise InputError(
                    f"{paths[path.stem]} and {path} share a name, and so would their "
                    "expected outputs; rename one"
                )
        wanted = dict.fromkeys(Path(name).name.removesuffix(".md") for name in names)
        # Any other notebook joins the checks once it has been asked for and stored.
        for path in _markdown(unlisted):
            asked = path.stem in wanted or (self.expected / f"{path.stem}.ipynb").exists()
            if asked and path.stem not in paths and is_notebook(path):
                paths[path.stem] = path
        for name in wanted:
            if name not in paths:
                raise InputError(f"there is no report {name!r}; there are: {', '.join(paths)}")
        return [Page.read(self.root, paths[name]) for name in wanted or paths]

    def name_left_out(self, checked: Sequence[Page] = ()) -> None:
        """Print the reports and notebooks that the table of contents does not list."""
        ran = {page.path for page in checked}
        for path in self._unlisted():
            name = path.relative_to(self.root).as_posix()
            report = is_report(name) and not path.name.lower().startswith(("_", "readme"))
            if report or path.suffix == ".ipynb" or _looks_like_notebook(path):
                fate = "not published" if path in ran else "neither checked nor published"
                print(f"left out {name}: it is not in _toc.yml, so it is {fate}")

    def _unlisted(self) -> list[Path]:
        """The pages that lie beside or below the listed ones, and are not listed."""
        listed = self.contents()
        tops = {*_FOLDERS, *(path.relative_to(self.root).parts[0] for path in listed)}
        files = [path for top in tops for path in files_under(self.root / top)]
        found = {*files, *self.root.glob("*.md")} - set(listed)
        return sorted(path for path in found if path.suffix in (".md", ".ipynb"))


def _markdown(paths: Sequence[Path]) -> list[Path]:
    return [path for path in paths if path.suffix == ".md"]


def _looks_like_notebook(path: Path) -> bool:
    return b"{code-cell}" in path.read_bytes()


def is_report(docname: str) -> bool:
    """Whether a page, named by its path in the book, is one of the reports."""
    return docname.startswith(f"{REPORTS}/")


def _entries(node: object) -> Iterator[tuple[str, str]]:
    if isinstance(node, list):
        for child in node:
            yield from _entries(child)
    elif isinstance(node, dict):
        for key, child in node.items():
            if key in {"root", "file", "glob"}:
                if Path(str(child)).is_absolute():
                    raise InputError(f"_toc.yml lists {child}; give a path inside the book")
                yield key, str(child)
            else:
                yield from _entries(child)
