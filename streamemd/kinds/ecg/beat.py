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

    def mark_numbers(self, first_number: int) -> list[int]:
        """As sample numbers, given that of the window's first."""
        marks = (self.r, self.qrs_on, self.qrs_off, self.p_on, self.p_peak, self.p_off)
        return [-1 if mark < 0 else first_number + mark for mark in marks]
