"""The mutator's tally can be trusted: only a check's own refusal counts as a rejection."""

import signal
from dataclasses import replace

import pytest

import embook.derive as d
from embook.derive.checks.mutation import alterations, mutate, recording

a, b = d.real("a"), d.real("b")


@pytest.fixture(scope="module")
def square():
    with recording() as steps:
        d.identity("The square", (a + b) ** 2, a**2 + 2 * a * b + b**2)
    return steps[0]


def test_signs_factors_and_terms_are_all_altered():
    altered = {(kind, repr(formula)) for kind, formula in alterations(a + 3 * b)}
    expected = {("sign", "a - 3 b"), ("factor", "2 a + 3 b"), ("dropped term", "a")}
    assert expected | {("dropped factor", "a + b")} <= altered


def test_every_alteration_of_every_line_is_rejected(square):
    outcomes = list(mutate([square]))
    assert {outcome.line for outcome in outcomes} == {1, 2}
    assert {outcome.verdict for outcome in outcomes} == {"rejected"}


def test_an_alteration_that_changes_nothing_is_set_apart():
    with recording() as steps:
        d.identity("Nothing", a - a, 0)
    assert {o.verdict for o in mutate(steps) if o.line == 2} == {"equivalent"}


def test_rescaling_a_side_against_zero_is_the_same_claim_but_a_repeated_root_is_not():
    with recording() as steps:
        d.solves("Roots", a**2 - 1, 0, a, 1, -1)
        d.inequality("Sign", a**2 >= 0)
    verdicts = {(o.step, o.formula): o.verdict for o in mutate(steps)}
    assert verdicts["Roots", "-(a^{2} - 1)"] == verdicts["Sign", "2 a^{2}"] == "equivalent"
    assert verdicts["Sign", "-a^{2}"] == "rejected"
    assert verdicts["Roots", "-1"] == "undecided"


def crash(claimed):
    raise ZeroDivisionError


@pytest.mark.parametrize(("verify", "verdict"), [(lambda _: None, "survived"), (crash, "error")])
def test_a_blind_or_broken_check_gets_no_credit(square, verify, verdict):
    assert {o.verdict for o in mutate([replace(square, verify=verify)], sample=3)} == {verdict}


def spin(claimed):
    for _ in range(10**9):
        pass


@pytest.mark.skipif(not hasattr(signal, "SIGPROF"), reason="needs alarms")
def test_a_check_that_hangs_gets_no_credit(square):
    (outcome,) = mutate([replace(square, verify=spin)], sample=1, timeout=0.05)
    assert (outcome.verdict, outcome.detail) == ("error", "no verdict after 0.05 s")


def test_a_sample_is_seeded(square):
    first, again, other = (list(mutate([square], sample=4, seed=seed)) for seed in (1, 1, 2))
    assert len(first) == 4
    assert first == again != other
