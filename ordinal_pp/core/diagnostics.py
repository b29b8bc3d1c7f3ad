"""Whether to trust a set of draws."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtr

from .compat import chain_statistic
from .summary import scalars

MIN_ESS = 400
MAX_RHAT = 1.01
MIN_TUNE = 100
MAX_PARETO_K = 0.7


@dataclass(frozen=True)
class Diagnostics:
    """A verdict on the draws.

    Attributes
    ----------
    problems : list of str
        What is wrong and what to do about it; empty when all is well.
    min_ess : float
        The smallest bulk effective sample size of any parameter.
    max_rhat : float
        The largest rank-normalised split R-hat; NaN where there are no chains to compare.
    divergences : int
        Divergent transitions after tuning.
    """

    problems: list[str]
    min_ess: float
    max_rhat: float
    divergences: int

    @property
    def ok(self) -> bool:
        """True when there are no problems."""
        return not self.problems

    def __str__(self) -> str:
        rhat = "" if np.isnan(self.max_rhat) else f", largest R-hat {self.max_rhat:.3f}"
        figures = f"smallest ESS {self.min_ess:,.0f}{rhat}, {self.divergences} divergences"
        if self.ok:
            return f"The draws pass every check: {figures}."
        return f"Do not trust these draws yet: {figures}."


def convergence(values: np.ndarray, kind: str) -> np.ndarray:
    """The "bulk" or "tail" ESS, "rhat" or "mcse" along an array (chain, draw, scalar); NaN if constant."""
    name, method = {"rhat": ("rhat", "rank"), "mcse": ("mcse", "mean")}.get(kind, ("ess", kind))
    result = np.full(values.shape[2], np.nan)
    if kind == "rhat" and len(values) == 1:
        half = values.shape[1] // 2
        values = values[0, : 2 * half].reshape(2, half, values.shape[2])
    if values.shape[1] < 4:
        return result
    low, high = values.min((0, 1)), values.max((0, 1))
    with np.errstate(all="ignore"):
        varies = np.isfinite(high - low) & (high - low > 1e-12 * np.abs(high))
        if varies.any():
            result[varies] = chain_statistic(name, values[..., varies], method)
    return result


def geweke(values: np.ndarray) -> np.ndarray:
    """Two-sided p-values of Geweke's test: the chains' first tenth against their last half."""
    count = values.shape[1]
    first, last = values[:, : max(count // 10, 1)], values[:, count // 2 :]
    error = np.hypot(convergence(first, "mcse"), convergence(last, "mcse"))
    return 2 * ndtr(-np.abs(first.mean((0, 1)) - last.mean((0, 1))) / error)


def diagnose(posterior: xr.Dataset, stats: xr.Dataset | None, names: Sequence[str]) -> Diagnostics:
    """Grade the draws of the named variables."""
    labels, values = scalars(posterior, names)
    attrs = posterior.attrs
    problems = list(json.loads(attrs.get("problems", "[]")))
    divergences = int(stats["diverging"].sum()) if stats is not None and "diverging" in stats else 0
    if divergences:
        problems.append(
            f"{divergences} transitions diverged, so part of the posterior may be missed. "
            "Refit with target_accept=0.99, or with tighter priors."
        )
    if np.isnan(values).any():
        problems.append("Some draws are not numbers. Check the data and the priors.")
    if attrs.get("sampler") == "laplace":
        # Resampled draws are shuffled, so only the importance weights can tell how good they are.
        min_ess, max_rhat, worst = float(attrs["importance_ess"]), np.nan, "the importance sample"
        if not attrs["pareto_k"] <= MAX_PARETO_K:
            problems.append(
                f"The Laplace approximation is poor (Pareto k {attrs['pareto_k']:.2f}). "
                'Refit with sampler="nutpie".'
            )
    else:
        ess, rhat = convergence(values, "bulk"), convergence(values, "rhat")
        if np.isnan(ess).all():
            min_ess, max_rhat, worst = 0.0, np.nan, "every parameter"
        else:
            min_ess, worst = float(np.nanmin(ess)), labels[np.nanargmin(ess)]
            max_rhat = np.nan if np.isnan(rhat).all() else float(np.nanmax(rhat))
        if max_rhat > MAX_RHAT:
            problems.append(
                f"The chains disagree on {labels[np.nanargmax(rhat)]} (R-hat {max_rhat:.3f}, above "
                f"{MAX_RHAT}). Refit with more draws and more tuning."
            )
        if attrs.get("tuning_steps", MIN_TUNE) < MIN_TUNE:
            problems.append(
                f"Only {attrs['tuning_steps']} tuning steps ran, too few to trust. Leave tune= at its "
                "default."
            )
    if min_ess < MIN_ESS:
        problems.append(
            f"The effective sample size of {worst} is {min_ess:.0f}, under {MIN_ESS}. Refit with more draws."
        )
    return Diagnostics(problems, min_ess, max_rhat, divergences)
