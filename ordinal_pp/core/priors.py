"""Priors as plain data, which can be printed, saved and compiled."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..numerics.densities import FAMILIES
from .errors import DataError, check_choice, listed

REAL = ("Normal", "StudentT", "Cauchy")
POSITIVE = tuple(family for family in FAMILIES if family not in REAL)
_PARAMETERS = FAMILIES | {"Dirichlet": ("a",), "LKJ": ("eta",), "Wishart": ("nu", "scale")}


class Prior:
    """A prior distribution, with PyMC's names for the family and its parameters.

    Parameters
    ----------
    family : str
        Normal, StudentT, Cauchy, HalfNormal, HalfStudentT, HalfCauchy, LogNormal, Gamma (`beta` is a
        rate), InverseGamma, Exponential, Dirichlet, LKJ, or Wishart (its scale matrix is `scale` times
        the identity).
    **parameters : float or sequence of float
        One value, or one for each element of the variable. `mu` defaults to 0.
    """

    def __init__(self, family: str, **parameters: float | Sequence[float]) -> None:
        check_choice("prior family", family, _PARAMETERS)
        names = _PARAMETERS[family]
        given = ({"mu": 0.0} if "mu" in names else {}) | parameters
        if set(given) != set(names):
            raise DataError(f"A {family} prior takes {listed(names)}; got {listed(parameters) or 'nothing'}.")
        self.family = family
        self.parameters: dict[str, Any] = {}
        for name in names:
            location = name == "mu" or (family, name) == ("Cauchy", "alpha")
            try:
                value = np.asarray(given[name], dtype=float)
            except (TypeError, ValueError):
                value = np.array(np.nan)
            if value.ndim > 1 or not np.isfinite(value).all() or not (location or (value > 0).all()):
                kind = "finite" if location else "positive"
                raise DataError(f"{name} of a {family} prior must be a {kind} number; got {given[name]!r}.")
            self.parameters[name] = value.tolist()

    def __repr__(self) -> str:
        shown = (f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in self.parameters.items())
        return f"{self.family}({', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self))

    def to_dict(self) -> dict[str, Any]:
        """The arguments that rebuild this prior."""
        return {"family": self.family, **self.parameters}

    def variable(self, name: str, **options: Any) -> Any:
        """Add this prior to the enclosing PyMC model; `options` such as `dims` go to the distribution."""
        import pymc as pm

        parameters = {key: np.asarray(value) for key, value in self.parameters.items()}
        return getattr(pm, self.family)(name, **parameters, **options)

    def packed(self, size: int | None = None) -> np.ndarray:
        """The family's code and its parameters, as the compiled posteriors read them: (4,) or (size, 4)."""
        rows = np.zeros((1 if size is None else size, 4))
        rows[:, 0] = list(_PARAMETERS).index(self.family)
        for column, (name, value) in enumerate(self.parameters.items(), start=1):
            if isinstance(value, list) and len(value) != len(rows):
                raise DataError(f"{name} of {self!r} has {len(value)} values where {len(rows)} are needed.")
            rows[:, column] = value
        return rows[0] if size is None else rows


PriorChoice = str | Mapping[str, Prior | Mapping[str, Any]] | None


def resolve_priors(
    choice: PriorChoice,
    default: Mapping[str, Prior],
    paper: Mapping[str, Prior],
    allowed: Mapping[str, Sequence[str]],
) -> dict[str, Prior]:
    """Apply a `priors=` argument. `allowed` lists the families that each name may take."""
    if choice is None:
        return dict(default)
    if not isinstance(choice, Mapping):
        if isinstance(choice, str) and choice == "paper":
            return dict(paper)
        raise DataError(f'priors must be None, "paper" or a dict of opp.Prior; got {choice!r}.')
    priors = dict(default)
    for name, given in choice.items():
        check_choice("prior name", name, allowed)
        prior = Prior(**given) if isinstance(given, Mapping) and "family" in given else given
        if not isinstance(prior, Prior):
            raise DataError(
                f'The prior of {name!r} must be like opp.Prior("Normal", mu=0, sigma=1); got {given!r}.'
            )
        check_choice(f"family for the prior of {name!r}:", prior.family, allowed[name])
        priors[name] = prior
    return priors


def saved_priors(choice: PriorChoice) -> Any:
    """A `priors=` argument as JSON data, which `resolve_priors` accepts again."""
    if isinstance(choice, Mapping):
        return {name: p.to_dict() if isinstance(p, Prior) else dict(p) for name, p in choice.items()}
    return choice
