"""What a cleaner makes of one window of one lead."""

from typing import NamedTuple

from streamemd.base.arrays import Floats


class Cleaned(NamedTuple):
    """All cover the window, except that a cleaner gives `samples` only for the tail that it worked on."""

    samples: Floats
    level: Floats  # the lead less its drift
    template: Floats
    trust: Floats  # how far each sample has a template, from 0 to 1
