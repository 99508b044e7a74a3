"""The rows of ``result.quality``."""

import numpy as np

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
        ("ensemble", np.int64),
    ]
)
