"""JAX forms of the Ops in `ops.py`. JAX's own incomplete beta has no derivatives in its shapes."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import betaln, digamma

from ..numerics.incomplete_beta import MAX_TERMS, advance, begin


def _log_density(t: Any, p: Any, q: Any) -> Any:
    return p * jax.nn.log_sigmoid(t) + q * jax.nn.log_sigmoid(-t) - betaln(p, q)


def _tails(t: Any, p: Any, q: Any) -> tuple[Any, Any]:
    """As `log_incomplete_beta`, with the side chosen by `where`."""
    finite, t, end = ~jnp.isinf(t), jnp.where(jnp.isinf(t), 0.0, t), jnp.sign(t)
    below = t < jnp.log1p(p) - jnp.log1p(q)
    s, near, far = jnp.where(below, t, -t), jnp.where(below, p, q), jnp.where(below, q, p)
    x, y = jax.nn.sigmoid(s), jax.nn.sigmoid(-s)

    def step(carry: Any) -> Any:
        n, state, moving = carry
        new, still = advance(state, n, x, y, near, far, True)
        return n + 1, jax.tree.map(lambda a, b: jnp.where(moving, a, b), new, state), moving & still

    first = (1.0, begin(x, y, near, far), jnp.ones(t.shape, bool))
    _, state, moving = jax.lax.while_loop(lambda c: c[2].any() & (c[0] < MAX_TERMS), step, first)
    log_density = _log_density(t, p, q)
    value = jnp.where(moving, jnp.nan, log_density - jnp.log(state[0]))
    by_p = (
        jax.nn.log_sigmoid(t) + digamma(p + q) - digamma(p) - jnp.where(below, state[1], state[2]) / state[0]
    )
    by_q = (
        jax.nn.log_sigmoid(-t) + digamma(p + q) - digamma(q) - jnp.where(below, state[2], state[1]) / state[0]
    )
    slopes = jnp.stack([jnp.where(below, state[0], -state[0]), by_p, by_q])
    rest = jnp.where(value > -0.7, jnp.log(-jnp.expm1(value)), jnp.log1p(-jnp.exp(value)))
    values, slopes = jnp.stack([value, rest]), jnp.stack([slopes, -jnp.exp(value - rest) * slopes])
    ends = jnp.log(jnp.stack([1 + end, 1 - end]) / 2)
    values, slopes = jnp.where(below, values, values[::-1]), jnp.where(below, slopes, slopes[::-1])
    return jnp.where(finite, values, ends), jnp.where(finite, slopes, 0.0)


def _quantile(u: Any, p: Any, q: Any) -> tuple[Any, Any]:
    """Newton's method on the log of the nearer tail, which is concave."""
    low, width = u < 0.5, jnp.sqrt(1 / p + 1 / q)
    goal = jnp.where(low, jnp.log(u), jnp.log1p(-u))

    def step(carry: Any) -> Any:
        n, t, _, _ = carry
        values, slopes = (jnp.where(low, *both) for both in _tails(t, p, q))
        move = (goal - values) / slopes[0]
        return (
            n + 1,
            t + jnp.clip(move, -3 * width, jnp.minimum(3 * width, 3 + jnp.log1p(n) / q)),
            move,
            slopes,
        )

    def going(carry: Any) -> Any:
        return (jnp.abs(carry[2]) > 1e-7 * jnp.minimum(width, 1)).any() & (carry[0] < 300)

    start = jnp.log(p / q) + jax.scipy.special.ndtri(u) * jnp.minimum(width, 2)
    _, t, move, slopes = jax.lax.while_loop(going, step, (0.0, start, width, jnp.zeros((3, *u.shape))))
    by_u = jnp.where(low, 1 / u, -1 / (1 - u))
    t = jnp.where(jnp.abs(move) < 1e-6, t, jnp.nan)
    return t[None], (jnp.stack([by_u, -slopes[1], -slopes[2]]) / slopes[0])[None]


def _with_slopes(function: Callable) -> Callable:
    """Reverse mode cannot pass through a while loop, so hand JAX the derivatives that the loop carried."""
    wrapped = jax.custom_jvp(function)

    @wrapped.defjvp
    def _(inputs: Any, tangents: Any) -> Any:
        values, slopes = function(*inputs)
        return (values, slopes), ((slopes * jnp.stack(tangents)).sum(1), jnp.zeros_like(slopes))

    return wrapped


FORMS = {"tails": _with_slopes(_tails), "quantile": _with_slopes(_quantile)}
