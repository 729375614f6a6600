"""Where the installed package keeps its own files."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
TEMPLATES = Path(__file__).parent / "starting" / "templates"


def files_under(folder: Path) -> list[Path]:
    """Every file in a folder, less hidden ones and Python's caches."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(
            part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts
        )
    )
