"""Put a page to the checker, and set the verdict beside the label."""

import time
from collections import Counter
from dataclasses import dataclass

from tests.claims.trial import OutOfTime, processor_limit

from embook.derive.page import Item, judge_document

from .generate import Page, page
from .models import FAMILIES
from .slips import MISSING_UPDATE

CONFIRMING = ("proved", "numerical", "definition", "assumed")
RIGHT_COLUMNS = ("confirmed", "undecided", "called false")
SLIPPED_COLUMNS = ("refuted", "undecided", "confirmed")


@dataclass(frozen=True)
class Trial:
    page: Page
    outcome: str
    account: str
    seconds: float
    blames_right_line: bool = False
    crashed: bool = False

    @property
    def wrong(self):
        return self.outcome == ("confirmed" if self.page.slip else "called false")

    def __str__(self):
        page = self.page
        label = f"{page.slip} (display {page.slipped})" if page.slip else "no slip"
        return (
            f"Seed {page.seed}: {page.family}, with {label}: {self.outcome}.\n{self.account}\n"
            f"  replay: python -m tests.pages --replay {page.seed}"
        )


def outcome(page, report):
    verdicts = [finding.verdict for finding in report.findings]
    algorithm = report.algorithm.verdict
    is_refuted = "false" in verdicts or algorithm == "wrong"
    if not page.slip:
        if is_refuted:
            return "called false"
        is_confirmed = algorithm == "confirmed" and set(verdicts) <= set(CONFIRMING)
        return "confirmed" if is_confirmed else "undecided"
    if page.spoils_algorithm and algorithm == "confirmed":
        return "confirmed"
    if page.slipped and page.is_claim and verdicts[page.slipped - 1] in CONFIRMING:
        return "confirmed"
    if is_refuted or (page.slip == MISSING_UPDATE and algorithm == "incomplete"):
        return "refuted"
    return "undecided"


def _account(displays, report):
    rows = []
    for at, (latex, finding) in enumerate(zip(displays, report.findings, strict=True), 1):
        rows.append(f"  {at:2} {finding.verdict:11} {latex}")
        if finding.verdict not in CONFIRMING:
            rows.append(f"{'':17}({finding.message})")
    algorithm = report.algorithm
    return "\n".join([*rows, f"  algorithm: {algorithm.verdict}. {algorithm.message}"])


def trial(seed, limit):
    drawn = page(seed)
    start = time.process_time()
    try:
        with processor_limit(limit):
            report = judge_document([Item(text, at) for at, text in enumerate(drawn.displays, 1)])
    except (OutOfTime, Exception) as error:
        account = "\n".join(f"  {text}" for text in (*drawn.displays, repr(error)))
        crashed = not isinstance(error, OutOfTime)
        return Trial(drawn, "undecided", account, time.process_time() - start, crashed=crashed)
    blamed = {at for at, each in enumerate(report.findings, 1) if each.verdict == "false"}
    return Trial(
        drawn,
        outcome(drawn, report),
        _account(drawn.displays, report),
        time.process_time() - start,
        blames_right_line=bool(drawn.slip and blamed - drawn.spoilt),
    )


def summary(trials):
    """The counts, in Markdown."""
    counts = Counter(
        (family, bool(one.page.slip), one.outcome)
        for one in trials
        for family in (one.page.family, "All")
    )
    columns = [(False, name) for name in RIGHT_COLUMNS] + [(True, name) for name in SLIPPED_COLUMNS]
    header = ["Model", *(f"{'Slip' if slipped else 'Right'}: {name}" for slipped, name in columns)]
    rows = [
        [family, *(f"{counts[family, *column]:,}" for column in columns)]
        for family in (*FAMILIES, "All")
    ]
    table = [header, ["---", *["--:"] * len(columns)], *rows]
    slipped = sum(bool(one.page.slip) for one in trials)
    seeds = [one.page.seed for one in trials]
    return (
        f"Of {slipped:,} pages with a slip, **{counts['All', True, 'confirmed']:,}** had it "
        f"confirmed, and on {sum(one.blames_right_line for one in trials):,} a line that the slip "
        f"does not touch was called false. Of {len(trials) - slipped:,} right pages, "
        f"**{counts['All', False, 'called false']:,}** were called false, and "
        f"{counts['All', False, 'undecided']:,} were left undecided or unread in some part. "
        f"These are the {len(trials):,} pages of seeds {min(seeds)} to {max(seeds)}.\n\n"
        + "".join(f"| {' | '.join(row)} |\n" for row in table)
    )
