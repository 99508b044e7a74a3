"""Finds LSL streams."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from streamemd.base.errors import StreamemdError
from streamemd_nodes.transports import limits
from streamemd_nodes.transports.lsl.library import load_pylsl

if TYPE_CHECKING:
    from pylsl import StreamInfo


def visible_streams(seconds: float) -> list["StreamInfo"]:
    return sorted(load_pylsl().resolve_streams(seconds), key=lambda info: info.name())


def signals_named(name: str, visible: list["StreamInfo"]) -> list["StreamInfo"]:
    text = load_pylsl().cf_string
    return [
        info
        for info in visible
        if info.name() == name and info.nominal_srate() > 0 and info.channel_format() != text
    ]


def choose(name: str, visible: list["StreamInfo"], seen_before: Collection[str]) -> "StreamInfo | None":
    """The one signal of that name. LSL's own queries would take any match and hide the others.

    One search can see a sender both before and after a restart, or its markers before its signal. So only
    streams whose ids were `seen_before` are a reason to refuse.
    """
    matches = signals_named(name, visible)
    if len(matches) != 1:
        lasting = [info for info in matches or visible if info.name() == name and info.uid() in seen_before]
        if lasting and not matches:
            raise StreamemdError(
                f"lsl://{name} carries markers or has no regular rate, so it cannot be cleaned; "
                "choose a signal from `streamemd streams`"
            )
        if len(lasting) > 1:
            both = "; ".join(f"source {info.source_id()!r} on {info.hostname()}" for info in lasting)
            raise StreamemdError(
                f"{len(lasting)} LSL streams are named {name!r} ({both}); rename or stop all but one"
            )
        return None
    (info,) = matches
    in_range = limits.MIN_RATE <= info.nominal_srate() <= limits.MAX_RATE
    if not in_range or not 0 < info.channel_count() <= limits.MAX_CHANNELS:
        raise StreamemdError(
            f"lsl://{name} has {info.channel_count()} channels at {info.nominal_srate():g} Hz; "
            f"a node takes up to {limits.MAX_CHANNELS} channels and {limits.MAX_RATE:g} Hz"
        )
    return info
