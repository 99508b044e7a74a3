"""One call for whatever the library returns."""

from collections.abc import Sequence
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.decomposition.hilbert import Spectrum
from streamemd.decomposition.modes import Decomposition
from streamemd.plotting.decompositions import draw_decomposition, draw_spectrum
from streamemd.plotting.panels import require_matplotlib
from streamemd.plotting.results import draw_result
from streamemd.plotting.view import Request
from streamemd.result import Result


def plot(
    thing: Result | Decomposition | Spectrum,
    /,
    fs: float | None = None,
    *,
    raw: Any = None,
    channels: Sequence[str] | None = None,
    pick: int | str | Sequence[int | str] | None = None,
    start: float | None = None,
    stop: float | None = None,
) -> Any:
    """Draw a result, a decomposition or a spectrum, and return the matplotlib `Figure`.

    It needs the `plot` extra. The figure is pyplot's, so `pyplot.show` and `pyplot.close` apply.

    Parameters
    ----------
    fs : float, optional
        The rate in Hz. Without it, time is counted in samples.
    raw : array_like, optional
        For a result: the input, drawn behind `clean` without its offset.
    channels : list of str, optional
        A label for each channel.
    pick : int, str or a list of them, optional
        The channels to draw, by position or label. By default a result's first four, or else the first.
    start, stop : float, optional
        The part to draw, in the units of the time axis.
    """
    require_matplotlib("plot")
    if not isinstance(thing, Result | Decomposition | Spectrum):
        raise StreamemdError(
            f"plot cannot draw {type(thing).__name__}; pass what process, emd or hilbert_spectrum returns"
        )
    if raw is not None and not isinstance(thing, Result):
        raise StreamemdError("raw is only for a Result; leave it out")
    from matplotlib import pyplot

    figure, request = pyplot.figure(), Request(fs, channels, pick, start, stop)
    try:
        if isinstance(thing, Result):
            draw_result(figure, thing, raw, request)
        elif isinstance(thing, Decomposition):
            draw_decomposition(figure, thing, request)
        else:
            draw_spectrum(figure, thing, request)
    except BaseException:
        pyplot.close(figure)
        raise
    return figure
