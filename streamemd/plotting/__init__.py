"""Figures, drawn with matplotlib, which is imported only when one is wanted."""

from .plot import plot

__all__ = ["plot"]
