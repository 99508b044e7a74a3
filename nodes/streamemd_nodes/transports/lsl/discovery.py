"""Finds LSL streams and reads their descriptions."""

from typing import TYPE_CHECKING

from streamemd.errors import StreamemdError
from streamemd_nodes.events import Layout
from streamemd_nodes.transports import limits
from streamemd_nodes.transports.lsl.library import load_pylsl

if TYPE_CHECKING:
    from pylsl import StreamInfo


def visible_streams(seconds: float) -> list["StreamInfo"]:
    return sorted(load_pylsl().resolve_streams(seconds), key=lambda info: info.name())


def choose(name: str, visible: list["StreamInfo"]) -> "StreamInfo | None":
    """The one signal of that name. LSL's own queries would take any match and hide the others."""
    matches = [info for info in visible if info.name() == name]
    if not matches:
        return None
    if len(matches) > 1:
        both = "; ".join(f"source {info.source_id()!r} on {info.hostname()}" for info in matches)
        raise StreamemdError(
            f"{len(matches)} LSL streams are named {name!r} ({both}); rename or stop all but one"
        )
    (info,) = matches
    if info.nominal_srate() <= 0 or info.channel_format() == load_pylsl().cf_string:
        raise StreamemdError(
            f"lsl://{name} carries markers or has no regular rate, so it cannot be cleaned; "
            "choose a signal from `streamemd streams`"
        )
    in_range = limits.MIN_RATE <= info.nominal_srate() <= limits.MAX_RATE
    if not in_range or not 0 < info.channel_count() <= limits.MAX_CHANNELS:
        raise StreamemdError(
            f"lsl://{name} has {info.channel_count()} channels at {info.nominal_srate():g} Hz; "
            f"a node takes up to {limits.MAX_CHANNELS} channels and {limits.MAX_RATE:g} Hz"
        )
    return info


def layout_of(info: "StreamInfo") -> Layout:
    """From an inlet's full description, where labels may be missing or too few."""
    labels, units, types = [], [], []
    channel = info.desc().child("channels").child("channel")
    for number in range(1, info.channel_count() + 1):
        labels.append(channel.child_value("label")[: limits.MAX_NAME_LENGTH] or f"ch{number}")
        units.append(channel.child_value("unit")[: limits.MAX_NAME_LENGTH])
        types.append(channel.child_value("type")[: limits.MAX_NAME_LENGTH])
        channel = channel.next_sibling("channel")
    return Layout(info.nominal_srate(), tuple(labels), tuple(units), tuple(types) if any(types) else ())
