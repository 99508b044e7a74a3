"""WAV files. They state no unit, so integer samples become fractions of full scale."""

import re

from streamemd.base.arrays import Floats
from streamemd.formats.source import Channel, Request, Source

_UNKNOWN_SIZE = 0x7FFFF000  # from here up, what a recorder writes before it knows the size


def open_wav(request: Request) -> Source:
    import soundfile

    with request.path.open("rb") as file:
        info = soundfile.info(file)

    def fetch(columns: list[int], first: int, stop: int) -> Floats:
        with request.path.open("rb") as file:
            return soundfile.read(file, start=first, stop=stop, always_2d=True)[0][:, columns]

    notes = []
    # libsndfile reads what there is, and mentions the shortfall only in its log.
    sizes = re.search(r"^data : (\d+) \(should be (\d+)\)", info.extra_info, re.MULTILINE)
    if sizes and int(sizes[2]) < int(sizes[1]) < _UNKNOWN_SIZE:
        notes.append(f"The file is cut short: it holds {sizes[2]} of its {sizes[1]} bytes of samples.")
    return Source([Channel("", "", info.samplerate, info.frames)] * info.channels, fetch, notes=notes)
