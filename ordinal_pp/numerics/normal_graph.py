"""The PyTensor twins of `normal`, in operations that every back end has."""

import math
from typing import Any

import pytensor.tensor as pt

_LOG_2PI = math.log(2 * math.pi)


def _log_series(square: Any) -> Any:
    """log of x Phi(-x) / phi(x) for large x, from x^2."""
    r = 1 / square
    return pt.log1p(r * (-1 + r * (3 + r * (-15 + r * (105 - 945 * r)))))


def log_cdf(x: Any, link: str = "probit") -> Any:
    """log P(e <= x) for a standard normal or logistic e."""
    if link == "logit":
        return -pt.softplus(-x)
    # Each branch sees only arguments that it can take, or its NaN would leak into the gradient.
    tail = x < -25.0
    near, square = pt.switch(tail, -25.0, x), pt.switch(tail, x, -25.0) ** 2
    far = -0.5 * (square + pt.log(square) + _LOG_2PI) + _log_series(square)
    return pt.switch(tail, far, pt.log(0.5 * pt.erfc(-near / math.sqrt(2))))


def _mirrored(lower: Any, upper: Any, link: str) -> tuple[Any, Any, Any]:
    mirror = lower + upper > 0
    top = log_cdf(pt.switch(mirror, -lower, upper), link)
    return mirror, top, pt.exp(log_cdf(pt.switch(mirror, -upper, lower), link) - top)


def log_interval(lower: Any, upper: Any, link: str = "probit") -> Any:
    """log P(lower < e <= upper). Write an infinite limit as `normal.FAR`."""
    _, top, share_below = _mirrored(lower, upper, link)
    return top + pt.log1p(-share_below)


def truncated_quantile(lower: Any, upper: Any, u: Any) -> Any:
    """The u-quantile of a standard normal cut to an interval; within 1e-4 beyond 5 SD, 1e-9 inside."""
    mirror, top, share_below = _mirrored(lower, upper, "probit")
    log_v = top + pt.log(share_below + (1 - share_below) * pt.switch(mirror, 1 - u, u))
    tail = log_v < -16.0
    near = math.sqrt(2) * pt.erfinv(2 * pt.exp(pt.switch(tail, -16.0, log_v)) - 1 - 1e-15)
    target = -2 * pt.switch(tail, log_v, -16.0) - _LOG_2PI
    square = target - pt.log(target)
    for _ in range(2):
        square = target - pt.log(square) + 2 * _log_series(square)
    return pt.switch(mirror, -1.0, 1.0) * pt.switch(tail, -pt.sqrt(square), near)
