"""The one path that every sample takes, whether it comes from a file, a replay or a live stream."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.checks import (
    as_samples,
    band_of,
    labels_of,
    one_of,
    positive,
    refuse_transposed,
    whole,
    within,
)
from streamemd.base.errors import StreamemdError
from streamemd.base.threads import thread_count
from streamemd.filters.drift import fit_drift
from streamemd.kinds.ecg.species import PACES
from streamemd.kinds.ecg.stage import EcgStage
from streamemd.kinds.ecg.triggers.detector import TriggerDetector
from streamemd.kinds.eeg.edge.stage import LEAST_WINDOWED_SECONDS, EdgeStage
from streamemd.kinds.eeg.stage import EegStage
from streamemd.kinds.generic import GenericStage
from streamemd.kinds.ppg import PpgStage
from streamemd.pipeline.published_modes import MOST_MODES, PublishedModes, octave_edges
from streamemd.result import BEAT, MODE_STATS, Result
from streamemd.streaming.gaps import bridge, longest_bridge
from streamemd.streaming.overlap_add import OverlapAdd
from streamemd.streaming.settings import MAINS_CHOICES, Settings
from streamemd.streaming.stage import Stage
from streamemd.streaming.windows import Window, Windower, WindowPlan

KINDS: dict[str, type[Stage]] = {"ecg": EcgStage, "eeg": EegStage, "ppg": PpgStage, "generic": GenericStage}
_MOST_CHANNELS = 4096
_USUAL_REALISATIONS, _MOST_REALISATIONS = 16, 512
_THREADED_REALISATIONS = 64  # with fewer, threads spend more on the GIL than they gain
_REMOVABLE = ("blinks", "muscle", "motion", "channels")
_POSITIONS = {"start", "stop", *(name for name in BEAT.names or () if BEAT[name].kind == "i")} - {"channel"}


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
    kind : {"ecg", "eeg", "ppg", "generic"}
    delay : float, optional
        The most, in seconds, that the output may trail the input. By default 1.5 for ECG (at least
        0.2) and PPG (0.4), 1 for EEG (0.05), and for generic the longer of 1 s and 96 samples (32).
        Under 0.25 s, EEG is cleaned by a causal step with what the usual windows have learnt. Its rows
        still come about a second late, `modes` are filtered octaves, `rule="band"` is refused, and a
        long gap turns NaN only once it is known to be long.
    ensemble : int, optional
        The ensemble size: ICEEMDAN's noise realisations. They run sixteen at a time.
    mains : {"auto", 50, 60, "off"}
        Where to look for power-line interference (hum).
    rule : {"wiener", "band"}
        How modes are cleaned: each scaled instant by instant, or kept whole if it lies in `band`
        (Karagiannis's rule, which uses no earlier beats).
    band : (float, float), optional
        The band to keep, in Hz; baseline wander lies below it.
        By default from 0.1 up for EEG, from 0.15 up for PPG and everything for
        generic. ECG uses it only with `rule="band"`, by default 0.5 to 40.
    remove : list of {"blinks", "muscle", "motion", "channels"}, or "all"
        EEG only: artefacts to take out, across the channels. "blinks" covers eye movements too, and
        "channels" rebuilds bad electrodes. Each costs a little brain activity, so the default is none.
    modes : int, optional
        Also publish the cleaned signal split into this many modes, 2 to 12.
    seed : int
        For ICEEMDAN's noise.
    start : int
        The number of the first sample.
    threads : int, optional
        For several channels. By default one, or every core from 64 realisations on. It changes no result.
    labels : list of str, optional
        One for each channel. For EEG, 10-20 names and EOG channels help to tell the eyes from the brain.
    species : {"human", "neonate", "dog", "rabbit", "rat", "mouse"}
        ECG only: whose heart it is. A small heart's waves are shorter, and need a higher `fs`.
    triggers : bool
        ECG only: also report each beat within tens of milliseconds, whatever `delay` is.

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
        remove: Collection[str] = (),
        modes: int | None = None,
        seed: int = 0,
        start: int = 0,
        threads: int | None = None,
        labels: Sequence[str] | None = None,
        species: str = "human",
        triggers: bool = False,
    ) -> None:
        stage = KINDS[one_of("kind", kind, KINDS)]
        fs = within(f"fs for {kind}", positive("fs", fs), *stage.rates, "Hz")
        least, usual, most = stage.delays(fs)
        delay = usual if delay is None else within(f"delay for {kind}", delay, least, most, "s")
        self._ensemble = (
            _USUAL_REALISATIONS if ensemble is None else whole("ensemble", ensemble, 2, _MOST_REALISATIONS)
        )
        self._settings = Settings(
            fs=fs,
            channels=whole("channels", channels, 1, _MOST_CHANNELS),
            delay=math.floor(delay * fs + 1e-9),
            mains=MAINS_CHOICES[one_of("mains", mains, MAINS_CHOICES)],
            rule=one_of("rule", rule, ("wiener", "band")),
            band=_checked_band(band, fs),
            remove=_checked_artefacts(remove, kind),
            seed=whole("seed", seed, 0),
            start=whole("start", start, 0, 2**62),
            threads=1
            if threads is None and self._ensemble < _THREADED_REALISATIONS
            else thread_count(threads),
            labels=() if labels is None else tuple(labels_of(labels, channels)),
            species=_checked_species(species, kind),
        )
        count = 1 if modes is None else whole("modes", modes, 2, MOST_MODES)
        self._stage: Stage | EdgeStage
        if kind == "eeg" and delay < LEAST_WINDOWED_SECONDS:
            self._stage = EdgeStage(self._settings, octave_edges(count, fs, generic=False))
            self._plan = self._stage.plan
        else:
            self._stage = stage(self._settings)
            self._plan = WindowPlan.for_delay(self._settings.delay, self._stage.past, self._stage.hop_share)
        self._signals, self._tables, self._modes = stage.signals, dict(stage.tables), None
        if modes is not None:
            self._modes = PublishedModes(self._settings, count, kind == "generic", self._stage.past)
            self._signals, self._tables["mode_stats"] = (*stage.signals, "modes"), MODE_STATS
        self._triggers = TriggerDetector(self._settings) if _checked_triggers(triggers, kind) else None
        self._windower = Windower(self._plan, channels)
        self._joiners = {
            name: OverlapAdd(self._plan.fade) for name in self._signals if name not in stage.joined
        }
        self._next_number = self._settings.start
        self._one_dimensional = channels == 1
        self._flushed = False

    @property
    def delay(self) -> float:
        """The most, in seconds, that the output ever trails the input."""
        return self._plan.delay / self._settings.fs

    @property
    def ensemble(self) -> int:
        """The ensemble size. Lower it to catch up with a stream; 0 skips ICEEMDAN. `quality` shows it."""
        return self._ensemble

    @ensemble.setter
    def ensemble(self, realisations: int) -> None:
        self._ensemble = whole("ensemble", realisations, 0, _MOST_REALISATIONS)

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the products that are shaped like the input."""
        return self._signals

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the products that are rows."""
        return (*self._tables, "triggers") if self._triggers else tuple(self._tables)

    def push(self, chunk: Any) -> Result:
        """Take the next samples, `(samples,)` or `(samples, channels)`; return all that became final."""
        samples = self._accepted(chunk)
        return self._collect(self._windower.push(samples), samples)

    def _whole(self, recording: Floats) -> Result:
        """A push and a flush, without a second copy of the products to join them."""
        samples = self._accepted(recording)
        return self._collect(chain(self._windower.push(samples), self._windower.flush()), samples)

    def _accepted(self, chunk: Any) -> Floats:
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
        return samples.reshape(-1, channels)

    def flush(self) -> Result:
        """End the stream and return the rest of the output."""
        self._flushed = True
        return self._collect(self._windower.flush(), np.empty((0, self._settings.channels)))

    def _collect(self, windows: Iterable[Window], newest: Floats) -> Result:
        done = [self._process(window) for window in windows]
        products = {"triggers": self._triggers.push(newest)} if self._triggers else {}
        for name in self._signals:
            more = (self._modes.count,) if self._modes and name == "modes" else ()
            signal = np.concatenate(
                [np.empty((0, self._settings.channels, *more)), *(part[name] for part in done)]
            )
            products[name] = signal[:, 0] if self._one_dimensional else signal
        for name, fields in self._tables.items():
            rows = products[name] = _join_rows([part[name] for part in done], fields)
            if self._settings.start and len(rows):
                for field in _POSITIONS.intersection(fields.names or ()):
                    rows[field][rows[field] >= 0] += self._settings.start
        start, self._next_number = self._next_number, self._next_number + len(products["clean"])
        return Result(start=start, **products)

    def _process(self, window: Window) -> dict[str, Any]:
        filled, missing, lost = bridge(window.samples, longest_bridge(self._settings.fs))
        products = self._stage.process(replace(window, samples=filled), missing, self._ensemble)
        if self._modes and "modes" not in products:
            products["modes"] = self._modes.split(products["clean"], window, self._ensemble)
        final = window.settled - window.begin
        for name in self._signals:
            signal, joiner = products[name][: window.stop - window.begin], self._joiners.get(name)
            products[name] = joiner.join(signal, final) if joiner else signal[:final].copy()
            products[name][lost[window.begin : window.settled]] = np.nan
        if self._modes:
            if "clean" not in self._joiners:  # joined apart, they would not quite sum to it at a seam
                products["modes"][..., -1] += products["clean"] - products["modes"].sum(axis=-1)
            products["mode_stats"] = self._modes.stats(products["modes"], window)
        return products


def _checked_band(band: Any, fs: float) -> tuple[float, float] | None:
    if band is None:
        return None
    low, high = band_of(band)
    if low >= fs / 2:
        raise StreamemdError(
            f"band starts at {low:g} Hz, but a rate of {fs:g} Hz holds nothing above {fs / 2:g}"
        )
    return low, high


def _checked_artefacts(remove: Any, kind: str) -> frozenset[str]:
    names = (
        remove if isinstance(remove, list | tuple | set | frozenset) else [] if remove is None else [remove]
    )
    if names and kind != "eeg":
        raise StreamemdError(f"remove is for eeg only; leave it out for {kind}")
    chosen = frozenset(one_of("remove", name, (*_REMOVABLE, "all")) for name in names)
    return frozenset(_REMOVABLE) if "all" in chosen else chosen


def _checked_species(species: Any, kind: str) -> str:
    if one_of("species", species, PACES) != "human" and kind != "ecg":
        raise StreamemdError(f"species is for ecg only; leave it out for {kind}")
    return species


def _checked_triggers(triggers: Any, kind: str) -> bool:
    if not isinstance(triggers, bool | np.bool_):
        raise StreamemdError(f"triggers must be true or false, not {triggers!r}")
    if triggers and kind != "ecg":
        raise StreamemdError(f"triggers is for ecg only; leave it out for {kind}")
    return bool(triggers)


def _join_rows(parts: list[Any], fields: np.dtype[Any]) -> Any:
    # NumPy's own joining compares the fields of every part, which is slow.
    if len(parts) == 1:
        return parts[0]
    return (
        np.frombuffer(bytearray().join(part.tobytes() for part in parts), fields)
        if parts
        else np.empty(0, fields)
    )


def process(x: Any, fs: float, kind: str = "ecg", **options: Any) -> Result:
    """Clean a whole recording, `(samples,)` or `(samples, channels)`, exactly as a live stream would be.

    The options are those of `Pipeline`.
    """
    samples = as_samples(x)
    refuse_transposed(samples)
    return Pipeline(fs, samples.shape[1] if samples.ndim == 2 else 1, kind, **options)._whole(samples)


def warm_up(kind: str) -> None:
    """Compile, or load from the cache, all that a pipeline of this kind will need."""
    example, fs = KINDS[one_of("kind", kind, KINDS)].example()
    # With so high a low edge, a short example is enough for the whole of the baseline's work.
    process(example, fs, kind, modes=2, band=None if kind == "ecg" else (2, 100))
    fit_drift(example, 0.01, 2)  # some kinds need it only once a signal drifts
