"""The limits, amplitudes and intervals of the averaged beat (Yang 2020, 5.3.3.1)."""

import numpy as np

from streamemd.base.arrays import Floats, Indices, Rows
from streamemd.kinds.ecg.twelve_lead.leads import LEADS
from streamemd.kinds.ecg.waves.delineation import delineate

# Each wave's onset and offset in each lead, (leads, 2), in samples; NaN where the lead lacks the wave.
Limits = dict[str, Floats]

MEASURES = np.dtype(
    [("lead", "U3")]
    + [(name, np.float64) for name in ("p", "q", "r", "s", "t", "st", "p_duration", "pr", "qrs", "qt")]
)

_STEADY = {"p": 0.03, "qrs": np.inf, "t": 0.08}  # seconds by which a wave may move from beat to beat
_FEWEST_LEADS = 4  # that must show a wave
_BEATS_AT_ONCE = 16


def wave_limits(leads: Floats, fs: float, r: Indices) -> Limits:
    """The median limits of the beats at `r`, counted from `r`.

    A wave counts only where it keeps its place in most beats: fibrillatory waves and the P waves of a
    complete block do not, and averaging would smear them.
    """
    limits = {wave: np.full((leads.shape[1], 2), np.nan) for wave in _STEADY}
    batches = np.array_split(r, -(-len(r) // _BEATS_AT_ONCE))
    for column, lead in enumerate(np.ascontiguousarray(leads.T)):
        marks = np.concatenate([delineate(lead, fs, batch) for batch in batches])
        for wave, slack in _STEADY.items():
            spans = np.column_stack([marks[f"{wave}_on"], marks[f"{wave}_off"]])
            spans = (spans - r[:, None])[spans[:, 0] >= 0]
            if len(spans):
                centres = spans.mean(axis=1)
                steady = np.abs(centres - np.median(centres)) <= slack * fs
                if steady.sum() > len(r) / 2:
                    limits[wave][column] = np.median(spans[steady], axis=0)
    for spans in limits.values():
        if np.isfinite(spans[:, 0]).sum() < _FEWEST_LEADS:
            spans[:] = np.nan
    return limits


def overall(spans: Floats) -> tuple[float, float]:
    """A wave's limits in all leads: the second earliest and second latest, as one lead may be wrong."""
    seen = np.sort(spans[np.isfinite(spans).all(axis=1)], axis=0)
    return (float(seen[1, 0]), float(seen[-2, 1])) if len(seen) > 2 else (np.nan, np.nan)


def measure(beat: Floats, p_wave: Floats | None, fs: float, limits: Limits) -> Rows:
    """A row of `MEASURES` for each lead. The `limits` count from the start of `beat`."""
    p, qrs, t = limits["p"], limits["qrs"], limits["t"]
    rows = np.full(len(LEADS), np.nan, MEASURES)
    rows["lead"] = LEADS
    rows["p_duration"], rows["pr"] = (p[:, 1] - p[:, 0]) / fs, (qrs[:, 0] - p[:, 0]) / fs
    rows["qrs"], rows["qt"] = (qrs[:, 1] - qrs[:, 0]) / fs, (t[:, 1] - qrs[:, 0]) / fs
    for column, (row, lead) in enumerate(zip(rows, beat.T, strict=True)):
        if p_wave is not None:
            row["p"] = _peak(p_wave[:, column])
        row["q"], row["r"], row["s"] = _deflections(_between(lead, *qrs[column]))
        # A T wave too flat to mark still has a height, where the other leads have theirs.
        t_on, t_off = t[column] if np.isfinite(t[column, 0]) else overall(t)
        if np.isfinite(t_on):
            row["t"] = _peak(_between(lead, max(t_on, qrs[column, 1]), t_off))
            row["st"] = _between(lead, qrs[column, 1], t_on).mean()
    return rows


def _between(lead: Floats, first: float, last: float) -> Floats:
    start = min(max(round(first), 0), len(lead) - 1)
    return lead[start : max(round(last), start) + 1]


def _peak(wave: Floats) -> float:
    return float(wave[np.abs(wave).argmax()])


def _deflections(qrs: Floats) -> tuple[float, float, float]:
    """Q, the tallest R and the deepest S; 0 for one that is absent. A QS complex counts as Q."""
    least = 0.02 * np.abs(qrs).max()
    # A raised J point is no R wave.
    peaks = 1 + np.flatnonzero((qrs[1:-1] >= qrs[:-2]) & (qrs[1:-1] > qrs[2:]) & (qrs[1:-1] > least))
    if not len(peaks):
        return min(float(qrs.min()), 0.0), 0.0, 0.0
    q, s = float(qrs[: peaks[0]].min()), float(qrs[peaks[0] :].min())
    return q if q < -least else 0.0, float(qrs[peaks].max()), s if s < -least else 0.0
