"""Mixed streams: a pipeline for each group of channels, and the other channels passed through."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats, Rows
from streamemd.base.channels import channel_types, listed, pick, refuse_trigger
from streamemd.base.checks import as_samples, band_of, one_of, whole
from streamemd.base.errors import StreamemdError
from streamemd.kinds.ecg.species import PACES
from streamemd.pipeline.one_kind import KINDS, Pipeline
from streamemd.pipeline.recognition import AUTO, AUTO_KINDS, misfit_warning, recognise
from streamemd.result import Result

_TRIAL_RATE = 250.0
# Under "auto", the other kinds do not get these options.
_ONLY_FOR = {"remove": "eeg", "species": "ecg", "triggers": "ecg"}
NO_ECG_FOR_TRIGGERS = (
    "there will be no triggers, as kind auto finds no ECG; name the kind, or pick the leads in a [[group]]"
)


@dataclass(frozen=True)
class Group:
    """Channels of one kind. With neither `channels` nor `type`, every one but a trigger channel.

    The kind "auto" gives each of them the kind that suits it, and passes the rest through.
    """

    kind: str
    channels: tuple[str, ...] = ()  # labels, with wildcards
    type: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)  # those of Pipeline

    @property
    def kinds(self) -> tuple[str, ...]:
        """Those that it may need."""
        return AUTO_KINDS if self.kind == AUTO else (self.kind,)

    @property
    def species(self) -> str:
        return one_of("species", self.options.get("species", "human"), PACES)

    @property
    def has_triggers(self) -> bool:
        return bool(self.options.get("triggers"))

    def without_triggers(self) -> "Group":
        return replace(self, options={name: one for name, one in self.options.items() if name != "triggers"})

    def options_for(self, kind: str) -> dict[str, Any]:
        left_out = [name for name, own in _ONLY_FOR.items() if self.kind == AUTO and kind != own]
        return {name: value for name, value in self.options.items() if name not in left_out}

    def check(self) -> None:
        """Refuse now what would be refused whatever the stream's rate and channels."""
        for name in (*self.channels, self.type):
            refuse_trigger(name)
        if one_of("kind", self.kind, (*KINDS, AUTO)) == AUTO:
            self._check_for_auto()
        else:
            self._check_for(self.kind)

    def _check_for_auto(self) -> None:
        if self.options.get("band") is not None:
            raise StreamemdError("no one band suits every kind; name the kind, or set 'band' in a [[group]]")
        problems = []
        for kind in ("eeg",) if self.options.get("remove") else self.kinds:
            try:
                return self._check_for(kind)
            except StreamemdError as error:
                problems.append(error)
        raise problems[0]

    def _check_for(self, kind: str) -> None:
        options, fastest = self.options_for(kind), KINDS[kind].rates[1]
        if kind == "generic":  # its delay is bounded in samples
            options.pop("delay", None)
        low = 0.0 if options.get("band") is None else band_of(options["band"])[0]
        Pipeline(min(max(_TRIAL_RATE * PACES[self.species], 4 * low), fastest), 1, kind, **options)


@contextmanager
def naming_group(number: int, group: Group) -> Iterator[None]:
    """Says in an error which group it is about, unless the user made no groups."""
    try:
        yield
    except StreamemdError as error:
        if not (group.channels or group.type):
            raise
        raise StreamemdError(f"group {number}: {error}") from None


def group_with_triggers(groups: Sequence[Group]) -> Group | None:
    """A trigger names no channel, and two groups may be two hearts. So only one can have them."""
    numbers = [number for number, group in enumerate(groups, 1) if group.has_triggers]
    if len(numbers) > 1:
        raise StreamemdError(
            f"groups {numbers[0]} and {numbers[1]} would both make triggers, which do not say whose they "
            "are; set triggers = true in one [[group]] only"
        )
    return groups[numbers[0] - 1] if numbers else None


def ecg_columns(
    group: Group, labels: Sequence[str], types: Sequence[str], units: Sequence[str], content: str
) -> list[int]:
    """The channels that a `GroupedPipeline` would clean as this group's ECG."""
    picked = pick(labels, channel_types(labels, types), group.channels, group.type)
    return _by_kind(group, picked, labels, recognise(labels, types, units, content)).get("ecg", [])


