"""Checks of users' arrays and options, each with a message that names the cure."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError


def as_samples(x: Any) -> Floats:
    """`x` as float64, `(samples,)` or `(samples, channels)`. Masked samples become NaN."""
    try:
        array = np.asarray(x)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"got {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise StreamemdError(f"samples must be an array of real numbers: {error}") from None
    if array.ndim not in (1, 2) or (array.ndim == 2 and array.shape[1] == 0):
        raise StreamemdError(f"samples must be shaped (samples,) or (samples, channels), not {array.shape}")
    return np.where(np.ma.getmaskarray(x), np.nan, array) if isinstance(x, np.ma.MaskedArray) else array


def refuse_transposed(x: Floats) -> None:
    if x.ndim == 2 and 0 < x.shape[0] < x.shape[1]:
        raise StreamemdError(
            f"shape {x.shape} has more channels than samples; arrays are (samples, channels), "
            "so transpose it: pass x.T"
        )


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        bounds = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise StreamemdError(f"{name} must be a whole number {bounds}, not {value!r}")
    return int(value)


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise StreamemdError(f"{name} must be a number above 0, not {value!r}")
    return float(value)


def within(name: str, value: Any, least: float, most: float, unit: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise StreamemdError(f"{name} must be from {least:g} to {most:g}{unit and ' ' + unit}, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[Any]) -> Any:
    if not any(isinstance(value, str | Real | None) and value == choice for choice in choices):
        raise StreamemdError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def as_list(value: Any) -> list[Any]:
    """A lone value, such as a string, is a list of one."""
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def labels_of(channels: Any, count: int) -> list[str]:
    labels = [str(label) for label in as_list(channels)]
    if len(labels) != count:
        raise StreamemdError(f"there are {count} channels, so give that many labels, not {len(labels)}")
    return labels


def band_of(band: Any) -> tuple[float, float]:
    try:
        low, high = band
        if all(isinstance(edge, Real) for edge in band) and 0 <= low < high < math.inf:
            return float(low), float(high)
    except (TypeError, ValueError):
        pass
    raise StreamemdError(f"band must be (low, high) in Hz, finite and with 0 <= low < high, not {band!r}")
