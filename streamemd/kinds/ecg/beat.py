"""A beat while it is worked on. Rows of a structured array would cost several times as much."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Wave(NamedTuple):
    on: int
    peak: int
    off: int


@dataclass(slots=True)
class Beat:
    """Marks as indices into a window; -1 where there is no such wave."""

    r: int
    qrs_on: int
    qrs_off: int
    p_on: int = -1
    p_peak: int = -1
    p_off: int = -1
    t_on: int = -1
    t_peak: int = -1
    t_off: int = -1
    shows_qrs: bool = True  # if not, this lead's QRS limits are assumed
    peak: int = -1  # this and `st` are measured once the lead is cleaned
    st: float = math.nan
