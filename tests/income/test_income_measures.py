"""Measures on made-up posteriors, whose answers are known."""

import numpy as np
import pytest
import xarray as xr

import ordinal_pp as opp
from ordinal_pp.core.compat import make_idata

LIMITS = opp.Quantiles([1, 2, 3, 4], n=1000)


def made_up(table, family="fisk", **draws):
    values = {name: (("chain", "draw"), np.array([one], dtype=float)) for name, one in draws.items()}
    coords = {"chain": [0], "draw": range(len(draws["a"]))}
    return opp.GB2(table, family=family).wrap(make_idata({"posterior": xr.Dataset(values, coords)}))


def test_measures_of_a_fisk():
    fit = made_up(LIMITS, a=[2, 4], b=[10, 20])
    expected = {
        "gini": [1 / 2, 1 / 4],
        "mean": [5 * np.pi, 5 * np.pi * 2**0.5],
        "median": [10, 20],
        "mode": [10 / 3**0.5, 20 * 0.6**0.25],
    }
    for name, values in expected.items():
        assert getattr(fit, name)().values[0] == pytest.approx(values)
    assert fit.theil()[0, 0] == pytest.approx(1 - np.log(np.pi / 2))
    assert fit.quantile(0.9).values[0] == pytest.approx([30, 20 * 3**0.5])
    assert fit.poverty_rate(10).values[0] == pytest.approx([1 / 2, 1 / 17])
    assert fit.poverty_rate(of_median=0.5).values[0] == pytest.approx([1 / 5, 1 / 17])
    assert fit.lorenz([0, 0.5, 1]).values[0, 0] == pytest.approx([0, 1 / 2 - 1 / np.pi, 1])
    assert fit.shares([0.5]).sel(group="50% to 100%")[0, 0] == pytest.approx(1 / 2 + 1 / np.pi)
    assert fit.quantile([0.1, 0.9]).dims == ("chain", "draw", "prob")
    assert fit.no_mean_share() == 0


def test_draws_with_no_mean_are_kept_and_counted():
    fit = made_up(LIMITS, a=[2, 4, 0.9, 4], b=[1, 1, 1, 1])
    for name, limit in {"mean": np.inf, "gini": 1, "theil": np.inf}.items():
        with pytest.warns(opp.FitWarning, match=r"1 of 4 draws \(25.00%\) have no finite mean"):
            assert getattr(fit, name)()[0, 2] == limit
    assert fit.no_mean_share() == 0.25
    assert "25.00%" in repr(fit)


def test_shares_without_a_mean_refuse_amounts():
    fit = made_up(opp.Shares([10, 30, 60], n=1000), a=[2, 4])
    for call in (
        fit.mean,
        fit.median,
        fit.mode,
        fit.plot_density,
        lambda: fit.quantile(0.5),
        lambda: fit.poverty_rate(3),
    ):
        with pytest.raises(opp.DataError, match="nothing about amounts of money"):
            call()
    assert fit.poverty_rate(of_median=0.5)[0, 0] == pytest.approx(0.2)
    with pytest.raises(opp.DataError, match="needs bracket counts"):
        fit.gini(anchored=True)


@pytest.mark.parametrize("a", [1.2, 3, 8])
def test_anchored_gini_is_the_plain_one_when_the_counts_fit_exactly(a):
    edges = np.array([0, 4, 5, 7, 10, 14, 30, np.inf])
    table = opp.Brackets(edges, np.diff(opp.GB2Array(a, 10, 1, 1).cdf(edges)), n=1000)
    assert made_up(table, a=[a], b=[10]).gini(anchored=True).item() == pytest.approx(1 / a, abs=2e-5)


def test_anchored_gini_against_a_population_built_by_hand():
    law, edges, counts = (
        opp.GB2Array(3, 10, 1, 1),
        np.array([0, 5, 8, 20, np.inf]),
        [60_000, 0, 30_000, 10_000],
    )
    ends = law.cdf(edges)
    parts = [
        law.ppf(ends[i] + (ends[i + 1] - ends[i]) * (np.arange(k) + 0.5) / k) for i, k in enumerate(counts)
    ]

    def check(mean, incomes):
        ranks = np.arange(1, len(incomes) + 1)
        expected = (2 * ranks - len(incomes) - 1) @ incomes / len(incomes) / incomes.sum()
        fit = made_up(opp.Brackets(edges, counts, mean=mean), a=[3], b=[10])
        assert fit.gini(anchored=True).item() == pytest.approx(expected, abs=5e-4)

    check(None, np.concatenate(parts))
    # A larger known mean moves each bracket's mean in proportion to its squared Gini gap.
    gaps = np.array([np.abs(part[::20, None] - part[::20]).mean() if len(part) else 0 for part in parts])
    moves = 0.3 * gaps**2 / np.average(gaps**2, weights=counts)
    moved = [part + move for part, move in zip(parts, moves, strict=True)]
    moved[-1] = 20 + (parts[-1] - 20) * (1 + moves[-1] / (parts[-1] - 20).mean())
    check(np.concatenate(moved).mean(), np.concatenate(moved))
