"""From the time columns of a table to seconds."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.base.errors import StreamemdError
from streamemd.formats.text import stamps
from streamemd.formats.text.cells import SECONDS_IN, TIME_OF_DAY
from streamemd.formats.text.columns import Column
from streamemd.formats.text.timeline import rough_step

_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNIX_TIMES = (946684800, 4102444800)  # the years 2000 to 2100
# Units differ a thousandfold, so at most one of them puts the rate in this range.
_USUAL_RATES = (19.0, 12000.0)


@dataclass(frozen=True, eq=False)
class Clock:
    """A time for each row. `assumed` names the unit if that had to be inferred."""

    name: str
    seconds: Floats
    is_wall_clock: bool
    assumed: str = ""


def best_clock(columns: list[Column], rate: float | None, line_of: Indices) -> Clock | None:
    """The steadiest clock of known unit: a sensor's own, rather than that of the phone that heard it."""
    clocks = [clock for column in columns if not column.texts and (clock := _numeric(column, rate))]
    if all(clock.assumed and not clock.is_wall_clock for clock in clocks):
        clocks += [clock for column in columns if column.texts and (clock := _written(column, line_of))]
    return min(
        clocks,
        key=lambda clock: (bool(clock.assumed) and not clock.is_wall_clock, np.diff(clock.seconds).std()),
        default=None,
    )


def start_time(columns: list[Column]) -> datetime | None:
    """When the first row was taken: as written, or in UTC if the file has only Unix times."""
    written = [column.texts[0] for column in columns if column.texts]
    for stamp in (*written, " ".join(written[:2])):  # the date may have a column of its own
        if found := stamps.moment(stamp):
            return found
    for column in columns:
        if scale := _unix_scale(column.values[0]):
            return datetime.fromtimestamp(column.values[0] * scale, UTC)
    return None


def _unix_scale(value: float) -> float | None:
    return next((scale for scale in _UNITS if _UNIX_TIMES[0] < value * scale < _UNIX_TIMES[1]), None)


def _numeric(column: Column, rate: float | None) -> Clock | None:
    ticks = _filled(column.values)
    if ticks is None:
        return None
    unix = _unix_scale(ticks[0])
    elapsed = ticks - ticks[0]
    if scale := SECONDS_IN.get(column.unit.lower()) or SECONDS_IN.get(column.label.lower()):
        return Clock(column.name, elapsed * scale, unix is not None)
    step = rough_step(elapsed)
    # An uptime in microseconds can look like a Unix time, but then its rate is absurd.
    if unix and 1e-5 < step * unix < 100:
        return Clock(column.name, elapsed * unix, True, _UNITS[unix])
    if (step == 1 and rate != 1000) or (not rate and 1 / _USUAL_RATES[0] < step < 1.01):
        return None  # slow in seconds, fast in milliseconds, or just row numbers
    for scale, unit in _UNITS.items():
        least, most = (rate / 3, rate * 3) if rate else _USUAL_RATES
        if least <= 1 / (step * scale) <= most:
            return Clock(column.name, elapsed * scale, False, unit)
    return None


def _written(column: Column, line_of: Indices) -> Clock | None:
    if not TIME_OF_DAY.search(column.first_text):
        return None
    seconds = stamps.to_seconds(column.texts)
    for row in np.flatnonzero(np.isnan(seconds)):
        if column.texts[row]:
            raise StreamemdError(
                f"has {column.texts[row][:40]!r} in line {line_of[row]}, where {column.name} needs a time. "
                "Correct or empty the cell; write dates like 2024-05-31 12:00:00.000."
            )
    filled = _filled(seconds)
    return (
        None
        if filled is None
        else Clock(column.name, filled - filled[0], not column.first_text.startswith(("0:", "00:00")))
    )


def _filled(times: Floats) -> Floats | None:
    """Times for the rows that have none, as when only a packet's first row is stamped."""
    known = np.flatnonzero(~np.isnan(times))
    if len(known) < 2 or np.ptp(times[known]) == 0:
        return None
    if len(known) == len(times):
        return times
    rows = np.arange(len(times))
    trend = rows * (times[known[-1]] - times[known[0]]) / (known[-1] - known[0])
    return trend + np.interp(rows, known, (times - trend)[known])
