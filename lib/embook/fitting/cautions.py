"""What a user is told about a run that ended in doubt, or failed."""

from embook._typing import Array
from embook.core.contract import stands
from embook.core.wording import on_boundary
from embook.errors import AscentError, DegenerateError, FitError
from embook.fitting import canonical, diagnosis
from embook.fitting.loop import Run
from embook.fitting.methods import MonteCarlo
from embook.fitting.plan import Plan
from embook.fitting.search.choice import Choice
from embook.fitting.stop import Measure, Reason
from embook.fitting.surface import Surface


def cautions(
    surface: Surface, vector: Array, plan: Plan, run: Run, choice: Choice | None
) -> list[str]:
    """The warnings for a run that ended at `vector`, which has its components in order."""
    found, schedule = [], plan.schedule
    if run.reason is Reason.OUTRUN:
        return [f"Not run to convergence: {run.reason}."]
    if not (run.finished or run.on_saddle):
        made = "1 iteration" if run.iterations == 1 else f"{run.iterations} iterations"
        found.append(f"Stopped after {made} without converging: {run.reason}.")
    if choice and choice.account.fell_back:
        found.append(
            "This maximum is degenerate: it is the best fit with one component fewer, and has a "
            "component twice, in equal shares. No start found a sound maximum above it. "
            + advice_after(surface, plan, DegenerateError())
        )
    elif cause := diagnosis.unidentified(surface, vector):
        if plan.start is None and canonical.is_shared_equally(surface, vector):
            found.append(f"{cause}. They are given equal shares. Try fewer components.")
        else:
            found.append(f"{cause}. Try fewer components or another start.")
    elif run.on_saddle:
        found.append("The steps came to rest on a saddle, not a maximum. Try another start.")
    if flaw := diagnosis.flaw(surface, vector):
        searched = ", and no start found a sound one" if plan.start is None else ""
        remedy = advice_after(surface, plan, DegenerateError())
        found.append(f"This maximum is degenerate{searched}: {flaw.reason}. {remedy}")
    if choice:
        found += choice.doubts
    if run.finished:
        found += on_boundary(surface.layout, diagnosis.pinned(surface, vector)[2])
    at_rest = run.finished and schedule.stop.measure is Measure.SETTLED and surface.has_likelihood
    proved = stands(surface.model, "steps_proved") and not surface.layout.holds
    exact = at_rest and not isinstance(schedule.method, MonteCarlo)
    if exact and not proved and diagnosis.slope(surface, vector) > diagnosis.STEEP:
        found.append(
            "The steps came to rest where the log-likelihood still slopes, so this is not a "
            "maximum. Check the E and M steps against log_density."
        )
    return found


def advice_after(surface: Surface, plan: Plan, error: FitError) -> str:
    if isinstance(error, AscentError):
        return "A correct step cannot do that, so check the E and M steps against the likelihood."
    if not isinstance(error, DegenerateError):
        return "Check the steps, or try another start."
    ways = ", ".join(surface.degeneracy.remedies() if surface.degeneracy else ["fewer components"])
    last = "more starts" if plan.start is None else "another start"
    return f"Try {ways} or {last}."
