"""The way in to the reader of text."""

from streamemd.base.errors import StreamemdError
from streamemd.formats.source import Request, Source


def open_text(request: Request) -> Source:
    """A rate in the request overrides whatever the file says. The file is not needed afterwards."""
    from streamemd.formats.text.reading import read_table  # loads pandas, which no other format needs

    try:
        return read_table(request.path, request.fs)
    except StreamemdError as error:
        if str(error).startswith(f"{request.path} "):
            raise
        if request.path.name.lower().endswith(("_physio.json", "_stim.json")):
            raise StreamemdError(
                f"{request.path} only describes a BIDS recording. Name the .tsv.gz file of its samples."
            ) from None
        raise StreamemdError(f"{request.path} {error}") from error.__cause__
