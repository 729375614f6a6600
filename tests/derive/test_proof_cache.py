"""A result of an earlier run is found again by the whole of its claim, and by nothing less."""

import json

import pytest

import embook.derive as d
from embook import _journal
from embook.derive.verdicts.proof_cache import fingerprint


def claim(x=lambda: d.real("x"), y=lambda: d.real("y"), form=lambda x, y: x * y > 1):
    return fingerprint(form(x(), y()))


def test_the_same_claim_about_new_symbols_has_the_same_fingerprint():
    assert claim() == claim()


def test_any_difference_in_a_claim_changes_its_fingerprint():
    x, other = d.real("x"), d.real("x")
    found = [
        claim(),
        claim(x=lambda: d.positive("x")),
        claim(x=lambda: d.let("x", d.real("u") + 1)),
        claim(x=lambda: d.let("x", d.real("u") + 2)),
        claim(x=lambda: d.let("x", d.positive("u") + 2)),
        claim(form=lambda x, y: x * y >= 1),
        claim(form=lambda x, y: x * y > 2),
        claim(form=lambda x, y: y * x > 1),
        claim(form=lambda x, y: (x * y > 1, [y > 0])),
        fingerprint(x - x),
        fingerprint(x - other),
        fingerprint(other - x),
        *(fingerprint(d.Sum(x, d.index("i", n))) for n in (2, 3, d.size("n"))),
    ]
    assert len(set(found)) == len(found)


def test_a_claim_that_failed_fails_again(tmp_path, monkeypatch):
    known = {}
    for run in ("first", "second"):
        (folder := tmp_path / run).mkdir()
        (folder / _journal.PROOFS).write_text(json.dumps(known))
        monkeypatch.setenv(_journal.SETTING, str(folder / "journal"))
        x = d.real("x")
        d.identity("True", x + x, 2 * x)
        with pytest.raises(d.FalseClaim):
            d.identity("False", x + x, 3 * x)
        events = map(json.loads, (folder / "journal").read_text().splitlines())
        known = {each["key"]: each["value"] for each in events if each["event"] == "proofs"}
        assert len(known) == 2  # the true claim's proof, and its trial at random points
