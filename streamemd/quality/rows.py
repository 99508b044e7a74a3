"""The rows of ``result.quality``."""

from collections.abc import Sequence

import numpy as np

from streamemd.base.arrays import Flags, Rows
from streamemd.quality.assessment import Assessment
from streamemd.streaming.windows import Window

QUALITY = np.dtype(
    [
        ("channel", np.int64),
        ("start", np.int64),
        ("stop", np.int64),  # one past the span's last sample
        ("score", np.float64),  # 0 (worthless) to 1 (clean)
        ("usable", np.bool_),
        ("reason", "U16"),  # why it is not usable; empty when it is
        ("noise_percent", np.float64),
        ("distance", np.float64),
        ("missing", np.int64),  # samples absent from the span
        ("ensemble", np.int64),  # the size that cleaned it; less than was set means overload
        ("error", np.float64),  # the estimated RMS error of `clean`, in the input's units
        ("rebuilt", np.bool_),  # `clean` was made from other channels
    ]
)


def quality_rows(
    window: Window,
    spans: Sequence[slice],
    verdicts: Sequence[Sequence[Assessment]],
    missing: Flags,
    ensemble: int,
) -> Rows:
    """A row for each span and channel, from each channel's verdicts."""
    rows = []
    for i, span in enumerate(spans):
        numbers = window.number_of(span.start), window.number_of(span.stop)
        for channel, absent in enumerate(missing[span].sum(axis=0).tolist()):
            *verdict, error, rebuilt = verdicts[channel][i]
            rows.append((channel, *numbers, *verdict, absent, ensemble, error, rebuilt))
    return np.array(rows, QUALITY)
