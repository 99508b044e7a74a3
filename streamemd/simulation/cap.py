"""A simulated EEG cap and its artefacts, in microvolts and shaped `(samples, channels)`."""

from collections.abc import Sequence

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError
from streamemd.base.montage import position
from streamemd.simulation.eeg import blinks, muscle_bursts, shaped_noise

CAP = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
_SOURCES = 120


def scalp_field(labels: Sequence[str], centre_xy: tuple[float, float], width: float) -> Floats:
    """Each channel's gain for a source under `centre_xy`: a bell of height 1 and deviation `width`."""
    places = [position(label) for label in labels]
    if None in places:
        raise StreamemdError(f"{labels[places.index(None)]!r} has no position; use 10-10 labels such as Cz")
    return np.exp(-((np.array(places) - centre_xy) ** 2).sum(axis=1) / (2 * width**2))


def simulated_cap(seconds: float, fs: float, labels: Sequence[str] = CAP, seed: int = 0) -> Floats:
    """Calm EEG: many sources with smooth fields, occipital alpha and sensor noise."""
    rng, length = np.random.default_rng(seed), round(seconds * fs)
    hertz = np.fft.rfftfreq(length, 1 / fs)
    falling = hertz / (0.5 + hertz) / (2 + hertz) / (1 + (hertz / 40) ** 2)
    turns = np.arange(_SOURCES)
    spiral = 1.2 * np.sqrt(turns / _SOURCES) * np.exp(2.4j * turns)  # covers the scalp evenly
    fields = np.array([scalp_field(labels, (at.real, at.imag), rng.uniform(0.2, 0.55)) for at in spiral])
    fields /= np.linalg.norm(fields, axis=0)
    cap = 15 * np.column_stack([shaped_noise(rng, length, falling) for _ in fields]) @ fields
    for side in (-0.25, 0.25):
        alpha = shaped_noise(rng, length, np.exp(-((hertz - 10) ** 2)))
        cap += 10 * np.outer(alpha, scalp_field(labels, (side, -0.75), 0.45))
    return cap + rng.normal(0, 0.5, cap.shape)


def cap_blinks(length: int, fs: float, labels: Sequence[str] = CAP, seed: int = 0) -> Floats:
    """A blink every few seconds, largest on the forehead."""
    return np.outer(blinks(length, fs, seed=seed), scalp_field(labels, (0, 1), 0.5))


def jaw_clenches(length: int, fs: float, labels: Sequence[str] = CAP, seed: int = 0) -> Floats:
    """A second of muscle in every eight, from several sources over each temple."""
    centres = [(x, y) for x in (-0.9, 0.9) for y in (-0.2, 0.1, 0.4)]
    sources = [muscle_bursts(length, fs, seed=seed + n) for n in range(len(centres))]
    fields = np.array([scalp_field(labels, centre, 0.3) for centre in centres])
    return np.column_stack(sources) @ fields * (np.arange(length) / fs % 8 >= 4)[:, None]


def slow_swing(length: int, fs: float, labels: Sequence[str] = CAP, *, at: float) -> Floats:
    """A tug on the cables behind the right ear, for a second and a half from `at` seconds."""
    phase = np.clip((np.arange(length) / fs - at) / 1.5, 0, 1)
    swing = 700 * np.sin(np.pi * phase) ** 2 * np.sin(4 * np.pi * phase)
    return np.outer(swing, scalp_field(labels, (0.7, -0.6), 0.5))


def loose_electrode(length: int, fs: float, *, start: float, stop: float, seed: int = 0) -> Floats:
    """Large slow noise from `start` to `stop` seconds, to add to one channel."""
    hertz = np.fft.rfftfreq(length, 1 / fs)
    noise = shaped_noise(np.random.default_rng(seed), length, hertz / (1 + hertz**2) / (1 + hertz / 4))
    return (
        300 * noise * np.interp(np.arange(length) / fs, [start, start + 0.2, stop - 0.2, stop], [0, 1, 1, 0])
    )
