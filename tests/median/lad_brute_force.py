"""The least LAD loss by enumeration, written without any of the package's code."""

from itertools import combinations, combinations_with_replacement

import numpy as np


def loss_of(y, predicted, weights, quantile):
    miss = y - predicted
    return 2 * (weights * np.where(miss > 0, quantile * miss, (quantile - 1) * miss)).sum(axis=-1)


def best_cutoffs(index, y, weights, n_levels, quantile):
    """Try every ordered placing of the cutoffs among the indices."""
    places = np.r_[-np.inf, np.unique(index)]
    cutoffs = np.array(list(combinations_with_replacement(places, n_levels - 1)))
    return loss_of(y, (index > cutoffs[:, :, None]).sum(axis=1), weights, quantile).min()


def brute_force(x, y, weights, n_levels, quantile, lower=-np.inf, upper=np.inf):
    """Two covariates: the rows' order changes only where two indices cross, so try a slope in each gap."""
    least = np.inf
    for sign in (1, -1):
        steps = np.array([a - b for a, b in combinations(x, 2) if a[1] != b[1]])
        crossings = np.unique(np.round(-sign * steps[:, 0] / steps[:, 1], 11))
        edges = np.unique(np.clip(np.r_[crossings[0] - 1, crossings, crossings[-1] + 1], lower, upper))
        for slope in (edges[1:] + edges[:-1]) / 2 if len(edges) > 1 else edges:
            least = min(least, best_cutoffs(x @ [sign, slope], y, weights, n_levels, quantile))
    return least


def small_problem(seed, n=12):
    """Return x, y, weights, levels and quantile: with ties, weights and either sign, by turns."""
    rng = np.random.default_rng(seed)
    x = rng.integers(-2, 3, size=(n, 2)).astype(float) if seed % 2 else rng.normal(size=(n, 2))
    if seed % 5 == 0:
        x[:, 1] = np.arange(n) % 2
    n_levels = int(rng.integers(2, 5))
    latent = x @ [rng.choice([-1, 1]), rng.normal()] + 1.5 * rng.normal(size=n)
    y = np.argsort(np.argsort(latent)) * n_levels // n
    weights = rng.lognormal(size=n) if seed % 3 else np.ones(n)
    return x, y, weights, n_levels, float(rng.choice([0.25, 0.5, 0.5, 0.8]))
