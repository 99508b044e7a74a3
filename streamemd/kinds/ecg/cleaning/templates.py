"""The arithmetic of beat templates: compare, average, fit to one beat, and smooth."""

import numpy as np

from streamemd.base.arrays import Floats, Indices
from streamemd.kernels.compiling import any_int, kernel
from streamemd.kernels.numerics import dot, flattened
from streamemd.kernels.running import running_mean, running_power, typical

_UNLIKE = 0.3  # a misfit above this share of the QRS's energy is another shape, whatever the noise
_SAME_SHAPE = 0.03  # and one this much above the best is the same
_SPREAD = 0.6  # more is allowed in noise: this times the best misfit
_SAME_INTERVAL, _OTHER_INTERVAL = 0.25, 0.03  # a log ratio; the least weight of a beat beyond it
_P_IS_USUAL, _P_IS_ABSENT = 0.9, 0.05  # prior chances; the rest is "any other height"
_FINE_SECONDS = 0.012
_STANDS_OUT = 4.0  # times the usual power of the detail


@kernel
def compare(qrs: Floats, beats: Floats, at: int, slack: int) -> Floats:
    """Slide `qrs` along each beat, up to `slack` samples about `at`.

    Returns a row of the least misfits, as shares of the energy of `qrs`, and a row of their shifts.
    """
    found, scores = np.zeros((2, len(beats))), np.zeros(2 * slack + 1)
    flat = flattened(qrs)
    energy = dot(flat, flat)
    for j in range(len(beats)):
        shape, best = beats[j][at - slack :], 0
        for shift in range(len(scores)):
            scores[shift] = dot(flat, shape[shift:])
            best = shift if scores[shift] > scores[best] else best
        peak, fraction = scores[best], 0.0
        if 0 < best < 2 * slack and scores[best - 1] + scores[best + 1] < 2 * peak:
            tilt = scores[best + 1] - scores[best - 1]
            fraction = 0.5 * tilt / (2 * peak - scores[best - 1] - scores[best + 1])
            peak += 0.25 * tilt * fraction
        other = flattened(shape[best : best + len(flat)])
        own = dot(other, other)
        # A little gain is forgiven, since breathing changes a beat's height and not its kind.
        gain = min(max(peak / own, 0.85), 1.18) if own > 0 else 0.0
        found[0, j] = max(1 - (2 * gain * peak - gain * gain * own) / energy, 0.0) if energy > 0 else 1.0
        found[1, j] = best - slack + fraction
    return found


@kernel
def likenesses(misfits: Floats, intervals: Floats, interval: float) -> Floats:
    """From 0 to 1: how like this beat each earlier one is, by its QRS and by the interval before it.

    An early beat has another T wave, even where this lead shows it with the usual QRS.
    """
    best, found = np.inf, np.zeros(len(misfits))
    for misfit in misfits:
        best = min(best, misfit)
    for j in range(len(misfits) if best <= _UNLIKE else 0):
        excess = (misfits[j] - best) / (_SAME_SHAPE + _SPREAD * best)
        likeness = np.exp(-excess * excess)
        timing = np.exp(-((np.log(intervals[j] / interval) / _SAME_INTERVAL) ** 2))
        found[j] = likeness * max(timing, _OTHER_INTERVAL) if likeness > 0.02 else 0.0
    return found


