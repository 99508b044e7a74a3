"""Other hearts, read as a human one that runs faster."""

from dataclasses import replace

from streamemd.base.errors import StreamemdError
from streamemd.streaming.settings import Settings

# How many times shorter the waves and intervals are than an adult human's.
PACES = {"human": 1.0, "neonate": 1.5, "dog": 1.5, "rabbit": 2.5, "rat": 4.0, "mouse": 5.0}
LEAST_RATE = 50.0  # Hz, for a human


def in_human_time(settings: Settings) -> Settings:
    """With the rate at which these samples would look like a human's, whose seconds the ECG code counts."""
    pace = PACES[settings.species]
    if settings.fs < pace * LEAST_RATE:
        raise StreamemdError(
            f"a {settings.species}'s ECG needs at least {pace * LEAST_RATE:g} Hz, not {settings.fs:g}; "
            "check fs and species"
        )
    return replace(settings, fs=settings.fs / pace)
