"""A seeded sample of random pages, and tests of their labels. `make mutate` tries many more."""

import ast
from dataclasses import replace
from random import Random

import pytest

from embook.derive.page import Algorithm, Finding, Report

from . import trial as trial_module
from .__main__ import main
from .generate import page
from .labels import changed_lines, why_not_em
from .models import FAMILIES
from .models.model import parse
from .trial import trial

SAMPLE = range(3, 13)


def test_no_verdict_is_wrong_and_no_page_crashes():
    trials = [trial(seed, limit=10) for seed in SAMPLE]
    faults = [str(one) for one in trials if one.wrong or one.crashed]
    assert not faults, "\n\n".join(faults)
    # Deciding nothing would also be never wrong.
    for has_slip, right in ((False, "confirmed"), (True, "refuted")):
        outcomes = [one.outcome for one in trials if bool(one.page.slip) == has_slip]
        assert outcomes.count(right) > len(outcomes) / 2


@pytest.mark.parametrize("family", FAMILIES)
def test_a_right_page_is_labelled_em_and_one_with_a_wrong_update_is_not(family):
    model = FAMILIES[family](Random(0))
    lines = model.lines()
    assert not why_not_em(model, lines)
    wrong = ast.BinOp(ast.Constant(1.01), ast.Mult(), lines[-1].right)
    slipped = [*lines[:-1], replace(lines[-1], right=wrong)]
    assert changed_lines(model, lines, slipped) == {len(lines) - 1}
    assert why_not_em(model, slipped)


def test_the_labels_see_a_wrong_e_step_but_not_a_mere_respelling():
    model = FAMILIES["Scale mixture"](Random(0))
    lines = model.lines()
    at = next(at for at, each in enumerate(lines) if each.role == "E step")
    wrong, same = list(lines), list(lines)
    wrong[at] = replace(lines[at], right=parse("1 / (1 + (y[i] - mean)**2)"))
    assert "different slopes" in why_not_em(model, wrong)
    same[-1] = replace(lines[-1], right=parse("Sum(w[i] * (new(mean) - y[i])**2 / n, i)"))
    assert changed_lines(model, lines, same) == set()


@pytest.mark.parametrize(
    ("has_slip", "verdict", "algorithm"), [(True, "proved", "confirmed"), (False, "false", "wrong")]
)
def test_a_wrong_verdict_fails_the_command(has_slip, verdict, algorithm, monkeypatch, capsys):
    def judge(items):
        findings = tuple(Finding(verdict, "", item.line, None, True) for item in items)
        return Report("", findings, Algorithm(algorithm, "", None, ()))

    monkeypatch.setattr(trial_module, "judge_document", judge)
    seed = next(seed for seed in SAMPLE if bool(page(seed).slip) == has_slip)
    assert main(["--replay", str(seed)]) == 1
    assert f"--replay {seed}" in capsys.readouterr().out
