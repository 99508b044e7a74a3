"""A stream's last seconds as lanes of traces, thinned to what a screen can show."""

import json
import math
import statistics
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats, runs
from streamemd.base.montage import position
from streamemd_nodes.events import INPUT
from streamemd_nodes.monitor.stream import MARKS, Stream

MOST_LANES = 128

_MOST_CHANNELS_APART = 2  # with more, the default is to overlay each channel's signals
_MOST_CHANNELS_ON_OWN_SCALES = 12
_MOST_POINTS = 100_000
_SPARKLINE_SECONDS = 4.0
_SPARKLINE_BUCKETS = 100

Lane = dict[str, Any]


@dataclass(frozen=True)
class View:
    seconds: float = 10.0
    width: int = 1000  # pixels
    channels: tuple[int, ...] | None = None  # None for all
    arrangement: str = ""  # apart, overlaid or modes; empty to go by the number of channels


class Window:
    """Buckets of samples. They are tied to sample numbers, so that a trace keeps its shape as it moves."""

    def __init__(self, stream: Stream, end: int, seconds: float, buckets: int) -> None:
        clean = stream.rings["clean"]
        length = max(1, min(round(seconds * clean.layout.fs), clean.values.shape[1]))
        self._stream = stream
        self.step = math.ceil(length / buckets)
        self.stop = end // self.step * self.step
        self.start = self.stop - math.ceil(length / self.step) * self.step

    def trace(self, product: str, column: int) -> Floats:
        """Each bucket's lowest and highest value in their order, so that no spike is lost."""
        values = self._buckets(product, column)
        low, high = values.argmin(axis=1), values.argmax(axis=1)  # a NaN wins both, and breaks the line
        return np.take_along_axis(
            values, np.stack([np.minimum(low, high), np.maximum(low, high)], 1), 1
        ).ravel()

    def gaps(self, traces: dict[str, Floats]) -> list[list[int]]:
        """Gaps that the node bridged show only in its input."""
        starts = np.arange(self.start, self.stop, self.step)
        absent = np.zeros(len(starts), bool)
        for product in traces.keys() & {INPUT, "clean"}:
            ring = self._stream.rings[product]
            absent |= (
                np.isnan(traces[product][::2]) & (starts >= ring.start) & (starts + self.step <= ring.stop)
            )
        return (self.start + self.step * runs(absent)).tolist()

    def _buckets(self, product: str, column: int) -> Floats:
        return self._stream.rings[product].read(column, self.start, self.stop).reshape(-1, self.step)


