"""When a sender has begun again. A node and the reader of its log must agree on that."""

_LONGEST_REPEAT_SECONDS = 2.0
_LONGEST_REPEAT_BLOCKS = 16  # if that is more, and the sender says that its run is the same


def has_restarted(step_back: int, fs: float, block_length: int, run: object) -> bool:
    """True if an index this many samples behind the newest is too far back for a late or repeated block."""
    blocks = 0 if run is None else _LONGEST_REPEAT_BLOCKS * block_length
    return step_back > max(_LONGEST_REPEAT_SECONDS * fs, blocks)
