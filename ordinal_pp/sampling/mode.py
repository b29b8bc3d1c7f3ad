"""The mode of a density and its curvature there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..core.errors import DataError

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
# No direction is given a posterior SD above 10 by its curvature alone.
_LEAST_CURVATURE = 0.01


@dataclass(frozen=True)
class Mode:
    """A normal approximation: ``point + scale @ z`` for standard normal z."""

    point: np.ndarray
    scale: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        return self.scale @ self.scale.T


def curvature(logp_grad: Density, point: np.ndarray, step: float = 1e-5) -> np.ndarray:
    """Minus the Hessian, by central differences of the gradient."""
    moves = step * np.eye(len(point))
    rows = np.array([logp_grad(point - move)[1] - logp_grad(point + move)[1] for move in moves])
    return np.nan_to_num(rows + rows.T, posinf=0.0, neginf=0.0) / (4 * step)


def inverse_root(precision: np.ndarray) -> np.ndarray:
    """The symmetric inverse square root of a curvature, made positive definite if it is not."""
    values, vectors = np.linalg.eigh(precision)
    return (vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))) @ vectors.T


def find_mode(logp_grad: Density, start: np.ndarray) -> Mode:
    """Climb by L-BFGS, then finish with damped Newton steps."""
    point = np.array(start, dtype=float)
    first, gradient = logp_grad(point)
    if not np.isfinite(first) or not np.isfinite(gradient).all():
        raise DataError("The posterior is zero at its starting point. Check that the priors allow the data.")

    def loss(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = logp_grad(theta)
        if np.isfinite(value) and np.isfinite(slope).all():
            return -value, -slope
        # Finite, so that the line search backs off rather than stops.
        return abs(first) * 10 + 1e6, np.zeros_like(theta)

    point = minimize(loss, point, jac=True, method="L-BFGS-B", options={"maxiter": 300, "maxcor": 30}).x
    value, slope = loss(point)
    for _ in range(50):
        scale = inverse_root(curvature(logp_grad, point))
        whitened = scale @ slope
        if whitened @ whitened < 1e-4:
            break
        for length in 0.5 ** np.arange(25):
            trial = point - length * (scale @ whitened)
            trial_value, trial_slope = loss(trial)
            if trial_value < value:
                point, value, slope = trial, trial_value, trial_slope
                break
        else:
            break
    return Mode(point, scale)
