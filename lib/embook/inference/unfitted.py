"""What to say when a choice among numbers of components had to leave some out."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from embook.errors import InputError
from embook.fitting.plan import planned
from embook.fitting.problem_rows import why_degenerate, why_troubled


def unfitted(chosen: int, fits: Mapping[int, Any], table: pd.DataFrame) -> tuple[str, ...]:
    """A warning that lists the numbers with no fit, and names the rows that defeat the first."""
    best, failed = fits[chosen], table.index[table["loglik"].isna()].tolist()
    if not failed:
        # The next number may have lost only because its better starts all collapsed.
        rival = fits.get(chosen + 1)
        found = why_troubled(rival) if rival and not why_troubled(best) else []
        return tuple(f"With {chosen + 1} components, {text}" for text in found)
    counts = " or ".join(filter(None, [", ".join(map(str, failed[:-1])), str(failed[-1])]))
    said = [f"Every fit with {counts} components failed, so the choice is only among the rest."]
    found = []
    with suppress(InputError):
        model = best.model.with_components(failed[0])
        found = why_degenerate(model, planned(model, seed=best.plan.seed), only_notable=True)
    return (" ".join(said + (found or [f"With {failed[0]}: {table.note[failed[0]]}"])),)
