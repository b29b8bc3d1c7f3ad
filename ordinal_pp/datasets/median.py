"""Simulated answers on which the median and the mean part ways."""

import numpy as np
import pandas as pd

from ..core.errors import DataError


def simulate_median(n: int = 2000, *, seed: int | None = None) -> pd.DataFrame:
    """Simulate a three-level answer whose latent errors are skewed and differ in spread.

    Latent happiness is ``income + 0.5 * female - 0.5 * age + scale * error``. The error is a standard
    lognormal less its median, and ``scale = 0.5 * exp(female + 0.25 * age)``. The cutoffs are -0.5 and 1.

    Returns
    -------
    DataFrame
        Columns happy (ordered: low, mid, high), income and age (standard normal) and female (0 or 1).
        ``attrs["truth"]`` holds the median's slopes and cutoffs in units of income.
    """
    if not isinstance(n, int | np.integer) or n < 1:
        raise DataError(f"n must be a whole number of rows, 1 or more; got {n!r}.")
    rng = np.random.default_rng(seed)
    income, age = rng.normal(size=(2, n))
    female = rng.integers(2, size=n)
    error = 0.5 * np.exp(female + 0.25 * age) * (rng.lognormal(size=n) - 1)
    codes = np.searchsorted([-0.5, 1.0], income + 0.5 * female - 0.5 * age + error)
    happy = pd.Categorical.from_codes(codes, ["low", "mid", "high"], ordered=True)
    data = pd.DataFrame({"happy": happy, "income": income, "female": female, "age": age})
    data.attrs["truth"] = {"female": 0.5, "age": -0.5, "cut1": -0.5, "cut2": 1.0}
    return data


def _clustered_survey(seed: int, clusters: int = 120, size: int = 12) -> pd.DataFrame:
    """Simulate a stratified, clustered sample whose strong weights depend on the answer.

    In the population the latent is ``0.6 * x + 0.4 * town + error``, cut at -0.5 and 0.6. The error is
    standard normal, and half of its variance is shared within a cluster, as all of `town` is.
    """
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(clusters), 4 * size)
    x, own = rng.normal(size=(2, len(cluster)))
    town, shared = rng.normal(size=(2, clusters))[:, cluster]
    y = np.searchsorted([-0.5, 0.6], 0.6 * x + 0.4 * town + np.sqrt(0.5) * (own + shared))
    chance = np.array([0.6, 0.2, 0.1])[y] * np.where(x > 0, 1.3, 0.5)
    columns = {"y": y, "x": x, "town": town, "weight": 1 / chance, "cluster": cluster, "stratum": cluster % 6}
    return pd.DataFrame(columns)[rng.random(len(y)) < chance].reset_index(drop=True)
