"""The declarations that an imported page seems to need, as code and as the calls that it makes."""

import json
import keyword
import re
from collections.abc import Iterator

import embook.derive as d
from embook.derive.typed.survey import Survey


def declare(found: Survey) -> None:
    """Do what the cell from `declarations` would do."""
    sizes = {x: int(x) if x.isdigit() else d.size(x) for x in dict.fromkeys(found.indices.values())}
    indices = {index: d.index(index, sizes[size]) for index, size in found.indices.items()}
    for each in found.symbols:
        getattr(d, each.range)(each.latex, *(indices[index] for index in each.indices))


def declarations(found: Survey) -> str:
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
