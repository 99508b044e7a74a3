"""What the subscriber of a load test has seen."""

from collections import Counter, defaultdict
from typing import Any

from tools.load.sensors import FS


class Tally:
    def __init__(self, samples: int, packet: int) -> None:
        """Each sensor sends so many samples, in packets of so many."""
        self.samples, self._packet = samples, packet
        self.got = Counter[str]()
        self.delays: dict[str, list[float]] = defaultdict(list)
        self.ensembles: set[int] = set()
        self.loads: list[float] = []
        self.stated_delay = 0.0
        self._last_rows: dict[tuple[str, str], dict[str, Any]] = {}  # of each run
        self._got_late = 0  # from the second half of each sensor's signal

    def note(self, stream: str, product: str, message: dict[str, Any], now: float) -> None:
        """An output's delay runs from when the packet with its first sample was due to when it comes here."""
        if product == "clean":
            index, length = message["index"], len(message["data"]) // 4
            self.got[stream] += length
            self._got_late += min(max(index + length - self.samples // 2, 0), length)
            in_sensor = (self._packet - 1 - index % self._packet) / FS
            self.delays[stream].append(now - message["time"] - in_sensor)
        elif product == "quality":
            self.ensembles.update(row["ensemble"] for row in message["rows"])
        else:
            row = self._last_rows[stream, message["run"]] = message["rows"][-1]
            self.loads.append(row["load"])
            self.stated_delay = max(self.stated_delay, row["delay"])

    def total(self, count: str) -> int:
        return sum(row[count] for row in self._last_rows.values())

    @property
    def whole(self) -> list[str]:
        """The streams that came back with every sample."""
        return [stream for stream, got in self.got.items() if got == self.samples]

    @property
    def refusals(self) -> Counter[str]:
        """How often each stream was refused for lack of room."""
        return Counter(stream for (stream, _), row in self._last_rows.items() if not row["admitted"])

    @property
    def steady_rate(self) -> float:
        """Samples a second that came back once the node had settled."""
        return self._got_late * FS / (self.samples - self.samples // 2)