@kernel
def average(beats: Floats, spans: Indices, weights: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of the shifted beats, each over its own span, and its trust from 0 to 1.

    Trust grows with the beats behind a sample. One alone earns none, since it may have held an artefact.
    """
    length = beats.shape[1]
    mean, behind, squares = np.zeros(length), np.zeros(length), np.zeros(length)
    for j in range(len(beats)):
        if weights[j] > 0:
            whole = int(np.floor(shifts[j]))
            u, weight = shifts[j] - whole, weights[j]
            a, b = weight * -u * (1 - u) * (2 - u) / 6, weight * (1 + u) * (1 - u) * (2 - u) / 2
            c, d = weight * (1 + u) * u * (2 - u) / 2, weight * -(1 + u) * u * (1 - u) / 6
            first, stop = max(spans[j, 0] + 1 - whole, 0), min(spans[j, 1] - 2 - whole, length)
            source, into = beats[j][first + whole - 1 :], mean[first:]
            counted, squared = behind[first:], squares[first:]
            for t in range(stop - first):
                into[t] += a * source[t] + b * source[t + 1] + c * source[t + 2] + d * source[t + 3]
                counted[t] += weight
                squared[t] += weight * weight
    trust = np.zeros(length)
    for t in range(length):
        if behind[t] > 0:
            mean[t] /= behind[t]
            trust[t] = max(1 - squares[t] / (behind[t] * behind[t]), 0.0)
    return mean, trust


@kernel
def refit_p(template: Floats, beat: Floats, peers: Floats, spans: Indices, at: int, weights: Floats) -> None:
    """Rescale the template's P wave if the beat's differs from it by more than the peers' (from `at`) do."""
    wave = flattened(template)
    n, energy = len(wave), dot(wave, wave)
    spread = total = 0.0
    for j in range(len(peers)):
        if weights[j] > 0 and spans[j, 0] <= at:
            spread += weights[j] * abs(dot(wave, peers[j][at:]) / energy - 1)
            total += weights[j]
    if not (energy > 0 and total > 0):
        return
    spread, height = max(1.25 * spread / total, 0.05), dot(wave, beat) / energy
    usual = _P_IS_USUAL * np.exp(-0.5 * ((height - 1) / spread) ** 2) / spread
    absent = _P_IS_ABSENT * np.exp(-0.5 * (height / spread) ** 2) / spread
    other = (1 - _P_IS_USUAL - _P_IS_ABSENT) / (1 + spread)
    change = (other * (height - 1) - absent) / (usual + absent + other)
    edge = max(n // 8, 1)
    left = right = 0.0
    for t in range(edge):
        left, right = left + wave[t] / edge, right + wave[n - 1 - t] / edge
    for t in range(n):
        template[t] += change * (wave[t] - left - (right - left) * t / (n - 1))


@kernel
def refit_qrs(template: Floats, beat: Floats) -> None:
    """Scale the template's QRS to the beat's height, fading out at both ends."""
    n, wave = len(template), np.zeros(len(template))
    for t in range(n):
        wave[t] = template[t] * min(min(t, n - 1 - t) / (0.2 * n), 1.0)
    flat = flattened(wave)
    size = dot(flat, wave)
    if size > 0:
        change = min(max((dot(flat, beat) - dot(flat, template)) / size, -0.5), 0.5)
        for t in range(n):
            template[t] += change * wave[t]


@kernel
def add_faded(template: Floats, trust: Floats, into: Floats, fade: int, fade_out: bool) -> None:
    """Add what is trusted of the template, rising over `fade` samples and perhaps falling at its end."""
    n, backed = len(template), np.zeros(len(template))
    for t in range(n):
        backed[t] = min(2 * trust[t], 1.0)
    backed = running_mean(backed, fade)
    for t in range(fade):
        template[t] *= (t + 0.5) / fade
        template[n - 1 - t] *= (t + 0.5) / fade if fade_out else 1.0
    for t in range(n):
        into[t] += backed[t] * template[t]


@kernel
def smooth_away_noise(x: Floats, fs: float) -> Floats:
    """`x` without its fine detail, except where it stands out, as in a QRS."""
    coarse, half = x, any_int(1)
    kept = np.zeros(len(x))
    while half <= _FINE_SECONDS * fs:
        coarser = running_mean(running_mean(coarse, half), half)
        detail = np.zeros(len(x))
        for t in range(len(x)):
            detail[t] = coarse[t] - coarser[t]
        power = running_power(detail, int(_FINE_SECONDS * fs) + half)
        noise = _STANDS_OUT * typical(power, half + 2)
        for t in range(len(x)):
            if power[t] > noise:
                kept[t] += detail[t] * (1 - (noise / power[t]) ** 2)
        coarse, half = coarser, 2 * half
    for t in range(len(x)):
        kept[t] += coarse[t]
    return kept
