"""Maths on plain arrays and tensors."""

from pathlib import Path

from .cache import drop_stale

drop_stale(Path(__file__).parents[1])
