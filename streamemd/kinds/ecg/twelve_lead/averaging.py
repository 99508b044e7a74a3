"""Finding a record's beats, choosing those of the dominant shape, and averaging them."""

import numpy as np
from scipy import ndimage

from streamemd.base.arrays import Flags, Floats, Indices
from streamemd.kinds.ecg.beats.detector import BeatDetector

# All in seconds:
BEFORE, AFTER = 0.5, 0.7  # the averaged beat, around its QRS
_STEP, _PAST, _AHEAD = 4.0, 3.0, 1.0  # of the detector's windows
_QRS_REACH = 0.08
_SHIFT = 0.05  # the most by which a beat is moved to line it up

_ALIKE = 0.88  # the correlation of two QRS of one shape, in the median lead
_MOST_MODELS = 24
_FINEST = 1000.0  # Hz; the work of comparing shapes grows with the square of the rate


def low_pass(x: Floats, fs: float) -> Floats:
    """Half power at 32 Hz. A Gaussian, because the ringing of a sharper filter would pass for a wave."""
    return ndimage.gaussian_filter1d(x, fs * np.sqrt(np.log(2)) / (2 * np.pi * 32), axis=0, mode="nearest")


def find_beats(leads: Floats, missing: Flags, fs: float) -> Indices:
    detector, step, found = BeatDetector(fs, leads.shape[1]), round(_STEP * fs), []
    for begin in range(0, len(leads), step):
        window = slice(max(begin - round(_PAST * fs), 0), begin + step + round(_AHEAD * fs))
        r, _ = detector.update(leads[window], missing[window], window.start, begin + step)
        found.append(r[r < begin + step])
    return np.concatenate(found)


def dominant_beats(leads: Floats, fs: float, r: Indices) -> Indices:
    """The beats of the commonest QRS shape, moved so that they line up."""
    reach, shift = round(_QRS_REACH * fs), round(_SHIFT * fs)
    waited = np.diff(r, prepend=np.nan)
    whole = (r >= reach + shift) & (r < len(leads) - reach - shift)
    r, waited = r[whole], waited[whole]
    if not len(r):
        return r
    stride = max(int(fs / _FINEST), 1)
    smooth, shifts = low_pass(leads, fs), stride * np.arange(-(shift // stride), shift // stride + 1)

    def shapes(centres: Indices) -> Floats:
        qrs = smooth[centres[:, None] + np.arange(-reach, reach + 1, stride)]
        qrs -= qrs.mean(axis=1, keepdims=True)
        return qrs / np.maximum(np.linalg.norm(qrs, axis=1, keepdims=True), 1e-300)

    models = shapes(r[:: -(-len(r) // _MOST_MODELS)])
    likeness, places = np.empty((len(models), len(r))), np.empty((len(models), len(r)), np.int64)
    for i, beat in enumerate(r):
        fits = models.transpose(2, 0, 1) @ shapes(beat + shifts).transpose(2, 1, 0)  # lead, model, shift
        best = fits.mean(axis=0).argmax(axis=1)
        likeness[:, i] = np.median(fits[:, np.arange(len(models)), best], axis=0)
        places[:, i] = beat + shifts[best]

    alike = likeness > _ALIKE
    counts = alike.sum(axis=1)
    commonest = int((likeness * alike).sum(axis=1).argmax())
    # In bigeminy the count is a matter of where the record was cut: take the shape that is not premature.
    rivals = np.flatnonzero((counts >= 0.75 * counts.max()) & ~(alike & alike[commonest]).any(axis=1))
    chosen = max([commonest, *rivals], key=lambda k: _usual(waited[alike[k]]))
    return places[chosen, alike[chosen]]


def _usual(intervals: Floats) -> float:
    known = intervals[np.isfinite(intervals)]
    return float(np.median(known)) if len(known) else 0.0


def without_wander(leads: Floats, fs: float, knots: Indices) -> Floats:
    """The leads less a spline through their levels at the `knots`. Unlike a high-pass, it spares ST."""
    from scipy.interpolate import CubicSpline

    knots = np.unique(knots.clip(0, len(leads) - 1))
    levels = ndimage.uniform_filter1d(leads, 2 * round(0.005 * fs) + 1, axis=0)[knots]
    spline, time = CubicSpline(knots, levels, bc_type="natural"), np.arange(len(leads))
    inside = time.clip(knots[0], knots[-1])
    return leads - spline(inside) - spline(inside, 1) * (time - inside)[:, None]


def average(leads: Floats, missing: Flags, fs: float, r: Indices) -> Floats:
    """The mean of the middle half of the beats at each instant, which an artefact in one does not move."""
    places = r[:, None] + np.arange(-round(BEFORE * fs), round(AFTER * fs))
    inside = places.clip(0, len(leads) - 1)
    absent = missing[inside] | (places != inside)[:, :, None]
    absent &= ~absent.all(axis=0)
    ranked = np.sort(np.where(absent, np.inf, leads[inside]), axis=0)
    count, rank = (~absent).sum(axis=0), np.arange(len(r))[:, None, None]
    return ranked.mean(axis=0, where=(rank >= count // 4) & (rank < count - count // 4))
