"""The methods that add a sinusoidal mask instead of noise (Yang 2020, 2.4, 4 and 5.3.2.3)."""

from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.checks import positive, whole
from streamemd.base.errors import StreamemdError
from streamemd.decomposition.emd import Sifter
from streamemd.decomposition.mask_choice import FASTEST_MASK, choose_mask
from streamemd.decomposition.modes import Decomposition, each_channel, peel
from streamemd.decomposition.sifting.masking import masked_mode
from streamemd.decomposition.spikes import mark_spans, spike_spans

_MOST_PHASES = 1024


def _cycles(frequency: Any, fs: float) -> float:
    if positive("a mask's frequency", frequency) >= fs / 2:
        raise StreamemdError(
            f"a mask's frequency must be below half the rate, {fs / 2:g} Hz, not {frequency}"
        )
    return float(frequency) / fs


def upemd(
    x: Any,
    fs: float,
    *,
    frequencies: Any = None,
    amplitudes: Any = None,
    phases: int = 8,
    max_modes: int | None = None,
    siftings: int = 10,
    threads: int | None = None,
) -> Decomposition:
    """Decompose by multi-level uniform-phase EMD. The modes and the residue sum to `x`.

    Parameters
    ----------
    x : array_like
        `(samples,)` or `(samples, channels)`.
    fs : float
        The sampling rate in Hz.
    frequencies : float or list of float, optional
        The masks of the first modes, in Hz; plain EMD finds the rest. By default a quarter of the rate,
        halved from mode to mode.
    amplitudes : float or list of float, optional
        In the units of `x`; by default each residue's deviation.
    phases : int
        Each mode is the mean over this many evenly spaced phases of its mask.
    """
    fs, phases = positive("fs", fs), whole("phases", phases, 2, _MOST_PHASES)
    sifter = Sifter.checked(whole("siftings", siftings, 1))
    given = None if frequencies is None else [_cycles(each, fs) for each in np.ravel(frequencies).tolist()]
    heights = (
        [] if amplitudes is None else [positive("amplitudes", each) for each in np.ravel(amplitudes).tolist()]
    )
    if len(heights) > 1 and len(heights) != len(given or ()):
        raise StreamemdError("give one amplitude, or one for each of the frequencies")
    masks = (
        "halving masks" if given is None else f"masks at {', '.join(f'{fs * each:g}' for each in given)} Hz"
    )
    method = f"{'masking EMD' if phases == 2 else f'UPEMD, {phases} phases'}, {masks}, {sifter.description}"

    def decompose(channel: Floats, _: int) -> Decomposition:
        halving = [FASTEST_MASK / 2**k for k in range(len(channel).bit_length() - 3)]
        cycles, clear = halving if given is None else given, np.zeros(len(channel), np.bool_)

        def slower(rest: Floats, k: int) -> Floats:
            if k >= len(cycles):
                return sifter.slower(rest)
            amplitude = heights[k % len(heights)] if heights else rest.std()
            return rest - masked_mode(
                rest - rest.mean(), clear, cycles[k], amplitude, phases, sifter.siftings
            )

        return peel(method, channel, max_modes, slower, forced=len(given or ()))

    return each_channel(x, threads, decompose)


def masking_emd(
    x: Any,
    fs: float,
    *,
    frequencies: Any = None,
    amplitudes: Any = None,
    max_modes: int | None = None,
    siftings: int = 10,
    threads: int | None = None,
) -> Decomposition:
    """Decompose by masking EMD (Yang 2.4): `upemd` with two phases, one mask and its negative."""
    return upemd(
        x,
        fs,
        frequencies=frequencies,
        amplitudes=amplitudes,
        phases=2,
        max_modes=max_modes,
        siftings=siftings,
        threads=threads,
    )


def ma_upemd(
    x: Any,
    fs: float,
    *,
    spikes: Any = None,
    window: int = 20,
    threshold: float = 2.0,
    frequency: float | None = None,
    amplitude: float | None = None,
    phases: int = 4,
    max_modes: int | None = None,
    siftings: int = 10,
    threads: int | None = None,
) -> Decomposition:
    """Decompose by MA-UPEMD (Yang 5.3.2.3). The first mode holds the spikes and the fastest noise.

    Plain EMD finds the other modes. `spikes`, `window` and `threshold` are as in `ma_emd`.

    Parameters
    ----------
    frequency, amplitude : float, optional
        The mask, in Hz and the units of `x`. Give both or neither. By default it is chosen by Yang 4.2,
        and the result's `method` states it.

    Raises
    ------
    StreamemdError
        If the spikes are too blunt for any mask (Yang 4.4). If only some detected ones are, they stay in
        the signal, with a warning.
    """
    fs, phases = positive("fs", fs), whole("phases", phases, 2, _MOST_PHASES)
    sifter = Sifter.checked(whole("siftings", siftings, 1))
    if (frequency is None) != (amplitude is None):
        raise StreamemdError("give the mask's frequency and its amplitude, or neither to have it chosen")
    given = None if frequency is None else (_cycles(frequency, fs), positive("amplitude", amplitude))
    name = "MAMA-EMD" if phases == 2 else f"MA-UPEMD, {phases} phases"

    def decompose(channel: Floats, _: int) -> Decomposition:
        spans = spike_spans(channel, spikes, window, threshold)
        if len(channel) < 5:
            return Decomposition(np.zeros((0, len(channel))), channel, name)
        cycles, height, spans = (*given, spans) if given else choose_mask(channel, spans, spikes is None)
        spiky = mark_spans(len(channel), spans)

        def slower(rest: Floats, k: int) -> Floats:
            if k:
                return sifter.slower(rest)
            return rest - masked_mode(rest - rest.mean(), spiky, cycles, height, phases, sifter.siftings)

        mask = f"mask {fs * cycles:.4g} Hz of amplitude {height:.4g}"
        return peel(
            f"{name}, spikes: {len(spans)}, {mask}, {sifter.description}",
            channel,
            max_modes,
            slower,
            forced=1,
        )

    return each_channel(x, threads, decompose)


def mama_emd(
    x: Any,
    fs: float,
    *,
    spikes: Any = None,
    window: int = 20,
    threshold: float = 2.0,
    frequency: float | None = None,
    amplitude: float | None = None,
    max_modes: int | None = None,
    siftings: int = 10,
    threads: int | None = None,
) -> Decomposition:
    """Decompose by masking-aided MA-EMD (Yang 4): `ma_upemd` with two phases."""
    return ma_upemd(
        x,
        fs,
        spikes=spikes,
        window=window,
        threshold=threshold,
        frequency=frequency,
        amplitude=amplitude,
        phases=2,
        max_modes=max_modes,
        siftings=siftings,
        threads=threads,
    )
