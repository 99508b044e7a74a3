"""What earlier beats of the same shape predict for a new one."""

import numpy as np

from ..arrays import Floats, Indices
from ..compiling import inner, kernel

_REMEMBERED = 64
_FORGETTING = 0.97  # a beat's weight against the next one's
# In seconds about R:
_BEFORE, _AFTER = 0.36, 0.7
_QRS_REACH = 0.07
_SLACK = 0.014  # by which two beats' R marks may disagree
_BLEND = 0.02  # half the cross-fade between neighbours
_LEVEL = 0.02
_SHARE_BEFORE = 0.4  # of the interval that leads up to a beat

_UNLIKE = 0.35  # a misfit above this share of the QRS's energy is another shape, whatever the noise
_SAME_SHAPE = 0.03  # and one this small is the same
_P_IS_USUAL, _P_IS_ABSENT = 0.9, 0.05  # prior chances; the rest is "any other height"


@inner
def _flattened(x: Floats) -> Floats:
    """`x` without its least-squares line."""
    n = len(x)
    mean = slope = 0.0
    for t in range(n):
        mean += x[t] / n
        slope += x[t] * (t - (n - 1) / 2) * 12 / max(n * (n * n - 1), 1)
    flat = np.zeros(n)
    for t in range(n):
        flat[t] = x[t] - mean - slope * (t - (n - 1) / 2)
    return flat


@inner
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@kernel
def _compare(qrs: Floats, shapes: Floats, slack: int) -> Floats:
    """Rows of misfit, as a share of the energy of `qrs`, and of the shift that gives it, for each shape."""
    found, scores = np.zeros((2, len(shapes))), np.zeros(2 * slack + 1)
    flat = _flattened(qrs)
    energy = _dot(flat, flat)
    for j in range(len(shapes)):
        best = 0
        for shift in range(len(scores)):
            scores[shift] = _dot(flat, shapes[j][shift:])
            best = shift if scores[shift] > scores[best] else best
        peak, fraction = scores[best], 0.0
        if 0 < best < 2 * slack and scores[best - 1] + scores[best + 1] < 2 * peak:
            tilt = scores[best + 1] - scores[best - 1]
            fraction = 0.5 * tilt / (2 * peak - scores[best - 1] - scores[best + 1])
            peak += 0.25 * tilt * fraction
        other = _flattened(shapes[j][best : best + len(flat)])
        own = _dot(other, other)
        # A little gain is forgiven, since breathing changes a beat's height and not its kind.
        gain = min(max(peak / own, 0.8), 1.25) if own > 0 else 0.0
        found[0, j] = max(1 - (2 * gain * peak - gain * gain * own) / energy, 0.0) if energy > 0 else 1.0
        found[1, j] = best - slack + fraction
    return found


@kernel
def _average(beats: Floats, spans: Indices, weights: Floats, shifts: Floats) -> Floats:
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
def _refit_p(template: Floats, beat: Floats, peers: Floats, weights: Floats) -> None:
    """Rescale the template's P wave if this beat's differs from it by more than its peers' do."""
    wave = _flattened(template)
    energy = _dot(wave, wave)
    if not energy > 0:
        return
    spread = total = 0.0
    for j in range(len(peers)):
        spread += weights[j] * abs(_dot(wave, peers[j]) / energy - 1)
        total += weights[j]
    spread, height = max(1.25 * spread / total, 0.05), _dot(wave, beat) / energy
    usual = _P_IS_USUAL * np.exp(-0.5 * ((height - 1) / spread) ** 2) / spread
    absent = _P_IS_ABSENT * np.exp(-0.5 * (height / spread) ** 2) / spread
    other = (1 - _P_IS_USUAL - _P_IS_ABSENT) / (1 + spread)
    change = (other * (height - 1) - absent) / (usual + absent + other)
    n = len(wave)
    for t in range(n):
        template[t] += change * (wave[t] - wave[0] - (wave[-1] - wave[0]) * t / (n - 1))


