"""What follows from a posterior, on made-up draws."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import logit, softmax

import ordinal_pp as opp
from ordinal_pp.core.compat import make_idata
from ordinal_pp.datasets import simulate_cohort

SAMPLE = ("chain", "draw")
PERIODS = [1990, 1995, 2000]


def wrapped(model, values, draws=2):
    posterior = xr.Dataset({name: values[name] for name in model._parameters()})
    return model.wrap(make_idata({"posterior": posterior.expand_dims(chain=[0], draw=range(draws))}))


@pytest.fixture(scope="module")
def known():
    table, truth = simulate_cohort(age_groups=4, periods=PERIODS, seed=1)
    return wrapped(opp.CohortModel(table, variances=1e-10), truth), truth


def test_shares_residuals_and_log_likelihood(known):
    fit, truth = known
    table, at = fit.model.table, {"period": 1995, "age": "30-34"}
    eta = truth.sel(**at, cohort="1961-1965")[fit.model._parameters()].to_dataarray().sum("variable")
    shares, y = softmax(eta.values / 3), table.counts.sel(at).values
    np.testing.assert_allclose(fit.shares().sel(at)[0, 0], shares)
    np.testing.assert_allclose(
        fit.residuals().sel(at), (y - 100 * shares) / np.sqrt(100 * shares * (1 - shares))
    )
    assert fit._pointwise().log_likelihood(slice(6, 7))[0, 0] == pytest.approx(
        stats.multinomial.logpmf(y, 100, shares)
    )


def test_a_forecast_moves_cohorts_on(known):
    fit, truth = known
    forecast = fit.forecast([2010, 2002.5])[0, 0]
    base = (
        (truth["intercept"] + truth["period_effect"][-1] + truth["age_effect"]).transpose("age", ...).values
    )
    cohort = truth["cohort_effect"].values
    # By 2010 the two youngest groups are new cohorts, which start from the last one seen.
    np.testing.assert_allclose(
        forecast.sel(period=2010), softmax((base + cohort[[5, 5, 5, 4]]) / 3, 1), atol=1e-4
    )
    halves = (cohort[[5, 5, 4, 3]] + cohort[[5, 4, 3, 2]]) / 2
    np.testing.assert_allclose(forecast.sel(period=2002.5), softmax((base + halves) / 3, 1), atol=1e-4)


def test_a_forecasts_variance_grows_with_time_and_with_new_cohorts():
    table, truth = simulate_cohort(answers=2, age_groups=4, periods=PERIODS, seed=1)
    fit = wrapped(
        opp.CohortModel(table), truth.assign(age_sigma=9.0, period_sigma=0.1, cohort_sigma=0.2), 4000
    )
    forecast = fit.forecast([2005, 2015], seed=3)
    expected = 0.1**2 * np.array([[1], [3]]) + 0.2**2 * np.array([[1, 0, 0, 0], [3, 2, 1, 0]])
    np.testing.assert_allclose(logit(forecast[..., 0]).var(SAMPLE), expected, rtol=0.1)
    assert forecast.equals(fit.forecast([2005, 2015], seed=3))
    p, survey = fit.forecast(2005)[..., 0], fit.forecast(2005, n=50)[..., 0]
    np.testing.assert_allclose(survey.var(SAMPLE), p.var(SAMPLE) + (p * (1 - p)).mean(SAMPLE) / 50, rtol=0.1)


def test_bad_forecasts_are_refused(known):
    fit, _ = known
    for periods in (2000, [2005, 2500], []):
        with pytest.raises(opp.DataError, match="forecast"):
            fit.forecast(periods)
    with pytest.raises(opp.DataError, match="one for each of the 4 age groups"):
        fit.forecast(2005, n=[10, 20])


def test_plots_show_the_numbers(known):
    fit, truth = known
    line = fit.plot_effects()[2].get_lines()[1]
    np.testing.assert_allclose(line.get_xydata().T, [np.arange(1953, 1979, 5), truth["cohort_effect"][:, 0]])
    for grid, values in [
        (fit.plot_residuals(), fit.residuals()),
        (fit.model.table.plot_lexis(), fit.model.table.shares()),
    ]:
        np.testing.assert_allclose(grid[1].collections[0].get_array()[::2, ::2], values[..., 1].T)
    assert fit.plot_forecast([2005]).get_lines()[0].get_xdata().tolist() == [*PERIODS, 2005]
    by_age = fit.model.table.counts.sum("period")
    np.testing.assert_allclose(fit.check().loc["b", "observed"], by_age[:, 1] / 300)


def test_odd_labels_stay_text_and_survive_saving(tmp_path):
    labels = ["<script>", "$5 to $\\9", "大切"]
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"age": rng.integers(20, 50, 900), "year": rng.choice([1983, 1988, 2003], 900)})
    people = people.assign(
        age=pd.cut(people.age, [19, 29, 39, 49]), view=rng.choice(labels, 900), w=rng.random(900)
    )
    table = opp.CohortTable.from_respondents(people, age="age", period="year", answer="view", weights="w")
    priors = {"age_sigma": opp.Prior("LogNormal", mu=-2, sigma=0.3)}
    models = [
        opp.CohortModel(table, "A/A/A", balance="<script>", priors=priors),
        opp.CohortModel(table, "AP/P/AP", variances={"age": 0.1, "period": 0.2}),
    ]
    for model in models:
        fit = model.fit(sampler="laplace", seed=1, progress=False)
        fit.save(tmp_path / "fit.nc")
        loaded = opp.load(tmp_path / "fit.nc")
        assert repr(loaded) == repr(fit)
        assert loaded.model.fingerprint() == model.fingerprint()
        xr.testing.assert_equal(loaded.forecast(2013), fit.forecast(2013))
    assert "<script>" not in table._repr_html_() + fit._repr_html_()
    assert r"\$5 to \$\9" in [text.get_text() for text in fit.plot_effects()[0].get_legend().get_texts()]
