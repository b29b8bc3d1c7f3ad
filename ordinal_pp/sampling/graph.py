"""NUTS on a model's plain PyTensor form, through PyMC, NumPyro, BlackJAX or nutpie.

All get the same help as the compiled path: they start near the mode and move in coordinates
whitened by its approximate covariance, so that they differ in their NUTS and not in their set-up.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..core import compat
from ..core.progress import progress_bar
from .nuts import run_nutpie
from .target import Draws, Options, Target

_PYMC_STATS = ("diverging", "energy", "lp", "tree_depth", "n_steps", "step_size", "acceptance_rate")


def unconstrainer(built: Any, without: Sequence[Any] = ()) -> Callable[[dict[str, np.ndarray]], np.ndarray]:
    """A function from draws {free variable: (S, ...)} to PyMC's unconstrained coordinates (S, d)."""
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph.replace import clone_replace

    free = [rv for rv in built.free_RVs if rv not in without]
    inputs, outputs = [rv.type() for rv in free], []
    for rv, value in zip(free, inputs, strict=True):
        transform = built.rvs_to_transforms[rv]
        outputs.append((value if transform is None else transform.forward(value, *rv.owner.inputs)).ravel())
    joined = clone_replace(pt.concatenate(outputs), dict(zip(free, inputs, strict=True)))
    function = pytensor.function(inputs, joined, mode="FAST_COMPILE", on_unused_input="ignore")

    def unconstrain(draws: dict[str, np.ndarray]) -> np.ndarray:
        return np.array([function(*row) for row in zip(*(draws[rv.name] for rv in free), strict=True)])

    return unconstrain


@dataclass(frozen=True)
class Whitened:
    """A PyMC model as graphs of one vector `z`, with a starting point for each chain."""

    z: Any
    logp: Any
    variables: dict[str, Any]
    starts: np.ndarray


def _whiten(built: Any, target: Target | None, names: list[str], options: Options) -> Whitened:
    """Free variables that the target lacks, such as latents it integrates out, come last and only centred."""
    import pytensor.tensor as pt
    from pytensor.graph.replace import graph_replace

    step, near = 1e-4, {}
    if target:
        mode = target.mode
        near = target.expand(np.vstack([mode.point, mode.point + step * mode.scale.T]))
    others = [rv for rv in built.free_RVs if rv.name not in near]
    values = [built.rvs_to_values[rv] for rv in sorted(built.free_RVs, key=others.__contains__)]
    initial = built.initial_point(options.seeds(1)[0])
    shapes = [initial[value.name].shape for value in values]
    center = np.concatenate([initial[value.name].ravel() for value in values])
    z, known = pt.vector("z", shape=(len(center),)), 0
    if target:
        # Carry the normal approximation over to PyMC's coordinates through the Jacobian between the two.
        points = unconstrainer(built, others)(near)
        known = points.shape[1]
        position = points[0] + pt.dot(z[:known], (points[1:] - points[0]) / step)
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes]).tolist()
    pieces = {
        value: (position[begin:end] if begin < known else center[begin:end] + z[begin:end]).reshape(shape)
        for value, shape, begin, end in zip(values, shapes, [0, *ends[:-1]], ends, strict=True)
    }
    pieces = {value: value.type.filter_variable(piece) for value, piece in pieces.items()}
    outputs = [built.logp(), *built.replace_rvs_by_values([built[name] for name in names])]
    logp, *variables = graph_replace(outputs, pieces, strict=False)
    starts = np.random.default_rng(options.seed).uniform(-0.5, 0.5, (options.chains, len(center)))
    return Whitened(z, logp, dict(zip(names, variables, strict=True)), starts)


