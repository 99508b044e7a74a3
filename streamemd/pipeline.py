"""The one path that every sample takes, whether it comes from a file, a replay or a live stream."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .checks import as_samples, band_of, one_of, positive, refuse_transposed, whole, within
from .ecg.stage import EcgStage
from .errors import StreamemdError
from .parallel import thread_count
from .result import Result
from .settings import MAINS_CHOICES, Settings
from .stage import Stage
from .streaming.gaps import bridge
from .streaming.overlap_add import OverlapAdd
from .streaming.windows import Window, Windower, WindowPlan

KINDS: dict[str, type[Stage]] = {"ecg": EcgStage}
LONGEST_BRIDGE_SECONDS = 0.2
_MOST_CHANNELS = 4096
_MOST_MEMBERS = 512
_POSITIONS = ("r", "qrs_on", "qrs_off", "p_on", "p_peak", "p_off", "start", "stop")


class Pipeline:
    """Cleans a stream as it arrives.

    The output is aligned with the input sample for sample, is never revised, and has the same bits
    however the input was chunked. NaN marks a missing sample: gaps up to 0.2 s are bridged, longer ones
    stay NaN, and `quality` counts both.

    Parameters
    ----------
    fs : float
        The sampling rate in Hz.
    channels : int
    kind : {"ecg"}
    delay : float, optional
        The most, in seconds, that the output may trail the input. ECG: 0.4 to 5, by default 1.5.
    ensemble : int, optional
        ICEEMDAN's members. They run sixteen at a time.
    mains : {"auto", 50, 60, "off"}
        Where to look for hum.
    rule : {"wiener", "band"}
        How modes are cleaned: each scaled instant by instant, or kept whole if it lies in `band`
        (Karagiannis's rule, which uses no earlier beats).
    band : (float, float), optional
        In Hz, for `rule="band"`; by default 0.5 to 40.
    seed : int
        For ICEEMDAN's noise.
    start : int
        The number of the first sample.
    threads : int, optional
        For several channels; by default every core. It changes no result.

    Examples
    --------
    >>> pipeline = Pipeline(360, kind="ecg")
    >>> len(pipeline.push(np.zeros(720)).clean), len(pipeline.flush().clean)
    (360, 360)
    """

    def __init__(
        self,
        fs: float,
        channels: int = 1,
        kind: str = "ecg",
        *,
        delay: float | None = None,
        ensemble: int | None = None,
        mains: str | int = "auto",
        rule: str = "wiener",
        band: tuple[float, float] | None = None,
        seed: int = 0,
        start: int = 0,
        threads: int | None = None,
    ) -> None:
        stage = KINDS[one_of("kind", kind, KINDS)]
        fs = within(f"fs for {kind}", positive("fs", fs), *stage.rates, "Hz")
        least, usual, most = stage.delays(fs)
        delay = usual if delay is None else within(f"delay for {kind}", delay, least, most, "s")
        self._settings = Settings(
            fs=fs,
            channels=whole("channels", channels, 1, _MOST_CHANNELS),
            ensemble=16 if ensemble is None else whole("ensemble", ensemble, 2, _MOST_MEMBERS),
            mains=MAINS_CHOICES[one_of("mains", mains, MAINS_CHOICES)],
            rule=one_of("rule", rule, ("wiener", "band")),
            band=None if band is None else band_of(band),
            seed=whole("seed", seed, 0),
            threads=thread_count(threads),
        )
        self._plan = WindowPlan.for_delay(math.floor(delay * fs + 1e-9), round(stage.past(fs) * fs))
        self._stage = stage(self._settings)
        self._windower = Windower(self._plan, channels)
        self._joiners = {name: OverlapAdd(self._plan.fade) for name in self.signals}
        self._first = self._next = whole("start", start, 0, 2**62)
        self._one_dimensional = channels == 1
        self._flushed = False

    @property
    def delay(self) -> float:
        """The most, in seconds, that the output ever trails the input."""
        return self._plan.delay / self._settings.fs

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the products that are shaped like the input."""
        return self._stage.signals

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the products that are rows."""
        return tuple(self._stage.tables)

    def push(self, chunk: Any) -> Result:
        """Take the next samples, `(samples,)` or `(samples, channels)`; return all that became final."""
        if self._flushed:
            raise StreamemdError("this stream was flushed and has ended; make a new Pipeline for the next")
        samples, channels = as_samples(chunk), self._settings.channels
        if samples.shape[1:] != (channels,) and not (
            samples.ndim == 1 and (channels == 1 or not len(samples))
        ):
            cure = (
                "pass chunk.T"
                if samples.ndim == 2 and len(samples) == channels
                else "reshape it or set channels"
            )
            raise StreamemdError(f"a chunk must be shaped (samples, {channels}), not {samples.shape}; {cure}")
        self._one_dimensional = samples.ndim == 1 and channels == 1
        return self._collect(self._windower.push(samples.reshape(-1, channels)))

    def flush(self) -> Result:
        """End the stream and return the rest of the output."""
        self._flushed = True
        return self._collect(self._windower.flush())

    def _collect(self, windows: Iterable[Window]) -> Result:
        done = [self._process(window) for window in windows]
        products = {}
        for name in self.signals:
            signal = np.concatenate([np.empty((0, self._settings.channels)), *(part[name] for part in done)])
            products[name] = signal[:, 0] if self._one_dimensional else signal
        for name, fields in self._stage.tables.items():
            rows = products[name] = _join_rows([part[name] for part in done], fields)
            if self._first and len(rows):
                for field in set(_POSITIONS).intersection(fields.names or ()):
                    rows[field][rows[field] >= 0] += self._first
        start, self._next = self._next, self._next + len(products["clean"])
        return Result(start, **products)

    def _process(self, window: Window) -> dict[str, Any]:
        filled, missing, lost = bridge(window.samples, round(LONGEST_BRIDGE_SECONDS * self._settings.fs))
        products = self._stage.process(replace(window, samples=filled), missing, lost)
        for name, joiner in self._joiners.items():
            products[name] = joiner.join(products[name], window.settled - window.begin)
            products[name][lost[window.begin : window.settled]] = np.nan
        return products


def _join_rows(parts: list[Any], fields: np.dtype[Any]) -> Any:
    # Joining structured arrays is slow, and a live push has one part at most.
    return np.empty(0, fields) if not parts else parts[0] if len(parts) == 1 else np.concatenate(parts)


def process(x: Any, fs: float, kind: str = "ecg", **options: Any) -> Result:
    """Clean a whole recording, `(samples,)` or `(samples, channels)`, exactly as a live stream would be.

    The options are those of `Pipeline`.
    """
    samples = as_samples(x)
    refuse_transposed(samples)
    pipeline = Pipeline(fs, samples.shape[1] if samples.ndim == 2 else 1, kind, **options)
    body, tail = pipeline.push(samples), pipeline.flush()
    names = pipeline.signals + pipeline.tables
    return Result(
        body.start, **{name: np.concatenate([getattr(body, name), getattr(tail, name)]) for name in names}
    )


def warm_up(kind: str) -> None:
    """Compile, or load from the cache, all that a pipeline of this kind will need."""
    process(*KINDS[one_of("kind", kind, KINDS)].example(), kind)
