"""From a twelve-lead record to its features."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats, Rows
from streamemd.base.checks import as_samples, refuse_transposed, within
from streamemd.base.errors import StreamemdError
from streamemd.filters.mains import fit_mains
from streamemd.kinds.ecg.twelve_lead.averaging import (
    BEFORE,
    average,
    dominant_beats,
    find_beats,
    low_pass,
    without_wander,
)
from streamemd.kinds.ecg.twelve_lead.leads import CHEST, INDEPENDENT, LEADS, LIMB, standard_leads
from streamemd.kinds.ecg.twelve_lead.loop import area_and_length, lead_angles, principal_components
from streamemd.kinds.ecg.twelve_lead.measures import Limits, measure, overall, wave_limits
from streamemd.kinds.ecg.waves.lifting import MASK_HZ, lift_waves
from streamemd.streaming.gaps import bridge
from streamemd.streaming.settings import MAINS_CHOICES

_P_MASK_HZ = 15.0
_FEWEST_BEATS = 3
_SHORTEST, _LONGEST = 2.0, 300.0  # seconds
_P_MARGIN = 0.008  # seconds: the marks leave out a wave's feet
_LEVEL_BEFORE_QRS = 0.012  # seconds


@dataclass(frozen=True, eq=False, kw_only=True)
class TwelveLead:
    """The features of a twelve-lead ECG. Amplitudes are in the input's unit, and times in seconds.

    Attributes
    ----------
    fs : float
    leads : tuple of str
        I, II, III, aVR, aVL, aVF and V1 to V6: the order of the columns and rows below.
    beats_found, beats_averaged : int
        Only beats of the dominant shape are averaged.
    beat : ndarray
        `(samples, 12)`: 1.2 s with the QRS at 0.5 s. Zero is the level just before the QRS.
    measures : structured ndarray
        A row for each `lead`: the amplitudes `p`, `q`, `r`, `s`, `t` and `st`, and the times `p_duration`,
        `pr`, `qrs` and `qt`. NaN where the P or T wave that one needs is absent.
    limb_lead, chest_lead : str
        The lead of each group with the tallest R, whose measures Yang reports.
    pr, qrs, qt : float
        Over all leads together. NaN without a P or T wave.
    p_wave : ndarray or None
        Shaped like `beat`, and zero outside the wave. None if there is no P wave, as is all that follows.
    weights : ndarray or None
        The shares of the P wave's energy in its first three principal components.
    loop : ndarray or None
        `(samples, 2)`: the P wave in the first two, from the origin and back to it.
    loop_area, loop_length, loop_ratio : float, int, float, or None
        On a 70 by 70 grid: the share of cells inside the loop, the number on it, and length over area
        (NaN for a loop that encloses nothing).
    angles : dict or None
        In degrees from 0 to 90, for the 28 pairs from "I-II" to "V5-V6".
    """

    fs: float
    leads: tuple[str, ...]
    beats_found: int
    beats_averaged: int
    beat: Floats
    measures: Rows
    limb_lead: str
    chest_lead: str
    pr: float
    qrs: float
    qt: float
    p_wave: Floats | None = None
    weights: Floats | None = None
    loop: Floats | None = None
    loop_area: float | None = None
    loop_length: int | None = None
    loop_ratio: float | None = None
    angles: dict[str, float] | None = None


def twelve_lead(samples: Any, fs: float, channels: Sequence[str]) -> TwelveLead:
    """Average the beats of a resting ECG, isolate the P wave, and measure both. It gives no diagnosis.

    Parameters
    ----------
    samples : array_like
        `(samples, channels)`, usually 10 s and at most 300, all leads in one unit. NaN marks a gap.
    fs : float
        The sampling rate, 100 to 20000 Hz.
    channels : list of str
        A label for each column, in any order or case: "II", "Lead II", "ECG aVR". I, II and V1 to V6 are
        needed; other limb leads are derived if absent, and other channels are ignored.

    Raises
    ------
    StreamemdError
        If a lead is missing, flat or doubled, or fewer than three beats are alike.
    """
    fs = within("fs for twelve leads", fs, 100, 20_000, "Hz")
    leads, missing, _ = bridge(standard_leads(_checked(samples, fs), channels), 0)
    leads -= fit_mains(leads.T, fs, MAINS_CHOICES["auto"]).T

    found = find_beats(leads, missing, fs)
    r = dominant_beats(leads, fs, found)
    if len(r) < _FEWEST_BEATS:
        raise StreamemdError(
            f"too few beats to average: {len(found)} found, {len(r)} of one shape, {_FEWEST_BEATS} needed; "
            "check fs, or give a longer or cleaner recording"
        )
    limits = wave_limits(leads, fs, r)
    level = round(overall(limits["qrs"])[0] - _LEVEL_BEFORE_QRS * fs)
    beat = average(without_wander(leads, fs, r + level), missing, fs, r)

    limits = {wave: spans + round(BEFORE * fs) for wave, spans in limits.items()}
    (p_on, _), (qrs_on, qrs_off), (_, t_off) = (overall(limits[wave]) for wave in ("p", "qrs", "t"))
    p_wave = None if math.isnan(p_on) else _isolate_p_wave(beat, fs, limits)
    measures = measure(beat, p_wave, fs, limits)
    heights = dict(zip(LEADS, measures["r"], strict=True))
    return TwelveLead(
        fs=fs,
        leads=LEADS,
        beats_found=len(found),
        beats_averaged=len(r),
        beat=beat,
        measures=measures,
        limb_lead=max(LIMB, key=heights.__getitem__),
        chest_lead=max(CHEST, key=heights.__getitem__),
        pr=(qrs_on - p_on) / fs,
        qrs=(qrs_off - qrs_on) / fs,
        qt=(t_off - qrs_on) / fs,
        **({} if p_wave is None else _p_wave_features(p_wave)),
    )


def _checked(samples: Any, fs: float) -> Floats:
    x = as_samples(samples)
    if x.ndim != 2:
        raise StreamemdError(f"samples must be shaped (samples, channels), a column a lead, not {x.shape}")
    refuse_transposed(x)
    check_length(len(x), fs)
    return x


def check_length(samples: int, fs: float) -> None:
    if not _SHORTEST <= samples / fs <= _LONGEST:
        raise StreamemdError(
            f"the recording lasts {samples / fs:g} s at {fs:g} Hz; "
            f"choose {_SHORTEST:g} to {_LONGEST:g} s of it, usually 10 (--start and --stop)"
        )


def _isolate_p_wave(beat: Floats, fs: float, limits: Limits) -> Floats:
    """MA-UPEMD twice: the QRS is lifted off, and then the P wave from what it stands on.

    All leads share the limits, so that a row of the result is one instant of one vector.
    """
    p, qrs = (np.array([overall(limits[wave])]).round().astype(np.int64) for wave in ("p", "qrs"))
    margin = round(_P_MARGIN * fs)
    p[0] = max(p[0, 0] - margin, 0), min(p[0, 1] + margin, qrs[0, 0])
    waves = []
    for lead in beat.T.copy():
        rest = low_pass(lead - lift_waves(lead, qrs, MASK_HZ / fs), fs)
        waves.append(lift_waves(rest, p, _P_MASK_HZ / fs))
    p_wave, (first, last) = np.column_stack(waves), p[0]
    # At fast rates some of the T wave's flank is left, and would keep the loop from closing.
    p_wave[first : last + 1] -= np.linspace(p_wave[first], p_wave[last], last + 1 - first)
    return p_wave


def _p_wave_features(p_wave: Floats) -> dict[str, Any]:
    inside = np.flatnonzero(p_wave.any(axis=1))
    independent = p_wave[inside[0] - 1 : inside[-1] + 2, [LEADS.index(lead) for lead in INDEPENDENT]]
    weights, axes = principal_components(independent)
    loop = independent @ axes[:, :2]
    area, length = area_and_length(loop)
    return {
        "p_wave": p_wave,
        "weights": weights,
        "loop": loop,
        "loop_area": area,
        "loop_length": length,
        "loop_ratio": length / area if area else math.nan,
        "angles": lead_angles(axes),
    }
