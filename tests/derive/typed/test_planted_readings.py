"""Faults in the symbolic reading of a model, none of which may get a wrong line proved."""

import pytest

import embook.derive as d
from embook.derive.formulas import laws
from embook.derive.judge import findings
from embook.derive.sheet import fresh, queries
from embook.derive.typed import history

MODEL = (
    r"z_i \sim \mathrm{Bernoulli}(p), \quad y_i \mid z_i = 1 \sim \mathrm{Exp}(\lambda), \quad "
    r"y_i \mid z_i = 0 \sim \mathrm{Exp}(1)"
)


def without_the_rate(monkeypatch):
    density = laws.density

    def faulty(law, x):
        return d.exp(-law.args[0] * x) if law.data == "Exponential" else density(law, x)

    monkeypatch.setattr(laws, "density", faulty)
    return r"p(y_i \mid z_i = 1) = e^{-\lambda y_i}"


def without_the_data(monkeypatch):
    split = queries.split
    monkeypatch.setattr(queries, "split", lambda node: (split(node)[0], ()))
    return r"E[z_i \mid y_i] = p"


def typed(wrong):
    with fresh():
        i = d.index("i", d.size("n"))
        d.binary("z", i), d.positive("y", i), d.positive(r"\lambda"), d.probability("p")
        d.equation(MODEL)
        d.equation(wrong)


@pytest.mark.parametrize("plant", [without_the_rate, without_the_data])
def test_the_reference_refutes_what_a_faulty_reading_would_prove(plant, monkeypatch, capsys):
    wrong = plant(monkeypatch)
    with pytest.raises(d.FalseClaim):
        typed(wrong)

    # The fault is a real one: with the judge's verdict overruled, the line is proved.
    take = history.Judged.take

    def credulous(self, event):
        take(self, event)
        for each in self.remarks.get(event, ()):
            each.verdict = each.verdict.replace(findings.FALSE, findings.NUMERICAL)

    monkeypatch.setattr(history.Judged, "take", credulous)
    typed(wrong)
    assert ": proved" in capsys.readouterr().out.splitlines()[-1]
