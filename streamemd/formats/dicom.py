"""DICOM waveforms, through pydicom. An ECG usually holds a rhythm strip and a median beat."""

import re
import warnings
import zlib
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from streamemd.base.channels import listed
from streamemd.base.errors import StreamemdError
from streamemd.base.extras import import_extra
from streamemd.formats.choice import Part, choose_part
from streamemd.formats.held import Held, source_of
from streamemd.formats.inflating import check_deflated
from streamemd.formats.recording import Annotation
from streamemd.formats.source import Request, Source, cut_short, no_samples

_PREAMBLE, _MAGIC = 128, b"DICM"
_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}
_ONE_BEAT = re.compile("median|average|representative|template", re.IGNORECASE)
# As in "Lead I (Einthoven)" and "aVR, augmented voltage, right".
_LEAD = re.compile(r"(?:lead[ _]*)?(-?aV[RLF]|I{1,3}|V\dR?)(?: *\(.*\)|, augmented.*)?", re.IGNORECASE)


def looks_like_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_PREAMBLE + len(_MAGIC))[_PREAMBLE:] == _MAGIC


def open_dicom(request: Request) -> Source:
    path = request.path
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydicom warns of each value that bends the standard
        content = _load(path)
        groups = sorted(enumerate(content.WaveformSequence, 1), key=lambda pair: _rank(pair[1]))
        notes: list[str] = []
        number, group = groups[choose_part(path, [_part(*pair) for pair in groups], request.stream, notes)]
        channels = _channels(path, group, "<" if content.original_encoding[1] else ">")
        if bare := [channel.label or f"ch{n}" for n, channel in enumerate(channels, 1) if not channel.unit]:
            notes.append(f"The file states no unit for {listed(bare, 20)}.")
        annotations = _annotations(content, number, float(group.SamplingFrequency))
        return source_of(channels, notes, annotations, _start_time(content, group, notes))


def _load(path: Path) -> Any:
    pydicom = import_extra("pydicom", "formats", "Reading DICOM")
    with path.open("rb") as file:
        if not (has_preamble := looks_like_dicom(path)) and file.read(2) not in (b"\x02\0", b"\x08\0"):
            raise StreamemdError(f"{path} does not begin like a DICOM file. Copy or export it again.")
        file.seek((_PREAMBLE + len(_MAGIC)) * has_preamble)
        meta = pydicom.filereader.read_dataset(file, False, True, stop_when=lambda tag, *_: tag >> 16 != 2)
        if meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
            check_deflated(path, [(file.tell(), path.stat().st_size)], -zlib.MAX_WBITS)
    try:
        content = pydicom.dcmread(path, force=True)
        has_waveform = bool(content.get("WaveformSequence"))
    except OSError as error:
        if error.errno:
            raise
        raise cut_short(path, "it ends within a list of items") from error
    if not has_waveform:
        raise no_samples(path, ": it is an image or a report, or is cut short before its waveform")
    return content


def _rank(group: Any) -> tuple[bool, int]:
    """A median beat is no recording, even where it has more leads than the rhythm strip."""
    is_beat = bool(_ONE_BEAT.search(group.get("MultiplexGroupLabel") or ""))
    seconds = group.NumberOfWaveformSamples / float(group.SamplingFrequency)
    is_beat |= group.get("WaveformOriginality") == "DERIVED" and seconds <= 2
    return is_beat, -group.NumberOfWaveformChannels * group.NumberOfWaveformSamples


def _part(number: int, group: Any) -> Part:
    size = f"{group.NumberOfWaveformChannels} channels, {group.NumberOfWaveformSamples} samples"
    return Part(str(group.get("MultiplexGroupLabel") or ""), size, str(number))


def _channels(path: Path, group: Any, order: str) -> list[Held]:
    # pydicom's own arrays ignore the byte order and the padding value, and fail on an empty factor.
    if (kind := group.WaveformSampleInterpretation) not in _TYPES:
        raise StreamemdError(
            f"{path} holds samples of the kind {kind}, as audio does. Export linear samples."
        )
    dtype = np.dtype(order + _TYPES[kind])
    length, width = group.NumberOfWaveformSamples, group.NumberOfWaveformChannels
    if width != len(group.ChannelDefinitionSequence) or group.WaveformBitsAllocated != 8 * dtype.itemsize:
        raise ValueError("its channels or the size of its samples are described in two ways")
    if (held := len(data := group.get("WaveformData") or b"") // dtype.itemsize) < length * width:
        raise cut_short(path, f"it holds {held} of its {length * width} values")
    stored = np.frombuffer(data, dtype, length * width).reshape(length, width)
    padding = group.get("WaveformPaddingValue")
    return [
        Held(
            _label(channel),
            _code(channel, "ChannelSensitivityUnitsSequence", "CodeValue").replace("mm[Hg]", "mmHg"),
            float(group.SamplingFrequency),
            values,
            float(channel.get("ChannelSensitivity") or 1)
            * float(channel.get("ChannelSensitivityCorrectionFactor") or 1),
            float(channel.get("ChannelBaseline") or 0),  # in the unit, and not in steps
            int(np.frombuffer(padding, dtype, 1)[0]) if padding else None,
        )
        for channel, values in zip(group.ChannelDefinitionSequence, stored.T, strict=True)
    ]


def _label(channel: Any) -> str:
    names = [str(channel.get("ChannelLabel") or ""), _code(channel, "ChannelSourceSequence", "CodeMeaning")]
    return next((lead[1] for name in names if (lead := _LEAD.fullmatch(name))), names[0] or names[1])


def _code(item: Any, sequence: str, field: str) -> str:
    return str(codes[0].get(field) or "") if (codes := item.get(sequence)) else ""


def _annotations(content: Any, number: int, fs: float) -> list[Annotation]:
    """Those that have a time in this group. The others are measurements and statements."""
    found = []
    for item in content.get("WaveformAnnotationSequence") or []:
        if number not in _numbers(item, "ReferencedWaveformChannels")[::2]:
            continue
        text = str(item.get("UnformattedTextValue") or _code(item, "ConceptNameCodeSequence", "CodeMeaning"))
        times = [(place - 1) / fs for place in _numbers(item, "ReferencedSamplePositions")]
        times = times or _numbers(item, "ReferencedTimeOffsets")
        if item.get("TemporalRangeType") in ("SEGMENT", "MULTISEGMENT"):
            found += [Annotation(a, b - a, text) for a, b in zip(times[::2], times[1::2], strict=False)]
        else:
            found += [Annotation(time, 0.0, text) for time in times]
    return found


def _numbers(item: Any, field: str) -> list[float]:
    return [] if (value := item.get(field)) in (None, "") else np.ravel(value).astype(float).tolist()


def _start_time(content: Any, group: Any, notes: list[str]) -> datetime | None:
    from pydicom.valuerep import DT

    if not (stated := str(content.get("AcquisitionDateTime") or "")):
        return None
    zone = "" if re.search("[-+]", stated) else content.get("TimezoneOffsetFromUTC") or ""
    try:
        time = DT(stated + zone)
        began = datetime.combine(time.date(), time.timetz())
        return began + timedelta(milliseconds=float(group.get("MultiplexGroupTimeOffset") or 0))
    except (ValueError, OverflowError):
        notes.append(f"Left out the start time: the file gives {stated}, which is no valid time and date.")
        return None
