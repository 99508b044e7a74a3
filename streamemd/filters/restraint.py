"""The last check on a cleaned signal: it may not swing further than its input did.

Templates, gains and baselines are each right on average, but beside a rail or a large artefact their errors
can add up to a wave or a cliff that was never recorded. This one rule bounds them all.
"""

from collections import deque

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.kernels.compiling import kernel
from streamemd.streaming.history import History
from streamemd.streaming.overlap_add import OverlapAdd
from streamemd.streaming.windows import Window

_LONGEST_SECONDS = 0.5  # between two samples that are compared
_NEARBY_SECONDS = 0.012  # noise may move the input's swing by this much
_MOST_ANCHORS = 200  # a second: the earlier samples that each one is compared with
# What noise may have hidden of a swing, as a share of the usual height: at once, per second, and at most.
_AT_ONCE, _PER_SECOND, _AT_MOST = 0.035, 5.0, 0.3
_STEEPER = 1.5  # times the input's steepest step nearby
_RELEASE_SECONDS = 0.2
_HEIGHT_SECONDS, _HEIGHTS_KEPT = 2.0, 64
_HALF_SURE = 8  # windows; a stream often starts in artefact, which must not pass for the usual height


class Restraint:
    """Serves one channel. It joins the windows first, since a later cross-fade could break the bound."""

    def __init__(self, fs: float, fade: int) -> None:
        self._fs, self._seams = fs, OverlapAdd(fade)
        self._bounded = History()
        self._heights: deque[float] = deque(maxlen=_HEIGHTS_KEPT)
        self._held_back = 0.0

    def apply(self, clean: Floats, raw: Floats, window: Window) -> Floats:
        """The bounded signal over the whole window, given the end of `clean` and all of the input."""
        fs, heights, due = self._fs, self._heights, len(raw) - window.begin
        newest = clean[-round(_HEIGHT_SECONDS * fs) :]
        heights.append(newest.max() - newest.min())
        height = sorted(heights)[len(heights) // 4] * len(heights) / (len(heights) + _HALF_SURE)
        past = self._bounded.latest(min(window.begin, round(_LONGEST_SECONDS * fs)))
        final = window.settled - window.begin
        joined = self._seams.join(clean[-due:][: window.stop - window.begin], final)
        bounded = np.concatenate([past, joined, clean[-due:][final:]])
        held_back = _bound_swings(bounded, raw[-len(bounded) :], len(past), fs, height, self._held_back)
        self._held_back = held_back[len(past) + final - 1]
        return self._bounded.extend(window, bounded[-due:])


@kernel
def _bound_swings(clean: Floats, raw: Floats, begin: int, fs: float, height: float, held: float) -> Floats:
    """Change `clean` in place from `begin` on, and return what was held back of each sample."""
    n, nearby, stride = len(raw), max(int(_NEARBY_SECONDS * fs), 1), 1 + int(fs / _MOST_ANCHORS)
    count = int(_LONGEST_SECONDS * fs / stride) + 1
    # For each anchor: its cleaned value, and the input's extremes from there to now.
    values, lows, highs = np.zeros(n // stride + 1), np.zeros(n // stride + 1), np.zeros(n // stride + 1)
    held_back, allowed = np.zeros(n), np.zeros(count)
    for j in range(count):
        allowed[j] = height * min(_AT_ONCE + _PER_SECOND * (count - j) * stride / fs, _AT_MOST)
    release = np.exp(-1 / (_RELEASE_SECONDS * fs))
    for t in range(n):
        low, high, steepest = raw[t], raw[t], 0.0
        for u in range(max(t - nearby, 1), min(t + nearby + 1, n)):
            low, high, steepest = min(low, raw[u]), max(high, raw[u]), max(steepest, abs(raw[u] - raw[u - 1]))
        stop = (t + stride - 1) // stride
        first, floor, ceiling = max(stop - count, 0), -np.inf, np.inf
        value, lowest, highest = values[first:stop], lows[first:], highs[first:]
        more = allowed[count - len(value) :]
        for j in range(len(value)):
            lowest[j], highest[j] = min(lowest[j], low), max(highest[j], high)
            swing = highest[j] - lowest[j] + more[j]
            floor, ceiling = max(floor, value[j] - swing), min(ceiling, value[j] + swing)
        if t >= max(begin, 1):
            # Letting go slowly keeps the shape of the waves that follow.
            bounded = min(max(clean[t] - release * held, floor), ceiling)
            step = _STEEPER * steepest + _AT_ONCE * height
            bounded = min(max(bounded, clean[t - 1] - step), clean[t - 1] + step)
            held = held_back[t] = clean[t] - bounded
            clean[t] = bounded
        if t % stride == 0:
            values[stop], lows[stop], highs[stop] = clean[t], low, high
    return held_back
