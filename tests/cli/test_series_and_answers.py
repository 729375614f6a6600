"""Files of series in time, and of answers to questions."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import embook as em
from embook.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*boundary")
QUAKES = em.datasets.load("earthquakes")
GAPPY = QUAKES.assign(quakes=QUAKES["quakes"].mask(QUAKES.index % 4 == 1).astype("Int64"))
DAYS = pd.date_range("2021-01-01", periods=len(QUAKES))
POISSON = "hidden-markov data.csv --family poisson"


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    """Write a file and fit it. Gives the result, or the message if there is none."""
    monkeypatch.chdir(tmp_path)

    def run(content, command):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        Path("data.csv").write_text(text)
        code = main(["fit", *shlex.split(command), "--json", "--starts", "3", "--se", "none"])
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return run


@pytest.mark.parametrize(
    "content",
    [
        GAPPY,
        GAPPY[["quakes"]],
        GAPPY.to_csv(index=False, na_rep="NA"),
        "quakes\n" + "\n".join(GAPPY["quakes"].astype("string").fillna("")),
    ],
    ids=["empty cells", "empty quotes", "NA", "blank lines"],
)
def test_a_blank_is_a_missing_step(fit, content):
    result = fit(content, f"{POISSON} --posterior rows.csv")
    right = em.HiddenMarkov(GAPPY["quakes"], em.families.Poisson).fit(starts=3)
    assert (result["n"], result["loglik"]) == (80, pytest.approx(right.loglik))
    assert list(pd.read_csv("rows.csv")["path"]) == list(right.path())
    assert not any("left out" in warning for warning in result["warnings"])


def test_double_spacing_is_not_a_missing_step_after_each_row(fit):
    result = fit("quakes\n\n" + "\n\n".join(map(str, QUAKES["quakes"])), POISSON)
    assert result["loglik"] == pytest.approx(-341.8787, abs=1e-4)
    assert "Left out 107 blank lines." in result["warnings"]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d"])
def test_dates_that_run_newest_first_are_named(fit, form):
    dated = pd.DataFrame({"Date": DAYS.strftime(form), "quakes": QUAKES["quakes"]})
    assert "Date" not in str(fit(dated, POISSON)["warnings"])
    assert "'Date' runs from newest to oldest" in str(fit(dated[::-1], POISSON)["warnings"])


def test_so_are_years_and_row_names_and_shuffled_rows(fit):
    assert "'year' runs from newest" in str(fit(QUAKES[::-1], POISSON)["warnings"])
    unnamed = QUAKES[["quakes"]].set_axis(DAYS)[::-1].to_csv()
    assert "first column runs from newest" in str(fit(unnamed, POISSON)["warnings"])
    swapped = fit(QUAKES.iloc[np.r_[:5, 6, 5, 7:107]], f"{POISSON} --y quakes")
    assert "'year' goes back in time at line 8" in str(swapped["warnings"])


def test_time_may_begin_again_in_each_sequence(fit):
    panel = QUAKES.assign(year=1900 + QUAKES.index % 60, site=np.where(QUAKES.index < 60, "a", "b"))
    assert "year" in str(fit(panel, f"{POISSON} --y quakes")["warnings"])
    assert "year" not in str(fit(panel, f"{POISSON} --y quakes --sequences site")["warnings"])


def test_a_chain_of_words(fit):
    words = pd.cut(GAPPY["quakes"], [0, 15, 22, 99], labels=["few", "Some", "=many"]).astype(object)
    table = pd.DataFrame({"day": DAYS, "quakes": words})
    result = fit(
        table, "hidden-markov data.csv --family categorical --posterior p.csv --plot p.png"
    )
    right = em.HiddenMarkov(words, em.families.Categorical()).fit(starts=3)
    assert result["loglik"] == pytest.approx(right.loglik)
    assert result["categories"] == {"quakes": ["=many", "few", "Some"]}
    assert set(pd.read_csv("p.csv")["quakes"].dropna()) == {"'=many", "few", "Some"}


WEATHER = pd.DataFrame({"day": DAYS[:60], "sky": ["sun", "sun", "rain"] * 20})
SKY = "hidden-markov data.csv --family categorical --components 1"


@pytest.mark.parametrize("above", ["Weather report,\n,\n", "# Source: our roof\n# 2021\n"])
def test_a_title_above_a_table_of_words_is_not_its_header(fit, above):
    result = fit(above + WEATHER.assign(remark="checked").to_csv(index=False), SKY)
    assert (result["n"], result["categories"]) == (60, {"sky": ["rain", "sun"]})


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("\n".join(WEATHER["sky"]), "--header 0"),
        ("Our roof\nsky\n" + "\n".join(WEATHER["sky"]), "--header 2"),
        ("sky\nsun\nNone\n" + "\n".join(WEATHER["sky"]), "'None' in 'sky' was read as a missing"),
    ],
    ids=["no header", "title", "None"],
)
def test_a_doubtful_reading_of_words_draws_a_warning(fit, content, advice):
    assert advice in " ".join(fit(content, SKY)["warnings"])


@pytest.fixture(scope="module")
def items():
    truth = {"weights": [0.4, 0.6], "probabilities": [[0.15] * 4, [0.8] * 4]}
    return em.BinomialMixture.simulate(truth, 200).filter(like="y").astype(int)


@pytest.mark.parametrize("labels", [(1, 2), ("no", "yes")])
def test_a_file_of_answers_is_led_to_latent_classes(fit, items, labels):
    answers = items.map(labels.__getitem__)
    advice = fit(answers, "binomial-mixture data.csv" + " --columns y1 y2 y3" * (labels[0] == 1))
    assert "categorical-mixture" in advice
    assert "--y" not in advice
    result = fit(answers.assign(id=items.index + 1), "categorical-mixture data.csv --plot p.png")
    assert result["loglik"] == pytest.approx(em.BinomialMixture(items).fit(starts=3).loglik)
    assert result["columns"]["y"] == list(items)


def test_no_advice_leads_to_one_column_of_several_answers(fit, items):
    for answers in (items, items + 1, items.map(("no", "yes").__getitem__)):
        assert "--columns" in fit(answers, "binomial-mixture data.csv")
    assert "binomial-mixture" in fit(answers, "multivariate-normal-mixture data.csv")
