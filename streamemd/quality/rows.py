"""The rows of ``result.quality``."""

from collections.abc import Sequence

import numpy as np

from streamemd.base.arrays import Flags, Rows
from streamemd.quality.assessment import Assessment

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
        ("ensemble", np.int64),  # the members that cleaned it; fewer than were set means overload
        ("error", np.float64),  # the estimated RMS error of `clean`, in the input's units
    ]
)


def quality_rows(
    start: int,
    spans: Sequence[slice],
    verdicts: Sequence[Sequence[Assessment]],
    missing: Flags,
    ensemble: int,
) -> Rows:
    """A row for each span and channel, from each channel's verdicts; spans count from ``start``."""
    rows = []
    for i, span in enumerate(spans):
        for channel, absent in enumerate(missing[span].sum(axis=0).tolist()):
            *verdict, error = verdicts[channel][i]
            rows.append((channel, start + span.start, start + span.stop, *verdict, absent, ensemble, error))
    return np.array(rows, QUALITY)
