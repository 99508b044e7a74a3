"""The report's figures. Each function draws on an empty matplotlib figure."""

import math
from typing import Any

import numpy as np

from streamemd import TwelveLead
from streamemd.base.arrays import runs
from streamemd.plotting.panels import (
    CLEAN,
    LIFTED,
    P_WAVE,
    RAW,
    band,
    legend,
    level_between,
    mark_beats,
    name,
    panels,
    shade,
    shortened,
    trace,
)
from streamemd_nodes.report.excerpts import Excerpt
from streamemd_nodes.report.mean_beat import MeanBeat
from streamemd_nodes.report.rhythm import INTERVALS, Rhythm
from streamemd_nodes.report.subject import Subject
from streamemd_nodes.report.timeline import Bins, Timeline
from streamemd_nodes.report.words import counted

_MOST_POINTS = 2000  # two for each pixel, which keeps the fullest report well under 10 MB
_MOST_TICKS = 32
_COLUMNS = 4
_INTERVAL_MARGIN = 20  # a human's ms; without it, one sample's jitter would fill the panel


def _time_axis(axes: Any, subject: Subject) -> float:
    """Spans the recording, and returns the samples in the axis's unit."""
    seconds = subject.length / subject.fs
    size, unit = (1, "s") if seconds <= 300 else (60, "minutes") if seconds <= 3 * 3600 else (3600, "hours")
    axes.set(xlim=(0, seconds / size), xlabel=f"time, {unit}")
    return size * subject.fs


def _lanes(figure: Any, count: int) -> Any:
    return panels(figure, count, height=1.4 if count <= 3 else 0.7)[:, 0]


def overview(figure: Any, subject: Subject, timeline: Timeline) -> None:
    grid, raw, clean = _lanes(figure, len(subject.drawn)), timeline.raw, timeline.clean
    times = raw.middles / _time_axis(grid[-1], subject)
    for n, (axes, channel) in enumerate(zip(grid, subject.drawn, strict=True)):
        level = level_between(raw.low[:, n] + raw.high[:, n], clean.low[:, n] + clean.high[:, n]) / 2
        band(axes, times, raw.low[:, n] - level, raw.high[:, n] - level, RAW, "before")
        band(axes, times, clean.low[:, n], clean.high[:, n], CLEAN, "after")
        name(axes, subject.label(channel), subject.unit(channel))
    legend(figure)


def _draw_excerpt(axes: Any, subject: Subject, excerpt: Excerpt, n: int) -> None:
    channel, raw, clean = excerpt.channels[n], excerpt.raw[:, n], excerpt.clean[:, n]
    times = (excerpt.start + np.arange(len(raw))) / subject.fs
    trace(axes, times, raw - level_between(raw, clean), RAW, "before", _MOST_POINTS)
    trace(axes, times, clean, CLEAN, "after", _MOST_POINTS)
    bad = excerpt.quality[(excerpt.quality["channel"] == channel) & ~excerpt.quality["usable"]]
    shade(axes, bad["start"] / subject.fs, bad["stop"] / subject.fs)
    at = excerpt.beats["r"] - excerpt.start
    if (shown := (excerpt.beats["channel"] == channel) & (at >= 0) & (at < len(clean))).any():
        mark_beats(axes, times[at[shown]], clean[at[shown]], excerpt.beats["kind"][shown])
    axes.set_xlim(times[0], times[-1] + 1 / subject.fs)
    name(axes, subject.label(channel), subject.unit(channel))


def strip(figure: Any, subject: Subject, excerpt: Excerpt) -> None:
    grid = _lanes(figure, len(excerpt.channels))
    for n, axes in enumerate(grid):
        _draw_excerpt(axes, subject, excerpt, n)
    grid[-1].set_xlabel("time, s")
    legend(figure)


def gallery(figure: Any, subject: Subject, excerpts: list[Excerpt], titles: list[str]) -> None:
    """One channel of each, with a bar over the row that it was chosen for."""
    grid = panels(figure, len(excerpts), height=1.1, gap=0.6, shared=False)[:, 0]
    for axes, excerpt, title in zip(grid, excerpts, titles, strict=True):
        _draw_excerpt(axes, subject, excerpt, 0)
        if excerpt.row is not None:
            ends = [excerpt.row["start"] / subject.fs, excerpt.row["stop"] / subject.fs]
            axes.plot(ends, [0.99, 0.99], color=LIFTED, linewidth=4, transform=axes.get_xaxis_transform())
        axes.set_title(title, loc="left", fontsize=9, parse_math=False)
    grid[-1].set_xlabel("time, s")
    legend(figure)


def quality(figure: Any, subject: Subject, timeline: Timeline) -> None:
    channels, bins = list(subject.kinds), timeline.score
    axes = panels(figure, 1, height=min(0.9 + 0.2 * len(channels), 5.5))[0, 0]
    end = len(bins.count) * bins.width / _time_axis(axes, subject)
    place = {"aspect": "auto", "interpolation": "none", "extent": (0, end, len(channels) - 0.5, -0.5)}
    image = axes.imshow(bins.mean[:, channels].T, "RdYlBu", vmin=0, vmax=1, **place)
    ticks = range(0, len(channels), math.ceil(len(channels) / _MOST_TICKS))
    axes.set_yticks(ticks, [shortened(subject.label(channels[n])) for n in ticks], parse_math=False)
    height = figure.get_figheight()
    bar = figure.colorbar(
        image, figure.add_axes((0.75, 1 - 0.18 / height, 0.2, 0.1 / height)), location="bottom"
    )
    bar.set_ticks([0, 0.5, 1], labels=["0, worthless", "0.5", "1, clean"], fontsize=8)


