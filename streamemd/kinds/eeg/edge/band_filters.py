"""The band and the octaves at the edge: the filters nearest to zero-phase ones that see so little ahead."""

import numpy as np
from scipy import fft, linalg

from streamemd.base.arrays import Floats
from streamemd.kinds.eeg.edge.memory import Past

_CYCLES, _LONGEST_SECONDS, _MOST_TAPS = 3.0, 4.0, 2**14  # of the past that is used
_KNEE_HZ, _FLOOR = 10.0, 0.01  # of the spectrum by which errors are weighed
_DRIFT_HZ = 1.0


class BandFilters:
    """`edges` are those between the octaves, in cycles a sample; with none, only the band is cut."""

    def __init__(
        self, fs: float, channels: int, band_hz: tuple[float, float], edges: Floats, ahead: int
    ) -> None:
        low, high = band_hz[0] / fs, band_hz[1] / fs
        self._cuts, self._ahead = bool(low) or high < 0.5, ahead
        slowest = min(low or 0.5, high, *edges)
        self._behind = round(min(_CYCLES / slowest, _LONGEST_SECONDS * fs, _MOST_TAPS))
        self._past = Past(channels, self._behind)
        cycles = fft.rfftfreq(8 * (self._behind + ahead + 1))
        band = 1 - _below(cycles, low) if low else np.ones(len(cycles))
        band *= _below(cycles, high) if high < 0.5 else 1
        wanted = [band] * self._cuts + [band * _below(cycles, edge) for edge in edges]
        hertz = cycles * fs
        spectrum = _KNEE_HZ / (_DRIFT_HZ + hertz) / (1 + hertz / _KNEE_HZ) + _FLOOR
        self._taps = np.array([_nearest(gains, spectrum, self._behind, ahead) for gains in wanted])

    def split(self, pending: Floats, due: int) -> tuple[Floats, Floats]:
        """The due samples within the band, and their octaves along a last axis."""
        slower = self._filtered(pending, due) if len(self._taps) else np.zeros((len(pending), due, 0))
        if not self._cuts:
            slower = np.concatenate([pending[:, :due, None], slower], axis=2)
        return slower[:, :, 0], -np.diff(slower, append=0.0)

    def _filtered(self, pending: Floats, due: int) -> Floats:
        x = self._past.before(pending[:, : due + self._ahead])
        before = self._behind - self._past.samples.shape[1]
        after = self._taps.shape[1] - 1 + due - before - x.shape[1]
        if before or after:  # at the stream's ends
            x = np.pad(x, ((0, 0), (before, after)), mode="edge")
        self._past.add(pending[:, :due])
        return np.stack([x[:, t : t + self._taps.shape[1]] @ self._taps.T for t in range(due)], axis=1)


def _below(cycles: Floats, edge: float) -> Floats:
    return 1 / (1 + (cycles / edge) ** 8)


def _nearest(gains: Floats, spectrum: Floats, behind: int, ahead: int) -> Floats:
    """Wiener's filter, oldest sample first, made exact for an offset."""
    lags = np.arange(-behind, ahead + 1)
    own, shared = fft.irfft(spectrum)[: len(lags)], fft.irfft(spectrum * gains)[lags]
    taps, spread = linalg.solve_toeplitz(own, np.column_stack([shared, np.ones(len(lags))])).T
    return np.asarray(taps + spread * (gains[0] - taps.sum()) / spread.sum())
