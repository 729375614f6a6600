import numpy as np
import pytest

import embook as em
from embook.core.labels import Labels
from embook.fitting.surface import Surface
from embook.inference.matching import matched


@pytest.mark.parametrize("parametric", [False, True])
def test_it_is_near_louis(case, flat, parametric):
    fit = case.model(600).fit(case.truth, method="squarem")
    errors = fit.bootstrap(100, parametric=parametric)
    assert errors.failed == 0
    assert flat(errors) == pytest.approx(flat(fit.standard_errors("louis")), rel=0.3)


def test_labels_are_aligned_across_resamples(flat):
    truth = {"weights": [0.5, 0.5], "means": [-5, 5], "sds": [1, 1]}
    model = em.NormalMixture(em.NormalMixture.simulate(truth, 200)["y"])

    def switching_step(model, params):
        params = model.step(params)
        swap = (params["means"][0] < 0) != (model.n * params["weights"].min() % 2 < 0.5)
        return {name: value[::-1] if swap else value for name, value in params.items()}

    fit = model.fit(truth, method=switching_step, stop=em.stop.loglik(1e-8))
    steady = model.fit(truth, stop=em.stop.loglik(1e-8)).bootstrap(200)
    switching = np.sort(flat(fit.bootstrap(200)))
    assert switching == pytest.approx(np.sort(flat(steady)), rel=1e-6)
    assert steady["means"] == pytest.approx(fit.standard_errors()["means"], rel=0.15)


def test_alignment_uses_spreads_when_means_are_equal():
    truth = {"weights": [0.3, 0.3, 0.4], "means": [0, 0, 1e4], "sds": [1, 6, 1]}
    model = em.NormalMixture(em.NormalMixture.simulate(truth, 300)["y"], 3)
    layout = model.parameter_layout
    reference, labels = layout.flatten(truth), Labels(model, layout)
    near = reference + np.r_[0, 0, 0, 0.3, -0.2, 0.1, 0.1, -0.8, 0.2]
    shuffled = near[[labels.sources(order) for order in ([2, 0, 1], [1, 0, 2], [0, 1, 2])]]
    surface = Surface.of(model, layout, as_given=True)
    assert (matched(surface, shuffled, reference, reference) == near).all()


@pytest.mark.parametrize("parametric", [False, True])
@pytest.mark.parametrize("name", ["zeros", "poisson", "normal", "regression"])
def test_a_table_and_its_rows_give_the_same_replicates(cases, name, parametric):
    case, counts = cases[name], np.random.default_rng(0).integers(1, 4, 300)
    frame = case.frame()
    table = case.build(frame, weights=counts)
    rows = case.build(frame.loc[frame.index.repeat(counts)].sample(frac=1, random_state=0))
    one, other = (m.fit(case.truth).bootstrap(5, parametric=parametric) for m in (table, rows))
    assert one.replicates.to_numpy() == pytest.approx(other.replicates.to_numpy(), abs=1e-6)


def test_failed_resamples_are_counted():
    fit = em.NormalMixture(np.r_[np.linspace(-2, 2, 30), 9, 10, 11.5]).fit()
    with pytest.warns(em.EmbookWarning, match=r"\d+ of 60 resamples failed.*collapsed"):
        errors = fit.bootstrap(60)
    assert errors.failed + len(errors.replicates) == 60
    assert np.isfinite(errors.replicates.to_numpy()).all()


def test_resamples_that_do_not_converge_are_counted(notices):
    with pytest.warns(em.EmbookWarning):
        errors = notices.fit({"weights": [0.3, 0.7], "rates": [1, 2.5]}, max_iter=3).bootstrap(5)
    assert errors.failures == {"the iteration limit was reached": 5}
    assert "fewer than two" in errors.unavailable["rate_1"]


def test_percentile_and_wald_intervals(widows):
    errors = widows.fit().standard_errors("bootstrap", resamples=41, seed=2)
    ordered = np.sort(errors.replicates["rate"])
    percentile = errors.intervals(0.9, "percentile").loc["rate"]
    assert (percentile["lower"], percentile["upper"]) == pytest.approx((ordered[2], ordered[38]))
    wald = errors.intervals().loc["rate"]
    assert wald["upper"] - wald["lower"] == pytest.approx(2 * 1.959964 * ordered.std(ddof=1))


def test_counts_cost_by_distinct_values():
    fit = em.ZeroInflatedPoisson([0, 1, 2, 3], weights=np.array([70, 15, 10, 5]) * 10**10).fit()
    for parametric in (False, True):
        assert 1e-7 < fit.bootstrap(10, parametric=parametric)["rate"] < 1e-5


def test_too_many_resamples_are_refused(widows):
    with pytest.raises(em.InputError, match="1,000,000"):
        widows.fit().bootstrap(10**9)
