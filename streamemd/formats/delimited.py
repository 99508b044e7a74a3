"""Delimited text as a source of samples."""

from streamemd.formats.source import Channel, Request, Source, blank_stretches


def open_text(request: Request) -> Source:
    from streamemd.formats.text import read_text

    table = read_text(request.path, fs=request.fs)
    samples = table.samples
    return Source(
        [Channel(*named, table.fs, len(samples)) for named in zip(table.channels, table.units, strict=True)],
        fetch=lambda columns, first, stop: samples[first:stop, columns],
        gaps=lambda columns: blank_stretches(samples[:, columns]),
        notes=list(table.notes),
        start_time=table.start_time,
    )
