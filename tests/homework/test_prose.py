"""What a reader needs of the reports' words: to find a subject, and to trace a source."""

import re
from pathlib import Path

import pytest

REPORTS = Path(__file__).parents[2] / "homework"
USUAL_NAMES = {
    "binomial-mixture": ["Bernoulli mixture", "latent class analysis", "hard EM"],
    "blood-groups": ["allele frequencies", "MAP"],
    "censored-regression": ["Tobit", "survival analysis", "inverse Mills ratio", "MCEM"],
    "hidden-markov": ["HMM", "Baum–Welch", "Viterbi", "emission"],
    "missing-values": ["imputation", "listwise deletion", "MCAR", "MNAR"],
    "multivariate-mixture": ["Gaussian mixture", "GMM", "model-based clustering"],
    "normal-mixture": ["Gaussian mixture", "GMM"],
    "student-t": ["robust regression", "IRLS"],
    "variational-bayes": ["variational inference", "CAVI"],
    "zero-inflated-poisson": ["ZIP", "Newton–Raphson"],
}


def prose(path):
    text = re.sub(r"```\{code-cell\}.*?\n```", "", path.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(text.split())


@pytest.mark.parametrize("report", USUAL_NAMES)
def test_a_report_uses_the_names_that_people_search_for(report):
    words = prose(REPORTS / f"{report}.md").lower()
    assert [x for x in USUAL_NAMES[report] if not re.search(rf"\b{x.lower()}\b", words)] == []


def test_a_work_is_cited_and_not_typed():
    typed = re.compile(r"[A-Z][a-z]+(?: \(|, )(?:18|19|20)\d\d\b")
    assert [found for path in REPORTS.glob("*.md") for found in typed.findall(prose(path))] == []
