"""What a file says about time, for a model whose rows come in order."""

import numpy as np
import pandas as pd

from embook.core.time_order import out_of_order
from embook.tables.names import listed, shown
from embook.tables.table import Table


def clocks(table: Table, used: list[str]) -> list[str]:
    """Beside one series, the columns that only ever rise or fall, as years do."""
    names = [name for name in table.numeric_names if name not in used]
    for verb, sign in (("rises", 1), ("falls", -1)):
        steady = [name for name in names if (sign * np.diff(table.peek(name).values) > 0).all()]
        if steady and len(names) == len(steady) + 1:
            table.notes.append(f"{listed(steady)} only ever {verb}, so it is not the data")
            return steady
    return []


def misordered(table: Table, used: list[str], sequences: pd.Series | None) -> list[str]:
    """A warning if a column that is not `used` holds times, and they are out of order."""
    columns = {
        f"the column {shown(name)}": table.column(name) for name in table.names if name not in used
    }
    if (row_names := table.row_names()) is not None:
        columns["the first column"] = row_names
    if not columns:
        return []
    lines, groups = next(iter(columns.values())).index, None
    if sequences is not None:
        lines = lines.intersection(sequences.index)
        groups = pd.factorize(sequences.loc[lines])[0]
        columns = {title: column.loc[lines] for title, column in columns.items()}
    return [warning.removesuffix(".") for warning in out_of_order(columns, groups, lines)]
