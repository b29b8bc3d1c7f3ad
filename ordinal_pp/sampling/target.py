"""What a sampler is given, and what it gives back."""

import json
import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from .. import __version__
from ..core.errors import DataError
from ..core.summary import SAMPLE, coordinate
from .mode import Mode, find_mode


@dataclass(frozen=True)
class Target:
    """A posterior in unconstrained coordinates.

    Attributes
    ----------
    logp_grad : callable
        ``theta -> (log density, gradient)``. It must be thread-safe, and may return -inf or NaN.
    start : ndarray
        Where the search for the mode begins.
    expand : callable
        ``thetas (S, d) -> {name: array (S, ...)}``: the reported variables and `build`'s free ones.
    tune, target_accept, low_rank
        Defaults for nutpie. `low_rank` also learns correlations that the curvature at the mode misses.
    known_mode : Mode, optional
        A centre and a scale to use instead of searching, where the joint mode would mislead.
    """

    logp_grad: Callable[[np.ndarray], tuple[float, np.ndarray]]
    start: np.ndarray
    expand: Callable[[np.ndarray], dict[str, np.ndarray]]
    tune: int = 300
    target_accept: float = 0.8
    low_rank: bool = False
    known_mode: Mode | None = None

    @cached_property
    def mode(self) -> Mode:
        return self.known_mode or find_mode(self.logp_grad, self.start)


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_count(name: str, value: object, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise DataError(f"{name} must be a whole number, {least} or more; got {value!r}.")


@dataclass(frozen=True)
class Options:
    """The arguments of `Model.fit`, checked."""

    draws: int
    chains: int
    tune: int | None
    seed: int
    sampler: str
    target_accept: float | None
    cores: int
    progress: bool

    @classmethod
    def checked(
        cls,
        draws: int,
        chains: int,
        tune: int | None,
        seed: int | None,
        sampler: str,
        target_accept: float | None,
        cores: int | None,
        progress: bool,
    ) -> Self:
        seed = secrets.randbits(31) if seed is None else seed
        cores = available_cores() if cores is None else cores
        for name, value in {"draws": draws, "chains": chains, "cores": cores}.items():
            check_count(name, value, 1)
        check_count("seed", seed, 0)
        if tune is not None:
            check_count("tune", tune, 1)
        if target_accept is not None and not 0 < target_accept < 1:
            raise DataError(f"target_accept must lie between 0 and 1; got {target_accept!r}.")
        cores = int(min(cores, chains))
        return cls(int(draws), int(chains), tune, int(seed), sampler, target_accept, cores, bool(progress))

    def seeds(self, count: int) -> list[int]:
        """Independent 32-bit seeds, such as one for each chain."""
        return np.random.SeedSequence(self.seed).generate_state(count).tolist()


@dataclass
class Draws:
    """A sampler's output. Every array starts with the axes (chain, draw).

    `attrs` become attributes of the posterior; an MCMC sampler sets "tuning_steps". `problems` make the
    diagnostics fail, and `notes` only show in the display. `theta` holds the draws in the target's
    coordinates, where the sampler used them.
    """

    variables: dict[str, np.ndarray]
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    theta: np.ndarray | None = None

    @classmethod
    def from_theta(cls, target: Target, theta: np.ndarray, **more: Any) -> Self:
        """Expand draws (chain, draw, coordinate) of a target."""
        expanded = target.expand(theta.reshape(-1, theta.shape[2]))
        variables = {name: v.reshape(*theta.shape[:2], *v.shape[1:]) for name, v in expanded.items()}
        return cls(variables, theta=theta, **more)

    def groups(
        self,
        dims: Mapping[str, tuple[str, ...]],
        coords: Mapping[str, Sequence[Any]],
        options: Options,
        seconds: float,
    ) -> dict[str, xr.Dataset]:
        """The posterior and sample_stats groups."""
        kept = {
            name: ((*SAMPLE, *dims[name]), self.variables[name]) for name in dims if name in self.variables
        }
        sample = {"chain": np.arange(options.chains), "draw": np.arange(options.draws)}
        labels = {dim: coordinate(coords[dim]) for name in kept for dim in dims[name]}
        attrs = {"sampler": options.sampler, "seed": str(options.seed), "ordinal_pp_version": __version__}
        attrs |= {"problems": json.dumps(self.problems), "notes": json.dumps(self.notes)}
        timing = {"sampling_time": seconds} | self.attrs
        timing["compile_time"] = max(0.0, seconds - timing["sampling_time"])
        groups = {"posterior": xr.Dataset(kept, sample | labels, attrs | timing)}
        if self.stats:
            groups["sample_stats"] = xr.Dataset({k: (SAMPLE, v) for k, v in self.stats.items()}, sample)
        return groups
