"""From the time columns of a table to seconds."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.formats.text import stamps
from streamemd.formats.text.cells import SECONDS_IN
from streamemd.formats.text.columns import Column
from streamemd.formats.text.dates import TIME_OF_DAY
from streamemd.formats.text.store import Store
from streamemd.formats.text.timeline import rough_step

_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNIX_TIMES = (946684800, 4102444800)  # the years 2000 to 2100
# Units differ a thousandfold, so at most one of them puts the rate in this range.
_USUAL_RATES = (19.0, 12000.0)


@dataclass(frozen=True, eq=False)
class Clock:
    """A column that tells the time, in ticks of `scale` seconds. `assumed` names a unit that was inferred."""

    column: Column
    origin: float
    scale: float
    is_wall_clock: bool
    assumed: str = ""

    @property
    def name(self) -> str:
        return self.column.name

    def seconds(self, store: Store, first: int, stop: int) -> Floats | None:
        """The times of some rows since the first of all, or None if the clock stands still in them."""
        ticks = _ticks(self.column, store, first, stop)
        return None if ticks is None else (ticks - self.origin) * self.scale


def best_clock(columns: list[Column], rate: float | None, store: Store, stop: int) -> Clock | None:
    """The steadiest clock of known unit before row `stop`: a sensor's own, rather than the phone's."""
    unsteadiness: dict[Clock, float] = {}
    for written in (False, True):
        if not all(clock.assumed and not clock.is_wall_clock for clock in unsteadiness):
            break
        for column in columns:
            if bool(column.texts) != written or (written and not _tells_time(column)):
                continue
            if (ticks := _ticks(column, store, 0, stop)) is None:
                continue
            if clock := _written(column, ticks) if written else _numeric(column, ticks, rate):
                unsteadiness[clock] = float(np.diff(ticks).std()) * clock.scale
    return min(
        unsteadiness,
        key=lambda clock: (bool(clock.assumed) and not clock.is_wall_clock, unsteadiness[clock]),
        default=None,
    )


def start_time(columns: list[Column], stated: list[str], notes: list[str]) -> datetime | None:
    """When the first row was taken: as written, in UTC if it has only a Unix time, or else as `stated`."""
    written = [(c.stamps, c.values[0] - c.stamps.origin) for c in columns if c.stamps and not c.spoilt_stamp]
    written = [(reader, late) for reader, late in written if abs(late) < 1e6]  # first rows may be skipped
    found = [(stamps.moments(reader.first, reader.orders), late) for reader, late in written]
    if len(written) > 1:  # the date may have a column of its own
        (one, late), (other, later) = written[:2]
        found.append(
            (stamps.moments(f"{one.first} {other.first}", one.orders & other.orders), max(late, later))
        )
    for column in columns:
        if not column.texts and (scale := _unix_scale(column.values[0])):
            found.append(([datetime.fromtimestamp(column.values[0] * scale, UTC)], 0.0))
    found += [(stamps.moments(stamp), 0.0) for stamp in stated]
    for readings, late in found:
        if len(readings) == 1:
            return readings[0] + timedelta(seconds=late)
    if readings := next((readings for readings, _ in found if readings), []):
        either = " or ".join(f"{reading.day} {reading:%B %Y}" for reading in readings)
        notes.append(
            f"Left out the start time: its date is ambiguous, {either}. Write dates like 2024-05-31."
        )
    return None


def _unix_scale(value: float) -> float | None:
    return next((scale for scale in _UNITS if _UNIX_TIMES[0] < value * scale < _UNIX_TIMES[1]), None)


def _numeric(column: Column, ticks: Floats, rate: float | None) -> Clock | None:
    unix = _unix_scale(ticks[0])
    if scale := SECONDS_IN.get(column.unit.lower()) or SECONDS_IN.get(column.label.lower()):
        return Clock(column, ticks[0], scale, unix is not None)
    step = rough_step(ticks - ticks[0])
    # An uptime in microseconds can look like a Unix time, but then its rate is absurd.
    if unix and 1e-5 < step * unix < 100:
        return Clock(column, ticks[0], unix, True, _UNITS[unix])
    if (step == 1 and rate != 1000) or (not rate and 1 / _USUAL_RATES[0] < step < 1.01):
        return None  # slow in seconds, fast in milliseconds, or just row numbers
    for scale, unit in _UNITS.items():
        least, most = (rate / 3, rate * 3) if rate else _USUAL_RATES
        if least * step * scale <= 1 <= most * step * scale:
            return Clock(column, ticks[0], scale, False, unit)
    return None


def _tells_time(column: Column) -> bool:
    if not column.stamps or not TIME_OF_DAY.search(column.first_text):
        return False
    if column.spoilt_stamp:
        raise StreamemdError(
            f"has {column.spoilt_stamp}, where {column.name} needs a time. "
            "Correct or empty the cell; write dates like 2024-05-31 12:00:00.000."
        )
    return True


def _written(column: Column, ticks: Floats) -> Clock:
    return Clock(column, ticks[0], 1.0, not column.first_text.startswith(("0:", "00:00", "0 day")))


def _ticks(column: Column, store: Store, first: int, stop: int) -> Floats | None:
    """With times for the rows that have none, as when only a packet's first row is stamped."""
    times = store.read(first, stop, [column.number])[:, 0]
    known = np.flatnonzero(np.abs(times) < 1e30)  # sums of larger ones could overflow
    if len(known) < 2 or np.ptp(times[known]) < 1e-30:
        return None
    if len(known) == len(times):
        return times
    rows = np.arange(len(times))
    trend = rows * (times[known[-1]] - times[known[0]]) / (known[-1] - known[0])
    return trend + np.interp(rows, known, (times - trend)[known])
