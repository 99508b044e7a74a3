"""Which columns are signals, and which are clocks, counters and markers."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.errors import StreamemdError
from streamemd.formats.text import cells
from streamemd.formats.text.columns import Column
from streamemd.formats.text.store import Store

_CLOCK = re.compile(r"time|stamp|elapsed|clock|zeit|(?<![a-z])(?:date|utc|unix|temps|tiempo|tijd)(?![a-z])")
_MAYBE_CLOCK = re.compile(r"t|ts|tempo|epoch|czas|tid|время|时间|時間|시간")
_COUNTER = re.compile(r"index|counter|packet|package|sequence|sample ?(?:#|n|interval)|^(?:n?seq|idx|#)$")
_BAND_POWER = re.compile(r"(?:delta|theta|alpha|beta|gamma)_")


@dataclass(frozen=True)
class Roles:
    signals: list[Column]
    labels: list[str]
    clocks: list[Column]
    counters: list[Column]


def assign_roles(columns: list[Column], declared: range, notes: list[str]) -> Roles:
    groups: dict[str, list[Column]] = defaultdict(list)
    alone = sum(column.count > 0 for column in columns) == 1
    for column in columns:
        _refuse_stacked_channels(column)
        _refuse_stamp_on_top(column)
        is_declared = column.number in declared and column.count and not column.texts
        groups["signals" if is_declared else _role(column, alone)].append(column)
    candidates = groups.pop("signals", [])
    if not candidates:
        found = "; ".join(_listed(role, members) for role, members in groups.items() if role)
        raise StreamemdError(
            f"holds no signal, only {found}. If one of these is a signal, head it like 'ECG (mV)'."
        )
    lively = [
        column for column in candidates if column.number in declared or not _is_switch(column)
    ] or candidates
    families = {_family(column) for column in lively if column.label}
    fullest = max(column.count for column in lively)
    has_raw = any(column.label.lower().startswith("raw") for column in lively)
    signals, labels = [], []
    for number, column in enumerate(candidates, 1):
        if _is_sparse(column, fullest):
            groups["values that only some rows have"].append(column)
        elif column not in lively and _family(column) not in families:
            groups["switches and unused inputs"].append(column)
        elif has_raw and _BAND_POWER.match(column.label.lower()):
            groups["band powers"].append(column)
        else:
            signals.append(column)
            labels.append(column.label or f"ch{number}")
    notes += [f"Left out {_listed(role, members)}." for role, members in groups.items() if role and members]
    return Roles(signals, labels, groups["clocks"], groups["counters"])


def only_samples(store: Store, columns: list[Column], roles: Roles, notes: list[str]) -> Store:
    """A row without signals holds a missing sample's place, unless it lacks its time or is for an event."""
    if any(column.count == store.length for column in roles.signals):
        return store
    timekeepers = roles.clocks + roles.counters
    sampled = np.logical_or.reduce([column.filled for column in roles.signals])
    events = [
        column.number
        for column in columns
        if column not in timekeepers + roles.signals and 2 * column.filled[sampled].sum() < sampled.sum()
    ]

    def are_samples(rows: Floats) -> Flags:
        filled = ~np.isnan(rows)
        holds_place = ~filled[:, events].any(axis=1)
        if timekeepers:
            holds_place &= filled[:, timekeepers[0].number]
        return np.asarray(holds_place | filled[:, [column.number for column in roles.signals]].any(axis=1))

    kept, first_skipped = Store(store.width), 0
    for rows in store.blocks():
        keep = are_samples(rows)
        kept.append(rows[keep])
        if not first_skipped and not keep.all():
            first_skipped = int(rows[keep.argmin(), -1])
    if first_skipped:
        notes.append(
            f"Skipped rows without samples: {store.length - kept.length}, from line {first_skipped}."
        )
    return kept


