"""From a sampler's name to draws."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from ..core.errors import DataError, check_choice
from . import graph, laplace, nuts
from .target import Draws, Options, Target

SAMPLERS = ("nutpie", "pymc", "numpyro", "blackjax", "laplace")


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """The chains fill the cores already, and BLAS threads that spin beside them only slow them down."""
    return _pools().limit(limits=1, user_api="blas")


def run_sampler(model: Any, options: Options, target: Target | None = None) -> Draws:
    """Draw from a model's posterior. `target` stands in for ``model._target()`` where that is at hand."""
    own = model._own_samplers()
    check_choice(f"sampler for {type(model).__name__}:", options.sampler, [*SAMPLERS, *own])
    with one_blas_thread():
        if options.sampler in own:
            return own[options.sampler](options)
        target = target or model._target()
        if options.sampler == "laplace":
            if target is None:
                raise DataError('This form of the model has no useful mode. Use sampler="nutpie".')
            return laplace.sample(target, options)
        if options.sampler == "nutpie" and target is not None:
            return nuts.sample(target, options)
        return graph.sample(model, target, options)
