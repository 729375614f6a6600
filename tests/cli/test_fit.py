import csv
import json
import shlex
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import embook as em
from embook.cli import main
from embook.cli.models import MODELS

GEYSER = "normal-mixture faithful.csv --y waiting --equal-variance"
WIDOWS = "zero-inflated-poisson widows.csv --weights widows"
OWN_FILES = {
    "counts.csv": "k\n3\n5\n2\n6\n",
    "colours.csv": "colour\n7\n2\n7\n7\n",
    "cells.txt": "1997,907,904,32\n",
    "waits.txt": "0\n0.1\n0.3\n0.2\n0.5\n9\n20\n14\n0.4\n31\n",
}
# For each model, a run and one number that it must give.
RUNS = {
    "normal-mixture": ("faithful.csv --y waiting --equal-variance", "loglik", -1034.00176),
    "regression-mixture": (
        "regression-mixture.csv --y y --x x1 x2 --no-intercept --equal-variance --components 3",
        "loglik",
        -730.740907,
    ),
    "exponential-mixture": ("waits.txt --components 1", "rates", [10 / 75.5]),
    "poisson-mixture": ("death-notices.csv --weights days", "loglik", -1989.94586),
    "multivariate-normal-mixture": ("faithful.csv --covariance shared", "loglik", -1140.18676),
    "binomial-mixture": ("saxony.csv --trials 12 --weights families", "loglik", -12492.406),
    "categorical-mixture": ("colours.csv --components 1", "loglik", np.log(0.75**3 * 0.25)),
    "hidden-markov": ("earthquakes.csv --family poisson", "loglik", -341.8787),
    "zero-inflated-poisson": ("widows.csv --weights widows", "rate", 1.037839),
    "poisson-signal": ("counts.csv --background 1.5", "theta", 2.5),
    "genetic-linkage": ("cells.txt", "theta", 0.03567466),
    "normal-gamma": ("midges.csv", "loglik", -34.693847),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for data in files("embook.datasets").iterdir():
        if data.name.endswith(".csv"):
            Path(data.name).write_bytes(data.read_bytes())
    for name, text in OWN_FILES.items():
        Path(name).write_text(text)


@pytest.fixture
def fit(capsys):
    def run(arguments, code=0):
        """Standard output after success, and the one line of complaint otherwise."""
        assert main(["fit", *shlex.split(arguments)]) == code, capsys.readouterr().err
        out, err = capsys.readouterr()
        assert len(err.splitlines()) == (code != 0)
        if code:
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else out

    return run


def snapshot():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("model", MODELS)
def test_every_model_reaches_its_known_answer_by_every_method_on_offer(model, fit):
    arguments, name, expected = RUNS[model]
    default = fit(f"{model} {arguments} --json")
    assert default["method"] == MODELS[model].methods[0]
    for method in MODELS[model].methods:
        result = fit(f"{model} {arguments} --method {method} --json")
        assert (result | result["params"])[name] == pytest.approx(expected, rel=1e-6)
        assert (result == default) == (method == default["method"])
        for key, value in result["params"].items():
            assert np.shape(result["se"][key]) == np.shape(value)


@pytest.mark.parametrize("model", [m for m in MODELS if "posterior" in MODELS[m].options])
def test_every_posterior_is_written_beside_its_line_in_the_file(model, fit):
    fit(f"{model} {RUNS[model][0]} --posterior rows.csv")
    rows = pd.read_csv("rows.csv")
    assert rows["line"].iloc[-1] == len(Path(RUNS[model][0].split()[0]).read_text().splitlines())
    assert np.isfinite(rows).all(axis=None)


def test_the_json_keeps_every_field_of_the_stored_version_1(fit):
    def holds(now, stored, key):
        if isinstance(stored, dict):
            for name in stored:
                holds(now[name], stored[name], name)
            return
        assert type(now) is type(stored), key
        if key in ("iterations", "reached_best", "other_maxima", "failures"):
            return  # these describe the search, which is free to improve
        if isinstance(stored, list):
            for pair in zip(now, stored, strict=True):
                holds(*pair, key)
        else:
            assert now == (pytest.approx(stored, rel=1e-5) if type(now) is float else stored), key

    stored = json.loads(Path(__file__).with_name("result-version-1.json").read_text())
    holds(fit(f"{GEYSER} --components auto --max-components 3 --json"), stored, None)
    assert stored["se"]["means"] == pytest.approx([0.64609, 0.47632], abs=1e-5)


def test_the_summary_has_standard_errors_and_says_what_was_done_to_the_file(fit):
    Path("messy.csv").write_bytes(
        "Tag 1\r\n\r\nOrt;K \r\na;3,0\r\nb;\r\nc;5,0\r\n".encode("utf-16")
    )
    text = fit("poisson-signal messy.csv")
    assert "the table starts on line 3; decimal commas" in text
    assert "Left out 1 of 3 rows for a missing value in 'K' (line 5)" in text
    assert f"{np.sqrt(4 / 2):.4g}" in text


def test_auto_warns_when_it_stops_at_its_limit(fit):
    text = fit(f"{GEYSER} --components auto --max-components 2 --criterion aic --method em")
    assert "AIC is lowest with 2." in text
    assert "Converged by EM" in text
    assert "--max-components" in text


def test_a_missing_standard_error_is_null_and_explained(fit):
    result = fit("zero-inflated-poisson counts.csv --json")
    assert result["se"] == {"rate": pytest.approx(1), "zero_prob": None}
    assert any("boundary" in warning for warning in result["warnings"])


def test_the_seed_fixes_the_bootstrap(fit):
    first, again, other = (
        fit(f"{WIDOWS} --se bootstrap --resamples 20 --seed {seed} --json") for seed in (1, 1, 2)
    )
    assert first == again
    assert first["se"] != other["se"]


def test_the_prior_reaches_the_model(fit):
    prior = "--prior-mean 10 --prior-scale 0.25 --prior-shape 1 --prior-rate 3"
    params = fit(f"normal-gamma counts.csv {prior} --json")["params"]
    assert (params["mean"], params["shape"]) == pytest.approx(((16 + 4 * 10) / 8, 1 + 5 / 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("normal faithful.csv", "invalid choice"),
        ("normal-mixture absent.csv", "absent.csv: cannot be read"),
        ("normal-mixture faithful.csv", "--y takes one of 'eruptions', 'waiting'"),
        ("normal-mixture faithful.csv --y wait", "the columns are 'eruptions', 'waiting'"),
        ("poisson-mixture faithful.csv --y eruptions", "'eruptions' has 3.6 at line 2"),
        ("regression-mixture tone.csv --y tuned", "name the covariates with --x"),
        ("regression-mixture tone.csv --y tuned --x TUNED", "more than once"),
        ("normal-mixture absent.csv --components 51", "from 1 to 50"),
        ("normal-mixture absent.csv --starts 1000000", "from 1 to 10,000"),
        ("normal-mixture absent.csv --se bootstrap --resamples 2000000", "from 2 to 1,000,000"),
        ("normal-mixture absent.csv --seed -1", "--seed"),
        (f"{WIDOWS} --components 2", "--components is for normal-mixture"),
        (f"{WIDOWS} --resamples 20", "needs --se bootstrap"),
        (f"{WIDOWS} --method px-em", "it has squarem, em, newton, scoring"),
        (f"{GEYSER} --criterion aic", "needs --components auto"),
        (f"{GEYSER} --se expected", "no closed form"),
        ("normal-gamma midges.csv --se louis", "no standard errors"),
        (f"{WIDOWS} --plot fit.doc", ".png"),
        (f"{WIDOWS} --plot nowhere/fit.png", "no folder"),
        (f"{WIDOWS} --posterior .", "not an ordinary file"),
        (f"{WIDOWS} --posterior a.png --plot ./a.png", "same file"),
        (f"{WIDOWS} --posterior ./widows.csv", "never overwritten"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(arguments, message, fit):
    before = snapshot()
    assert message in fit(arguments, code=2)
    assert snapshot() == before


def test_the_input_is_recognised_through_links_and_redirection(fit, monkeypatch):
    Path("soft.csv").symlink_to("counts.csv")
    Path("hard.csv").hardlink_to("counts.csv")
    with Path("counts.csv").open() as redirected:
        monkeypatch.setattr("sys.stdin", redirected)
        for source, target in [
            ("counts.csv", "soft.csv"),
            ("counts.csv", "hard.csv"),
            ("-", "counts.csv"),
        ]:
            assert "never overwritten" in fit(f"poisson-signal {source} --posterior {target}", 2)


def test_a_failure_leaves_earlier_outputs_as_they_were(fit, monkeypatch):
    def fill_the_disk(self, file, **options):
        file.write("half")
        raise OSError(28, "No space left on device")

    Path("rows.csv").write_text("earlier")
    Path("ties.csv").write_text("y\n" + "1\n2\n3\n" * 20)
    before, outputs = snapshot(), "--plot fit.svg --posterior rows.csv"
    assert "collapsed" in fit(f"normal-mixture ties.csv {outputs}", code=1)
    assert "did not converge" in fit(f"{WIDOWS} --method em --max-iter 2 {outputs}", code=1)
    monkeypatch.setattr(Figure, "savefig", lambda self, path: path.write_text("whole"))
    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    assert "cannot write rows.csv: No space" in fit(f"{WIDOWS} {outputs}", code=2)
    assert snapshot() == before


def mean_of(fit, text, options=""):
    Path("own.csv").write_text(text)
    return fit(f"normal-mixture own.csv --components 1 {options} --json")


@pytest.mark.parametrize(
    ("text", "y", "mean"),
    [
        ("id,v\na,1\nb,2\nc,3\n", "v", 2),
        ("id,v\n1,1\n2,2\n3,3\n", "v", 2),
        ("id,v\na,1\nb,2\nc,3\nTotal,6\nSource: survey,\n", "v", 2),
        ("id,share\n1,10%\n2,20%\n3,60%\n", "share", 0.3),
        ("plot,cost\n1,$10\n2,$20\n3,$60\n", "cost", 30),
        ("mass,PatientID\n4,907\n9,112\n2,530\n", "mass", 5),
        ("mass,share\n4,10%\n9,20%\n2,60%\n", "mass", 5),
    ],
)
def test_the_default_column_is_the_measured_one(text, y, mean, fit):
    result = mean_of(fit, text)
    assert (result["columns"]["y"], result["params"]["means"]) == (y, [pytest.approx(mean)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,mass\n1,10 kg\n2,20 kg\n3,60 kg\n", "'id' only numbers the rows"),
        ("plot,kind\n1,a\n2,b\n3,c\n", "'plot' only numbers the rows"),
        ("k,n\n0,162\n1,267\n2,271\n", "--y takes one of 'k', 'n'"),
    ],
)
def test_a_row_counter_is_fitted_only_on_request(text, message, fit):
    Path("own.csv").write_text(text)
    assert message in fit("normal-mixture own.csv", code=2)
    assert mean_of(fit, text, f"--y {text.partition(',')[0]}")["n"] == 3


def test_missing_values_and_kept_lines_reach_the_reader(fit):
    result = mean_of(fit, "id,v\na,1\nb,-999\nc,?\nd,5\nTotal,6\n", "--missing -999 ? --keep 6")
    assert result["params"]["means"] == [pytest.approx(4)]
    assert "Left out 2 of 5 rows" in result["warnings"][0]


@pytest.fixture
def plots():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=60), "soil": ["sand", "=clay", "loam"] * 20})
    frame["block"] = rng.choice([10, 2], 60)
    frame["y"] = frame["x"] + 3 * (frame["soil"] == "sand") + rng.normal(size=60)
    frame.to_csv("plots.csv", index=False)
    return frame


@pytest.mark.parametrize("intercept", [True, False])
def test_categorical_covariates_give_least_squares_on_indicators(intercept, plots, fit):
    options = "--x x soil block --categorical block" + " --no-intercept" * (not intercept)
    result = fit(f"regression-mixture plots.csv {options} --components 1 --json")
    soils = pd.get_dummies(plots["soil"], drop_first=intercept)
    x = np.column_stack([*[np.ones(60)] * intercept, plots["x"], soils, plots["block"] == 10])
    assert result["params"]["coefs"][0] == pytest.approx(np.linalg.lstsq(x, plots["y"])[0])
    assert result["covariates"] == ["x", *(f"soil[{level}]" for level in soils), "block[10]"]
    assert result["columns"]["x"] == ["x", "soil", "block"]
    assert result["categories"]["block"] == ["2", "10"]


def test_categories_stay_text_in_the_posterior(plots, fit):
    fit("regression-mixture plots.csv --y y --x soil --components 1 --posterior rows.csv")
    assert pd.read_csv("rows.csv")["soil"][:3].tolist() == ["sand", "'=clay", "loam"]


@pytest.mark.parametrize(
    ("options", "message"),
    [("--x x --categorical block", "which --x does not"), ("--x x --categorical x", "60 categ")],
)
def test_unusable_categories_are_refused(options, message, plots, fit):
    assert message in fit(f"regression-mixture plots.csv --y y {options}", code=2)


def test_column_names_stay_text(fit):
    name = "=1+1 $\\nocommand$ é"
    Path("odd.csv").write_text(f"{name},label\n0,30\n1,5\n2,9\n3,4\n", encoding="utf-8")
    fit("zero-inflated-poisson odd.csv --weights label --plot fit.png --posterior rows.csv")
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    header = next(csv.reader(Path("rows.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert header[:3] == ["line", f"'{name}", "label (data)"]
    assert header[-1] == "label"


class TestSeveralColumnsTrialsAndSequences:
    def test_gaps_are_kept_and_filled(self, fit):
        columns = "--columns ozone sunlight wind temperature --components 1 --posterior rows.csv"
        result = fit(f"multivariate-normal-mixture air-quality.csv {columns} --json")
        assert (result["n"], round(result["loglik"], 3)) == (153, -2326.697)
        rows = pd.read_csv("rows.csv")
        assert rows["ozone"].isna().sum() == 37
        assert rows["ozone (filled)"].mean() == pytest.approx(41.8712, abs=5e-5)

    def test_text_is_passed_over_and_said_to_be(self, fit):
        result = fit("multivariate-normal-mixture iris.csv --components 1 --json")
        assert len(result["columns"]["y"]) == 4
        assert "'species'" in result["notes"][0]

    def test_yes_and_no_are_answers(self, fit):
        truth = {"weights": [0.5, 0.5], "probabilities": [[0.2] * 4, [0.8] * 4]}
        answers = em.BinomialMixture.simulate(truth, 300).iloc[:, :4].mask(np.eye(300, 4) > 0)
        answers.replace({0: "No", 1: "yes"}).to_csv("survey.csv", index=False)
        run = "binomial-mixture survey.csv --columns y1 y2 y3 y4 --starts 2"
        expected = em.BinomialMixture(answers).fit(starts=2).loglik
        assert fit(f"{run} --json")["loglik"] == pytest.approx(expected)
        Path("survey.csv").write_text(Path("survey.csv").read_text() + "yes,no,maybe,no\n")
        assert "line 302 of 'y3' holds 'maybe'" in fit(run, 2)

    def test_trials_may_be_a_column(self, fit):
        Path("coins.csv").write_text("heads,tosses\n1,10\n2,20\n18,20\n4,3\n")
        assert "line 5" in fit("binomial-mixture coins.csv --trials tosses", 2)
        result = fit("binomial-mixture coins.csv --trials tosses --skip 5 --json")
        assert result["params"]["probabilities"] == pytest.approx([0.1, 0.9], abs=1e-4)

    def test_sequences_are_resampled_whole(self, fit, cases):
        frame = cases["chain"].frame().drop(columns="state")
        frame.assign(sequences=frame["sequences"].map("s{}".format)).to_csv("s.csv", index=False)
        run = "hidden-markov s.csv --family poisson --sequences sequences --starts 2"
        result = fit(f"{run} --se bootstrap --resamples 5 --posterior rows.csv --json")
        assert "group bootstrap" in result["se_description"]
        assert list(pd.read_csv("rows.csv"))[-4:] == ["state_1", "state_2", "label", "path"]

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ("hidden-markov earthquakes.csv", "--family takes"),
            ("hidden-markov earthquakes.csv --family poisson --se bootstrap", "parametric"),
            ("hidden-markov earthquakes.csv --family poisson --weights year", "no --weights"),
            ("hidden-markov earthquakes.csv --family poisson --equal-variance", "normal"),
            ("multivariate-normal-mixture faithful.csv --y waiting", "--columns"),
            ("normal-mixture faithful.csv --covariance full", "is for multivariate"),
        ],
    )
    def test_what_makes_no_sense_is_refused(self, fit, arguments, message):
        assert message in fit(arguments, 2)
