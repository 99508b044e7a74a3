"""Small files for the readers' tests."""

import struct

import edfio
import numpy as np

from streamemd.formats import open_recording

WAVES = np.column_stack([np.sin(np.arange(1000) / 7), np.cos(np.arange(1000) / 3)])


def write_edf(path, bdf=False, rates=(250, 250), labels=("I", "II"), annotations=None):
    container, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(wave[: 4 * fs], fs, label=label, physical_dimension="uV")
        for wave, fs, label in zip(WAVES.T, rates, labels, strict=True)
    ]
    container(signals, annotations=annotations and [edfio.EdfAnnotation(*a) for a in annotations]).write(path)
    return path


def write_xdf(path, *streams, opened=""):
    """Each stream is (name, fs, stamps, values); text values make a marker stream."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, f"<info><version>1.0</version><datetime>{opened}</datetime></info>".encode())
    for number, (name, fs, stamps, values) in enumerate(streams, 1):
        key, is_text = struct.pack("<I", number), isinstance(values[0], str)
        width = 1 if is_text else values.shape[1]
        channels = "".join(f"<channel><label>E{n}</label><unit>uV</unit></channel>" for n in range(width))
        header = (
            f"<info><name>{name}</name><type>EEG</type><channel_count>{width}</channel_count>"
            f"<nominal_srate>{fs}</nominal_srate><desc><channels>{channels}</channels></desc>"
            f"<channel_format>{'string' if is_text else 'double64'}</channel_format></info>"
        )
        content += chunk(2, key + header.encode())
        rows = [
            struct.pack("<Bd", 8, stamp) + (bytes([1, len(row)]) + row.encode() if is_text else row.tobytes())
            for stamp, row in zip(stamps, values, strict=True)
        ]
        for at in range(0, len(rows), 100):
            content += chunk(
                3, key + struct.pack("<BI", 4, len(rows[at : at + 100])) + b"".join(rows[at:][:100])
            )
        content += chunk(6, key + b"<info><sample_count>0</sample_count></info>")
    path.write_bytes(content)
    return path


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


def cut(path, count):
    path.write_bytes(path.read_bytes()[:-count])
    return path


def assert_parts_agree(path, expected, **options):
    """Ranges that begin and end within frames, records and bytes give what the whole does."""
    reader = open_recording(path, **options)
    third = len(expected) // 3
    for first, stop in [(1, 2), (third, 2 * third), (third + 1, 2 * third + 2), (third + 2, len(expected))]:
        np.testing.assert_allclose(np.vstack([*reader.blocks(997, first, stop)]), expected[first:stop], 1e-12)
