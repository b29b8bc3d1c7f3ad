"""Sizes past which a survey is refused at once. All lie well above real use."""

MAX_LEVELS = 101
MAX_OUTCOMES = 20
MAX_COLUMNS = 1000
MAX_CELLS = 300_000_000
MAX_FORMULA_LENGTH = 20_000
