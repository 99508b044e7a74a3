"""Slow activity that stands out from the calm EEG, as a few components with a scalp pattern each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.decomposition.stream_modes import StreamModes
from streamemd.kernels.numerics import quantile
from streamemd.kernels.running import running_mean
from streamemd.kinds.eeg.bands import EDGES_HZ, EegBands
from streamemd.kinds.eeg.calm import Background
from streamemd.kinds.eeg.eigen import strongest

_MOST = 3
_LOCAL_SECONDS = 0.12  # either side
_STANDS_OUT = 5.0  # times the power that chance gives the strongest component
_SHUT, _OPEN = 3.0, 10.0  # local powers, in calm ones
_MODE_CALM, _MODE_MARGIN = 0.3, 2.0


class Component(NamedTuple):
    """Courses are in calm deviations, and cover the tail."""

    pattern: Floats  # on the scalp, in the input's units
    weights: Floats  # give its course from the channels, with as little calm EEG as can be
    course: Floats
    gate: Floats  # from 0 to 1: how far it stands out
    peak: int
    power: float  # the highest local one
    deviations: float  # at the peak, on the channel where that is most
    hertz: float  # its mean frequency while it stands out
    sharpness: float  # its power in the beta band over that in the slow one

    def estimate(self) -> Floats:
        """Its course where it stands out: enough to tell its size."""
        return self.gate * self.course


def find_components(bands: EegBands, calm: Background, first: int, fs: float) -> list[Component]:
    """Those that stand out somewhere from the sample `first` on."""
    white = calm.whitener @ bands.waves[:, first:]
    chance = (1 + np.sqrt(len(white) * fs / (2 * EDGES_HZ[1] * white.shape[1]))) ** 2
    patterns = (calm.colourer @ strongest(white, chance, _MOST)[1]).T
    found = [along(pattern, bands, calm, first, fs) for pattern in patterns]
    return [component for component in found if component.power > _STANDS_OUT * chance]


def along(
    pattern: Floats,
    bands: EegBands,
    calm: Background,
    first: int,
    fs: float,
    others: Sequence[Component] = (),
) -> Component:
    """The component that has this pattern, with nothing of the `others` in its course."""
    direction = calm.whitener @ pattern
    size, half = np.linalg.norm(direction), round(_LOCAL_SECONDS * fs)
    weights, pattern = direction / size @ calm.whitener, pattern / size
    for other in others:
        weights = weights - (weights @ other.pattern) * other.weights
    weights = weights / max(float(weights @ pattern), 0.1) if others else weights
    course = weights @ bands.waves
    power = running_mean(course * course, half)
    gate = _gate(power, half)
    peak = first + int(np.abs(course[first:]).argmax())
    if course[peak] < 0:
        weights, pattern, course = -weights, -pattern, -course
    seen, slope, fast = (
        float(np.linalg.norm((each * gate)[first:]))
        for each in (course, np.gradient(course), weights @ bands.beta)
    )
    return Component(
        pattern,
        weights,
        course,
        gate,
        peak,
        power=float(power[first:].max()),
        deviations=float(course[peak] * (np.abs(pattern) / np.sqrt(calm.power)).max()),
        hertz=slope / max(seen, 1e-9) * fs / (2 * np.pi),
        sharpness=(fast / max(seen, 1e-9)) ** 2,
    )


def artefact_in(component: Component, x: Floats, modes: StreamModes, first_number: int, fs: float) -> Floats:
    """The course to subtract from `x`. ICEEMDAN splits it, so that the rhythms in it are given back."""
    course, half = component.weights @ x, round(_LOCAL_SECONDS * fs)
    parts, artefact = modes.decompose(course, first_number)
    for mode in parts:
        power = running_mean(mode * mode, half)
        calm = _MODE_MARGIN * min(quantile(power, _MODE_CALM), 1.0)
        artefact += mode * np.maximum(1 - calm / np.maximum(power, 1e-300), 0)
    # The baseline was fitted with the artefact in, and left a slow undershoot that must go with it.
    return np.maximum(component.gate, _gate(running_mean(course * course, half), half)) * artefact


def _gate(power: Floats, half: int) -> Floats:
    return np.minimum(2 * running_mean(np.clip((power - _SHUT) / (_OPEN - _SHUT), 0, 1), half), 1)