def _by_kind(
    group: Group, columns: list[int], labels: Sequence[str], held: Sequence[str]
) -> dict[str, list[int]]:
    if group.kind != AUTO:
        return {group.kind: columns}
    if parts := {kind: own for kind in AUTO_KINDS if (own := [n for n in columns if held[n] == kind])}:
        return parts
    raise StreamemdError(
        f"kind auto finds no EEG, ECG or PPG by the types, units and labels of "
        f"{listed([labels[n] for n in columns], 12)}; name the kind with --kind, or in a [[group]]"
    )


class _Queue:
    """Samples that wait for the slowest group."""

    def __init__(self) -> None:
        self._blocks: deque[Floats] = deque()

    def put(self, block: Floats) -> None:
        if len(block):
            self._blocks.append(block)

    def take_into(self, target: Floats, columns: list[int]) -> None:
        at = 0
        while at < len(target):
            block = self._blocks.popleft()
            if len(block) > len(target) - at:
                block, rest = np.split(block, [len(target) - at])
                self._blocks.appendleft(rest.copy())  # a view would keep the whole block alive
            # A group may have fewer modes than another.
            room = target[..., : block.shape[2]] if block.ndim == 3 else target
            room[at : at + len(block), columns] = block
            at += len(block)


class _Member:
    """One group at work."""

    def __init__(self, kind: str, columns: list[int], pipeline: Pipeline, fs: float) -> None:
        self.kind, self.columns, self.pipeline = kind, columns, pipeline
        self.usual_ensemble = pipeline.ensemble
        self.empty = pipeline.push(np.empty((0, len(columns))))
        self.queues = {name: _Queue() for name in pipeline.signals}
        self.finished = 0
        self._delay = round(pipeline.delay * fs)

    @property
    def due(self) -> int:
        """The count of samples in at which it must next give some out."""
        return self.finished + self._delay

    def keep(self, result: Result, tables: dict[str, list[Rows]]) -> None:
        self.finished += len(result.clean)
        for name, queue in self.queues.items():
            queue.put(getattr(result, name))
        for name in self.pipeline.tables:
            if len(rows := getattr(result, name)):
                if "channel" in rows.dtype.names:
                    rows["channel"] = np.take(self.columns, rows["channel"])
                tables[name].append(rows)


