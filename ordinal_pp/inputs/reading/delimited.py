"""Split CSV and its relatives into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, islice

from ...core.errors import DataError
from .grid import Grid, Row, make_grid


def read_delimited(text: str, sep: str | None, span: tuple[int, int] | None) -> Grid:
    """Split text at ``sep``, or at the separator that it declares or shows."""
    if sep is not None and (len(sep) != 1 or sep in '"\r\n'):
        raise DataError(f"sep must be one character, such as ',', ';' or '\\t', not {sep!r}.")
    # Excel's own way to declare the separator.
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        sep, text = sep or declared[1], text[declared.end() :]
    sep = sep or _sniff(text[:500_000])
    return make_grid(_rows(text, sep), sep, span)


def _rows(text: str, sep: str) -> Iterator[Row]:
    reader, line = csv.reader(_lines(text), delimiter=sep, skipinitialspace=True, strict=True), 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Line {line} cannot be split at {sep!r} ({error}). Look there for a quotation mark that is not "
            "closed, or give the right sep=."
        ) from error


def _lines(text: str) -> Iterator[str]:
    # Not splitlines, which also breaks at characters that may stand inside a label.
    return (found[0] for found in re.finditer(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text))


def _sniff(text: str) -> str:
    """Take the separator that splits the longest run of lines, then the one that splits them most evenly.

    Decimal commas split every line but the header, so the true separator's run is longer.
    """
    counts = {sep: _field_counts(text, sep) for sep in "\t;|, "}

    def score(sep: str) -> tuple[int, int]:
        runs = [list(run) for split, run in groupby(counts[sep], lambda n: n > 1) if split]
        longest = max(runs, key=len, default=[])
        return len(longest), max(Counter(longest).values(), default=0)

    best = max("\t;|,", key=score)
    if score(best)[0] > 1 or counts[best][:1] > [1]:
        return best
    return " " if len(set(counts[" "])) == 1 and counts[" "][0] > 1 and re.search(r" \d", text) else ","


def _field_counts(text: str, sep: str) -> list[int]:
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=sep, skipinitialspace=True)
    try:
        return [len(row) for row in islice(rows, 300) if "".join(row).strip()]
    except csv.Error:
        return []
