"""What the three forms of table accept, doubt and refuse."""

import numpy as np
import pandas as pd
import pytest

import ordinal_pp as opp
from ordinal_pp import Brackets, Quantiles, Shares

EDGES = [0, 10_000, 20_000, np.inf]
TABLE = Quantiles([1, 2, 3, 4], n=1000)

REFUSED = [
    ("tie at 2", lambda: Quantiles([1, 2, 2, 4], n=1000)),
    ("fall from 3 to 2", lambda: Quantiles([1, 3, 2, 4], n=1000)),
    ("must be positive; got 0", lambda: Quantiles([0, 2, 3, 4], n=1000)),
    ("holds nan at position 1", lambda: Quantiles([1, None, 3], n=1000)),
    ("list of numbers", lambda: Quantiles(["a", "b"], n=1000)),
    ("Give n=", lambda: Quantiles([1, 2, 3, 4])),
    ("between 0 and 1", lambda: Quantiles([1, 2], [20, 40], n=1000)),
    ("3 limits but 2 probs", lambda: Quantiles([1, 2, 3], [0.2, 0.4], n=1000)),
    ("too small", lambda: Quantiles([1, 2], [0.5, 0.51], n=10)),
    ("not both", lambda: Quantiles([1, 2], [0.2, 0.4], ranks=[2, 4], n=10)),
    ("from 1 to n=10", lambda: Quantiles([1, 2], ranks=[2, 11], n=10)),
    ("1,000 groups", lambda: Quantiles(np.arange(1, 5000), n=10**6)),
    ("table's units", lambda: Quantiles([1, 2, 3, 4], n=1000, mean=3000)),
    ("give mean= too", lambda: Quantiles([1, 2], n=1000, mean_se=3)),
    ("percentages", lambda: Brackets(EDGES, [20, 50, 30])),
    ("percentages", lambda: Brackets(EDGES, [0.2, 0.5, 0.3])),
    ("negative", lambda: Brackets(EDGES, [20, -5, 30])),
    ("need 4 edges", lambda: Brackets(EDGES[:3], [20, 5, 30])),
    ("at least two", lambda: Brackets(EDGES, [0, 0, 30])),
    ("only positive incomes", lambda: Brackets([-5, 0, 1, 2], [1, 2, 3])),
    ("must meet", lambda: Brackets([(0, 5), (10, 20), (20, None)], [1, 2, 3])),
    ("Give n=", lambda: Shares([10, 30, 60])),
    ("running total", lambda: Shares([10, 40, 100], n=1000)),
    ("poorest up", lambda: Shares([60, 30, 10], n=1000)),
    ("Did you mean 'dagum'", lambda: opp.GB2(TABLE, family="Dagum")),
    ("opp.Quantiles", lambda: opp.GB2([1, 2, 3, 4])),
    ("lognormal lacks", lambda: opp.GB2(TABLE, family="lognormal", priors="paper")),
    (
        "prior name 'q'",
        lambda: opp.GB2(TABLE, family="dagum", priors={"q": opp.Prior("HalfNormal", sigma=1)}),
    ),
    (
        "one sets",
        lambda: opp.GB2(TABLE, priors=dict.fromkeys(["a", "spread"], opp.Prior("Exponential", lam=1))),
    ),
    ("For one, use opp.GB2", lambda: opp.GB2Series({2000: TABLE})),
    ("years that are numbers", lambda: opp.GB2Series({"a": TABLE, "b": TABLE}, smooth=True)),
    ("shares of 2 have no mean", lambda: opp.GB2Series({1: TABLE, 2: Shares([10, 30, 60], n=1000)})),
]


@pytest.mark.parametrize(("message", "make"), REFUSED, ids=[message for message, _ in REFUSED])
def test_refused(message, make):
    with pytest.raises(opp.DataError, match=message):
        make()


def test_population_totals_draw_a_warning_until_n_is_given():
    totals = [3e7, 5e7, 2e7]
    with pytest.warns(opp.DataWarning, match="too large for any survey"):
        Brackets(EDGES, totals)
    with pytest.warns(opp.DataWarning, match="too large for any survey"):
        Quantiles([1, 2], n=128_451_000)
    assert Brackets(EDGES, totals, n=1000).counts == pytest.approx([300, 500, 200])
    assert Brackets(EDGES, [30, 50, 20], n=1000).counts == pytest.approx([300, 500, 200])


def test_other_doubts():
    with pytest.warns(opp.DataWarning, match="nobody in the sample has less"):
        Brackets([5, 10, 20, np.inf], [3, 4, 5])
    with pytest.warns(opp.DataWarning, match="does not fit the table"):
        Quantiles([1, 2, 3, 4], n=1000, mean=1.9)
    assert "top bracket is closed" in repr(Brackets([0, 1, 2, 3], [3, 4, 5]))


@pytest.mark.parametrize(
    "edges",
    [
        [(0, 9999), (10_000, 19_999), (20_000, None)],
        pd.DataFrame({"lower": [0, 10_000, 20_000], "upper": [9999, 19_999, np.nan]}),
        ["Under $10,000", "$10,000 to $19,999", "$20,000 and over"],
        pd.IntervalIndex.from_breaks(EDGES),
        [-np.inf, *EDGES[1:]],
    ],
)
def test_ways_to_write_edges(edges):
    assert Brackets(edges, [3, 4, 5]).edges.tolist() == EDGES


def test_the_papers_ranks_and_rounded_shares():
    assert Quantiles([1, 2, 3, 4], n=10_000).ranks.tolist() == [2000, 4000, 6000, 8000]
    assert Shares([3.1, 8.3, 14.1, 22.7, 51.9], n=1000).shares[-1] == pytest.approx(51.9 / 100.1)


def test_bundled_series():
    data = opp.datasets.us_family_income()
    assert data.index.tolist() == list(range(1947, 2013))
    assert (np.diff(data[["p20", "p40", "p60", "p80", "p95"]]) > 0).all()
