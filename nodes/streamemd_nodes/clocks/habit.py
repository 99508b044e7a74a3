"""How a sender's stamps behave: their true period, their packets and their jitter.

Stamps are exact, or counted back from each packet's, or the same throughout a packet. Whichever it is, the
strides from packet to packet lie near whole multiples of one length, unless jitter is too large to show
that. Loss only adds longer strides, so however frequent it is, it cannot pass for a slower rate.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.stamps import whole_steps

_FEWEST_STEPS, _FEWEST_STRIDES, _FEWEST_PIECES = 8, 12, 4
_PIECE_SECONDS = 0.25  # the earliest stamp of each piece gives the floor
_LONGEST_PACKET_SECONDS = 1.5
_ROUNDING = 5e-7  # seconds, of a Unix stamp
_NEAR, _NEAR_SHARE = 0.4, 0.15  # how near a stride lies to a single packet's, and how many must
_ON_GRID = 0.3  # of a stride, for nine in ten


@dataclass(frozen=True)
class Habit:
    period: float
    packet: int  # samples
    noise: float  # seconds by which the floor, the earliest that stamps run, may move by chance
    grain: int = 1  # loss is counted in so many samples
    is_regular: bool = True  # jitter is well under a packet's length, so each loss shows

    @property
    def stride(self) -> float:
        return self.packet * self.period

    @property
    def piece(self) -> int:
        """Samples among which one is likely to be on time."""
        return max(math.ceil(_PIECE_SECONDS / self.period), 2 * self.packet)


def learn(stamps: Floats, fs: float) -> Habit | None:
    """None if there are too few, or they do not advance. They may hold losses, stalls and strays."""
    steps = np.diff(stamps)
    if len(steps) < _FEWEST_STEPS:
        return None
    if (period := float(steps.mean())) > 0.25 / fs and np.ptp(steps) < 1e-4 * period + _ROUNDING:
        # At the declared rate, a short even run may be just one packet.
        is_one_packet = abs(period * fs - 1) < 1e-4 and len(steps) < _LONGEST_PACKET_SECONDS * fs
        return None if is_one_packet else Habit(period, 1, period / 2)
    packet = _packet(steps, 1 / fs)
    ends = stamps[(len(stamps) - 1) % packet :: packet] - stamps[0]
    piece = max(round(_PIECE_SECONDS * fs / packet), 2)
    if len(ends) <= max(_FEWEST_STRIDES, _FEWEST_PIECES * piece):
        return None
    counts, jitter = _on_grid(np.diff(ends), packet / fs)
    numbers = packet * np.concatenate([[0], np.cumsum(counts)])
    period, wander, spread = _floor_slope(numbers, ends, piece, 1 / fs, jitter is not None)
    if not period > 0.01 / fs:
        return None
    if jitter is None:
        return Habit(period, packet, period / 2 + max(4 * wander, 1.5 * spread), is_regular=False)
    grain = 1 if jitter < period / 20 else packet
    return Habit(period, packet, grain * period / 2, grain)


def _packet(steps: Floats, nominal: float) -> int:
    """The samples from one break in the steps to the next, if that is constant; otherwise 1."""
    if np.mean(np.abs(steps) < nominal / 4) > 0.3:
        breaks = np.flatnonzero(steps > nominal / 2)
    else:
        breaks = np.flatnonzero(np.abs(steps - nominal) > 1e-4 * nominal + _ROUNDING)
        if np.count_nonzero(whole_steps(steps[breaks], nominal)[1] > 0.01) <= len(breaks) // 4:
            return 1  # exact stamps, broken only by loss
    if len(lengths := np.diff(breaks)) < 2:
        return len(steps)  # too soon to say
    usual = int(np.bincount(lengths).argmax())
    return usual if np.mean(lengths % usual == 0) >= 0.8 else 1


def _on_grid(strides: Floats, declared: float) -> tuple[Floats, float | None]:
    """The packets that each stride spans, and the jitter; or one each and None, if they fit no grid."""
    for guess in (declared, float(np.quantile(strides, 0.25))):
        near = np.abs(strides - guess) < _NEAR * guess
        if near.mean() >= _NEAR_SHARE:
            single = float(np.median(strides[near]))
            counts, misses = whole_steps(strides, single)
            if (jitter := float(np.quantile(misses[(counts >= 1) & (counts <= 4)], 0.9))) < _ON_GRID:
                return counts, jitter * single
    return np.ones(len(strides)), None


def _floor_slope(
    numbers: Floats, stamps: Floats, piece: int, nominal: float, are_numbers_true: bool
) -> tuple[float, float, float]:
    """The period, how far the floor moves from piece to piece, and how far the stamps spread above it."""
    counts, times = (each[len(each) % piece :].reshape(-1, piece) for each in (numbers, stamps))
    rows, apart = np.arange(len(times)), max(len(times) // 4, 1) if are_numbers_true else 1
    period = nominal
    for _ in range(3):
        lowest = (times - period * counts).argmin(axis=1)
        at, when = counts[rows, lowest], times[rows, lowest]
        slopes = (when[apart:] - when[:-apart]) / np.maximum(at[apart:] - at[:-apart], 1)
        period = float(np.median(slopes))
    # Most senders keep their declared rate better than a few seconds can measure it.
    if abs(period - nominal) < 5 * np.median(np.abs(slopes - period)) / math.sqrt(len(slopes) / apart):
        period = nominal
    lateness = times - period * counts
    wander = np.median(np.abs(np.diff(lateness.min(axis=1))))
    return period, float(wander), float(np.median(np.ptp(lateness, axis=1)))
