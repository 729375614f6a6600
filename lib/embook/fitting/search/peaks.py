"""The place where one or more starts ended, and the order in which such places are preferred."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from embook._typing import Array
from embook.core.protocols import Flaw
from embook.fitting import diagnosis
from embook.fitting.loop import Run, Schedule
from embook.fitting.surface import Surface

# Scores closer than this are equal but for the stopping rule.
TIED = 1e-6


@dataclass(eq=False)
class Peak:
    """A local maximum, or the failure that some starts came to in place of one."""

    vector: Array
    #: The log-likelihood, plus any log prior.
    height: float
    #: The numbers of the starts that ended here. The first of them gave the `vector`.
    starts: list[int]
    #: How much of the height rests on components that are narrow on few rows.
    discount: float = 0.0
    #: Why there is no maximum here.
    failure: str | None = None
    #: Why this maximum is degenerate.
    flaw: Flaw | None = None
    #: False if the runs were still climbing when they were left.
    arrived: bool = True
    #: The EM steps of the run that led here.
    steps: int = 0
    #: A start that leads here, if it was tried on the whole data and not on a sketch.
    origin: Array | None = None
    #: For a sketch's peak: where each schedule has taken it on the whole data.
    continued: dict[Schedule | None, "Peak"] = field(default_factory=dict)
    #: The schedule that brought it here from a sketch's peak.
    schedule: Schedule | None = None

    @classmethod
    def at_end_of(cls, run: Run, surface: Surface, starts: list[int]) -> "Peak":
        peak = cls(run.vector, run.height, starts, failure=run.failure, steps=run.evaluations)
        peak.arrived = run.finished
        if not run.failure:
            peak.discount = diagnosis.discount(surface, run.vector)
            peak.flaw = diagnosis.flaw(surface, run.vector)
        return peak

    @property
    def score(self) -> float:
        return self.height - self.discount

    @property
    def sound(self) -> bool:
        return not (self.failure or self.flaw)

    @property
    def first_start(self) -> int:
        """This identifies a peak. One that no start reached has −1."""
        return self.starts[0] if self.starts else -1

    @property
    def latest(self) -> "Peak":
        """The peak as it was last seen, after any runs on the whole data."""
        return [*self.continued.values()][-1].latest if self.continued else self


def best_first(peaks: Iterable[Peak]) -> list[Peak]:
    """In order of score. Of those that tie with the best, the one that was found first leads."""
    ranked = sorted(peaks, key=lambda peak: -peak.score)
    tied = [peak for peak in ranked if peak.score > ranked[0].score - TIED]
    return sorted(tied, key=lambda peak: peak.first_start) + ranked[len(tied) :]


def sound_best_first(peaks: Iterable[Peak]) -> list[Peak]:
    return best_first(peak for peak in peaks if peak.sound)
