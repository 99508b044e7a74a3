"""Muscle noise (EMG): bursts that rise in every fast band at once, which no brain rhythm does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.eeg.bands import EDGES_HZ, EegBands
from streamemd.kinds.eeg.calm import Background
from streamemd.kinds.eeg.eigen import strongest

_HOP_SECONDS = 0.125  # a frame is two hops
_RISEN = 4.0  # times a channel's calm power, in both fast bands
_OVER_BETA, _IN_TOP = 1.0, 0.1  # the fast bands' excess over beta's; the top band's share of it
_OVER_CHANCE = 2.0


class Muscle(NamedTuple):
    is_active: Flags  # for each sample
    noise: Floats  # (channels, samples); only the fastest bands unless it is to be removed


def find_muscle(
    bands: EegBands, calm: Sequence[Background], first: int, first_number: int, fs: float, is_removed: bool
) -> Muscle:
    """From the sample `first` on. Frames lie at fixed sample numbers, so that windows agree."""
    hop, length = max(round(_HOP_SECONDS * fs), 1), bands.beta.shape[1]
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) ** 2
    weight, noise = np.zeros(length), np.zeros(bands.beta.shape)
    for start in range(first - (first_number + first) % hop - hop, length, hop):
        frame = slice(max(start, 0), min(start + 2 * hop, length))
        if frame.stop - frame.start < hop or not is_muscle(bands, calm, frame):
            continue
        fade = taper[frame.start - start : frame.stop - start]
        weight[frame] += fade
        if not is_removed:
            noise[:, frame] += fade * (bands.gamma[:, frame] + bands.top[:, frame])
            continue
        for excess in excesses(bands, calm, frame, fs):
            noise[:, frame] += fade * excess
    return Muscle(weight > 0.5, noise)


def excesses(bands: EegBands, calm: Sequence[Background], frame: slice, fs: float) -> list[Floats]:
    """The noise in each fast band of a frame."""
    widths = np.diff([*EDGES_HZ[1:], max(fs / 2, 2 * EDGES_HZ[2] + 14)])
    return [
        _excess(band[:, frame], background, 2 * width * (frame.stop - frame.start) / fs)
        for band, background, width in zip(bands[1:], calm[1:], widths, strict=True)
    ]


def is_muscle(bands: EegBands, calm: Sequence[Background], frame: slice) -> bool:
    """A spike or a seizure has some fast power too, but far more below it."""
    powers = [np.vecdot(band[:, frame], band[:, frame]) / band[0, frame].size for band in bands[1:]]
    beta, gamma, top = (power - background.power for power, background in zip(powers, calm[1:], strict=True))
    has_risen = (powers[1] > _RISEN * calm[2].power) & (powers[2] > _RISEN * calm[3].power)
    return bool((has_risen & (gamma + top > _OVER_BETA * beta) & (top > _IN_TOP * (gamma + top))).any())


def _excess(x: Floats, calm: Background, degrees_of_freedom: float) -> Floats:
    """What must go for no direction to be stronger than chance makes one. It is a Wiener filter."""
    white, chance = calm.whitener @ x, 1 + (len(x) - 1) / degrees_of_freedom
    powers, directions = strongest(white, _OVER_CHANCE * chance)
    return (calm.colourer @ directions * (1 - chance / powers)) @ (directions.T @ white)