def error(figure: Any, subject: Subject, timeline: Timeline) -> None:
    grid, bins = _lanes(figure, len(subject.drawn)), timeline.error
    edges = bins.edges / _time_axis(grid[-1], subject)
    for axes, n in zip(grid, subject.drawn, strict=True):
        axes.stairs(np.nan_to_num(bins.high[:, n]), edges, color=CLEAN, fill=True)
        lacking = runs(bins.count[:, n] == 0)  # left blank, they would read as free of error
        shade(axes, edges[lacking[:, 0]], edges[lacking[:, 1]])
        name(axes, subject.label(n), subject.unit(n))
    legend(figure)


def heart_rate(figure: Any, subject: Subject, timeline: Timeline, channels: list[int]) -> None:
    grid, bins = _lanes(figure, len(channels)), timeline.heart_rate
    times = bins.middles / _time_axis(grid[-1], subject)
    for axes, n in zip(grid, channels, strict=True):
        if bins.count[:, n].max() > 1:
            axes.vlines(times, bins.low[:, n], bins.high[:, n], color="#b8cfe5", label="lowest to highest")
        axes.plot(times, bins.mean[:, n], ".", color=CLEAN, markersize=4, label="heart rate")
        low, high = axes.get_ylim()
        axes.set_ylim(max(low - 5, 0), high + 5)
        axes.locator_params(axis="y", nbins=5)
        name(axes, subject.label(n) if len(channels) > 1 else "beats", "per minute")
    legend(figure)


def intervals(figure: Any, subject: Subject, rhythm: Rhythm, channel: int) -> None:
    bins, margin = rhythm.intervals, _INTERVAL_MARGIN / subject.pace(channel)
    columns = np.flatnonzero(bins.count.any(axis=0))
    grid = panels(figure, len(columns), height=0.9, gap=0.2)[:, 0]
    times = bins.middles / _time_axis(grid[-1], subject)
    for axes, n in zip(grid, columns, strict=True):
        means = bins.mean[:, n]
        axes.plot(times, means, ".", color=CLEAN, markersize=4)
        axes.set_ylim(max(np.nanmin(means) - margin, 0), np.nanmax(means) + margin)
        name(axes, INTERVALS[n], "ms")


def counts(figure: Any, subject: Subject, bins: Bins, noun: str) -> None:
    axes = panels(figure, 1)[0, 0]
    axes.stairs(bins.count.sum(axis=1), bins.edges / _time_axis(axes, subject), color=LIFTED, fill=True)
    axes.locator_params(axis="y", integer=True)
    name(axes, noun, f"per {bins.width / subject.fs:.4g} s")


def _beat_panels(figure: Any, count: int) -> Any:
    columns = min(max(count, 2), _COLUMNS)
    height = 1.3 if count > 2 else 2.4
    grid = panels(figure, math.ceil(count / columns), columns, height=height, gap=0.55, shared=False).ravel()
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[:count][-columns:]:
        axes.set_xlabel("ms from the QRS's tip", fontsize=9)
    grid[0].get_gridspec().update(left=0.08, top=1 - 0.6 / figure.get_figheight())
    for axes in grid[:count]:
        axes.set_subplotspec(axes.get_subplotspec())  # moves it to the new margins
    return grid[:count]


def mean_beats(figure: Any, subject: Subject, means: dict[tuple[str, int], MeanBeat]) -> None:
    for axes, ((kind, n), mean) in zip(_beat_panels(figure, len(means)), means.items(), strict=True):
        (raw, clean), times = mean.sums / mean.count, 1000 * mean.offsets / subject.fs
        axes.plot(times, raw - level_between(raw, clean), color=RAW, linewidth=2.5, label="before")
        axes.plot(times, clean, color=CLEAN, linewidth=1, label="after")
        words = [shortened(subject.label(n)), shortened(subject.unit(n)), counted(mean.count, f"{kind} beat")]
        axes.set_title(", ".join(filter(None, words)), loc="left", fontsize=9, parse_math=False)
    legend(figure)


def p_loop(figure: Any, features: TwelveLead, unit: str) -> None:
    assert features.p_wave is not None
    assert features.loop is not None
    waves, loop = panels(figure, 1, 2, height=3.2, shared=False)[0]
    inside, unit = np.flatnonzero(features.p_wave.any(axis=1)), shortened(unit)
    for lead, wave in zip(features.leads, features.p_wave[inside].T, strict=True):
        color = {"II": CLEAN, "V1": LIFTED}.get(lead)
        style = {"color": color, "label": lead, "zorder": 3} if color else {"color": RAW, "linewidth": 0.7}
        waves.plot(1000 * (inside - inside[0]) / features.fs, wave, **style)
    waves.set_xlabel("ms from the P wave's onset")
    waves.legend(frameon=False, fontsize=9)
    name(waves, "P waves", unit)
    loop.plot(*features.loop.T, color=P_WAVE)
    middle = len(features.loop) // 3
    arrow = {"arrowstyle": "-|>", "color": P_WAVE, "mutation_scale": 18}
    loop.annotate("", features.loop[middle + 1], features.loop[middle], arrowprops=arrow)
    loop.plot(0, 0, "o", color="black", markersize=4)
    loop.margins(0.08)
    loop.set_aspect("equal", adjustable="datalim")
    loop.set(xlabel="first principal component", ylabel="second")