def draw(stream: Stream, end: int, view: View) -> bytes:
    """The length of a JSON header, the header, and the float32 points of each lane's traces in turn."""
    layout = stream.rings["clean"].layout
    count = len(layout.channels)
    chosen = [n for n in (range(count) if view.channels is None else view.channels) if 0 <= n < count]
    signals = [name for name, ring in stream.rings.items() if len(ring.layout.channels) == count]
    modes = len(stream.rings["modes"].layout.channels) // count if "modes" in stream.rings else 0
    arrangement = view.arrangement or ("apart" if len(chosen) <= _MOST_CHANNELS_APART else "overlaid")
    plan = _plan(arrangement, [name for name in signals if name != "modes"], modes)
    shown = chosen[: max(1, MOST_LANES // len(plan))]
    traces_in_all = max(1, len(shown) * sum(len(products) for _, products in plan))
    window = Window(stream, end, view.seconds, min(view.width, max(200, _MOST_POINTS // 2 // traces_in_all)))
    lanes = [lane for channel in shown for lane in _lanes(stream, window, channel, plan, modes)]
    if len(shown) > _MOST_CHANNELS_ON_OWN_SCALES and arrangement == "overlaid":
        _share_scales(lanes)
    points = [trace for lane in lanes for trace in lane["traces"].values()]
    header = {
        "lanes": [lane | {"traces": list(lane["traces"])} for lane in lanes],
        "channels": layout.channels,
        "fs": layout.fs,
        "start": window.start,
        "stop": window.stop,
        "step": window.step,
        "arrangement": arrangement,
        "left_out": len(chosen) - len(shown),
        "has_modes": modes > 0,
        "head": _head(stream),
    }
    text = json.dumps(header, allow_nan=False).encode()
    text += b" " * (-len(text) % 4)  # a browser reads floats only at multiples of four
    return b"".join([struct.pack("<I", len(text)), text, *(p.astype("<f4").tobytes() for p in points)])


def sparkline(stream: Stream, channel: int, end: int) -> list[int | None]:
    """Heights from 0 to 100."""
    trace = Window(stream, end, _SPARKLINE_SECONDS, _SPARKLINE_BUCKETS).trace("clean", channel)
    centre, size = _extent(trace)
    return [None if y != y else round(y) for y in (50 + 50 * (trace - centre) / (size or 1)).tolist()]


def _head(stream: Stream) -> list[dict[str, Any]]:
    """The place and quality of each electrode whose label gives a place."""
    if "spikes" not in stream.rings:  # an ECG's chest leads may be named C1 to C6
        return []
    sites = []
    for channel, label in enumerate(stream.rings["clean"].layout.channels):
        if place := position(label):
            score, reason = stream.quality(channel)
            site = {"channel": channel, "place": place, "score": score, "reason": reason}
            sites.append(site | {"rebuilt": stream.is_rebuilt(channel)})
    return sites if len(sites) > 1 else []


def _plan(arrangement: str, signals: list[str], modes: int) -> list[tuple[str, list[str]]]:
    """One channel's lanes: the title of each, and its products from back to front."""
    if arrangement == "modes":
        return [("clean", ["clean"]), *((f"mode {n}", ["modes"]) for n in range(min(modes, MOST_LANES - 1)))]
    plan = [("", [INPUT, "spikes", "clean"])]
    if arrangement == "apart":
        plan = [("raw", [INPUT]), ("clean", ["clean"]), ("QRS", ["qrs"]), ("P wave", ["p_wave"])]
        plan.append(("spikes", ["spikes"]))
    return [(title, had) for title, wanted in plan if (had := [name for name in wanted if name in signals])]


def _lanes(
    stream: Stream, window: Window, channel: int, plan: list[tuple[str, list[str]]], modes: int
) -> list[Lane]:
    layout = stream.rings["clean"].layout
    names = {name for _, products in plan for name in products} - {"modes"}
    traces = {name: window.trace(name, channel) for name in names}
    gaps, (score, reason) = window.gaps(traces), stream.quality(channel)
    if INPUT in traces and np.isfinite(offset := traces[INPUT] - traces["clean"]).any():
        traces[INPUT] = traces[INPUT] - np.nanmean(
            offset
        )  # or an electrode's offset would put it off the page
    whole_size = max(_extent(traces[name])[1] for name in traces.keys() & {INPUT, "clean"})
    beats = [beat for beat in stream.beats.get(channel, ()) if beat["r"] >= window.start]
    lone_p = [wave for wave in stream.lone_p.get(channel, ()) if wave["p_peak"] >= window.start]
    lanes = []
    for number, (title, products) in enumerate(plan):
        own = {
            name: window.trace(name, channel * modes + number - 1) if name == "modes" else traces[name]
            for name in products
        }
        centre, size = _extent(own[products[-1]])
        if title in ("raw", "clean", "QRS", "spikes"):  # these are compared by eye, so they share a scale
            size = max(size, whole_size)
        elif title == "P wave":  # enlarged, but not until it looks like a QRS
            size = max(size, whole_size / 4)
        lane = {
            "channel": channel,
            "title": title,
            "unit": layout.units[channel],
            "traces": own,
            "gaps": gaps,
        }
        lane |= {"centre": centre, "size": size, "marks": _marks(beats + lone_p, products)}
        if "clean" in products:
            spans = stream.spans.get(channel, ())
            unusable = [span[:2] for span in spans if span.reason and span.stop > window.start]
            lane |= {"score": score, "reason": reason, "error": stream.error(channel), "unusable": unusable}
            lane["kinds"] = [(beat["r"], beat["kind"]) for beat in beats if "kind" in beat]
            lane["rebuilt"] = stream.is_rebuilt(channel)
            lane["rebuilds"] = [span[:2] for span in spans if span.rebuilt and span.stop > window.start]
            lane["events"] = [
                event._asdict()
                for event in stream.artefacts.get(channel, ())
                if event.stop > window.start and event.start < window.stop
            ]
        lanes.append(lane)
    return lanes


def _marks(beats: list[dict[str, float]], products: list[str]) -> dict[str, list[float]]:
    wanted = {"clean": ("r", "p_peak"), "qrs": MARKS[:3], "p_wave": MARKS[3:]}.get(products[-1], ())
    return {name: [beat[name] for beat in beats if name in beat] for name in wanted if beats}


def _extent(trace: Floats) -> tuple[float, float]:
    """The middle of its range, and half the range."""
    present = trace[np.isfinite(trace)]
    low, high = (float(present.min()), float(present.max())) if len(present) else (0.0, 0.0)
    return (low + high) / 2, (high - low) / 2


def _share_scales(lanes: list[Lane]) -> None:
    """On a cap, a channel that is larger than the rest should look it, and stay by its label."""
    for unit in {lane["unit"] for lane in lanes}:
        alike = [lane for lane in lanes if lane["unit"] == unit and lane["score"] is not None]
        size = statistics.median([lane["size"] for lane in alike] or [0.0])
        for lane in alike:
            clean = lane["traces"]["clean"]
            lane["size"] = size or lane["size"]
            lane["centre"] = float(np.nanmean(clean)) if np.isfinite(clean).any() else 0.0
