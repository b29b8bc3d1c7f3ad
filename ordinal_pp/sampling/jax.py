"""NumPyro's and BlackJAX's NUTS on a whitened model. Needs the jax extra."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from pymc.sampling.jax import get_jaxified_graph

from ..core.progress import progress_bar
from .target import Options

Chain = Callable[[Any, Any], tuple[Any, dict[str, Any]]]


def _numpyro(logp: Callable, tune: int, draws: int, accept: float) -> Chain:
    from numpyro.infer.hmc import hmc

    def chain(key: Any, start: Any) -> tuple[Any, dict[str, Any]]:
        initialise, advance = hmc(potential_fn=lambda z: -logp(z), algo="NUTS")

        def step(state: Any, _: None) -> tuple[Any, Any]:
            state = advance(state)
            stats = {"diverging": state.diverging, "energy": state.energy, "lp": -state.potential_energy}
            return state, (
                state.z,
                stats | {"n_steps": state.num_steps, "acceptance_rate": state.accept_prob},
            )

        first = initialise(start, num_warmup=tune, target_accept_prob=accept, rng_key=key)
        return jax.tree.map(lambda values: values[tune:], jax.lax.scan(step, first, length=tune + draws)[1])

    return chain


def _blackjax(logp: Callable, tune: int, draws: int, accept: float) -> Chain:
    import blackjax

    def chain(key: Any, start: Any) -> tuple[Any, dict[str, Any]]:
        tuning, sampling = jax.random.split(key)
        adaptation = blackjax.window_adaptation(blackjax.nuts, logp, target_acceptance_rate=accept)
        (tuned, parameters), _ = adaptation.run(tuning, start, num_steps=tune)
        advance = blackjax.nuts(logp, **parameters).step

        def step(state: Any, key: Any) -> tuple[Any, Any]:
            state, info = advance(key, state)
            stats = {"diverging": info.is_divergent, "energy": info.energy, "lp": state.logdensity}
            stats |= {"n_steps": info.num_integration_steps, "acceptance_rate": info.acceptance_rate}
            return state, (state.position, stats)

        return jax.lax.scan(step, tuned, jax.random.split(sampling, draws))[1]

    return chain


def sample_jax(model: Any, options: Options, tune: int, accept: float) -> tuple[np.ndarray, dict, float]:
    """Compile one whole chain, then run the chains on threads. Returns z, statistics and seconds."""
    graph = get_jaxified_graph(inputs=[model.z], outputs=[model.logp])
    make = _numpyro if options.sampler == "numpyro" else _blackjax
    keys = jax.random.split(jax.random.PRNGKey(options.seeds(1)[0]), options.chains)
    with progress_bar("Compiling, then sampling chains", options.chains, options.progress) as advance:
        chain = make(lambda z: graph(z)[0], tune, options.draws, accept)
        compiled = jax.jit(chain).lower(keys[0], model.starts[0]).compile()

        def run(i: int) -> Any:
            result = jax.device_get(compiled(keys[i], model.starts[i]))
            advance()
            return result

        began = time.perf_counter()
        with ThreadPoolExecutor(options.cores) as pool:
            chains = list(pool.map(run, range(options.chains)))
    z, stats = jax.tree.map(lambda *values: np.stack(values), *chains)
    return z, stats, time.perf_counter() - began
