"""Figures of ordered probits and of regret."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import style
from ..core.errors import check_choice
from ..core.summary import flat, statistics
from ..inputs.answers import Answers
from ..numerics.inequality import weighted_quantile


def _level_ticks(ax: Any, levels: Sequence[Any]) -> None:
    labels = [style.literal(level) for level in levels]
    tilt = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if len("".join(labels)) > 30 else {}
    ax.set_xticks(range(len(levels)), labels, **tilt)


def dodged_intervals(ax: Any, tables: Mapping[str, pd.DataFrame], xlabel: str) -> Any:
    terms = list(dict.fromkeys(term for table in tables.values() for term in table.index))
    for i, (name, table) in enumerate(tables.items()):
        offset = 0.7 * ((i + 0.5) / len(tables) - 0.5)
        style.intervals(
            ax, table.reindex(terms), offset=offset, color=style.color(i), label=style.literal(name)
        )
    ax.axvline(0, color="0.4", linewidth=0.8)
    ax.set_xlabel(f"{xlabel} (95% interval)")
    ax.legend(frameon=False)
    return ax


def effect_panels(table: pd.DataFrame, outcome: str, ax: Any) -> Any:
    names = list(table.index.unique("variable"))
    grid = style.panels(len(names), ax, size=(4.0, 2.8))
    for panel, name in zip(grid, names, strict=True):
        style.intervals(panel, table.loc[name])
        panel.invert_yaxis()
        panel.axvline(0, color="0.4", linewidth=0.8)
        panel.locator_params(axis="x", nbins=4)
        panel.set(
            title=style.literal(name), xlabel="change in probability (95%)", ylabel=style.literal(outcome)
        )
    return grid[0] if len(names) == 1 else grid


def probability_curves(draws: xr.DataArray, new: pd.DataFrame, x: str, outcome: str, ax: Any) -> Any:
    from matplotlib import colormaps

    check_choice("column", x, new.columns)
    ax, numeric = style.axes(ax), pd.api.types.is_numeric_dtype(new[x])
    along = new[x].to_numpy(float) if numeric else np.arange(len(new))
    order = np.argsort(along)
    found = statistics(flat(draws)[:, order])
    shades = colormaps[style.SEQUENTIAL](np.linspace(0, 0.9, draws.sizes["level"]))
    for c, (level, shade) in enumerate(zip(draws["level"].values, shades, strict=True)):
        ax.plot(
            along[order],
            found["mean"][:, c],
            "-" if numeric else "o-",
            color=shade,
            label=style.literal(level),
        )
        ax.fill_between(
            along[order],
            found["lower"][:, c],
            found["upper"][:, c],
            color=shade,
            alpha=style.BAND_ALPHA,
            lw=0,
        )
    if not numeric:
        _level_ticks(ax, list(new[x]))
    ax.set(xlabel=style.literal(x), ylabel="probability (95% band)", ylim=(0, None))
    ax.legend(title=style.literal(outcome), frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def correlation_map(table: pd.DataFrame, outcomes: Sequence[str], ax: Any) -> Any:
    size = len(outcomes)
    ax = style.axes(ax, size=(2.2 + 1.2 * size, 1.0 + 0.9 * size))
    grid = np.full((size, size), np.nan)
    for (second, first), row in table.iterrows():
        i, j = outcomes.index(second), outcomes.index(first)
        grid[i, j] = row["mean"]
        text = f"{row['mean']:.2f}\n[{row['lower']:.2f}, {row['upper']:.2f}]"
        ax.text(
            j, i - 1, text, ha="center", va="center", color="white" if abs(row["mean"]) > 0.6 else "black"
        )
    image = ax.imshow(grid[1:, :-1], cmap=style.DIVERGING, vmin=-1, vmax=1, aspect="auto")
    _level_ticks(ax, outcomes[:-1])
    ax.set_yticks(range(size - 1), [style.literal(name) for name in outcomes[1:]])
    ax.grid(False)
    ax.figure.colorbar(image, ax=ax, label="latent correlation [95% interval]")
    return ax


def _box(values: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    first, median, third = weighted_quantile(values, weights, np.array([0.25, 0.5, 0.75]))
    inside = np.abs(values - (first + third) / 2) <= 2 * (third - first) + 1e-12
    whiskers = {"whislo": values[inside].min(), "whishi": values[inside].max()}
    return {
        "q1": first,
        "med": median,
        "q3": third,
        "fliers": np.unique(values[~inside].round(3)),
        **whiskers,
    }


@dataclass(frozen=True)
class RegretBoxes:
    """Weighted box plots of mean regret (level, row), with one box for each group of rows."""

    mean: np.ndarray
    codes: np.ndarray
    weights: np.ndarray
    answers: Answers
    groups: Mapping[Any, np.ndarray]
    title: str

    def regret(self, ax: Any) -> Any:
        ax, levels = style.axes(ax), np.arange(len(self.mean))[:, None]
        self._draw(ax, self.mean, self.codes <= levels, legend=True)
        ax.set(
            xlabel=f"level of {style.literal(self.answers.name)}",
            ylabel="regret of those at or below the level",
        )
        return ax

    def position(self, ax: Any) -> Any:
        ax, levels = style.axes(ax), np.arange(len(self.mean))[:, None]
        self._draw(ax, np.broadcast_to(1 - self.mean[-1], self.mean.shape), self.codes == levels, legend=True)
        ax.set(xlabel=f"answer to {style.literal(self.answers.name)}", ylabel="position among similar people")
        return ax

    def panels(self, ax: Any) -> Any:
        grid = style.panels(len(self.mean), ax)
        for c, (panel, level) in enumerate(zip(grid, self.answers.levels, strict=True)):
            self._draw(panel, self.mean, np.broadcast_to(self.codes <= c, self.mean.shape), legend=c == 0)
            panel.set(title=f"answer ≤ {style.literal(level)}", xlabel="level", ylabel="regret")
        return grid

    def _draw(self, ax: Any, values: np.ndarray, included: np.ndarray, *, legend: bool) -> None:
        width = 0.8 / len(self.groups)
        for g, (label, members) in enumerate(self.groups.items()):
            subsets = {
                c: members[wanted[members]] for c, wanted in enumerate(included) if wanted[members].any()
            }
            if subsets:
                boxes = [_box(values[c, rows], self.weights[rows]) for c, rows in subsets.items()]
                drawn = ax.bxp(
                    boxes,
                    positions=[c - 0.4 + (g + 0.5) * width for c in subsets],
                    widths=0.8 * width,
                    patch_artist=True,
                    manage_ticks=False,
                    label=style.literal(label),
                    boxprops={"facecolor": style.color(g), "alpha": 0.7},
                    medianprops={"color": "black"},
                    flierprops={"marker": ".", "markersize": 3, "markeredgecolor": style.color(g)},
                )
                # A box with no height has no face to show its group's colour.
                for box, median in zip(boxes, drawn["medians"], strict=True):
                    if box["q3"] - box["q1"] < 0.01:
                        median.set(color=style.color(g), linewidth=3, zorder=3)
        _level_ticks(ax, self.answers.levels)
        ax.set(xlim=(-0.6, len(values) - 0.4), ylim=(-0.02, 1.02))
        if legend and self.title:
            ax.legend(title=style.literal(self.title), frameon=False, loc="upper left")
