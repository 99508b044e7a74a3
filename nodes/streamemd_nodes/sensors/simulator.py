"""Seeded faults of a wireless sensor, for testing whatever consumes its stream.

See docs/reference/faults.md.
"""

import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from streamemd.base.errors import StreamemdError
from streamemd_nodes.events import Samples

_REBOOT_SECONDS = 1.0
_LEAD_OFF_SECONDS = 2.0
_MOST_PLACES_LATE = 3
_RANGES = {
    "loss": (0, 0.5),
    "burst": (1, 10_000),
    "reorder": (0, 0.5),
    "duplicate": (0, 0.5),
    "bunch": (0, 5),
    "drift": (-500_000, 500_000),
    "restart": (2 * _REBOOT_SECONDS, 10**6),
    "lead-off": (2 * _LEAD_OFF_SECONDS, 10**6),
    "seed": (0, 2**32),
}


@dataclass
class Simulator:
    """Damages one stream, and counts in samples what it did."""

    loss: float = 0.0
    burst: float | None = None
    reorder: float = 0.0
    duplicate: float = 0.0
    bunch: float = 0.0
    drift: float = 0.0
    restart: float | None = None
    lead_off: float | None = None
    seed: float = 0

    def __post_init__(self) -> None:
        self.played = self.lost = self.reordered = self.duplicated = self.flat = self.restarts = 0

    @staticmethod
    def parse(text: str | None) -> "Simulator | None":
        """Read the value of --faults."""
        if text is None:
            return None
        values: dict[str, float] = {}
        for item in text.split(","):
            name, _, number = map(str.strip, item.partition("="))
            if name not in _RANGES or name in values:
                raise StreamemdError(
                    f"--faults: {name!r} is {'repeated' if name in values else 'not a fault'}; "
                    f"write a list such as loss=0.02,drift=100 from {', '.join(_RANGES)}"
                )
            low, high = _RANGES[name]
            try:
                values[name] = float(number)
            except ValueError:
                values[name] = math.nan
            if not low <= values[name] <= high:
                raise StreamemdError(
                    f"--faults: {name} must be a number from {low:.10g} to {high:.10g}, not {number!r}"
                )
        if "burst" in values and not values.get("loss"):
            raise StreamemdError("--faults: burst is the length of a loss; add one, as in loss=0.02,burst=10")
        return Simulator(**{name.replace("-", "_"): value for name, value in values.items()})

    @property
    def rate_factor(self) -> float:
        """The true rate over the declared one."""
        return 1 + self.drift / 1e6

    @property
    def sent(self) -> int:
        return self.played - self.lost

    def summary(self) -> str:
        return (
            f"Played {self.played} samples: {self.sent} sent, {self.lost} lost. Faults: {self.reordered} "
            f"samples held back, {self.duplicated} sent twice, {self.flat} with a lead off; "
            f"restarts: {self.restarts}."
        )

    def nearest_restart(self, seconds: float, fs: float) -> int:
        """The sample at which the run began that began about so long after the first."""
        if self.restart is None:
            return 0
        period = _samples(self.restart, fs)
        return period * round(seconds * fs * self.rate_factor / period)

    def damage(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """The blocks as they would arrive, from those of an unbroken stream numbered from 0."""
        return self._bunch(self._shuffle(self._lose(self._restart(self._detach_leads(blocks)))))

    def _dice(self, fault: str) -> random.Random:
        """One for each fault, so that adding a fault does not move those before it."""
        return random.Random(f"{fault} {float(self.seed)}")

    def _detach_leads(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        dice, episode, channel, level = self._dice("lead-off"), -1, 0, 0.0
        for whole in blocks:
            self.played += len(whole.data)
            if self.lead_off is None:
                yield whole
                continue
            fs, data = whole.layout.fs, whole.data.copy()
            period = _samples(self.lead_off, fs)
            for at in range(len(data)):
                number, phase = divmod(whole.index + at, period)
                if phase >= period - _samples(_LEAD_OFF_SECONDS, fs):
                    if number != episode:
                        episode, channel = number, int(dice.random() * data.shape[1])
                        level = data[at, channel]
                    data[at, channel] = level
                    self.flat += 1
            yield replace(whole, data=data)

    def _restart(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        if self.restart is None:
            yield from blocks
            return
        seq = 0
        for block in blocks:
            period = _samples(self.restart, block.layout.fs)
            awake = period - round(_REBOOT_SECONDS * block.layout.fs)
            self.lost += len(block.data)
            for number in range(block.index // period, (block.index + len(block.data) - 1) // period + 1):
                origin = number * period - block.index
                part = slice(max(0, origin), max(0, origin + awake))
                if not len(data := block.data[part]):
                    continue
                if number != self.restarts:
                    self.restarts, seq = number, 0
                self.lost -= len(data)
                run = f"{block.run}-{number}" if number else block.run
                times = None if block.times is None else block.times[part]
                yield replace(block, run=run, index=part.start - origin, data=data, times=times, seq=seq)
                seq += 1

    def _lose(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        # Gilbert's channel of two states. Without `burst`, each loss is independent of the last.
        recover = 1 / self.burst if self.burst else 1 - self.loss
        fail = recover * self.loss / (1 - self.loss)
        dice, is_down = self._dice("loss"), False
        for block in blocks:
            is_down = dice.random() < (1 - recover if is_down else fail)
            if is_down:
                self.lost += len(block.data)
            else:
                yield block

    def _shuffle(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        dice = self._dice("order")
        held: list[tuple[int, Samples]] = []
        for turn, block in enumerate(blocks):
            late, places, twice = dice.random(), dice.random(), dice.random()
            if held and held[0][1].run != block.run:  # nothing outlasts a reboot
                yield from (waiting for _, waiting in held)
                held = []
            if twice < self.duplicate:
                self.duplicated += len(block.data)
                held.append((turn, block))
            if late < self.reorder:
                self.reordered += len(block.data)
                held.append((turn + 1 + int(places * _MOST_PLACES_LATE), block))
            else:
                yield block
            yield from (waiting for due, waiting in held if due <= turn)
            held = [(due, waiting) for due, waiting in held if due > turn]
        yield from (waiting for _, waiting in held)

    def _bunch(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        held: list[Samples] = []
        count = 0
        for block in blocks:
            held.append(block)
            count += len(block.data)
            if count >= self.bunch * block.layout.fs:
                yield from held
                held, count = [], 0
        yield from held


def _samples(seconds: float, fs: float) -> int:
    return max(1, round(seconds * fs))
