"""What calm EEG looks like on this cap: the quieter half of the last minute. It needs no calibration."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import linalg

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.eeg.bands import EegBands

BLOCK_SECONDS = 0.5
_BLOCKS, _CALM_SHARE = 120, 0.5
_KEPT_SAMPLES = 48  # of a block; a covariance needs no more
_REFRESH, _ENOUGH_BLOCKS = 6, 24  # blocks
_DEGREES_OF_FREEDOM = 14  # in a block of the narrowest band


class _Block(NamedTuple):
    samples: Floats  # (bands, channels, samples)
    power: Floats  # (bands, channels)
    good: Flags


class Background(NamedTuple):
    """One band's calm activity, on the channels that are in use."""

    power: Floats
    whitener: Floats  # makes it uncorrelated, with a power of 1
    colourer: Floats  # undoes that


class Calm:
    def __init__(self) -> None:
        self._blocks: deque[_Block] = deque(maxlen=_BLOCKS)
        self._new = 0
        self._used: Flags | None = None
        self._backgrounds: list[Background] = []

    def learn(self, bands: EegBands, block: slice, good: Flags) -> None:
        whole, length = [band[:, block] for band in bands], block.stop - block.start
        thinned = np.array([band[:, :: max(length // _KEPT_SAMPLES, 1)] for band in whole])
        power = np.array([np.vecdot(band, band) for band in whole]) / length
        self._blocks.append(_Block(thinned, power, good.copy()))
        self._new += 1

    def disown(self, channels: Flags, blocks: int) -> None:
        """An electrode is found to be bad only some blocks after it failed."""
        for block in list(self._blocks)[-blocks:]:
            block.good[channels] = False

    def backgrounds(self, used: Flags) -> list[Background]:
        """One for each band, or none before anything is known."""
        is_stale = self._new >= min(_REFRESH, 1 + len(self._blocks) // 8)
        if is_stale or self._used is None or (used != self._used).any():
            self._new, self._used = 0, used.copy()
            blocks = [block for block in self._blocks if block.good[used].all()]
            # An electrode that has only just recovered must not leave a block or two to stand for calm.
            is_enough = len(blocks) >= min(_ENOUGH_BLOCKS, len(self._blocks) / 2)
            calm = self._calmest(used, blocks if is_enough else list(self._blocks))
            self._backgrounds = [_background(band, len(calm)) for band in _joined(calm, used)] if calm else []
        return self._backgrounds

    def predictor(self, channel: int, used: Flags) -> Floats | None:
        """Weights that gave a channel from the used ones while it was good; None if it has not been."""
        wanted = used.copy()
        wanted[channel] = True
        calm = self._calmest(wanted, [block for block in self._blocks if block.good[wanted].all()])
        if len(calm) < _REFRESH:
            return None
        samples = np.concatenate([block.samples.sum(axis=0) for block in calm], axis=1)
        whitener = _background(samples[used], len(calm)).whitener
        return whitener.T @ (whitener @ (samples[used] @ samples[channel])) / samples.shape[1]

    @staticmethod
    def _calmest(used: Flags, blocks: list[_Block]) -> list[_Block]:
        """Ranked by each one's most unusual channel and band."""
        if not blocks or not used.any():
            return []
        power = np.array([block.power for block in blocks])[:, :, used]
        excess = (power / np.maximum(np.quantile(power, 0.3, axis=0), 1e-300)).max(axis=(1, 2))
        return [
            blocks[n] for n in np.argsort(excess, kind="stable")[: max(round(_CALM_SHARE * len(blocks)), 1)]
        ]


def _joined(blocks: list[_Block], used: Flags) -> Floats:
    return np.concatenate([block.samples for block in blocks], axis=2)[:, used]


def _background(samples: Floats, blocks: int) -> Background:
    covariance = samples @ samples.T / samples.shape[1]
    power = np.maximum(covariance.diagonal(), 1e-300)
    sizes = np.sqrt(power)[:, None]
    correlation = covariance / sizes / sizes.T
    # Shrinking makes up for few samples, and for the rank that an average reference or a bridge takes.
    shrinkage = min(0.003 + 0.1 * len(samples) / (_DEGREES_OF_FREEDOM * blocks), 0.5)
    factor = linalg.cholesky((1 - shrinkage) * correlation + shrinkage * np.eye(len(samples)), lower=True)
    inverse = linalg.solve_triangular(factor, np.eye(len(samples)), lower=True)
    return Background(power, inverse / sizes.T, factor * sizes)