class BeatMemory:
    """The last beats of one lead. Each owns the stretch from just before its P wave to the next beat's."""

    def __init__(self, fs: float) -> None:
        self._before, self._after, self._reach, self._slack, self._blend, self._level_length = (
            max(round(seconds * fs), 1) for seconds in (_BEFORE, _AFTER, _QRS_REACH, _SLACK, _BLEND, _LEVEL)
        )
        self._beats = np.zeros((_REMEMBERED, self._before + self._after))
        self._spans = np.zeros((_REMEMBERED, 2), np.int64)
        self._numbers = np.full(_REMEMBERED, -1)  # each one's R, as a sample number
        self._weights = np.zeros(_REMEMBERED)
        self._levels = np.zeros(_REMEMBERED)
        self._count = 0
        self._level = 0.0

    def stretches(self, r: Indices) -> list[tuple[int, int]]:
        """For each beat, the first sample that it owns and one past the last."""
        lead_in = [self._before, *np.minimum((_SHARE_BEFORE * np.diff(r)).astype(int), self._before).tolist()]
        firsts = [at - before for at, before in zip(r.tolist(), lead_in, strict=False)]
        stops = [
            min(at + self._after, first) for at, first in zip(r.tolist(), [*firsts[1:], 2**62], strict=False)
        ]
        return list(zip(firsts, stops, strict=True))

    def learn(self, lead: Floats, start: int, r: int, qrs_on: int, stretch: tuple[int, int]) -> None:
        """Remember a beat, unless it is known already. `start` is the number of the lead's first sample."""
        if (
            start + r <= self._numbers.max()
            or min(r - self._reach - self._slack, qrs_on - self._level_length) < 0
        ):
            return
        slot, self._count = self._count % _REMEMBERED, self._count + 1
        self._beats[slot], self._spans[slot] = self._cut(
            lead, r, stretch[0] - self._blend, stretch[1] + self._blend
        )
        self._weights *= _FORGETTING
        self._weights[slot], self._numbers[slot] = 1.0, start + r
        self._levels[slot] = lead[qrs_on - self._level_length : qrs_on].mean()
        self._level = float(np.sort(self._levels[: self._count])[min(self._count, _REMEMBERED) // 2])

    def predict(
        self, lead: Floats, start: int, r: int, qrs_on: int, stretch: tuple[int, int], into: Floats
    ) -> float:
        """Add the beat's template to `into`, with its PR segment at zero. Returns how many beats made it."""
        centre, reach, slack = self._before, self._reach, self._slack
        beat, (first, stop) = self._cut(lead, r, stretch[0] - self._blend, stretch[1] + self._blend)
        if not self._count or r < reach or r + reach >= len(lead):
            return 0.0
        qrs = slice(centre - reach, centre + reach + 1)
        shapes = self._beats[: self._count, qrs.start - slack : qrs.stop + slack].copy()
        misfits, shifts = _compare(lead[r - reach : r + reach + 1], shapes, slack)
        misfits[np.abs(self._numbers[: self._count] - (start + r)) <= reach] = np.inf
        best = misfits.min()
        if best > _UNLIKE:
            return 0.0
        weights = self._weights[: self._count] * np.exp(
            -(((misfits - best) / (_SAME_SHAPE + 1.5 * best)) ** 2)
        )
        weights[weights < 0.02 * weights.max()] = 0
        template, behind = _average(self._beats[: self._count], self._spans, weights, shifts)
        template -= self._level

        p = slice(max(first + 2 * self._blend, slack + 2), centre + qrs_on - r)
        peers = (weights > 0) & (self._spans[: self._count, 0] <= p.start - slack - 2)
        if p.stop - p.start > 4 and peers.any():
            _refit_p(template[p], beat[p], self._beats[: self._count][peers, p].copy(), weights[peers])
        template[qrs] *= 1 + _height_change(template[qrs], beat[qrs])

        known = np.flatnonzero(behind)
        at = np.arange(max(first, known[0]), min(stop, known[-1] + 1))
        inside = np.minimum(
            at - max(stretch[0] - self._blend - r + centre, known[0]),
            min(stretch[1] + self._blend - r + centre, known[-1] + 1) - 1 - at,
        )
        into[at + r - centre] += template[at] * np.minimum((inside + 0.5) / (2 * self._blend), 1)
        return float(weights.sum() ** 2 / (weights @ weights))

    def _cut(self, lead: Floats, r: int, first: int, stop: int) -> tuple[Floats, tuple[int, int]]:
        """The stretch in a row with R at its usual place, and the part of the row that it fills."""
        origin = r - self._before
        first, stop = max(first, origin, 0), min(stop, r + self._after, len(lead))
        row = np.zeros(self._before + self._after)
        row[first - origin : stop - origin] = lead[first:stop]
        return row, (first - origin, stop - origin)


def _height_change(template: Floats, beat: Floats) -> Floats:
    """The share by which the beat's QRS is taller than the template's, fading out at both ends."""
    taper = np.minimum(np.minimum(np.arange(len(beat)), np.arange(len(beat))[::-1]) / (0.2 * len(beat)), 1)
    wave = taper * (template - template.mean())
    wave -= wave.mean()
    size = wave @ template
    return taper * (np.clip(wave @ beat / size, 0.5, 1.5) - 1 if size > 0 else 0.0)
