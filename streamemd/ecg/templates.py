"""The arithmetic of beat templates: compare, average, fit to one beat, and smooth."""

import numpy as np

from ..arrays import Floats, Indices
from ..compiling import any_int, inner, kernel
from ..filters.running import running_mean, running_power, typical

_P_IS_USUAL, _P_IS_ABSENT = 0.9, 0.05  # prior chances; the rest is "any other height"
_FINE_SECONDS = 0.012
_STANDS_OUT = 4.0  # times the usual power of the detail


@inner
def _dot(a: Floats, b: Floats) -> float:
    # Four sums, because one would wait on each addition in turn.
    first = second = third = fourth = 0.0
    for t in range(0, len(a) - 3, 4):
        first, second = first + a[t] * b[t], second + a[t + 1] * b[t + 1]
        third, fourth = third + a[t + 2] * b[t + 2], fourth + a[t + 3] * b[t + 3]
    for t in range(len(a) & ~3, len(a)):
        first += a[t] * b[t]
    return first + second + third + fourth


@inner
def _flattened(x: Floats) -> Floats:
    """`x` without its least-squares line."""
    n, flat = len(x), np.zeros(len(x))
    mean = slope = 0.0
    for t in range(n):
        mean += x[t]
        slope += x[t] * (t - (n - 1) / 2)
    mean, slope = mean / n, slope * 12 / max(n * (n * n - 1), 1)
    for t in range(n):
        flat[t] = x[t] - mean - slope * (t - (n - 1) / 2)
    return flat


@kernel
def compare(qrs: Floats, beats: Floats, at: int, slack: int) -> Floats:
    """Slide `qrs` along each beat, up to `slack` samples about `at`.

    Returns a row of the least misfits, as shares of the energy of `qrs`, and a row of their shifts.
    """
    found, scores = np.zeros((2, len(beats))), np.zeros(2 * slack + 1)
    flat = _flattened(qrs)
    energy = _dot(flat, flat)
    for j in range(len(beats)):
        shape, best = beats[j][at - slack :], 0
        for shift in range(len(scores)):
            scores[shift] = _dot(flat, shape[shift:])
            best = shift if scores[shift] > scores[best] else best
        peak, fraction = scores[best], 0.0
        if 0 < best < 2 * slack and scores[best - 1] + scores[best + 1] < 2 * peak:
            tilt = scores[best + 1] - scores[best - 1]
            fraction = 0.5 * tilt / (2 * peak - scores[best - 1] - scores[best + 1])
            peak += 0.25 * tilt * fraction
        other = _flattened(shape[best : best + len(flat)])
        own = _dot(other, other)
        # A little gain is forgiven, since breathing changes a beat's height and not its kind.
        gain = min(max(peak / own, 0.85), 1.18) if own > 0 else 0.0
        found[0, j] = max(1 - (2 * gain * peak - gain * gain * own) / energy, 0.0) if energy > 0 else 1.0
        found[1, j] = best - slack + fraction
    return found


@kernel
def average(beats: Floats, spans: Indices, weights: Floats, shifts: Floats) -> Floats:
    """Rows of the weighted mean of the shifted beats, each over its own span, and of the weight behind it."""
    length = beats.shape[1]
    found = np.zeros((2, length))
    mean, behind = found[0], found[1]
    for j in range(len(beats)):
        if weights[j] > 0:
            whole = int(np.floor(shifts[j]))
            u, weight = shifts[j] - whole, weights[j]
            a, b = weight * -u * (1 - u) * (2 - u) / 6, weight * (1 + u) * (1 - u) * (2 - u) / 2
            c, d = weight * (1 + u) * u * (2 - u) / 2, weight * -(1 + u) * u * (1 - u) / 6
            first, stop = max(spans[j, 0] + 1 - whole, 0), min(spans[j, 1] - 2 - whole, length)
            source, into, counted = beats[j][first + whole - 1 :], mean[first:], behind[first:]
            for t in range(stop - first):
                into[t] += a * source[t] + b * source[t + 1] + c * source[t + 2] + d * source[t + 3]
                counted[t] += weight
    for t in range(length):
        if behind[t] > 0:
            mean[t] /= behind[t]
    return found


@kernel
def refit_p(template: Floats, beat: Floats, peers: Floats, at: int, weights: Floats) -> None:
    """Rescale the template's P wave if the beat's differs from it by more than the peers' (from `at`) do."""
    wave = _flattened(template)
    n, energy = len(wave), _dot(wave, wave)
    spread = total = 0.0
    for j in range(len(peers)):
        if weights[j] > 0:
            spread += weights[j] * abs(_dot(wave, peers[j][at:]) / energy - 1)
            total += weights[j]
    if not (energy > 0 and total > 0):
        return
    spread, height = max(1.25 * spread / total, 0.05), _dot(wave, beat) / energy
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
    flat = _flattened(wave)
    size = _dot(flat, wave)
    if size > 0:
        change = min(max((_dot(flat, beat) - _dot(flat, template)) / size, -0.5), 0.5)
        for t in range(n):
            template[t] += change * wave[t]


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
