"""Blinks, glances and motion at the edge, told from their onset."""

from collections.abc import Collection

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kernels.running import running_mean
from streamemd.kinds.eeg.bands import EegBands
from streamemd.kinds.eeg.cap import Lesson
from streamemd.kinds.eeg.components import Component, along, find_components
from streamemd.kinds.eeg.evidence import Evidence

_STANDS_OUT = 4.0  # calm deviations of the whitened cap's power, without which nothing is sought
_SMOOTHING_SECONDS, _LOCAL_SECONDS = 0.04, 0.12  # either side
_SAME = 0.7  # the cosine between the cap at a wave's peak and the eyes' pattern, once whitened


def slow_artefacts(
    bands: EegBands, lesson: Lesson, evidence: Evidence, kinds: Collection[str], fs: float
) -> Floats:
    """Those of these `kinds`, on the used channels. `bands` reach back to a spike that led the wave."""
    calm, found = lesson.calm[0], np.zeros(bands.waves.shape)
    white = calm.whitener @ bands.waves
    if (white * white).sum(axis=0).max() < len(white) + _STANDS_OUT * np.sqrt(2 * len(white)):
        return found

    def take(component: Component, kind: str) -> EegBands:
        """What is explained is not offered to the next pattern, even if it is to stay."""
        if kind in kinds:
            found[:] += np.outer(component.pattern, _without_rhythms(component, fs))
        return bands._replace(waves=bands.waves - np.outer(component.pattern, component.course))

    for pattern in lesson.eyes:
        component = along(pattern, bands, calm, 0, fs)
        whole = np.linalg.norm(calm.whitener @ bands.waves[:, component.peak])
        is_same = component.course[component.peak] > _SAME * whole
        if is_same and evidence.is_eye_again(component, pattern, lesson.used):
            bands = take(component, "blink")
    for component in find_components(bands, calm, 0, fs):
        if kind := evidence.kind_at_onset(component, lesson.used):
            take(component, kind)
    return found


def _without_rhythms(component: Component, fs: float) -> Floats:
    """Its course, of which theta and alpha go only as far as they exceed the calm power, which is 1."""
    half = round(_SMOOTHING_SECONDS * fs)
    fast = component.course - running_mean(running_mean(component.course, half), half)
    power = running_mean(fast * fast, round(_LOCAL_SECONDS * fs))
    return component.gate * (component.course - fast / np.maximum(power, 1))
