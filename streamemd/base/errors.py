"""The error that users can act on."""


class StreamemdError(ValueError):
    """Bad input or settings. The message names the cause and the cure."""
