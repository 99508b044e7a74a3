"""Sifting of sixteen signals at once, one in each vector lane.

No lane keeps a list of knots. `_mark_extrema` notes, for each sample, which lanes turn there. A forward
pass over those samples does the elimination for both natural cubic splines, and a backward pass
substitutes, evaluates them and takes their mean. Maxima and minima alternate, so one set of arithmetic
serves both envelopes: at each of its extrema a lane updates the envelope that is due, then swaps the two.

A long signal goes in tiles, so that the backward pass finds the forward pass's work still in the CPU's cache.
It then starts beyond the tile with a guess, whose error falls about fourfold at each knot and is below
rounding by the time it reaches the tile.

Times are held only as distances to the nearest knot, so float32 is as exact late in a signal as early.
The end and plateau rules are those of `envelopes`, which does the same for one signal.
"""

from typing import Any

import numpy as np

from streamemd.decomposition.sifting.stopping import (
    MAX_SIFTINGS,
    RILLING_LIMIT,
    RILLING_SHARE,
    RILLING_TYPICAL,
)
from streamemd.kernels.compiling import any_int, inner, kernel
from streamemd.kernels.lanes import ALL, WIDTH, broadcast, load, magnitude, muladd, select, store

_STIFF = 1e20  # a diagonal this large pins the first knot's curvature to zero
_PUSHED = 4  # at each knot: interval, slope and the two elimination terms
STACK_ROWS = _PUSHED + 1  # for each sample; Rilling's rule needs the last
_SHORTEST_TILE = 4096
_SETTLING_EXTREMA = 64
_TILE_OVER_RUN_UP = 12


