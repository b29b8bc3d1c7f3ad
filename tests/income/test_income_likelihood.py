"""Each likelihood against its definition, and the compiled posterior against the PyMC model."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import ordinal_pp as opp
from ordinal_pp.income import likelihood
from ordinal_pp.income.families import FAMILIES
from ordinal_pp.income.packing import pack, with_variances

simulate = opp.datasets.simulate_income
SINGH_MADDALA = stats.burr12(2.0, 2.5, scale=50.0)


def compiled(packed):
    return likelihood.log_likelihood(np.log(50.0), 2.0, 1.0, 2.5, packed.head, packed.rows, packed.whitener)


def test_equation_3_with_its_constants():
    x, ranks, n = np.array([12.0, 25.0, 26.0, 70.0]), np.array([1, 40, 41, 93]), 100
    between = np.array([0, 38, 0, 51, 7])
    cells = np.diff(np.r_[0, SINGH_MADDALA.cdf(x), 1])
    expected = special.gammaln(n + 1) - special.gammaln(between + 1).sum() + between @ np.log(cells)
    found = compiled(pack(opp.Quantiles(x, ranks=ranks, n=n)))[0]
    assert found == pytest.approx(expected + SINGH_MADDALA.logpdf(x).sum(), rel=1e-12)


def test_brackets_are_multinomial_and_a_separate_mean_is_normal():
    edges, counts = [0, 10, 30, 60, np.inf], [12, 0, 70, 30]
    expected = stats.multinomial(112, np.diff(SINGH_MADDALA.cdf(edges))).logpmf(counts)
    expected += stats.norm(SINGH_MADDALA.mean(), 9).logpdf(55)
    assert compiled(pack(opp.Brackets(edges, counts, mean=55, mean_se=9)))[0] == pytest.approx(expected)


def test_the_normal_laws_against_simulated_surveys():
    truth, n = opp.GB2Array(2, 50, 1, 2.5), 2000
    incomes = np.sort(SINGH_MADDALA.rvs((2000, n), random_state=1), axis=1)
    means = incomes.mean(1)
    ordinates = incomes.cumsum(1)[:, 399:-1:400] / (n * means[:, None])
    packed = with_variances(
        pack(simulate(n, form="shares", distribution=truth, with_mean=True, seed=1)), truth
    )
    misses = ordinates - truth.lorenz([0.2, 0.4, 0.6, 0.8])
    left = (means - truth.mean() - misses @ packed.rows[likelihood.MEAN_SLOPES, :4]) / packed.head[
        likelihood.MEAN_SD
    ]
    np.testing.assert_allclose(np.cov(np.c_[misses @ packed.whitener.T, left].T), np.eye(5), atol=0.1)

    scores = []
    for sample in incomes[:400]:
        table = opp.Quantiles(sample[399:-1:400], n=n, mean=sample.mean(), mean_se=1)
        packed = with_variances(pack(table), truth)
        packed.head[likelihood.MEAN_KIND] = likelihood.SAME_SAMPLE
        scores.append((table.mean - compiled(packed)[5]) / packed.head[likelihood.MEAN_SD])
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.15)


CASES = {
    "limits": lambda: opp.GB2(simulate(500, with_mean=True, seed=1), priors="paper"),
    "counts": lambda: opp.GB2(
        opp.Brackets([0, 1, 2, 3, 9], [30, 0, 50, 9], mean=2, mean_se=0.3), family="beta2"
    ),
    "shares": lambda: opp.GB2(
        simulate(500, form="shares", with_mean=True, seed=1), family="generalized_gamma"
    ),
    "no money": lambda: opp.GB2(simulate(500, form="shares", seed=1), family="lognormal"),
    "series": lambda: opp.GB2Series(
        {
            2001: simulate(300, groups=4, seed=1),
            2002: simulate(300, form="brackets", seed=2),
            2005: simulate(300, seed=3),
        },
        smooth=True,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_compiled_posterior_is_the_pymc_model(case, assert_same_posterior):
    assert_same_posterior(CASES[case](), spread=0.05)


@pytest.mark.parametrize("form", ["quantiles", "brackets", "shares"])
@pytest.mark.parametrize("family", FAMILIES)
def test_gradients(family, form):
    priors = "paper" if form == "brackets" and family != "lognormal" else None
    target = opp.GB2(simulate(300, form=form, with_mean=True, seed=2), family=family, priors=priors)._target()
    point, moves = target.mode.point + 0.02, 1e-6 * np.eye(len(target.start))
    slopes = [
        (target.logp_grad(point + move)[0] - target.logp_grad(point - move)[0]) / 2e-6 for move in moves
    ]
    np.testing.assert_allclose(target.logp_grad(point)[1], slopes, rtol=1e-5, atol=1e-4)


def test_prior_predictive_draws_follow_the_papers_priors():
    model = opp.GB2(opp.Quantiles([1, 2, 3, 4], n=1000), priors="paper").build()
    a, b, q, limits = pm.draw(
        [model[v] for v in ("a", "b", "q", "limits")], 300, random_seed=1, mode="FAST_COMPILE"
    )
    for draws in (a, b, q):
        assert stats.kstest(draws, stats.invgamma(1).cdf).pvalue > 0.005
    assert limits.shape == (300, 4)
    assert (np.diff(limits) > 0).all()
