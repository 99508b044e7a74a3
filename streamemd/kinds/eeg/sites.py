"""What the labels say of each channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.base.channels import type_in_words
from streamemd.base.montage import position


class Sites(NamedTuple):
    places: Floats  # a row of x and y for each channel; NaN where unknown
    is_eog: Flags


def sites_of(labels: Sequence[str]) -> Sites:
    places = np.array([position(label) or (np.nan, np.nan) for label in labels])
    return Sites(places, np.array([type_in_words(label) == "eog" for label in labels]))
