"""EMD modes of white noise, which depend only on length, seed and stop rule, and so are worth keeping."""

import threading
from typing import Any

import numpy as np
from cachetools import LRUCache

from streamemd.decomposition.sifting.in_lanes import STACK_ROWS, sift_lanes
from streamemd.decomposition.sifting.scratch import scratch_rows
from streamemd.kernels.lanes import WIDTH, empty_rows

CACHE_BYTES = 256 << 20
# From this mode on, neighbouring samples near a peak differ by less than float32 resolves, and rounding
# would pass for extrema.
FIRST_SLOW_MODE = 8


def precision(mode: int) -> type:
    return np.float32 if mode < FIRST_SLOW_MODE else np.float64


def white_noise(length: int, seed: int, group: int) -> Any:
    return np.random.default_rng([seed, group]).standard_normal((length, WIDTH), np.float32)


def first_modes(signals: Any, siftings: int) -> Any:
    """The first mode of each of sixteen columns."""
    modes = empty_rows(signals, len(signals))
    modes[:] = signals
    with scratch_rows(signals, STACK_ROWS * len(signals)) as stack:
        sift_lanes(modes, stack, siftings)
    return modes


class NoiseModes:
    """The modes of sixteen noise signals, sifted as they are asked for.

    Without `keep`, each can be asked for only once, in order. With `single`, slow modes stay float32.
    """

    def __init__(self, noise: Any, siftings: int, keep: bool, single: bool = False) -> None:
        self._residue, self._siftings, self._keep = noise, siftings, keep
        self._modes: list[Any] = []
        self._lock = threading.Lock()
        self._single = single
        self.length = len(noise)

    def mode(self, index: int) -> Any:
        """Mode `index`, counted from 0. Only the first is scaled, to unit deviation (Colominas 3.3)."""
        with self._lock:
            while len(self._modes) <= index:
                if not self._single:
                    self._residue = self._residue.astype(precision(len(self._modes)), copy=False)
                mode = first_modes(self._residue, self._siftings)
                self._residue -= mode
                if not self._modes:
                    deviation = mode.std(axis=0, dtype=np.float64)
                    mode /= np.where(deviation > 0, deviation, 1.0).astype(np.float32)
                self._modes.append(mode)
            mode = self._modes[index]
            if not self._keep:
                self._modes[index] = None
            return mode


def most_modes(length: int) -> int:
    """A bound that no decomposition of real data reaches: each mode about halves the frequency."""
    return 2 * length.bit_length()


def _full_size(length: int) -> int:
    return length * WIDTH * 8 * (length.bit_length() + 1) + 1024


_cache: LRUCache[tuple[int, int, int, int], NoiseModes] = LRUCache(
    CACHE_BYTES, lambda kept: _full_size(kept.length)
)
_cache_lock = threading.Lock()


def noise_groups(length: int, groups: int, seed: int, siftings: int) -> list[NoiseModes]:
    """Noise for an ensemble, shared through the cache if all of it fits there."""
    if groups * _full_size(length) > CACHE_BYTES:
        return [NoiseModes(white_noise(length, seed, group), siftings, keep=False) for group in range(groups)]
    found = []
    with _cache_lock:
        for group in range(groups):
            key = (length, seed, siftings, group)
            if key not in _cache:
                _cache[key] = NoiseModes(white_noise(length, seed, group), siftings, keep=True)
            found.append(_cache[key])
    return found


def clear_cache() -> None:
    with _cache_lock:
        _cache.clear()