class GroupedPipeline:
    """Like `Pipeline`, for a stream whose channels are of several kinds.

    Results cover every channel. One that is in no group comes out in `clean` bit for bit, and a
    channel is zero in a signal that its group lacks. Signals wait for the slowest group; rows do not.

    Parameters
    ----------
    fs : float
    labels : sequence of str
    groups : sequence of Group
    types : sequence of str, optional
        The type that the source declares for each channel; "" where it declares none.
    start : int
        The number of the first sample.
    units : sequence of str, optional
        Each channel's unit; "" where it is unknown.
    content : str, optional
        The type that the source declares for the stream as a whole, such as "EEG".
    """

    def __init__(
        self,
        fs: float,
        labels: Sequence[str],
        groups: Sequence[Group],
        *,
        types: Sequence[str] = (),
        start: int = 0,
        units: Sequence[str] = (),
        content: str = "",
    ) -> None:
        if not groups:
            raise StreamemdError("there is no group of channels to clean; give at least one")
        wants_triggers = group_with_triggers(groups) is not None
        known, self._members = channel_types(labels, types), list[_Member]()
        self._labels, self._channels = tuple(labels), len(labels)
        self._is_chosen = any(group.kind == AUTO for group in groups)
        self._owners: dict[int, int] = {}  # the number of each channel's group
        self.warnings: list[str] = []  # where the channels do not look like their kind, with the cure
        self.species: dict[int, str] = {}  # of each ECG channel
        held = recognise(labels, types, units, content)
        for number, group in enumerate(groups, 1):
            with naming_group(number, group):
                picked = pick(labels, known, group.channels, group.type)
                for kind, columns in _by_kind(group, picked, labels, held).items():
                    self._claim(columns, number)
                    own = [f"EOG {labels[n]}" if known[n] == "eog" else labels[n] for n in columns]
                    options = group.options_for(kind)
                    pipeline = Pipeline(fs, len(columns), kind, start=start, labels=own, **options)
                    self._members.append(_Member(kind, columns, pipeline, fs))
                    if kind == "ecg":
                        self.species |= dict.fromkeys(columns, group.species)
            warning = misfit_warning(group.kind, [labels[n] for n in picked], [held[n] for n in picked])
            if warning and not (group.channels or group.type):  # whoever picks channels has looked at them
                self.warnings.append(warning)
        self._untouched = sorted(set(range(len(labels))).difference(*(one.columns for one in self._members)))
        self._waiting = _Queue()
        self._start, self._received, self._published = start, 0, 0
        self._only = self._members[0].pipeline if len(self._members) == 1 and not self._untouched else None
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._no_rows: dict[str, Rows] = {}
        for one in self._members:
            for name in one.pipeline.signals:
                self._shapes[name] = max(self._shapes.get(name, ()), getattr(one.empty, name).shape[2:])
            self._no_rows |= {name: getattr(one.empty, name) for name in one.pipeline.tables}
        if wants_triggers and "triggers" not in self._no_rows:
            self.warnings.append(NO_ECG_FOR_TRIGGERS)

    @property
    def delay(self) -> float:
        """The most, in seconds, that the output ever trails the input: that of the slowest group."""
        return max(one.pipeline.delay for one in self._members)

    @property
    def ensemble(self) -> int:
        """The largest of the groups'. Lowering it caps them all, and setting it back restores each."""
        return max(one.pipeline.ensemble for one in self._members)

    @ensemble.setter
    def ensemble(self, members: int) -> None:
        raised = whole("ensemble", members, 0) > max(one.usual_ensemble for one in self._members)
        for one in self._members:
            one.pipeline.ensemble = members if raised else min(members, one.usual_ensemble)

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(self._shapes)

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(self._no_rows)

    @property
    def groups(self) -> list[tuple[str, list[int]]]:
        """Each group's kind and channels."""
        return [(one.kind, list(one.columns)) for one in self._members]

    @property
    def untouched(self) -> list[int]:
        """The channels that pass through."""
        return list(self._untouched)

    @property
    def plan(self) -> str:
        """What is done with which channels; empty if they all get the one kind that was asked for."""
        labels = self._labels
        parts = [f"{kind}: {listed([labels[n] for n in group], 4)}" for kind, group in self.groups]
        if self._untouched:
            parts.append(f"passed through unchanged: {listed([labels[n] for n in self._untouched])}")
        if self._is_chosen:
            return "kind auto chose " + "; ".join(parts)
        return "; ".join(parts) if len(parts) > 1 else ""

    def kind_of(self, product: str) -> str:
        """The kind of the first group that makes a product."""
        return next(one.kind for one in self._members if getattr(one.empty, product) is not None)

    def push(self, chunk: Any) -> Result:
        """Take the next samples, `(samples, channels)`; return all that became final."""
        if self._only:
            return self._only.push(chunk)
        samples = as_samples(chunk)
        if samples.shape[1:] != (self._channels,) and samples.shape != (0,):
            raise StreamemdError(
                f"a chunk must be shaped (samples, {self._channels}), not {samples.shape}; reshape it"
            )
        samples, tables = samples.reshape(-1, self._channels), self._empty_tables()
        while len(samples):
            # Stopping wherever a group is due puts the groups' rows in an order that no chunking changes.
            step = max(min(one.due for one in self._members) - self._received, 1)
            part, samples = samples[:step], samples[step:]
            for one in self._members:
                one.keep(one.pipeline.push(part[:, one.columns]), tables)
            self._waiting.put(part[:, self._untouched])
            self._received += len(part)
        return self._collect(tables)

    def flush(self) -> Result:
        """End the stream and return the rest of the output."""
        if self._only:
            return self._only.flush()
        tables = self._empty_tables()
        for one in self._members:
            one.keep(one.pipeline.flush(), tables)
        return self._collect(tables)

    def _claim(self, columns: list[int], number: int) -> None:
        if earlier := min((self._owners[n] for n in columns if n in self._owners), default=0):
            shared = [self._labels[n] for n in columns if self._owners.get(n) == earlier]
            raise StreamemdError(
                f"group {earlier} already has {listed(shared)}; a channel can be in only one group"
            )
        self._owners |= dict.fromkeys(columns, number)

    def _empty_tables(self) -> dict[str, list[Rows]]:
        return {name: [] for name in self._no_rows}

    def _collect(self, tables: dict[str, list[Rows]]) -> Result:
        start, length = self._published, min(one.finished for one in self._members) - self._published
        self._published += length
        products = {name: np.zeros((length, self._channels, *more)) for name, more in self._shapes.items()}
        self._waiting.take_into(products["clean"], self._untouched)
        for one in self._members:
            for name, queue in one.queues.items():
                queue.take_into(products[name], one.columns)
        for name, parts in tables.items():
            products[name] = np.concatenate(parts) if parts else self._no_rows[name]
        return Result(start=self._start + start, **products)