@inner
def _mark_extrema(h: Any, marks: Any) -> None:
    """Set a lane's bit in `marks` at each of its extrema; a plateau's is at its middle."""
    n = len(h)
    rising = falling = level = any_int(0)
    here = load(h, 0)
    for t in range(n - 1):
        ahead = load(h, t + 1)
        up, down = ahead > here, here > ahead
        turning = (rising & down) | (falling & up)
        marks[t] = turning & ~level
        if turning & level:
            for lane in range(WIDTH):
                if (turning & level) >> lane & 1:
                    first = t
                    while h[first - 1, lane] == h[t, lane]:
                        first -= 1
                    marks[(first + t) // 2] |= 1 << lane
        level = ~(up | down)
        rising, falling = up | (rising & level), down | (falling & level)
        here = ahead
    marks[n - 1] = 0


@inner
def _end_knots(h: Any, marks: Any, end: int, step: int) -> Any:
    """Both envelopes' values at one end (the nearest extremum's first), and the lanes with three extrema."""
    edge = load(h, end)
    y1 = y2 = y3 = y4 = edge
    t1 = t2 = t3 = t4 = broadcast(h, 1.0)
    one = two = three = four = any_int(0)
    for distance in range(len(h)):
        bits = any_int(marks[end + step * distance])
        if bits & ~four:
            y = load(h, end + step * distance)
            first, second, third, fourth = (
                bits & ~one,
                bits & one & ~two,
                bits & two & ~three,
                bits & three & ~four,
            )
            y1, y2, y3, y4 = (
                select(first, y, y1),
                select(second, y, y2),
                select(third, y, y3),
                select(fourth, y, y4),
            )
            t1, t2 = select(first, distance, t1), select(second, distance, t2)
            t3, t4 = select(third, distance, t3), select(fourth, distance, t4)
            one, two, three, four = one | first, two | second, three | third, four | fourth
            if four == ALL:
                break
    near = muladd(y1 - y3, select(t3 - t1 > t1, t1 / (t3 - t1), 1.0), y1)
    far = select(four, muladd(y2 - y4, select(t4 - t2 > t2, t2 / (t4 - t2), 1.0), y2), y2)
    near_is_upper = y1 > edge
    near = select((near > edge) ^ near_is_upper, edge, near)
    far = select((far > edge) ^ near_is_upper, far, edge)
    return near, far, three


@inner
def _settled_from(h: Any, marks: Any, first: int, active: int) -> int:
    """How far beyond `first` a backward pass must start for its guess to be forgotten; at most the end."""
    counts = broadcast(h, 0.0)
    for t in range(first, len(h) - 1):
        counts = select(any_int(marks[t]), counts + 1.0, counts)
        if not active & ~(counts > _SETTLING_EXTREMA):
            return t
    return len(h) - 1


@inner
def _eliminate(interval: Any, rise: Any, diagonal: Any, known: Any) -> Any:
    """Close the tridiagonal row of the last knot, given the interval and rise to the next."""
    slope = rise / interval
    inverse = 1.0 / muladd(interval, 2.0, diagonal)
    return slope, interval * inverse, (slope - known) * inverse


@inner
def _segment(interval: Any, slope: Any, factor: Any, offset: Any, right: Any) -> Any:
    """Back-substitute. Gives the left knot's curvature / 6, and the cubic's terms about the right knot."""
    left = offset - factor * right
    return left, muladd(interval, muladd(right, 2.0, left), slope), right * 3.0, (right - left) / interval


@inner
def _go_forward(h: Any, marks: Any, stack: Any, first: int, stop: int, top: int, last: int, rows: Any) -> Any:
    """Push the knots from `first` to `stop`. Returns the new `top`, `last` (the latest knot) and `rows`.

    `rows` are the open tridiagonal rows of the envelope that is due and of the other.
    """
    (due_age, due_y, due_diagonal, due_known), (other_age, other_y, other_diagonal, other_known) = rows
    for t in range(first, stop):
        bits = any_int(marks[t])
        if bits:
            elapsed, last = broadcast(h, t - last), t
            interval, other_age, y = due_age + elapsed, other_age + elapsed, load(h, t)
            slope, factor, offset = _eliminate(interval, y - due_y, due_diagonal, due_known)
            store(stack, top, interval)
            store(stack, top + 1, slope)
            store(stack, top + 2, factor)
            store(stack, top + 3, offset)
            top += _PUSHED
            diagonal, known = interval * (2.0 - factor), muladd(interval, offset, slope)
            due_age, other_age = select(bits, other_age, interval), select(bits, 0.0, other_age)
            due_y, other_y = select(bits, other_y, due_y), select(bits, y, other_y)
            due_known, other_known = select(bits, other_known, due_known), select(bits, known, other_known)
            due_diagonal = select(bits, other_diagonal, due_diagonal)
            other_diagonal = select(bits, diagonal, other_diagonal)
    due, other = (due_age, due_y, due_diagonal, due_known), (other_age, other_y, other_diagonal, other_known)
    return top, last, (due, other)


@inner
def _last_segment(row: Any, elapsed: int, end_y: Any, zero: Any) -> Any:
    age, y, diagonal, known = row
    slope, factor, offset = _eliminate(age + elapsed, end_y - y, diagonal, known)
    return _segment(age + elapsed, slope, factor, offset, zero)


@inner
def _sift_once(h: Any, marks: Any, stack: Any, active: int, rilling: bool) -> tuple[int, int]:
    """Subtract the envelopes' mean in the active lanes that are not yet modes.

    Returns those lanes, and the lanes that had enough extrema for envelopes.
    """
    n = len(h)
    zero = broadcast(h, 0.0)
    _mark_extrema(h, marks)
    due_y, other_y, oscillating = _end_knots(h, marks, any_int(0), any_int(1))
    active &= oscillating
    if not active:
        return active, oscillating

    stiff = broadcast(h, _STIFF)
    rows = (zero, due_y, stiff, zero), (zero, other_y, stiff, zero)
    extrema = crossings = lopsided = zero
    weight, parking = select(active, -0.5, zero), _PUSHED * n
    top = last = first = far_off = any_int(0)
    eliminated, ahead = any_int(1), _settled_from(h, marks, first, active) if n > _SHORTEST_TILE else n - 1
    while first < n:
        stop = first + max(_SHORTEST_TILE, _TILE_OVER_RUN_UP * (ahead - first))
        ahead = _settled_from(h, marks, stop, active)
        stop = stop if ahead < n - 1 else n
        top, last, rows = _go_forward(h, marks, stack, eliminated, min(ahead + 1, n - 1), top, last, rows)

        # Going back, cubic a belongs to the envelope whose knot comes next, and b to the other.
        a0 = a1 = a2 = a3 = a_left = a_at = b0 = b1 = b2 = b3 = b_left = b_at = zero
        if stop == n:
            a0, b0, _ = _end_knots(h, marks, n - 1, any_int(-1))
            a_left, a1, a2, a3 = _last_segment(rows[1], n - 1 - last, a0, zero)
            b_left, b1, b2, b3 = _last_segment(rows[0], n - 1 - last, b0, zero)
        row = beyond = top
        was_positive = load(h, min(stop, n - 2)) > zero
        for t in range(ahead, first - 1, -1):
            bits, y = any_int(marks[t]), load(h, t)
            if bits:
                row -= _PUSHED
                left, c1, c2, c3 = _segment(
                    load(stack, row), load(stack, row + 1), load(stack, row + 2), load(stack, row + 3), a_left
                )
                a_left, b_left = select(bits, b_left, a_left), select(bits, left, b_left)
                a_at, b_at = select(bits, b_at, a_at), select(bits, zero, b_at)
                a0, b0 = select(bits, b0, a0), select(bits, y, b0)
                a1, b1 = select(bits, b1, a1), select(bits, c1, b1)
                a2, b2 = select(bits, b2, a2), select(bits, c2, b2)
                a3, b3 = select(bits, b3, a3), select(bits, c3, b3)
            a = muladd(muladd(muladd(a3, a_at, a2), a_at, a1), a_at, a0)
            b = muladd(muladd(muladd(b3, b_at, b2), b_at, b1), b_at, b0)
            a_at, b_at = a_at - 1.0, b_at - 1.0
            if t >= stop:
                beyond = row
            elif rilling:
                # The rule is tested before subtracting, so the sum waits behind the stack.
                store(stack, parking + t, a + b)
                if t == 0 or t == n - 1:
                    continue
                bias, swing, positive = magnitude(a + b), magnitude(a - b), y > zero
                far_off |= bias > swing * RILLING_LIMIT
                lopsided = select(bias > swing * RILLING_TYPICAL, lopsided + 1.0, lopsided)
                crossings = select(positive ^ was_positive, crossings + 1.0, crossings)
                extrema = select(bits, extrema + 1.0, extrema)
                was_positive = positive
            else:
                store(h, t, muladd(a + b, weight, y))
        for row in range(beyond, top):
            store(stack, row - beyond, load(stack, row))
        top, first, eliminated = top - beyond, stop, ahead + 1
    if rilling:
        active &= far_off | (lopsided > RILLING_SHARE * n) | (magnitude(extrema - crossings) > 1.5)
        weight = select(active, -0.5, zero)
        for t in range(n):
            store(h, t, muladd(load(stack, parking + t), weight, load(h, t)))
    return active, oscillating


@kernel
def sift_lanes(h: Any, stack: Any, siftings: int) -> None:
    """Turn each lane of `h` into its first mode, in place; `siftings` 0 means Rilling's rule.

    A lane with fewer than three extrema has no mode and becomes zero. `stack` is working memory,
    `STACK_ROWS` times as long as `h`.
    """
    marks = np.empty(len(h), np.uint16)
    active, oscillating = any_int(ALL), 0
    for _ in range(siftings if siftings else MAX_SIFTINGS):
        active, turning = _sift_once(h, marks, stack, active, siftings == 0)
        oscillating |= turning
        if not active:
            break
    if oscillating != ALL:
        for t in range(len(h)):
            store(h, t, select(oscillating, load(h, t), 0.0))
