"""Where a run ends and a gap is too long to fill. A stream's pipeline and its triggers must agree on both."""

import uuid

from streamemd.formats.restarts import has_restarted
from streamemd_nodes.events import Begin, Layout, Samples

_LONGEST_FILLED_GAP_SECONDS = 5.0
_MOST_FILLED_VALUES = 2**22


def new_run() -> str:
    return uuid.uuid4().hex[:12]


def continues(event: Begin | Samples, run: str | None, layout: Layout, next_number: int) -> bool:
    """Whether the event belongs to the sender's run of this name and layout, which has got so far."""
    if isinstance(event, Begin) or event.run != run or event.layout != layout:
        return False
    packet = len(event.data) // event.packets  # as it was sent, or a queue's length would decide
    return not has_restarted(next_number - event.index, layout.fs, packet, event.run)


def longest_filled_gap(layout: Layout) -> float:
    """In samples."""
    return min(_LONGEST_FILLED_GAP_SECONDS * layout.fs, _MOST_FILLED_VALUES / len(layout.channels))
