"""Where a book's notebooks can be fetched, and opened, according to ``_config.yml``.

Colab and Binder take a notebook from a repository, and the pages there are Markdown. So the
workflow pushes the site's ``_sources`` folder, with the built notebooks, to a branch of its own.
"""

import re
from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import quote

from embook.publish.book import Book
from embook.publish.requirements import FILE as REQUIREMENTS
from embook.publish.requirements import Requirements

BRANCH = "embook-notebooks"
_GITHUB = re.compile(
    r"(?:https?://(?:www\.)?github\.com/|git@github\.com:)([\w-]+/[\w.-]+?)(?:\.git)?/?",
    re.ASCII | re.IGNORECASE,
)
_WEB = re.compile(r"https?://[^/\s]+.*", re.DOTALL | re.IGNORECASE)


@dataclass(frozen=True)
class Hosting:
    """Each address is percent-encoded, so that it is only text wherever it is put."""

    site: str | None
    repository: str | None  # as owner/name, on GitHub
    binder: str
    notes: tuple[str, ...]  # what the author should be told

    @classmethod
    def read(cls, book: Book, baseurl: str) -> Self:
        # Not from Sphinx, for Jupyter Book gives it a repository of its own as the default.
        settings = book.settings("_config.yml")
        url = _setting(settings, "repository", "url")
        site, github = _address(baseurl), _GITHUB.fullmatch(url)
        notes = []
        if baseurl and not site:
            notes.append("html: baseurl is not a web address, so notebooks cannot fetch from it")
        if url and not github:
            notes.append("repository: url is not on GitHub, so there is no Colab or Binder button")
        if github and BRANCH not in _workflows(book):
            notes.append(
                f"Colab and Binder open the branch {BRANCH}, and no workflow here pushes it; "
                "copy the job 'notebooks' from the workflow that 'embook init' writes"
            )
        wanted, workflows = Requirements.read(book.root), _workflows(book)
        notes += [
            f"{REQUIREMENTS}:{line} is not a package's name and version, so notebooks and Binder "
            "will not install it"
            for line in wanted.unpublished
        ]
        if wanted.packages and "vendor/embook-" in workflows and REQUIREMENTS not in workflows:
            notes.append(f"add '-r {REQUIREMENTS}' to the workflow's pip command, which lacks it")
        binder = _address(_setting(settings, "launch_buttons", "binderhub_url"))
        return cls(
            site, github[1] if github else None, binder or "https://mybinder.org/", (*notes,)
        )

    def addresses(self) -> list[str]:
        """The copies of ``_sources``, in the order in which to try them."""
        found = [f"{self.site}_sources/"] if self.site else []
        if self.repository:
            found.append(f"https://raw.githubusercontent.com/{self.repository}/{BRANCH}/")
        return found

    def launchers(self, notebook: str) -> dict[str, str]:
        """Each service's link to a notebook, which is given by its path in ``_sources``."""
        if not self.repository:
            return {}
        path = quote(notebook)
        colab = f"https://colab.research.google.com/github/{self.repository}/blob/{BRANCH}/{path}"
        # Binder decodes the query, and what is left is itself an address.
        binder = f"{self.binder}v2/gh/{self.repository}/{BRANCH}?urlpath=lab/tree/{quote(path)}"
        return {"Colab": colab, "Binder": binder}


def _setting(settings: dict[str, Any], group: str, key: str) -> str:
    values = settings.get(group)
    return str(values.get(key) or "").strip() if isinstance(values, dict) else ""


def _address(text: str) -> str | None:
    return f"{quote(text.rstrip('/'), safe='/:%@[]')}/" if _WEB.fullmatch(text) else None


def _workflows(book: Book) -> str:
    folders = (folder / ".github/workflows" for folder in (book.root, *book.root.parents))
    paths = (path for folder in folders for path in folder.glob("*.y*ml"))
    return "\n".join(path.read_text("utf-8", errors="replace") for path in paths)
