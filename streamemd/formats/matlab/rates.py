"""The rate of an array in a MATLAB file, from the variables near it."""

import math
import re
from pathlib import Path

import numpy as np

from streamemd.base.channels import listed
from streamemd.base.errors import StreamemdError
from streamemd.formats.matlab.arrays import Column, describes, is_time, nearest_first, parent, word
from streamemd.formats.matlab.variables import Variables

_RATE = r"(fsamp(le|ling)?|fs|srate|sr|sfreq|samp(le|ling)?(rate|freq|frequency)|samplespersecond)(in)?(hz)?"
_VAGUE_RATE = r"(rate|frequency|freq|hz|sf)(hz)?"
_INTERVAL = r"dt|ts|isi|(samp(le|ling)?)?(interval|period)"
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
_LEAST_GUESSED = 5.0  # Hz; steps that would give less are likelier in milliseconds or samples
_CURE = "Give it in Hz with --fs (in Python, fs=)."


def settle_rate(
    path: Path, variables: Variables, name: str, clock: Column | None, given: float | None, notes: list[str]
) -> float:
    """Variables are only a convention, so a given rate overrides them."""
    stated, is_sure = _stated(variables, name)
    clock_name, clock = ("the first channel", clock) if clock else _clock(variables, name)
    timed, uneven = _timed(clock_name, clock) if clock else (0.0, 0)
    if uneven:
        notes.append(
            f"The times in {clock_name} step unevenly in {uneven} places; took the samples as evenly spaced."
        )
    if not is_sure and timed:
        stated = {clock_name: timed}
    said = listed([f"{rate:g} Hz by {source}" for source, rate in stated.items()], 10)
    if given:
        if stated and not any(math.isclose(given, rate, rel_tol=1e-5) for rate in stated.values()):
            notes.append(f"Took the given rate of {given:g} Hz, though it is {said}.")
        return given
    if not stated:
        raise StreamemdError(f"{path} states no rate for {name}. {_CURE}")
    if not math.isclose(min(stated.values()), max(stated.values()), rel_tol=1e-5):
        raise StreamemdError(f"{path} states several rates: {said}. {_CURE}")
    if not is_sure:
        notes.append(f"Took the rate as {said}; if that is wrong, give --fs.")
    return next(iter(stated.values()))


def own_rates(variables: Variables, names: list[str]) -> list[float]:
    """For each of some arrays that lie side by side, a rate named after it, as "fs_ecg" is; or 0."""
    beside, rate = next(nearest_first(variables, names[0])), f"({_RATE}|{_VAGUE_RATE})"
    stated = _scalars(beside, f".+{rate}|{rate}.+")
    named = {
        re.sub(end, "", word(source)): fs for source, fs in stated.items() for end in (f"^{rate}", f"{rate}$")
    }
    return [named.get(word(name), 0.0) for name in names]


def is_clock(column: Column) -> bool:
    """Whether a channel only counts time or samples."""
    steps = np.diff(column[: 2**16].astype(np.float64))
    return bool((usual := np.median(steps)) > 0 and np.all(steps > 0) and np.mean(steps < 1.5 * usual) > 0.9)


def _stated(variables: Variables, name: str) -> tuple[dict[str, float], bool]:
    """The rates that the best evidence gives, by their sources, and whether its meaning is beyond doubt."""
    if rate := own_rates(variables, [name])[0]:
        return {f"the rate of {name}": rate}, True
    scopes = list(nearest_first(variables, name))
    for near in scopes:
        if rates := _scalars(near, _RATE):
            return rates, all(describes(source, name) for source in rates)
    for near in scopes:
        for source, step in _scalars(near, _INTERVAL).items():
            unit = _SECONDS.get(str(variables.get(f"{source}_units")).casefold())
            if unit or 1 / step >= _LEAST_GUESSED:
                return {source: _rounded(1 / step / (unit or 1))}, bool(unit)
        if rates := _scalars(near, f"{_VAGUE_RATE}|e[cek]g{_RATE}|{_RATE}e[cek]g"):
            return rates, False
    return {}, False


def _scalars(variables: Variables, pattern: str) -> dict[str, float]:
    found = {}
    for name, value in variables.items():
        if not re.fullmatch(pattern, word(name)):
            continue
        if isinstance(value, str):
            value = np.array(float(text[1]) if (text := re.fullmatch(r"(\d+\.?\d*) *(?i:hz)?", value)) else 0)
        # Some state it once for each channel.
        if isinstance(value, np.ndarray) and 0 < value.min() == value.max() < math.inf:
            found[name] = float(value.min())
    return found


def _clock(variables: Variables, name: str) -> tuple[str, Column | None]:
    for other, value in variables.items():
        is_near = parent(other) in (parent(name), "")
        if is_near and is_time(other, value) and value.shape[0] == max(variables[name].shape):
            return other, Column(value, 0)
    return "", None


def _timed(name: str, clock: Column) -> tuple[float, int]:
    """The rate that times give, or 0 if their unit is in doubt; and the number of odd steps."""
    steps = np.diff(clock[:].astype(np.float64))
    usual = float(np.median(steps))
    if not 0 < usual < math.inf:
        return 0.0, 0
    is_even = np.abs(steps - usual) <= usual / 2
    in_ms = word(name).endswith("ms")
    rate = (1000 if in_ms else 1) / float(steps[is_even].mean()) if is_even.mean() > 0.9 else 0.0
    # MATLAB's own dates count days, and would give millions.
    return _rounded(rate) if (in_ms or rate >= _LEAST_GUESSED) and rate < 1e6 else 0.0, int(np.sum(~is_even))


def _rounded(rate: float) -> float:
    return float(f"{rate:.7g}")
