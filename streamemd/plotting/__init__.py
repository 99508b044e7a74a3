"""Figures, drawn with matplotlib, which is imported only when one is wanted."""

from streamemd.plotting.plot import plot

__all__ = ["plot"]
