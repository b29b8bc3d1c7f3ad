"""The look that every plot shares."""

from typing import Any

# Okabe and Ito, "Color Universal Design": distinct under the common kinds of colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
BAND_ALPHA = 0.2


def color(i: int) -> str:
    """The i-th colour of the palette, which repeats."""
    return COLORS[i % len(COLORS)]


def literal(label: object) -> str:
    """A user's label as matplotlib text: dollars start no formula, and a legend does not skip it."""
    text = str(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def axes(ax: Any = None, *, size: tuple[float, float] = (6.4, 4.0)) -> Any:
    """The given axes, or new ones, in the house style."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def panels(count: int, ax: Any = None, *, columns: int = 3, size: tuple[float, float] = (3.6, 3.0)) -> Any:
    """A flat array of `count` styled axes: the given ones, or a new grid with `size` for each."""
    import numpy as np

    from .errors import DataError

    if ax is None:
        import matplotlib.pyplot as plt

        columns = min(columns, count)
        rows = -(-count // columns)
        figsize = (size[0] * columns, size[1] * rows)
        _, grid = plt.subplots(rows, columns, figsize=figsize, layout="constrained", squeeze=False)
        for spare in grid.ravel()[count:]:
            spare.remove()
        ax = grid.ravel()[:count]
    flat = np.ravel(ax)
    if len(flat) != count:
        raise DataError(f"This plot has {count} panels, but ax= holds {len(flat)} axes.")
    for one in flat:
        axes(one)
    return flat


def intervals(ax: Any, table: Any, *, offset: float = 0.0, center: str = "mean", **style: Any) -> None:
    """Draw one point with its interval for each row of a summary table, top to bottom."""
    import numpy as np

    y = np.arange(len(table)) + offset
    style = {"color": COLORS[0], **style}
    ax.hlines(y, table["lower"], table["upper"], color=style["color"])
    ax.plot(table[center], y, "o", markersize=4.5, **style)
    ax.set_yticks(range(len(table)), [literal(label) for label in table.index])
    ax.set_ylim(len(table) - 0.5, -0.5)
