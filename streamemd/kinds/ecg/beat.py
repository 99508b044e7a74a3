"""A beat while it is worked on. Rows of a structured array would cost several times as much."""

from dataclasses import dataclass


@dataclass(slots=True)
class Beat:
    """Marks as indices into a window; -1 where there is no such wave."""

    r: int
    qrs_on: int
    qrs_off: int
    p_on: int = -1
    p_peak: int = -1
    p_off: int = -1

    def marks(self, start: int) -> list[int]:
        """As sample numbers, given that of the window's first."""
        marks = (self.r, self.qrs_on, self.qrs_off, self.p_on, self.p_peak, self.p_off)
        return [-1 if mark < 0 else start + mark for mark in marks]
