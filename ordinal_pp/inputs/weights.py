"""Weights, and other values that come one to a row."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DataError, check_choice, listed

Column = str | pd.Series | np.ndarray | list[Any] | None


def per_row(what: str, value: Any, data: pd.DataFrame) -> pd.Series:
    """A column of `data` by name, a Series with its index, or one value for each row in order."""
    if isinstance(value, str):
        check_choice(f"column for {what}:", value, data.columns)
        return data[value]
    if isinstance(value, pd.Series):
        if value.index.equals(data.index):
            return value
        if not (value.index.is_unique and data.index.isin(value.index).all()):
            raise DataError(
                f"The index of {what} does not match the data's. Pass a column name, or an array."
            )
        return value.reindex(data.index)
    if np.ndim(value) != 1 or len(value) != len(data):
        raise DataError(f"{what} needs a column name, or one value for each of the {len(data):,} rows.")
    return pd.Series(value, index=data.index, name=what)


def read_weights(column: pd.Series, kind: str) -> np.ndarray:
    """Weights as given, once they are known to be numbers that are not missing or negative."""
    values = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise DataError(
            f"The weights {column.name!r} are negative, missing or not numbers in {bad.sum()} rows (values "
            f"{listed(column[bad].unique(), 5)}; rows {listed(column.index[bad], 5)}). A weight of 0 leaves "
            "a row out."
        )
    fractional = values != np.round(values)
    if kind == "frequency" and fractional.any():
        raise DataError(
            f"Frequency weights count rows, but {column.name!r} holds {listed(values[fractional], 5)}. "
            'For sampling weights use weight_kind="survey".'
        )
    return values
