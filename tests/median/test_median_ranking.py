"""Ratios, median gaps and the Bond and Lang check, on made-up draws whose answers are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import ordinal_pp as opp
from ordinal_pp.core.compat import make_idata

DATA = pd.DataFrame(
    {
        "y": [0, 1, 2, 1, 0, 2, 1, 2, 0, 1],
        "g": [0, 1] * 5,
        "x": [-2.0, -1, 0, 1, 2, 3, 4, -3, 5, 6],
        "w": [1, 1, 1, 1, 1, 1, 1, 1, 1, 11],
    },
    index=list("abcdefghij"),
)


def made_up(formula, beta, *, scale=None, scale_beta=None, data=DATA, **options):
    """A fit with one draw for each row of beta, sigma 0.5, and cutoffs 0 and 1."""
    model = opp.OrderedProbit(formula, data, scale=scale, **options)
    values = {"beta": beta, "cutoffs": [[0.0, 1.0]] * len(beta), "sigma": [0.5] * len(beta)}
    values |= {"scale_beta": scale_beta} if scale else {}
    variables = {k: (("chain", "draw", *model._dims()[k]), np.array([v], float)) for k, v in values.items()}
    coords = {dim: labels for dim, labels in model._coords().items() if dim != "row"}
    posterior = xr.Dataset(variables, coords | {"chain": [0], "draw": range(len(beta))})
    return model.wrap(make_idata({"posterior": posterior}))


def spread_out(link="probit", gap=0.1, ratio=1.5):
    return made_up("y ~ g + x", [[0.4, gap, 0.2]] * 2, scale="g", scale_beta=[[np.log(ratio)]] * 2, link=link)


def test_ratios_take_the_intercept_into_the_cutoffs():
    ratios = made_up("y ~ g + x", [[0.4, 0.1, 0.2], [0.5, 0.3, 0.1]]).ratios("x")
    assert list(ratios["term"]) == ["g", "cut1", "cut2"]
    np.testing.assert_allclose(ratios[0], [[0.5, -2, 3], [3, -5, 5]])


def test_a_unit_of_doubtful_sign_draws_a_warning_and_an_unknown_one_is_refused():
    fit = made_up("y ~ g + x", [[0.4, 0.1, 0.2], [0.5, 0.3, -0.1]])
    with pytest.warns(opp.FitWarning, match="other sign in 50%"):
        fit.ratios("x")
    with pytest.raises(opp.DataError, match="Choose from 'g', 'x'"):
        fit.ratios("Intercept")


def test_an_interaction_gives_a_gap_at_a_point_and_a_share_over_the_sample():
    fit = made_up("y ~ g * x", [[0, 0.25, 0, -0.1], [0, -0.05, 0, 0.1]], weights="w")
    result = fit.median_gap("g", 0, 1, at={"x": 1})
    np.testing.assert_allclose(result.gap, [[0.15, 0.05]])
    assert result.probability == 1
    result = fit.median_gap("g", 0, 1)
    assert result.at.to_dict("records") == [{"x": 6}]  # the weighted median
    np.testing.assert_allclose(result.share, [[6 / 20, 16 / 20]])
    np.testing.assert_allclose(result.individual["gap"], 0.1)
    assert result.individual["probability"].to_dict() == {r: 1 if r in "de" else 0.5 for r in DATA.index}
    result = fit.median_gap("g", 1, 0, at=pd.DataFrame({"x": [1, 9]}, index=["p", "q"]))
    np.testing.assert_allclose(result.gap.sel(row="q"), [[0.65, -0.85]])
    assert result.probability.to_dict() == {"p": 0, "q": 0.5}
    assert "gap[q]" in repr(result)
    with pytest.raises(opp.DataError, match="one row"):
        result.plot()


@pytest.mark.parametrize(("link", "law"), [("probit", stats.norm), ("logit", stats.logistic)])
@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_the_gap_is_a_difference_of_quantiles(link, law, quantile):
    result = spread_out(link).median_gap("g", 0, 1, quantile=quantile)
    expected = law.ppf(quantile, 0.1, 0.75) - law.ppf(quantile, 0, 0.5)
    np.testing.assert_allclose(result.gap, expected)
    np.testing.assert_allclose(result.share, expected > 0)
    np.testing.assert_allclose(result.scale_ratio, 1.5)


@pytest.mark.parametrize(("link", "law"), [("probit", stats.norm), ("logit", stats.logistic)])
@pytest.mark.parametrize(("gap", "ratio"), [(0.1, 1.5), (0.1, 0.7), (-0.2, 1.5)])
def test_the_means_cross_at_the_reversal(link, law, gap, ratio):
    def by_quadrature(k):
        a, b = (
            integrate.quad(lambda h, group=group: np.exp(k * h + group.logpdf(h)), -np.inf, np.inf)[0]
            for group in (law(0, 0.5), law(gap, 0.5 * ratio))
        )
        return np.log(b / a) / k

    result = spread_out(link, gap, ratio).median_gap("g", 0, 1)
    k = result.reversal.values[0, 0]
    assert by_quadrature(k) == pytest.approx(0, abs=1e-7)
    assert by_quadrature(1.1 * k) * gap < 0
    np.testing.assert_allclose(result.mean_gap([0, k / 2])[0, 0], [gap, by_quadrature(k / 2)], atol=1e-7)


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_without_a_scale_equation_nothing_reverses_and_the_display_says_why(link):
    result = made_up("y ~ g", [[0.4, 0.1], [0.4, 0.2]], link=link).median_gap("g", 0, 1)
    assert np.isinf(result.reversal).all()
    assert "put g in scale=" in repr(result)
    assert len(result.plot().lines) == 3


def test_a_variable_in_the_scale_alone_moves_no_median():
    fit = made_up("y ~ x", [[0.4, 0.1]] * 2, scale="g", scale_beta=[[0.3]] * 2)
    np.testing.assert_array_equal(fit.median_gap("g", 0, 1).gap, 0)
    assert fit.median_gap("g", 0, 1, quantile=0.9).probability == 1


def test_the_plot_shows_the_crossing_and_labels_stay_text():
    data = DATA.assign(g=DATA["g"].map({0: "$5 to $9", 1: "<b>"}))
    fit = made_up("y ~ g", [[0.4, 0.1]] * 2, scale="g", scale_beta=[[0.4]] * 2, data=data)
    result = fit.median_gap("g", "$5 to $9", "<b>")
    ax = result.plot()
    k, means = ax.lines[-1].get_data()
    assert np.interp(0, means, k) == pytest.approx(result.reversal.values[0, 0])
    assert r"\$5" in ax.get_title()
    assert "&lt;b&gt;" in result._repr_html_()
    with pytest.raises(opp.DataError, match="never saw"):
        fit.median_gap("g", "<b>", "other")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("sex", 0, 1), {}, "Unknown variable"),
        (("g", 1, 1), {}, "two different values"),
        (("g", 0, 1), {"quantile": 1}, "between 0 and 1"),
        (("g", 0, 1), {"at": {"z": 1}}, "Unknown covariate"),
        (("g", 0, 1), {"at": {"x": [1, 2]}}, "pass a DataFrame"),
        (("g", 0, 1), {"at": "mean"}, "must be a dict"),
        (("g", 0, 1), {"at": pd.DataFrame({"z": [1]})}, "none of the covariates"),
    ],
)
def test_bad_questions_are_refused(arguments, options, message):
    with pytest.raises(opp.DataError, match=message):
        spread_out().median_gap(*arguments, **options)


@pytest.fixture(scope="module")
def fits():
    """A made-up probit, and a median regression of data whose unit has a negative effect."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=1500), "year": rng.choice([2000, 2002, 2006], 1500)})
    data["y"] = np.searchsorted([0, 1], -data["x"] + (data["year"] - 2000) / 10 + 0.3 * rng.normal(size=1500))
    probit = made_up("y ~ x + C(year)", [[0, -2, 0.4, 1.2], [0, -2, 0.8, 2.4], [0, -2, 0, 0]], data=data)
    lad = opp.MedianRegression("y ~ C(year) + x", data, unit="x").fit(seed=1, time_limit=None, progress=False)
    return {"probit": probit, "LAD": lad, "booted": lad.bootstrap(draws=20, executor=1, progress=False)}


