"""The random claims are typeset, parsed, and must come back as the same formulas."""

from contextlib import suppress

import pytest

import embook.derive as d
from embook.derive.checks.read_back import read_back
from embook.derive.typeset.layout import block, chain

from .generate import case
from .translate import translate


class Displayed(Exception):
    """Stops a check at the point where its equation is ready, since proving it takes time."""


def equations(seed, monkeypatch):
    """The claim as its check displays it, and each of its formulas alone."""
    found = []

    def keep(equation):
        found.append(equation)
        raise Displayed

    monkeypatch.setenv("EMBOOK_READ_BACK", "1")
    monkeypatch.setattr("embook.derive.checks.steps.read_back", keep)
    with suppress(Exception):  # a check that fails before it displays is for test_verdicts.py
        check, formulas = translate(case(seed).claim)
        found += [block(chain("x", [("=", each)])) for each in dict.fromkeys(formulas)]
        if check.func is not d.agrees:
            check()
    return found


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_random_claims_read_back(first, monkeypatch):
    count = 0
    for seed in range(first, first + 50):
        for equation in equations(seed, monkeypatch):
            count += 1
            try:
                read_back(equation)
            except Exception as error:
                error.add_note(f"Seed {seed}")
                raise
    assert count > 100