def _refuse_stacked_channels(column: Column) -> None:
    """Channels that take turns, row by row, would pass for one signal at a multiple of the rate."""
    is_named = column.label.lower() in ("channel", "ch", "lead", "electrode")
    # As objects: an array of text would give every cell the room of the longest.
    names = np.array(column.texts, dtype=object) if column.texts else column.values[: 1000 * is_named]
    count = len(np.unique(names))
    if 1 < count <= len(names) / 4 and np.mean(names[count:] == names[:-count]) > 0.9:
        changes = np.mean(names[1:] != names[:-1])
        if changes > 0.9:
            raise StreamemdError(
                f"has channels that take turns row by row, as {column.name} shows. "
                "Give each channel a column of its own."
            )


def _refuse_stamp_on_top(column: Column) -> None:
    """Some wristbands write the start time and the rate as bare numbers above the samples."""
    values = column.values[:100]
    if not column.texts and len(values) > 2 and 1e9 < values[0] < 4e9 and (np.abs(values[1:]) < 1e5).all():
        raise StreamemdError(
            f"begins with {values[0]:.0f}, which looks like a start time and not a sample. "
            "Delete the rows above the samples, and give the rate with --fs (fs= in Python)."
        )


def _listed(role: str, columns: list[Column]) -> str:
    return f"{role}: {', '.join(column.name for column in columns)}"


def _role(column: Column, alone: bool) -> str:
    label = column.label.lower()
    if column.texts:
        return "clocks" if cells.is_stamp(column.first_text) else "markers" if column.is_marker else "text"
    values = column.values[~np.isnan(column.values)]
    if not column.count:
        return "empty columns" if label else ""
    timed = column.unit.lower() in cells.SECONDS_IN and column.unit not in ("uS", "µS", "mS")
    if column.unit and not timed and not (_CLOCK.search(label) or _COUNTER.search(label)):
        return "counters" if label.startswith("sample") and _counts(values) else "signals"
    if cells.VOLTS.fullmatch(column.unit):
        return "signals"
    rises = _rises(values)
    if _CLOCK.search(label) or (
        rises and (timed or label in cells.SECONDS_IN or _MAYBE_CLOCK.fullmatch(label))
    ):
        return "clocks"
    if _COUNTER.search(label) and (not column.unit or _counts(values)):
        return "counters"
    if column.is_marker:
        return "markers"
    if alone:
        return "signals"
    if rises and (values[0] > 1e9 or (column.number == 0 and _is_even(values))):
        return "counters" if np.median(np.diff(values)) == 1 and values[0] < 1e9 else "clocks"
    return "counters" if _counts(values) else "signals"


def _rises(values: Floats) -> bool:
    return len(values) > 1 and bool(values[-1] > values[0] and np.mean(np.diff(values) < 0) < 0.02)


def _is_even(values: Floats) -> bool:
    steps = np.diff(values)
    return len(steps) > 3 and bool(np.mean(np.abs(steps / (np.median(steps) or np.nan) - 1) <= 0.5) > 0.9)


def _counts(values: Floats) -> bool:
    """Whether whole numbers go up by one or two, but for wraps and losses; some boards send each twice."""
    if len(values) < 8 or (values % 1).any() or values.min() < 0:
        return False
    steps = np.diff(values)
    return max(np.mean(steps == 1), np.mean(steps == 2), np.mean(values[2:] - values[:-2] == 1)) > 0.85


def _is_switch(column: Column) -> bool:
    values = column.values[~np.isnan(column.values)]
    if column.unit or len(values) < 8:
        return False
    idle = not column.label and not (values % 1).any() and np.mean(values == np.median(values)) > 0.98
    return bool(idle or column.is_binary)


def _family(column: Column) -> str:
    """``EXG Channel 3`` is a channel like its siblings even when it is switched off."""
    return re.sub(r"\d+", "", column.label)


def _is_sparse(column: Column, fullest: int) -> bool:
    """Scattered values belong to a lower rate; long runs of them are a signal with gaps."""
    return column.count <= 0.6 * fullest and 2 * column.neighbours < column.count
