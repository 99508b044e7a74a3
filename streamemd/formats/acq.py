"""BIOPAC's AcqKnowledge files, through bioread."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.base.extras import import_extra
from streamemd.formats.held import Held, joined_note, source_of
from streamemd.formats.inflating import check_deflated
from streamemd.formats.recording import Annotation
from streamemd.formats.source import Request, Source, cut_short

_MOST_IN_PATTERN = 2**24  # bioread lays out a whole turn of the channels' interleaving
_APPEND = "apnd"  # the marker at the start of each stretch of recording


def open_acq(request: Request) -> Source:
    path, bioread = request.path, import_extra("bioread", "formats", "Reading a BIOPAC file")
    with _quiet(), path.open("rb") as file:
        _check(path, bioread.reader_for_streaming(file))
        content = bioread.read(str(path))
    markers, notes = content.event_markers, []
    if markers is None:
        markers, notes = [], ["Left out the markers, which are damaged or cut off."]
    annotations = [
        Annotation(marker.sample_index / content.samples_per_second, 0.0, marker.text or marker.type)
        for marker in markers
    ]
    starts = [marker for marker in markers if marker.type_code == _APPEND]
    notes += joined_note([m.sample_index / content.samples_per_second for m in starts if m.sample_index > 0])
    began = next((marker.date_created_utc for marker in starts if not marker.sample_index), None)
    channels = [
        Held(
            c.name.strip(),
            c.units.strip(),
            c.samples_per_second,
            c.raw_data,
            c.raw_scale_factor,
            c.raw_offset,
        )
        for c in content.channels
    ]
    return source_of(channels, notes, annotations, began)


def _check(path: Path, reader: Any) -> None:
    """bioread passes over faults in the headers, and then trusts them."""
    dividers = [channel.frequency_divider for channel in reader.datafile.channels] if reader.datafile else []
    if (
        not dividers
        or min(dividers) < 1
        or math.lcm(*dividers) * len(dividers) > _MOST_IN_PATTERN
        or any(channel.point_count < 0 for channel in reader.datafile.channels)
    ):
        raise StreamemdError(f"{path} does not begin like an AcqKnowledge file. Copy or export it again.")
    size = path.stat().st_size
    if not reader.is_compressed:
        if size < (needed := reader.data_start_offset + reader.data_length):
            raise cut_short(path, f"it holds {size} bytes, and its samples end at {needed}")
        return
    parts = [(h.compressed_data_offset, h.compressed_data_len) for h in reader.channel_compression_headers]
    if len(parts) < len(dividers) or any(length < 0 or offset + length > size for offset, length in parts):
        raise cut_short(path, "it lacks some of its compressed channels")
    check_deflated(path, parts)


@contextmanager
def _quiet() -> Iterator[None]:
    """bioread prints what is wrong with parts that are not used here, such as the journal."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("bioread")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)