def _as_pymc(model: Whitened, reported: Sequence[str] = ()) -> Any:
    import pymc as pm
    from pytensor.graph.replace import graph_replace

    with pm.Model() as flat:
        z = pm.Flat("z", shape=model.starts.shape[1])
        outputs = [model.logp, *(model.variables[name] for name in reported)]
        logp, *variables = graph_replace(outputs, {model.z: z})
        pm.Potential("density", logp)
        for name, variable in zip(reported, variables, strict=True):
            pm.Deterministic(name, variable)
    return flat


def _sample_pymc(
    model: Whitened, options: Options, tune: int, accept: float
) -> tuple[np.ndarray, dict, float]:
    import pymc as pm

    steps = options.chains * (tune + options.draws)
    with _as_pymc(model), progress_bar("Sampling", steps, options.progress) as advance:
        trace = pm.sample(
            options.draws,
            tune=tune,
            chains=options.chains,
            cores=options.cores,
            random_seed=options.seeds(1)[0],
            initvals=[{"z": start} for start in model.starts],
            nuts_sampler="pymc",
            init="adapt_diag",
            target_accept=accept,
            compute_convergence_checks=False,
            progressbar=False,
            quiet=True,
            callback=lambda **_: advance(),
        )
    groups = compat.groups_of(trace)
    if groups["posterior"]["z"].shape[:2] != (options.chains, options.draws):
        raise KeyboardInterrupt
    stats = {name: groups["sample_stats"][name].values for name in _PYMC_STATS}
    return groups["posterior"]["z"].values, stats, groups["posterior"].attrs["sampling_time"]


def _sample_nutpie(model: Whitened, options: Options, tune: int, accept: float) -> Draws:
    import nutpie
    from numba import NumbaPerformanceWarning

    names = list(model.variables)
    with warnings.catch_warnings():
        # It is about code that PyTensor writes, which no user can change.
        warnings.simplefilter("ignore", NumbaPerformanceWarning)
        compiled = nutpie.compile_pymc_model(_as_pymc(model, names), var_names=names)
    began = time.perf_counter()
    posterior, stats = run_nutpie(
        compiled, options, tune=tune, target_accept=accept, progress_bar=options.progress
    )
    attrs = {"tuning_steps": tune, "target_accept": accept, "sampling_time": time.perf_counter() - began}
    return Draws({name: posterior[name].values for name in names}, stats, attrs)


def sample(model: Any, target: Target | None, options: Options) -> Draws:
    """Sample ``model.build()`` with the sampler that `options` names."""
    if options.sampler in ("numpyro", "blackjax") and not (find_spec("jax") and find_spec(options.sampler)):
        raise ImportError(
            f'sampler="{options.sampler}" needs the jax extra. In the ordinal_pp folder, run: pip install '
            '".[jax]"'
        )
    compat.arviz()
    import pytensor

    built = model.build()
    names = [name for name in model._dims() if name in built.named_vars]
    tune = options.tune or max(500, target.tune if target else 0)
    accept = options.target_accept or (target.target_accept if target else 0.8)
    whitened = _whiten(built, target, names, options)
    if options.sampler == "nutpie":
        return _sample_nutpie(whitened, options, tune, accept)
    with warnings.catch_warnings():
        # Early tuning steps overshoot and overflow by design; divergences report what matters.
        warnings.filterwarnings(
            "ignore", "(overflow|invalid value|divide by zero) encountered", RuntimeWarning
        )
        if options.sampler == "pymc":
            z, stats, seconds = _sample_pymc(whitened, options, tune, accept)
        else:
            from .jax import sample_jax

            z, stats, seconds = sample_jax(whitened, options, tune, accept)
    expand = pytensor.function([whitened.z], list(whitened.variables.values()))
    columns = zip(*(expand(row) for row in z.reshape(-1, z.shape[2])), strict=True)
    variables = {
        name: np.reshape(rows, (*z.shape[:2], *np.shape(rows[0])))
        for name, rows in zip(names, columns, strict=True)
    }
    return Draws(variables, stats, {"tuning_steps": tune, "target_accept": accept, "sampling_time": seconds})
