"""A result: for each channel the signal and what was lifted from it, then heart rate and quality."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Rows
from streamemd.base.checks import as_samples
from streamemd.base.errors import StreamemdError
from streamemd.plotting.panels import (
    CLEAN,
    LIFTED,
    P_WAVE,
    RAW,
    REBUILT,
    legend,
    level_between,
    mark_beats,
    name,
    panels,
    shade,
    shortened,
    trace,
)
from streamemd.plotting.view import Request, View, column
from streamemd.result import Result

_WAVES = {"qrs": ("QRS", LIFTED), "p_wave": ("P wave", P_WAVE), "spikes": ("lifted out", LIFTED)}
_MOST_MARKS = 200
_EVENTS = {"pop": "v", "step": "s", "blink": "o", "muscle": "X", "motion": "D"}


def draw_result(figure: Any, result: Result, raw: Any, request: Request) -> None:
    view = request.view(result.clean.shape, 4, result.start)
    if raw is not None:
        raw = as_samples(raw)
        if len(raw) != len(result.clean) or raw.size != result.clean.size:
            raise StreamemdError(
                f"raw is shaped {raw.shape}, and the result {result.clean.shape}; give the same samples"
            )
    grid = panels(figure, 2 * len(view.labels) + 1 + (result.beats is not None), height=0.95)[:, 0]
    scores = []
    for number, (channel, label) in enumerate(view.labels.items()):
        signal, lifted = grid[2 * number : 2 * number + 2]
        clean = column(result.clean, view.part, channel)
        if raw is not None:
            before = column(raw, view.part, channel)
            trace(signal, view.times, before - level_between(before, clean), RAW, "raw, less its offset")
        trace(signal, view.times, clean, CLEAN, "clean")
        for product, (title, color) in _WAVES.items():
            if (wave := getattr(result, product)) is not None:
                trace(lifted, view.times, column(wave, view.part, channel), color, title)
        name(signal, label or "signal")
        name(lifted, label, "lifted")
        spans = result.quality[result.quality["channel"] == channel]
        bad = spans[~spans["usable"]]
        shade(signal, bad["start"] / view.rate, bad["stop"] / view.rate)
        edges = np.column_stack([spans["start"], spans["stop"]]).ravel() / view.rate
        scores += grid[-1].plot(edges, spans["score"].repeat(2), linewidth=1)
        rebuilt = spans[spans["rebuilt"]]
        shade(lifted, rebuilt["start"] / view.rate, rebuilt["stop"] / view.rate, "rebuilt", REBUILT)
        if result.events is not None:
            _draw_events(lifted, result.events[result.events["channel"] == channel], view)
        if result.beats is not None:
            _draw_beats(signal, grid[-2], result.beats[result.beats["channel"] == channel], clean, view)
        if result.lone_p is not None:
            _draw_lone_p(signal, result.lone_p[result.lone_p["channel"] == channel], clean, view)
    grid[-1].axhline(0.5, color=RAW, linestyle=":")
    grid[-1].set(ylim=(-0.05, 1.05), yticks=[0, 0.5, 1], xlabel=view.axis)
    grid[-1].set_xlim(view.times[0], view.times[-1] + 1 / view.rate)
    name(grid[-1], "quality")
    legend(figure)
    if len(scores) > 1:
        labels = [shortened(label) for label in view.labels.values()]
        for text in grid[-1].legend(scores, labels, loc="lower left", ncols=8, fontsize=8).get_texts():
            text.set_parse_math(False)


def _draw_events(axes: Any, events: Rows, view: View) -> None:
    """A mark over the start of each: its shape tells the kind, and a hollow one was left in."""
    times = events["start"] / view.rate
    inside = (times >= view.times[0]) & (times <= view.times[-1])
    for kind, removed in sorted(set(events[inside][["kind", "removed"]].tolist())):
        at = times[inside & (events["kind"] == kind) & (events["removed"] == removed)]
        axes.plot(
            at,
            np.full(len(at), 0.94),
            _EVENTS.get(kind, "*"),
            color="black",
            markersize=4,
            fillstyle="full" if removed else "none",
            label=kind if removed else f"{kind}, left in",
            transform=axes.get_xaxis_transform(),
        )


def _draw_lone_p(signal: Any, waves: Rows, clean: Any, view: View) -> None:
    at = waves["p_peak"] - round(view.times[0] * view.rate)
    if 0 < len(at := at[(at >= 0) & (at < len(clean))]) <= _MOST_MARKS:
        signal.plot(view.times[at], clean[at], "o", color=P_WAVE, fillstyle="none", label="lone P")


def _draw_beats(signal: Any, rate: Any, beats: Rows, clean: Any, view: View) -> None:
    at = beats["r"] - round(view.times[0] * view.rate)
    inside = (at >= 0) & (at < len(clean))
    at, rates = at[inside], beats["heart_rate"][inside]
    if 0 < len(at) <= _MOST_MARKS:
        mark_beats(signal, view.times[at], clean[at], beats["kind"][inside])
    rate.plot(view.times[at], rates, ".-", color=CLEAN, markersize=3, linewidth=0.6)
    name(rate, "heart rate", "per minute")
