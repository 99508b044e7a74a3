"""The tables and drawings that every experiment makes."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

GREY = "0.7"
SIX_SHADES = matplotlib.colormaps["viridis"].resampled(6)
_COLOURS = 64  # a palette makes the files a third of the size

matplotlib.rcParams.update(
    {
        "font.size": 8,
        "axes.titlesize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.xmargin": 0.02,
        "lines.linewidth": 0.9,
        "lines.markersize": 3.5,
    }
)


def table(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    print(f"{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row), "|")
    print(flush=True)


def panels(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure((10, height), dpi=96, layout="constrained")
    return figure, figure.subplots(rows, columns, **sharing)


def save(figure: Figure, path: Path) -> None:
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
