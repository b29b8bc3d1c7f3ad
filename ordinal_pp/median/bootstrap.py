"""The m-out-of-n bootstrap, on plain arrays.

The estimator converges at the cube root of n, to a limit that the ordinary bootstrap gets wrong
(Abrevaya and Huang, "On the Bootstrap of the Maximum Score Estimator").
"""

from dataclasses import dataclass

import numpy as np

from .loss import Box, Problem
from .solve import solve


@dataclass(frozen=True)
class Resampler:
    """Draws units, which are rows or clusters of rows, with replacement and within strata.

    Attributes
    ----------
    unit : ndarray
        Each row's unit, counted from 0.
    stratum, copies : ndarray
        Each unit's stratum, and how many like it the sample holds.
    """

    unit: np.ndarray
    stratum: np.ndarray
    copies: np.ndarray

    @classmethod
    def of(cls, copies: np.ndarray, clusters: np.ndarray | None, strata: np.ndarray | None) -> "Resampler":
        """Take each row's frequency weight, and its cluster and stratum codes if it has them."""
        strata = np.zeros(len(copies), dtype=np.intp) if strata is None else strata
        if clusters is None:
            return cls(np.arange(len(copies)), strata, copies)
        # Surveys often number their clusters afresh in each stratum.
        _, first, unit = np.unique(strata * (clusters.max() + 1) + clusters, True, True)
        return cls(unit, strata[first], np.ones(len(first)))

    @property
    def n_units(self) -> int:
        return int(self.copies.sum())

    def allocate(self, size: int) -> np.ndarray:
        """Share `size` draws among the strata in proportion, giving each at least one."""
        share = np.bincount(self.stratum, self.copies) * size / self.n_units
        return np.maximum(np.round(share), 1).astype(int)

    def factors(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Return what one resample multiplies each row's weight by."""
        order = np.argsort(self.stratum, kind="stable")
        totals, sizes = np.bincount(self.stratum, self.copies), self.allocate(size)
        spots = np.repeat(np.cumsum(totals) - totals, sizes) + rng.integers(np.repeat(totals, sizes))
        drawn = order[np.searchsorted(np.cumsum(self.copies[order]), spots, side="right")]
        times = np.bincount(drawn, minlength=len(order))
        return (times / self.copies * (totals / sizes)[self.stratum])[self.unit]


def default_size(n_units: int, n_rows: int, n_parameters: int) -> int:
    """Return n to the power 2/3, or more for 100 rows a parameter, but no more than half of n."""
    # With fewer rows a survey's weak signal is lost, and the error no longer shrinks as the cube root.
    wanted = max(n_units ** (2 / 3), 100 * n_parameters * n_units / n_rows)
    return max(int(np.ceil(min(wanted, n_units / 2))), 2)


@dataclass(frozen=True)
class Replicator:
    """Refits resamples. Each has a seed of its own, so it does not matter which process takes it."""

    x: np.ndarray
    codes: np.ndarray
    weights: np.ndarray
    n_levels: int
    quantile: float
    given: Box
    resampler: Resampler
    size: int

    def __call__(self, seeds: list[np.random.SeedSequence]) -> np.ndarray:
        return np.array([self._one(np.random.default_rng(seed)) for seed in seeds])

    def _one(self, rng: np.random.Generator) -> np.ndarray:
        """Return one resample's point, with NaN for what the resample cannot estimate."""
        weights = self.weights * self.resampler.factors(self.size, rng)
        x, codes, weights = (array[weights > 0] for array in (self.x, self.codes, weights))
        point = np.full(len(self.given.lower), np.nan)
        known = np.ones(len(point), dtype=bool)
        known[: x.shape[1]] = varies = np.ptp(x, axis=0) > 0
        x, stuck = x[:, varies], x[0, ~varies]
        if not varies[0] or np.linalg.matrix_rank((x - x.mean(axis=0)) / x.std(axis=0)) < x.shape[1]:
            return point
        problem = Problem.merge(x, codes, weights, self.n_levels, self.quantile)
        given = Box(self.given.lower[known], self.given.upper[known])
        point[known] = solve(problem, given, rng, rounds=1, prove=False).point
        # A column stuck at a value other than zero has been absorbed by the cutoffs.
        if stuck.any():
            point[self.x.shape[1] :] = np.nan
        return point


def rescaled(estimate: np.ndarray, replicates: np.ndarray, share: float) -> np.ndarray:
    """Turn replicates on a `share` m/n of the sample into draws whose quantiles are confidence limits.

    The law of m^(1/3) (replicate - estimate) stands in for that of n^(1/3) (truth - estimate). The
    limit is symmetric, so the authors' mirror image of it is as valid; but a ratio's long tail points away
    from zero, and mirroring puts it on the wrong side.
    """
    return estimate + share ** (1 / 3) * (replicates - estimate)
