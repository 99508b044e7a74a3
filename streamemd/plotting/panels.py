"""Stacked panels and traces: what `plot` and the report both draw with."""

import math
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.extras import import_extra

RAW, CLEAN, LIFTED, P_WAVE, BAD = "#a6a6a6", "#0b5394", "#d55e00", "#009e73", "#f9dcd6"
REBUILT = "#e6dcf5"
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 10.0, 1.7, 0.25, 0.45, 0.5  # inches
_TICK_ROOM = 0.55
_LONGEST_LABEL = 14
_LETTERS = {"ha": "left", "va": "top", "fontsize": 8, "fontweight": "bold"}


def require_matplotlib(feature: str) -> None:
    import_extra("matplotlib", "plot", feature)


def panels(
    figure: Any, rows: int, columns: int = 1, *, height: float = 1.0, gap: float = 0.12, shared: bool = True
) -> Any:
    """A grid of axes. Sizes are in inches, since matplotlib's own layouts take seconds for many panels."""
    total = _TOP + rows * height + (rows - 1) * gap + _BOTTOM
    figure.set_size_inches(_WIDTH, total)
    margins = {"left": _LEFT / _WIDTH, "right": 1 - _RIGHT / _WIDTH, "bottom": _BOTTOM / total}
    spacing = margins | {"top": 1 - _TOP / total, "hspace": gap / height, "wspace": 0.3}
    grid = figure.subplots(rows, columns, sharex=shared, squeeze=False, gridspec_kw=spacing)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.locator_params(axis="y", nbins=3)
        axes.ticklabel_format(useOffset=False, scilimits=(-3, 6))
        axes.margins(x=0)
    return grid


def shortened(label: str) -> str:
    text = "".join(character if character.isprintable() else "?" for character in label)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def name(axes: Any, *lines: str) -> None:
    """Labels a panel. Dollar signs stay as they are."""
    text = "\n".join(shortened(line) for line in lines if line)
    axes.set_ylabel(text, rotation=0, ha="right", va="center", fontsize=9, parse_math=False, usetex=False)
    axes.yaxis.set_label_coords(-_TICK_ROOM / _WIDTH / axes.get_position().width, 0.5)


def legend(figure: Any) -> None:
    """One entry for each label in the figure, above the panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, loc="upper right", ncols=8, frameon=False, fontsize=9)


def trace(axes: Any, times: Floats, values: Floats, color: str, label: str = "", most: int = 20_000) -> None:
    """A line, or beyond `most` samples the band between its extremes, so that no peak is lost."""
    if len(values) <= most:
        axes.plot(times, values, color=color, label=label, linewidth=0.8)
        return
    firsts = np.arange(0, len(values), math.ceil(len(values) / min(most // 2, 2000)))
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    band(axes, times[firsts], low, high, color, label)


def band(axes: Any, times: Floats, low: Floats, high: Floats, color: str, label: str = "") -> None:
    axes.fill_between(times, low, high, color=color, label=label, linewidth=0.6)


def shade(axes: Any, starts: Floats, stops: Floats, label: str = "not usable", color: str = BAD) -> None:
    if len(starts):
        spans = list(zip(starts, stops - starts, strict=True))
        place = {"transform": axes.get_xaxis_transform(), "zorder": 0}
        axes.broken_barh(spans, (0, 1), color=color, label=label, linewidth=0, **place)


def mark_beats(axes: Any, times: Floats, heights: Floats, kinds: Any) -> None:
    """A dot on each R peak, and along the top the letter of each beat that is not normal."""
    axes.plot(times, heights, ".", color="black", markersize=4, label="R peak")
    for time, kind in zip(times, kinds, strict=True):
        if kind != "N":
            axes.annotate(kind, (time, 0.94), xycoords=axes.get_xaxis_transform(), **_LETTERS)


def level_between(raw: Floats, clean: Floats) -> float:
    """The input's offset, which would otherwise squeeze both traces flat."""
    difference = raw - clean
    known = difference[np.isfinite(difference)]
    return float(np.median(known)) if len(known) else 0.0
