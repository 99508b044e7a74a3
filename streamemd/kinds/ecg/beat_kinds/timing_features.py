"""What the network is told of a beat's timing, of the rhythm, and of the families' habits."""

import math

import numpy as np

from streamemd.base.arrays import Floats, Singles
from streamemd.kernels.compiling import inner, kernel
from streamemd.kernels.numerics import ranked
from streamemd.kinds.ecg.beat_kinds.families import BEATS, INTERVAL, LATENESS, PAUSE, means, normal_beat

_RECENT = 6  # beats that are shown one by one
_RHYTHM_BEATS = 40
_SAME_INTERVAL = 0.04  # as a share
# In seconds:
_SHORTEST, _LONGEST, _GUESS = 0.15, 3.0, 0.8
_LONGEST_WAIT = 1.5  # for the next beat

TIMING_FEATURES = 28 + 4 * _RECENT


@inner
def _repeats(intervals: Floats) -> tuple[float, float, float]:
    """How often two intervals match; how often those before them do too; how often the newest's pair does.

    Early beats repeat their patterns, however many they are; atrial fibrillation does not.
    """
    singles = doubles = newest = 0.0
    for a in range(len(intervals) - 1):
        for b in range(a):
            is_same = abs(intervals[a] - intervals[b]) < _SAME_INTERVAL
            is_pair = is_same & (abs(intervals[a + 1] - intervals[b + 1]) < _SAME_INTERVAL)
            singles, doubles, newest = singles + is_same, doubles + is_pair, newest + is_pair * (b == 0)
    pairs = len(intervals) * (len(intervals) - 1) / 2
    return (singles + 1) / (pairs + 4), (doubles + 1) / (singles + 4), (newest + 0.5) / (len(intervals) + 1)


@kernel
def describe_timing(
    count: int, interval: float, wait: float, is_followed: bool, notes: Floats, likeness: Floats, out: Singles
) -> int:
    """Note the newest beat's times, given in seconds, and fill `out`. Returns the normal beat.

    The factors and offsets only bring each feature to about unit size.
    """
    new, held, last = count % BEATS, min(count + 1, BEATS), (count - 1) % BEATS
    intervals, is_timed = notes[INTERVAL], interval > 0
    if count == 0:
        interval = wait if is_followed else _GUESS
    now = math.log(min(max(interval, _SHORTEST), _LONGEST)) if interval > 0 else intervals[last]
    intervals[new] = now
    normal = normal_beat(held, notes, likeness)
    kin, normals = likeness[new, :held], likeness[normal, :held]

    # Only intervals between two normal beats show the underlying rhythm; in bigeminy all must serve.
    past = max(min(count, _RHYTHM_BEATS), 1)
    latest, steps = np.zeros(past + 1), np.zeros(past)  # newest first
    latest[0], usual, usual_weight, scatter, scatter_weight = now, 0.0, 0.0, 0.0, 0.0
    for age in range(past):
        k, before = max(count - 1 - age, 0) % BEATS, max(count - 2 - age, 0) % BEATS
        latest[age + 1], steps[age] = intervals[k], abs(intervals[k] - intervals[before])
        between = normals[k] * normals[before] + 0.02
        fresh, steady = (
            between * math.exp(-age / 3.5),
            between * (normals[max(count - 3 - age, 0) % BEATS] + 0.02),
        )
        usual, usual_weight = usual + fresh * intervals[k], usual_weight + fresh
        scatter, scatter_weight = scatter + steady * steps[age], scatter_weight + steady
    usual, earlier, typical_step = usual / usual_weight, latest[1:], ranked(steps, past // 2)
    local = ranked(earlier[:7], min(past, 7) // 2)
    singles, doubles, newest = _repeats(latest)

    ahead, is_followed = (
        math.log(min(max(wait, _SHORTEST), _LONGEST_WAIT)),
        is_followed and wait < _LONGEST_WAIT,
    )
    notes[LATENESS, new] = now - usual
    notes[PAUSE, new] = ahead - now if is_followed else max(ahead - now, 0.0)
    if count and is_timed:
        notes[PAUSE, last] = now - intervals[last]
    of_kin, of_normals = means(notes, kin), means(notes, normals)
    size = normal_size = spread = 0.0
    for k in range(held):
        size, normal_size = size + kin[k], normal_size + normals[k]
        spread += kin[k] * abs(intervals[k] - of_kin[INTERVAL])

    at = 0
    for value in (
        now,
        4 * (now - usual),
        4 * (now - local),
        4 * (now - ranked(earlier, past // 2)),
        4 * (now - ranked(earlier, past * 4 // 5)),
        math.asinh((now - local) / (typical_step + 0.01)),
        math.asinh((now - usual) / (scatter / scatter_weight + 0.01)),
        math.log(scatter / scatter_weight + 0.01) + 3,
        math.log(typical_step + 0.01) + 3,
        math.log(ranked(steps, past // 4) + 0.01) + 3,
        2 * math.log(singles) + 2,
        2 * math.log(doubles) + 2,
        math.log(newest) + 2,
        1.0 * is_timed,
        1.0 * is_followed,
        3 * (ahead - usual) * is_followed,
        3 * (ahead - usual) * (not is_followed),
        3 * notes[PAUSE, new],
        2 / math.sqrt(held),
        2 / math.sqrt(size),
        2 * size / held,
        2 * normal_size / held,
        4 * of_kin[LATENESS],
        4 * of_normals[LATENESS],
        3 * of_kin[PAUSE],
        3 * of_normals[PAUSE],
        4 * (of_kin[INTERVAL] - of_normals[INTERVAL]),
        8 * spread / size,
    ):
        out[at], at = value, at + 1
    for age in range(_RECENT):
        k = max(count - 1 - age, 0) % BEATS
        for value in (3 * (intervals[k] - usual), min(6 * abs(intervals[k] - now), 2.0), kin[k], normals[k]):
            out[at], at = value, at + 1
    return normal
