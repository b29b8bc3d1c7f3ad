"""nutpie's NUTS on a compiled density, started at its mode and whitened by its curvature."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core import compat
from ..core.diagnostics import MIN_TUNE
from ..core.progress import progress_bar
from .target import Draws, Options, Target
from .threads import ThreadHold, useful_cores

_CAREFUL = (0.95, 0.99)
# nutpie's name for each statistic, and ArviZ's.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}


def run_nutpie(compiled: Any, options: Options, **settings: Any) -> tuple[Any, dict[str, np.ndarray]]:
    """Sample a model compiled for nutpie; returns its posterior group and ArviZ's sample statistics."""
    import nutpie

    trace = nutpie.sample(
        compiled,
        draws=options.draws,
        chains=options.chains,
        cores=options.cores,
        seed=options.seeds(1)[0],
        save_warmup=False,
        **settings,
    )
    groups = compat.groups_of(trace)
    stats = {ours: groups["sample_stats"][theirs].values for theirs, ours in _STATS.items()}
    # nutpie answers Ctrl-C by returning what it has, padded with NaN.
    if stats["lp"].shape != (options.chains, options.draws) or np.isnan(stats["lp"]).any():
        raise KeyboardInterrupt
    return groups["posterior"], stats


def sample(target: Target, options: Options) -> Draws:
    """Sample, and unless the user chose the acceptance rate, try smaller steps after divergences."""
    compat.arviz()
    cores = useful_cores(partial(target.logp_grad, target.mode.point), options.cores)
    options = replace(options, cores=cores)
    tune = options.tune or target.tune
    rates = [options.target_accept or target.target_accept]
    if options.target_accept is None and tune >= MIN_TUNE:
        rates += [rate for rate in _CAREFUL if rate > rates[0]]
    seconds = 0.0
    for rate in rates:
        draws = _sample_once(target, options, tune, rate)
        seconds += draws.attrs["sampling_time"]
        if not draws.stats["diverging"].any():
            break
    draws.attrs["sampling_time"] = seconds
    if rate != rates[0]:
        draws.notes.append(f"A first run diverged, so these draws were made with target_accept={rate}.")
    return draws


def _sample_once(target: Target, options: Options, tune: int, target_accept: float) -> Draws:
    from nutpie.compiled_pyfunc import from_pyfunc

    logp_grad, center, scale = target.logp_grad, target.mode.point, target.mode.scale
    size = len(center)

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = logp_grad(center + scale.dot(z))
        return value, gradient.dot(scale) if abs(value) < 1e100 else np.zeros(size)

    def initial_point(seed: int) -> np.ndarray:
        # Chains start apart, so that R-hat can tell, but not out on a cliff that the curvature missed.
        z = np.random.default_rng(seed).normal(size=size)
        floor = whitened(np.zeros(size))[0] - 2 * size - 10
        for _ in range(30):
            if whitened(z)[0] > floor:
                break
            z /= 2
        return z

    label = (
        "Sampling" if target_accept <= target.target_accept else f"Sampling at target_accept={target_accept}"
    )
    with progress_bar(label, options.chains * (tune + options.draws), options.progress) as advance:

        def record(hold: ThreadHold, z: np.ndarray) -> dict[str, np.ndarray]:
            hold.step()
            advance()
            return {"z": np.array(z)}

        compiled = from_pyfunc(
            size,
            lambda: whitened,
            lambda *_: partial(record, ThreadHold(tune + options.draws)),
            [np.dtype("float64")],
            [(size,)],
            ["z"],
            make_initial_point_fn=initial_point,
        )
        began = time.perf_counter()
        adaptation = compat.low_rank_option() if target.low_rank else {}
        posterior, stats = run_nutpie(
            compiled, options, tune=tune, target_accept=target_accept, progress_bar=False, **adaptation
        )
    attrs = {
        "tuning_steps": tune,
        "target_accept": target_accept,
        "sampling_time": time.perf_counter() - began,
    }
    return Draws.from_theta(target, center + posterior["z"].values @ scale.T, stats=stats, attrs=attrs)
