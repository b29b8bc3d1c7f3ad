"""Draw counts from shares."""

import numpy as np


def draw_counts(
    sizes: np.ndarray, shares: np.ndarray, overdispersion: np.ndarray | float | None, rng: np.random.Generator
) -> np.ndarray:
    """Multinomial or Dirichlet-multinomial counts, shaped like `shares` (..., answer).

    A size that is not whole, as from weights, is drawn at the nearest whole size and scaled back.
    """
    if overdispersion is not None:
        a = shares / np.square(overdispersion)
        # Gamma(a) is Gamma(a + 1) times U ** (1 / a); in logs a tiny a cannot underflow to 0 / 0.
        logs = np.log(rng.gamma(a + 1)) - rng.exponential(size=a.shape) / np.maximum(a, 1e-300)
        shares = np.exp(logs - logs.max(-1, keepdims=True))
    whole = np.maximum(np.round(sizes), 1).astype(np.int64)
    return rng.multinomial(whole, shares / shares.sum(-1, keepdims=True)) * (sizes / whole)[..., None]
