"""The rows of a survey that a model uses, with an account of those that it does not."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.encoding import State
from ..core.errors import DataError, check_choice, listed, warn
from ..core.storage import Trust
from .design import Design
from .expressions import caller_namespace, is_constant
from .formula import Formula
from .weights import Column, per_row, read_weights


class Survey:
    """Rows with every covariate, at least one answer and a positive weight.

    Attributes
    ----------
    data : DataFrame
        Those rows, with the user's index and the columns that the formulas read.
    weights : ndarray
        Their weights as given; ones if there are none.
    weight_kind : str or None
        "survey", "frequency", or None without weights.
    clusters, strata : ndarray or None
        Whole-number codes.
    dropped : dict
        The number of rows left out, by reason.
    """

    def __init__(
        self,
        formulas: Sequence[Formula],
        data: pd.DataFrame,
        *,
        weights: Column = None,
        weight_kind: str = "survey",
        clusters: Column = None,
        strata: Column = None,
        namespace: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(data, pd.DataFrame):
            raise DataError(f"The data must be a pandas DataFrame; got a {type(data).__name__}.")
        check_choice("weight_kind", weight_kind, ("survey", "frequency"))
        outcomes = [formula.outcome for formula in formulas if formula.outcome]
        namespace = caller_namespace() if namespace is None else namespace
        covariates: dict[str, None] = {}
        self._context: dict[str, Any] = {}
        for formula in formulas:
            used, context = formula.resolve(data.columns, namespace)
            covariates |= dict.fromkeys(used)
            self._context |= context
        for outcome in outcomes:
            check_choice("outcome column", outcome, data.columns)
            if outcome in covariates:
                raise DataError(
                    f"{outcome!r} is both an outcome and a covariate. Remove it from the right side."
                )
        columns = [*dict.fromkeys(outcomes), *covariates]
        if twice := [name for name in columns if (data.columns == name).sum() > 1]:
            raise DataError(f"The data have several columns named {listed(twice)}. Rename all but one.")

        given = {"weights": weights, "clusters": clusters, "strata": strata}
        extras = {what: per_row(what, value, data) for what, value in given.items() if value is not None}
        self._source, self._all = data.copy(deep=False), data[columns]
        self._extras = pd.DataFrame({what: column.array for what, column in extras.items()})
        self.weight_kind = weight_kind if weights is not None else None
        every_weight = (
            read_weights(extras["weights"], weight_kind) if weights is not None else np.ones(len(data))
        )

        reasons = {"weight 0": every_weight == 0, "no answer": data[outcomes].isna().all(axis=1).to_numpy()}
        reasons |= {f"missing {name}": data[name].isna().to_numpy() for name in covariates}
        self._kept, self.dropped = np.ones(len(data), dtype=bool), {}
        for reason, rows in reasons.items():
            if count := int((rows & self._kept).sum()):
                self.dropped[reason] = count
                self._kept &= ~rows
        if not self._kept.any():
            raise DataError(f"No rows are left to fit: {self.rows()}.")
        if self.dropped:
            warn(f"Some rows were dropped: {self.rows()}.")
        self.data, self.weights = self._all[self._kept], every_weight[self._kept]
        self.clusters, self.strata = (self._codes(extras.get(what)) for what in ("clusters", "strata"))

    def _codes(self, column: pd.Series | None) -> np.ndarray | None:
        if column is None:
            return None
        codes = pd.factorize(column[self._kept])[0]
        if (codes < 0).any():
            raise DataError(f"{column.name!r} is missing in {(codes < 0).sum()} rows. Fill or drop them.")
        return codes

    @cached_property
    def whole_rows(self) -> pd.DataFrame:
        """`data` with all of the user's columns."""
        return self._source.copy(deep=False) if self._kept.all() else self._source[self._kept]

    @cached_property
    def likelihood_weights(self) -> np.ndarray:
        """Frequency weights as they are; survey weights scaled to a mean of 1."""
        return self.weights / self.weights.mean() if self.weight_kind == "survey" else self.weights

    def rows(self) -> str:
        """How many rows were used, and why the others were not."""
        text = f"{self._kept.sum():,} used"
        if self.dropped:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())
            text += f", {sum(self.dropped.values()):,} dropped ({reasons})"
        return text

    def design(self, formula: Formula) -> Design:
        """The design matrix of one of the formulas on the rows used."""
        return Design(formula, self.data, self._context)

    def column(self, what: str, value: Column) -> pd.Series:
        """Any column of the user's data, or one value for each of its rows, on the rows used."""
        if not isinstance(value, str | pd.Series) and np.size(value) == len(self.data):  # type: ignore[arg-type]
            return per_row(what, value, self.data)
        if isinstance(value, pd.Series) and value.index.equals(self.data.index):
            return value
        return per_row(what, value, self._source)[self._kept]

    def state(self, settings: Mapping[str, Any]) -> State:
        """A model's settings together with this survey. Functions are not saved: `trust` supplies them."""
        constants = {name: value for name, value in self._context.items() if is_constant(value)}
        own = {"constants": constants, "weight_kind": self.weight_kind or "survey"}
        return State({**settings, **own}, {"data": self._all, "design": self._extras})

    @classmethod
    def from_state(cls, formulas: Sequence[Formula], state: State, trust: Trust) -> Self:
        """Undo `state`, having checked that the formulas are safe to run."""
        for formula in formulas:
            formula.check_trust(trust)
        supplied = caller_namespace() if trust is True else trust or {}
        extras = {str(what): column.array for what, column in state.tables["design"].items()}
        namespace = {**supplied, **state.settings["constants"]}
        kind = state.settings["weight_kind"]
        return cls(formulas, state.tables["data"], weight_kind=kind, namespace=namespace, **extras)
