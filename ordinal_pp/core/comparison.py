"""Leave-one-out cross-validation, and the comparison of fits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from .compat import loo_parts, loo_result, smooth_weights
from .diagnostics import MAX_PARETO_K
from .errors import DataError, FitWarning, warn
from .progress import progress_bar

_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Pointwise:
    """A log-likelihood that is worked out a few terms at a time, so that it is never held whole.

    `log_likelihood(terms)` gives an array (draw, term) for a slice of the `size` distinct terms.
    `observations` holds each observation's term, where several share one. `weights` are survey weights,
    one for each term.
    """

    size: int
    log_likelihood: Callable[[slice], np.ndarray]
    observations: np.ndarray | None = None
    weights: np.ndarray | None = None


def _log_sum_exp(values: np.ndarray) -> float:
    top = values.max()
    return top + np.log(np.exp(values - top).sum())


def psis_loo(pointwise: Pointwise, draws: int) -> Any:
    """LOO as in Vehtari, Gelman and Gabry, "Practical Bayesian model evaluation using leave-one-out
    cross-validation and WAIC"."""
    size = pointwise.size
    weights = np.ones(size) if pointwise.weights is None else pointwise.weights
    elpd, fitted, k = np.empty((3, size))
    step = max(1, _CELLS_AT_ONCE // draws)
    with progress_bar("Leave-one-out", size, size > 5000) as advance:
        for start in range(0, size, step):
            block = np.ascontiguousarray(pointwise.log_likelihood(slice(start, min(size, start + step))).T)
            for i, terms in enumerate(block, start):
                # Leaving a row out takes its whole weighted term out of the posterior.
                log_weights, k[i] = smooth_weights(-weights[i] * terms)
                elpd[i] = weights[i] * _log_sum_exp(log_weights + terms)
                fitted[i] = weights[i] * (_log_sum_exp(terms) - np.log(draws))
            advance(len(block))
    if pointwise.observations is not None:
        elpd, fitted, k = (values[pointwise.observations] for values in (elpd, fitted, k))
    good_k = min(1 - 1 / np.log10(max(draws, 11)), MAX_PARETO_K)
    if (k > good_k).any():
        warn(
            f"LOO is unreliable for {(k > good_k).sum()} of {len(k)} observations (Pareto k up to "
            f"{k.max():.2f}): each of them alone moves the fit a lot. Look at them in loo().pareto_k.",
            FitWarning,
        )
    elpd_i, pareto_k = xr.DataArray(elpd, dims="observation"), xr.DataArray(k, dims="observation")
    return loo_result(elpd_i, pareto_k, float((fitted - elpd).sum()), draws, good_k)


def _joint_observations(fits: Sequence[Any]) -> list[str]:
    return sorted(key for fit in fits for key in fit._observations().values())


def compare(fits: Mapping[str, Any]) -> pd.DataFrame:
    """Rank fits of the same observations, best first.

    Parameters
    ----------
    fits : dict
        Fits by name. A list of fits of different outcomes counts as one model in which those outcomes
        are independent.

    Returns
    -------
    DataFrame
        By LOO: rank, elpd, se, p (effective parameters), elpd_diff (how far behind the best) with its
        standard error dse, and max_pareto_k. For grouped income tables, by marginal likelihood: rank,
        log_evidence, log_bayes_factor against the best, and probability under equal prior odds.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise DataError('compare takes a dict of two or more fits, such as {"a": fit_a, "b": fit_b}.')
    parts = {name: list(fit) if isinstance(fit, list | tuple) else [fit] for name, fit in fits.items()}
    first = next(iter(parts))
    for name, group in parts.items():
        if not group or not all(hasattr(fit, "_compared_by") for fit in group):
            raise DataError(f"{name!r} is not a Bayesian fit. Pass what model.fit() returns.")
        if _joint_observations(group) != _joint_observations(parts[first]):
            raise DataError(
                f"{first!r} and {name!r} were fitted to different rows, answers or weights, so their scores "
                "cannot be compared. Drop the rows that either model cannot use, and fit both to the rest."
            )
    table = _by_evidence(parts) if parts[first][0]._compared_by == "evidence" else _by_loo(parts)
    table.insert(0, "rank", range(len(table)))
    return table


def _by_evidence(parts: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    scores = pd.Series(
        {name: sum(float(fit.log_evidence()) for fit in group) for name, group in parts.items()}
    )
    scores = scores.sort_values(ascending=False)
    columns = {"log_evidence": scores, "log_bayes_factor": scores - scores.iloc[0]}
    return pd.DataFrame(columns | {"probability": softmax(scores.to_numpy())})


def _by_loo(parts: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    elpd: dict[str, Any] = {
        name: sum(loo_parts(fit.loo())[0] for fit in group) for name, group in parts.items()
    }
    order = sorted(parts, key=lambda name: -elpd[name].sum())
    rows = {}
    for name in order:
        behind = elpd[order[0]] - elpd[name]
        rows[name] = {
            "elpd": elpd[name].sum(),
            "se": np.sqrt(len(behind) * elpd[name].var()),
            "p": sum(loo_parts(fit.loo())[1] for fit in parts[name]),
            "elpd_diff": behind.sum(),
            "dse": np.sqrt(len(behind) * behind.var()),
            "max_pareto_k": max(float(fit.loo().pareto_k.max()) for fit in parts[name]),
        }
    return pd.DataFrame.from_dict(rows, orient="index")
