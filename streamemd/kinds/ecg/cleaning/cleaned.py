"""What a cleaner makes of one window of one lead, in its two steps."""

from typing import NamedTuple

from streamemd.base.arrays import Floats


class Explained(NamedTuple):
    """What the lead's earlier beats explain of it. The traces cover the window."""

    level: Floats  # the lead less its baseline wander
    template: Floats
    trust: Floats  # how far each sample has a template, from 0 to 1
    drift: Floats  # the wander
    complexes: list[tuple[int, int]]  # the limits of each QRS
    size: float  # the deviation of `level`
    unexplained: float  # what trusted templates leave in the quieter part of the window, as a share of `size`


class Cleaned(NamedTuple):
    """All cover the window, except that a cleaner gives `samples` only for the tail that it worked on."""

    samples: Floats
    level: Floats
    template: Floats
    trust: Floats
