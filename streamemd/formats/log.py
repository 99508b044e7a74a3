"""A node's log as a recording: one run of one signal, with its packets put back in order."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import msgpack
import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.channels import listed
from streamemd.base.errors import StreamemdError
from streamemd.formats.log_messages import Body, checked, values_of
from streamemd.formats.log_records import records
from streamemd.formats.recording import Annotation
from streamemd.formats.restarts import has_restarted
from streamemd.formats.source import Channel, Request, Source, between, no_samples

_LAYOUT = ("run", "fs", "channels", "units", "types")


@dataclass(eq=False)
class _Run:
    name: str
    first: Body  # the layout of its first message
    blocks: "array[int]" = field(default_factory=lambda: array("q"))  # place, index, stop; and so on
    triggers: "array[int]" = field(default_factory=lambda: array("q"))  # places; of a raw run only
    reached: int = 0

    def continues_with(self, body: Body, count: int) -> bool:
        same = all(body.get(key) == self.first[key] for key in _LAYOUT)
        return same and not has_restarted(self.reached - body["index"], body["fs"], count, body["run"])


def _scan(request: Request) -> tuple[list[_Run], dict[Any, "array[int]"], int]:
    """The runs of signals, where each run's beats and lone P waves are, and how many places are damaged."""
    runs: list[_Run] = []
    current: dict[bytes, _Run] = {}
    counts: dict[str, int] = {}
    beats: dict[Any, array[int]] = {}
    damaged = 0
    for record in records(request.path):
        body = checked(record)
        damaged += bool(record.skipped) or body is None
        if body is None:
            continue
        if body["type"] == "end":
            current.pop(record.topic, None)
        elif body["type"] == "samples":
            if not (count := len(values_of(body))):
                continue
            run = current.get(record.topic)
            if run is None or not run.continues_with(body, count):
                name = record.topic.decode().rstrip("/")
                counts[name] = counts.get(name, 0) + 1
                run = current[record.topic] = _Run(
                    name if counts[name] == 1 else f"{name}/{counts[name]}",
                    {key: body.get(key) for key in _LAYOUT},
                    reached=body["index"],
                )
                runs.append(run)
            run.blocks.extend((record.at, body["index"], body["index"] + count))
            run.reached = max(run.reached, body["index"] + count)
        elif record.topic.endswith((b"/beats/", b"/lone_p/")):
            beats.setdefault(body["run"], array("q")).append(record.at)
        elif record.topic.endswith(b"/triggers/"):
            # They are logged straight after the raw block that decided them.
            raw = record.topic.removesuffix(b"triggers/") + b"raw/"
            if run := current.get(raw):
                run.triggers.append(record.at)
    return runs, beats, damaged


def _as_beats(name: str) -> str:
    return re.sub(r"/clean(/\d+)?$", r"/beats\1", name)


def _as_triggers(name: str) -> str:
    return re.sub(r"/raw(/\d+)?$", r"/triggers\1", name)


def _marks(rows: Iterable[dict[str, Any]], with_kinds: bool) -> list[tuple[int, str]]:
    """One for each beat or lone P wave, whichever leads have it. Older logs have no kinds."""
    marks, lone = set(), set()
    for row in rows:
        if "r" in row:
            marks.add((row["r"], row.get("kind", "Q") if with_kinds else "beat"))
        elif with_kinds:
            lone.add((row["p_on"], row["p_off"], row["p_peak"]))
    reached = -1
    for on, off, peak in sorted(lone):
        if on >= reached:  # or it is the same wave in another lead
            marks.add((peak, "x"))
        reached = max(reached, off)
    return sorted(marks)


def open_log(request: Request) -> Source:
    runs, beats, damaged = _scan(request)
    if not runs:
        raise no_samples(request.path)
    inputs = [run for run in runs if "raw" in run.name.split("/")[1:]] or runs
    wanted = (inputs[0].name,) if request.stream is None else (request.stream, f"{request.stream}/raw")
    run = next((run for run in runs if run.name in wanted), None)
    # Programs look for the text "beat", so the kinds come under a name of their own.
    with_kinds = run is None
    run = run or next((run for run in runs if _as_beats(run.name) in wanted), None)
    with_triggers = run is None
    run = run or next((run for run in runs if run.triggers and _as_triggers(run.name) in wanted), None)
    if run is None:
        names = listed([run.name for run in runs], 40)
        raise StreamemdError(f"{request.path} has no stream {request.stream!r}. Choose from {names}.")
    skipped = f"Skipped {damaged} damaged place{'s' * (damaged > 1)}, as a crash or a full disk leaves."
    notes = [skipped] if damaged else []
    if request.stream is None and len(inputs) > 1:
        others = listed([other.name for other in inputs[1:]], 20)
        notes.append(f"Read {run.name} and left out {others}. Choose one with --stream.")

    places, starts, stops = np.array(run.blocks).reshape(-1, 3).T
    origin, first = int(starts.min()), run.first
    starts, stops, length = starts - origin, stops - origin, run.reached - origin
    types = first["types"] or [""] * len(first["channels"])
    described = zip(first["channels"], first["units"], types, strict=True)

    order = np.argsort(starts, kind="stable")
    earliest, furthest = starts[order], np.maximum.accumulate(stops[order])

    def fetch(columns: list[int], low: int, high: int) -> Floats:
        rows = np.full((high - low, len(columns)), np.nan)
        near = order[np.searchsorted(furthest, low, "right") : np.searchsorted(earliest, high)]
        # Backwards, so that of a packet sent twice the first copy counts, as it did in the node.
        for record in records(request.path, iter(np.sort(places[near[stops[near] > low]])[::-1].tolist())):
            body = msgpack.unpackb(record.body)
            at = body["index"] - origin - low
            values = values_of(body)[max(-at, 0) : high - low - at, columns]
            with np.errstate(invalid="ignore"):  # some NaNs signal when they are widened
                rows[max(at, 0) : max(at, 0) + len(values)] = values
        return rows

    def annotations() -> list[Annotation]:
        found = records(request.path, iter(run.triggers if with_triggers else beats.get(first["run"], ())))
        rows = (row for record in found for row in msgpack.unpackb(record.body)["rows"])
        marks = [(row["r"], "trigger") for row in rows] if with_triggers else _marks(rows, with_kinds)
        return [Annotation((at - origin) / first["fs"], 0.0, text) for at, text in marks]

    gaps = between(zip(earliest.tolist(), stops[order].tolist(), strict=True), length)
    channels = [Channel(label, unit, first["fs"], length, kind) for label, unit, kind in described]
    return Source(channels, fetch, lambda _: gaps, annotations, notes)
