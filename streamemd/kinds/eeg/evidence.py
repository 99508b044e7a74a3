"""What a slow component is. Being large is no evidence: a seizure is, and so is a K-complex."""

import numpy as np

from streamemd.base.arrays import Flags, Floats, runs
from streamemd.kernels.running import running_mean
from streamemd.kinds.eeg.components import Component
from streamemd.kinds.eeg.sites import Sites

_FRONT, _CROWN = 0.55, 0.5  # the least y by the eyes; the radius within which no eye is the largest
_EYE_DEVIATIONS, _EYE_HZ, _EYE_SHARPNESS = 5.5, 6.0, 0.04
_FAMILIAR_DEVIATIONS = 3.0
_OTHER_TEMPLE = 0.35
_BLINK_SECONDS, _BLINK_UNDERSHOOT = (0.06, 0.32), 0.6
_SMOOTHING_SECONDS = 0.03  # either side; alpha would break a hump up
_BLINK_SHARPNESS = 0.012
_HEADBAND_UNDERSHOOT = 0.9  # its amplifier cuts low frequencies
_MOTION_DEVIATIONS, _MOTION_HZ, _MOTION_SHARPNESS = 14.0, 1.8, 0.005
_REFERENCE_DEVIATIONS, _ALIKE, _FEWEST_ALIKE = 8.0, 0.97, 6
_ALIKE_IF_NOISY = 0.8


class Evidence:
    def __init__(self, fs: float, sites: Sites) -> None:
        self._fs = fs
        (x, y), is_eog = sites.places.T, sites.is_eog
        self._by_eyes, self._is_crown = is_eog | (y > _FRONT), np.hypot(x, y) < _CROWN
        self._temples = (x < -0.4) & (y > 0.2), (x > 0.4) & (y > 0.2)
        # A headband's reference lies on the forehead, so there a blink is largest far from the eyes.
        self._shows_eyes = is_eog | (y > 0.7)

    def kind_of(
        self, component: Component, slow: Floats, used: Flags, is_familiar: bool, is_noisy: bool
    ) -> str:
        """One of "blink" and "motion", or "" for what may be the brain's.

        `slow` is the used channels with their drift, which keeps a wave's shape.
        `is_familiar`: earlier blinks had its pattern. `is_noisy`: broadband noise came with its peak.
        """
        is_slow = _is_slow(component)
        # With few channels, too much else has the eyes' pattern.
        if (
            is_slow
            and is_familiar
            and len(component.pattern) > 2
            and component.deviations > _FAMILIAR_DEVIATIONS
        ):
            return "blink"
        if is_slow and self._is_eye(component, slow, used):
            return "blink"
        return "motion" if _is_swing(component) or _is_reference(component, is_noisy) else ""

    def kind_at_onset(self, component: Component, used: Flags) -> str:
        """As `kind_of`, for a wave whose end is not yet seen: a K-complex begins like a hump or a swing."""
        if _is_slow(component) and self._is_eye(component, None, used):
            return "blink"
        return "motion" if _is_reference(component, False) else ""

    def is_eye_again(self, component: Component, pattern: Floats, used: Flags) -> bool:
        """Whether the onset of a wave that has the `pattern` of earlier blinks is enough to go by."""
        if not _is_slow(component):
            return False
        if len(pattern) > 2:
            return component.deviations > _FAMILIAR_DEVIATIONS
        # So few channels make no pattern, so it must be by the eyes and go the way that the blinks went.
        is_alike = self._by_eyes[used].any() and component.pattern @ pattern > 0
        return bool(is_alike and component.deviations > _EYE_DEVIATIONS)

    def _is_eye(self, component: Component, slow: Floats | None, used: Flags) -> bool:
        largest = int(np.abs(component.pattern).argmax())
        if component.deviations < _EYE_DEVIATIONS or self._is_crown[used][largest]:
            return False
        if self._is_sideways(component.pattern / component.pattern[largest], largest, used):
            return True
        if self._shows_eyes[used].any() and len(component.pattern) > 1:
            return bool(self._by_eyes[used][largest])
        if slow is None:
            return False
        is_headband = self._by_eyes[used].any()
        if not is_headband and component.sharpness > _BLINK_SHARPNESS:  # it could be an epileptic sharp wave
            return False
        undershoot = _HEADBAND_UNDERSHOOT if is_headband else _BLINK_UNDERSHOOT
        return self._is_hump(component.weights @ slow, component.peak, undershoot)

    def _is_sideways(self, pattern: Floats, largest: int, used: Flags) -> bool:
        left, right = (temple[used] for temple in self._temples)
        return any(
            own[largest] and pattern[other].min(initial=0) < -_OTHER_TEMPLE
            for own, other in ((left, right), (right, left))
        )

    def _is_hump(self, course: Floats, peak: int, undershoot: float) -> bool:
        """Brief and to one side, unlike a sleep wave or a rhythm."""
        course = running_mean(course - np.median(course), round(_SMOOTHING_SECONDS * self._fs))
        if course[peak] <= 0:
            return False
        first, stop = next(run for run in runs(course > course[peak] / 2).tolist() if run[1] > peak)
        near = course[max(2 * first - stop - (stop - first), 0) : stop + 2 * (stop - first)]
        shortest, longest = _BLINK_SECONDS
        return bool(
            shortest < (stop - first) / self._fs < longest and near.min() > -undershoot * course[peak]
        )


def _is_slow(component: Component) -> bool:
    return component.hertz < _EYE_HZ and component.sharpness < _EYE_SHARPNESS


def _is_swing(component: Component) -> bool:
    is_smooth = component.hertz < _MOTION_HZ and component.sharpness < _MOTION_SHARPNESS
    return is_smooth and component.deviations > _MOTION_DEVIATIONS


def _is_reference(component: Component, is_noisy: bool) -> bool:
    """The same on every channel, which no source in the head is."""
    pattern = component.pattern
    is_alike = len(pattern) >= _FEWEST_ALIKE and abs(pattern.sum()) > (
        _ALIKE_IF_NOISY if is_noisy else _ALIKE
    ) * np.sqrt(len(pattern) * (pattern @ pattern))
    return bool(is_alike and component.hertz < _EYE_HZ and component.deviations > _REFERENCE_DEVIATIONS)