def test_the_comparison_puts_every_fit_on_one_scale(fits):
    table = opp.compare_ratios(fits)
    assert list(table.index) == ["x", "C(year)[T.2002]", "C(year)[T.2006]", "cut1", "cut2"]
    np.testing.assert_allclose(table["probit", "estimate"], [-1, 0.2, 0.6, 0, 0.5])
    np.testing.assert_allclose(table["LAD", "estimate"], [-1, 0.2, 0.6, 0, 1], atol=0.15)
    assert table["LAD", "lower"].isna().all()
    np.testing.assert_allclose(table["booted", "upper"], fits["booted"].summary()["upper"][table.index])


def test_trends_are_least_squares_lines_through_the_year_effects(fits):
    gdp = pd.Series({2006: 4.0, 2000: 1.0, 2002: 3.0, 2010: 9.0}, name="log GDP")
    trends = opp.compare_trends(fits, "year", gdp)
    np.testing.assert_allclose(trends.effects["probit", "estimate"], [0, 0.2, 0.6])
    assert trends.lines.loc[("year", "probit"), "slope"] == pytest.approx(0.1)
    assert trends.lines.loc[("year", "probit"), "upper"] == pytest.approx(0.195)
    expected = np.polyfit([1, 3, 4], trends.effects["LAD", "estimate"], 1)
    np.testing.assert_allclose(trends.lines.loc[("log GDP", "LAD"), ["slope", "intercept"]], expected)
    assert trends.plot().get_xlabel() == "log GDP"
    assert [ax.get_ylabel() for ax in trends.plot(against="year").figure.axes][1] == "log GDP"
    assert "booted" in repr(trends)


def test_comparisons_that_mean_nothing_are_refused(fits):
    mixed = made_up("y ~ x * C(g)", [[0, 1, 1, 1]] * 2)
    for call, message in [
        (lambda: opp.compare_ratios(list(fits.values())), "by name"),
        (lambda: opp.compare_ratios({"a": 1}), "not a fit"),
        (lambda: opp.compare_ratios({"a": mixed}), "unit="),
        (lambda: opp.compare_ratios(fits, "C(year)[T.2002]"), "in units of 'x'"),
        (lambda: opp.compare_trends(fits, "x"), r"C\(x\)"),
        (lambda: opp.compare_trends(fits, "year", {2000: 1}), "no number for year 2002, 2006"),
        (lambda: opp.compare_trends({"a": mixed}, "g", unit="x"), "interacts"),
    ]:
        with pytest.raises(opp.DataError, match=message):
            call()
