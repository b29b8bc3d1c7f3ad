"""What the library raises and warns."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from itertools import islice

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class DataError(ValueError):
    """An input was refused. The message names the cause and the fix."""


class DataWarning(UserWarning):
    """An input was accepted, with a doubt."""


class FitWarning(UserWarning):
    """A result should not be trusted as it stands."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, pointing at the user's line rather than at the library's."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listed(values: Iterable[object], most: int = 12) -> str:
    """Quote values for a message, cutting a long list short."""
    head = [v.item() if hasattr(v, "item") else v for v in islice(values, most + 1)]
    return ", ".join(repr(v) for v in head[:most]) + (", ..." if len(head) > most else "")


def check_choice(what: str, value: object, valid: Iterable[object]) -> None:
    """Refuse a value that is not one of the valid ones, listing them."""
    options = list(valid)
    if value not in options:
        close = difflib.get_close_matches(str(value), [str(v) for v in options], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise DataError(f"Unknown {what} {value!r}. Choose from {listed(options, 30)}.{hint}")
