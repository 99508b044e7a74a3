"""A quantile without NumPy's overhead, which on short arrays is many times the work."""

from streamemd.arrays import Floats


def quantile(values: Floats, share: float) -> float:
    """Return the value that this share of the others lies below, with no interpolation."""
    rank = int(share * (values.size - 1))
    copy = values.flatten()
    copy.partition(rank)
    return float(copy[rank])
