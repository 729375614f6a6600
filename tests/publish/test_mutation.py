import re

import pytest

from embook.publish.running.mutation.results import STEP, Result, combine, summary

LINKAGE = """\
# Linkage

```{code-cell} ipython3
import embook as em
import embook.derive as d

theta = d.probability("t")
d.identity("A square", (1 + theta) ** 2, 1 + 2 * theta + theta**2)
model = em.GeneticLinkage([125, 18, 20, 34])
```

```{code-cell} ipython3
CHECK
```
"""
AGREES = """\
linked = 125 * theta / (2 + theta)
update = (linked + 34) / (linked + 72)
d.agrees("Step", {"theta": update}, lambda p: model.step({"theta": p[theta]}))
"""


def mutate(small_book, root, check, *options, code):
    book = small_book(root, linkage=LINKAGE.replace("CHECK", check))
    return book.embook("mutate", *options, code=code), book.read("_build/mutations.txt")


def test_a_report_with_the_whole_chain_rejects_every_alteration(small_book, tmp_path):
    said, log = mutate(small_book, tmp_path, AGREES, "linkage", "--record", "counts.md", code=0)
    assert int(re.search(r"\*\*(\d+) of \1\*\*", said)[1]) > 40
    assert (tmp_path / "counts.md").read_text() in said
    assert re.search(r"rejected +GeneticLinkage.m_step: sign: linked \+ fourth", log)
    assert re.search(r"rejected +linkage: A square, line 2: dropped term", log)


@pytest.mark.parametrize(
    "check",
    [
        'try: step = model.step({"theta": 0.5})\nexcept ArithmeticError: pass',
        'import time; model.step({"theta": 0.5}); print(time.time_ns())',
    ],
    ids=["looks at nothing", "differs on every run"],
)
def test_a_cell_that_checks_nothing_gets_no_credit(small_book, tmp_path, check):
    said, _ = mutate(small_book, tmp_path, check, code=1)
    assert re.search(r"survived +GeneticLinkage.m_step: sign: linked \+ fourth", said)
    assert re.search(r"unused +Normal.weighted_fit", said)


def test_only_an_alteration_that_cancels_is_set_aside(small_book, tmp_path):
    check = """\
mixture = em.ExponentialMixture([1.0, 2.0, 4.0])
print(mixture.e_step({"weights": [0.4, 0.6], "rates": [1.0, 2.0]}).round(6))"""
    _, log = mutate(small_book, tmp_path, check, "linkage", code=0)
    aside = re.findall(r"^equivalent +Mixture.e_step: .*", log, re.MULTILINE)
    assert aside
    assert all("log_joint.max" in line for line in aside)
    assert re.search(r"changed +Mixture.e_step: dropped factor: joint / joint.sum", log)


def test_a_step_is_judged_by_its_best_page_and_a_crashed_check_is_a_miss():
    verdicts = [("0", "survived"), ("0", "changed"), ("1", "error"), ("2", "equivalent")]
    results = combine([Result(STEP, "m_step", n, "", verdict, "") for n, verdict in verdicts])
    assert [result.verdict for result in results] == ["changed", "error", "equivalent"]
    assert summary(results).startswith("**1 of 2** alterations")
