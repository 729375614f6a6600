"""Derivations as textbooks have them, one display to a line, with no declarations."""

from pathlib import Path

import pytest

from embook.derive.page import Item, judge_document

PAGES = Path(__file__).parent / "pages"
CONFIRMING = ("proved", "numerical", "definition", "assumed")


def judged(name, right="", wrong=""):
    text = (PAGES / f"{name}.tex").read_text(encoding="utf-8")
    assert right in text
    lines = text.replace(right, wrong, 1).splitlines()
    return judge_document([Item(latex, at) for at, latex in enumerate(lines, 1)])


@pytest.mark.parametrize("name", sorted(each.stem for each in PAGES.glob("*.tex")))
def test_every_line_is_confirmed_and_so_is_the_algorithm(name):
    report = judged(name)
    assert [each for each in report.findings if each.verdict not in CONFIRMING] == []
    assert report.algorithm.verdict == ("absent" if name == "theory" else "confirmed")


@pytest.mark.parametrize(
    ("name", "right", "wrong", "line"),
    [
        (
            "peppered-moths",
            r"\frac{2 n_C p_C^{(t)} p_I^{(t)}}",
            r"\frac{n_C p_C^{(t)} p_I^{(t)}}",
            4,
        ),
        ("peppered-moths", r"2 n_{TT} +", r"n_{TT} +", 10),
        ("tobit", r")^2 + v_i \right]", r")^2 \right]", 8),
        ("tobit", "1 + a_i h_i", "1 - a_i h_i", 6),
        ("probit", r"{1 - \Phi(", r"{1 + \Phi(", 3),
        ("probabilistic-pca", r"\frac{1}{ND}", r"\frac{1}{N}", 8),
        ("zero-and-two-poissons", r"{\sum_i c_i}", "{n}", 6),
        ("baum-welch", r"\alpha_t(i) a_{ij} \right]", r"\alpha_t(i) a_{ji} \right]", 3),
        ("baum-welch", r"{\sum_{t=1}^{T-1} \gamma_t(i)}", r"{\sum_{t=1}^{T} \gamma_t(i)}", 10),
        ("normal-mixture", r"\frac{N_k}{N}", r"\frac{N_k}{K}", 10),
    ],
)
def test_one_slip_is_false_at_its_line_and_nowhere_else(name, right, wrong, line):
    report = judged(name, right, wrong)
    assert [each.line for each in report.findings if each.verdict == "false"] == [line]
    assert (report.algorithm.verdict, report.algorithm.line) == ("wrong", line)
