"""The descriptions of LSL streams: read from an input, and written for the outputs."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from streamemd_nodes.events import Layout
from streamemd_nodes.transports.limits import MAX_NAME_LENGTH
from streamemd_nodes.transports.lsl.library import LOSSLESS

if TYPE_CHECKING:
    from pylsl import StreamInfo

# LSL carries only numbers, so a text travels as its place here. Released codes never change.
CODES = {
    "reason": (
        *("", "gap", "overload", "flat", "clipped", "no_beats", "mains", "noise", "muscle"),
        *("blink", "motion", "loose", "unrelated", "fibrillation", "implausible_rate"),
    ),
    "kind": ("", "pop", "step", "blink", "muscle", "motion", "N", "S", "V", "Q"),  # of events, then of beats
}

_NOT_INHERITED = (LOSSLESS, "channels", "synchronization")  # not true of an output
_LONGEST_DESCRIPTION, _DEEPEST = 2**22, 16


def as_number(field: str, value: Any) -> Any:
    return CODES[field].index(value) if field in CODES else value


def as_text(field: str, value: float) -> float | str:
    if field not in CODES:
        return value
    return CODES[field][int(value)] if 0 <= value < len(CODES[field]) else ""


def layout_of(info: "StreamInfo") -> Layout:
    """From an inlet's full description, where labels may be missing or too few."""
    labels, units, types = [], [], []
    channel = info.desc().child("channels").child("channel")
    for number in range(1, info.channel_count() + 1):
        labels.append(channel.child_value("label")[:MAX_NAME_LENGTH] or f"ch{number}")
        units.append(_unit(channel.child_value("unit"), channel.child_value("scaling_factor")))
        types.append(channel.child_value("type")[:MAX_NAME_LENGTH])
        channel = channel.next_sibling("channel")
    declared = tuple(types) if any(types) else ()
    return Layout(info.nominal_srate(), tuple(labels), tuple(units), declared, info.type()[:MAX_NAME_LENGTH])


def _unit(unit: str, scaling_factor: str) -> str:
    """Samples are not scaled, so where the factor cannot go with them the unit must tell of it."""
    try:
        factor = float(scaling_factor)
    except ValueError:
        factor = 1.0
    is_scaled = unit and math.isfinite(factor) and factor not in (0, 1)
    return (f"counts of {factor:g} {unit}" if is_scaled else unit)[:MAX_NAME_LENGTH]


def description_of(info: "StreamInfo") -> str:
    text = info.as_xml()
    return text if len(text) <= _LONGEST_DESCRIPTION else ""


def describe_signal(info: "StreamInfo", layout: Layout, description: str) -> None:
    """The layout, and all else that the input said of itself and of the channel behind each column."""
    try:
        given = ElementTree.fromstring(description)
    except ElementTree.ParseError:
        given = ElementTree.Element("info")
    sources, inputs = given.findall("desc/channels/channel"), int(given.findtext("channel_count", "0"))
    channels = info.desc().append_child("channels")
    for column, label in enumerate(layout.channels):
        number = column * inputs // len(layout.channels)  # a channel's modes lie side by side
        source = sources[number] if number < len(sources) else ElementTree.Element("channel")
        own = {"label": label, "unit": source.findtext("unit") or layout.units[column]}
        own |= {"type": layout.types[column]} if layout.types else {}
        channel = channels.append_child("channel")
        for name, value in own.items():
            channel.append_child_value(name, value)
        _copy([child for child in source if child.tag not in own], channel)
    _copy([child for child in given.findall("desc/*") if child.tag not in _NOT_INHERITED], info.desc())


def _copy(elements: Sequence[ElementTree.Element], into: Any, depth: int = 0) -> None:
    for element in elements if depth < _DEEPEST else ():
        if len(element):
            _copy(list(element), into.append_child(element.tag), depth + 1)
        else:
            into.append_child_value(element.tag, element.text or "")


def describe_table(info: "StreamInfo", columns: Sequence[str]) -> None:
    channels = info.desc().append_child("channels")
    for name in columns:
        channel = channels.append_child("channel")
        channel.append_child_value("label", name)
        if name in CODES:
            codes = channel.append_child("codes")
            for value, text in enumerate(CODES[name]):
                codes.append_child("code").append_child_value("value", str(value)).append_child_value(
                    "text", text
                )
