"""The result of a decomposition, and the loop over modes and channels that every method shares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.checks import as_samples, refuse_transposed, whole
from streamemd.base.errors import StreamemdError
from streamemd.base.threads import map_threads, thread_count
from streamemd.decomposition.sifting.envelopes import find_extrema
from streamemd.decomposition.sifting.noise_modes import most_modes

_ROUNDING = 1e-12  # a residue this small beside the signal holds only rounding errors


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Modes, fastest first, and what is left.

    Attributes
    ----------
    modes : ndarray
        `(modes, samples)`, or `(modes, samples, channels)`, where a channel with fewer modes ends in zeros.
    residue : ndarray
        Shaped like the input.
    method : str
        The algorithm and the settings that made it, such as a mask that was chosen automatically.
    """

    modes: Floats
    residue: Floats
    method: str = ""


def finite_samples(x: Any) -> Floats:
    samples = as_samples(x)
    refuse_transposed(samples)
    if not np.isfinite(samples).all():
        first = np.argwhere(~np.isfinite(samples))[0][0]
        raise StreamemdError(
            f"sample {first} is NaN or infinite; fill the gap, or take the parts around it one by one"
        )
    return samples


def each_channel(
    x: Any, threads: int | None, method: Callable[[Floats, int], Decomposition]
) -> Decomposition:
    """Check `x`, then call `method(channel, its share of the threads)` on a copy of each channel."""
    samples, threads = finite_samples(x), thread_count(threads)
    if samples.ndim == 1:
        return method(samples.copy(), threads)
    share = max(threads // samples.shape[1], 1)
    parts = map_threads(lambda channel: method(channel.copy(), share), list(samples.T), threads)
    modes = np.zeros((max(len(part.modes) for part in parts), *samples.shape))
    for channel, part in enumerate(parts):
        modes[: len(part.modes), :, channel] = part.modes
    methods = "; ".join(dict.fromkeys(part.method for part in parts))
    return Decomposition(modes, np.column_stack([part.residue for part in parts]), methods)


def mode_limit(max_modes: int | None, length: int) -> int:
    return (
        most_modes(length) if max_modes is None else min(whole("max_modes", max_modes, 1), most_modes(length))
    )


def peel(
    method: str, x: Floats, max_modes: int | None, slower: Callable[[Floats, int], Floats], forced: int = 0
) -> Decomposition:
    """Take modes off `x` until nothing oscillates. `slower(residue, k)` is the residue without mode k.

    The first `forced` modes are taken even from a residue with no extrema, as a mask gives it some.
    """
    modes, residue = [], x
    floor = _ROUNDING * np.ptp(x) + 4 * np.spacing(np.abs(x).max()) if len(x) else 0.0
    for k in range(mode_limit(max_modes, len(x))):
        if np.ptp(residue) <= floor or (k >= forced and len(find_extrema(residue)) < 3):
            break
        rest = slower(residue, k)
        modes.append(residue - rest)
        residue = rest
    return Decomposition(np.array(modes).reshape(len(modes), len(x)), residue, method)
