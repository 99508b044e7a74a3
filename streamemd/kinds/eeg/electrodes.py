"""Bad electrodes: found by their disagreement with the others, and rebuilt from those."""

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.eeg.calm import Calm
from streamemd.kinds.eeg.sites import Sites

_NEWEST_WEIGHT, _FEWEST_BLOCKS = 0.22, 4
_FOUND_AFTER_BLOCKS = 8
_FEWEST_CHANNELS, _RELATED_CAP = 4, 0.6  # the median of each channel's best correlation
_UNRELATED, _RELATED_AGAIN = 0.42, 0.52  # of that median
_LARGE, _LIVELY, _DEAD = 5.0, 1.8, 0.04  # times the others' median amplitude
_SLOW_HZ = 5.0
_NEIGHBOURS = 4
_NEAR = 0.6  # a little over a step of the 10-20 system


class Electrodes:
    """`reasons` says what is wrong with each; it is empty for a good one."""

    def __init__(self, fs: float, sites: Sites) -> None:
        channels = len(sites.places)
        self.reasons = np.full(channels, "", "U16")
        self.may_be_brain = np.zeros(channels, np.bool_)  # bad, but with large fast waves, as in a seizure
        self._fs, self._lag = fs, max(round(fs / 60), 1)
        self._distances = np.linalg.norm(sites.places[:, None] - sites.places, axis=2)  # NaN where unknown
        self._may_be_near = ~(self._distances > _NEAR) & ~np.eye(channels, dtype=np.bool_)
        self._is_scalp = ~sites.is_eog
        self._correlation, self._weight = np.zeros((channels, channels)), np.zeros((channels, channels))
        self._log_size, self._hertz, self._blocks = np.zeros(channels), np.zeros(channels), 0
        self._predictors: dict[int, tuple[Flags, Floats]] = {}

    @property
    def good(self) -> Flags:
        return np.asarray(self.reasons == "")

    def judge(self, waves: Floats, present: Flags, calm: Calm) -> None:
        """Take a block of the slow band. Each weighs the same, so a brief large event condemns nothing."""
        slopes = waves[:, self._lag :] - waves[:, : -self._lag]
        present = present & slopes.any(axis=1)
        if np.count_nonzero(present) < 2:
            return
        norms = np.where(present, np.linalg.norm(slopes, axis=1), np.inf)
        sizes, unit = np.where(present, np.linalg.norm(waves, axis=1), 1.0), slopes / norms[:, None]
        pairs = _NEWEST_WEIGHT * np.outer(present, present)
        self._correlation += pairs * (unit @ unit.T - self._correlation)
        self._weight += pairs * (1 - self._weight)
        share = pairs.diagonal() / np.maximum(self._weight.diagonal(), 1e-9)
        self._log_size += share * (np.log(sizes) - self._log_size)
        self._hertz += share * (
            np.where(present, norms, 0) / sizes * self._fs / (2 * np.pi * self._lag) - self._hertz
        )
        self._blocks += 1
        if self._blocks >= _FEWEST_BLOCKS:
            was_good = self.good
            self._decide(present)
            is_lively = (norms > _LIVELY * np.median(norms[present])) & (self._hertz >= _SLOW_HZ) & present
            self.may_be_brain = (self.reasons == "unrelated") & (self.may_be_brain | is_lively)
            calm.disown(was_good & ~self.good, _FOUND_AFTER_BLOCKS)

    def _decide(self, present: Flags) -> None:
        agreement = np.abs(self._correlation) / np.maximum(self._weight, 1e-9) * np.outer(present, present)
        np.fill_diagonal(agreement, 0)
        best, limit = agreement.max(axis=1), np.where(self.good, _UNRELATED, _RELATED_AGAIN)
        usual = float(np.median(best[present]))
        is_dense = np.count_nonzero(present) >= _FEWEST_CHANNELS and usual > _RELATED_CAP
        log_sizes = np.sort(self._log_size[present])
        larger = self._log_size - log_sizes[(len(log_sizes) - 1) // 2]
        is_large, is_dead = larger > np.log(_LARGE), larger < np.log(_DEAD)
        is_alone = (best < limit * (usual if is_dense else 1)) & self._is_scalp
        # An electrode far from all others has nothing that it should agree with.
        is_stray = is_alone & is_dense & (self._may_be_near & present).any(axis=1)
        reasons = np.select(
            [is_alone & is_large & (self._hertz < _SLOW_HZ), is_alone & is_dead, is_stray],
            ["loose", "flat", "unrelated"],
            "",
        )
        self.reasons[present] = reasons[present]

    def rebuild(self, clean: Floats, wanted: Flags, used: Flags, calm: Calm) -> Flags:
        """Replace the `wanted` channels in place, and return those for which that could be done."""
        self._predictors = {n: known for n, known in self._predictors.items() if wanted[n]}
        for channel in (
            np.flatnonzero(wanted).tolist() if np.count_nonzero(used) >= _FEWEST_CHANNELS - 1 else ()
        ):
            known = self._predictors.pop(channel, None)
            # Its good blocks are forgotten within a minute, so the weights are kept if they can be.
            if known is None or (known[0] & ~used).any():
                weights = calm.predictor(channel, used)
                weights = self._by_distance(channel, used) if weights is None else weights
                known = None if weights is None else (used.copy(), weights)
            if known:
                self._predictors[channel] = known
                clean[channel] = known[1] @ clean[known[0]]
        return np.isin(
            np.arange(len(clean)), [n for n, known in self._predictors.items() if used[known[0]].all()]
        )

    def predictors(self, rebuilt: Flags) -> dict[int, tuple[Flags, Floats]]:
        """For each channel that was just `rebuilt`: those that it was made from, and their weights."""
        return {n: known for n, known in self._predictors.items() if rebuilt[n]}

    def _by_distance(self, channel: int, used: Flags) -> Floats | None:
        distances = np.nan_to_num(self._distances[channel, used], nan=np.inf)
        weights = (distances <= np.sort(distances)[:_NEIGHBOURS][-1]) / (distances**2 + 1e-6)
        return weights / weights.sum() if np.count_nonzero(weights) > 1 else None
