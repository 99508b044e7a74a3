"""A result's products as pandas frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streamemd.base.checks import labels_of, positive


def as_frames(
    products: Mapping[str, Any], start: int, fs: float | None, channels: Sequence[str] | None
) -> dict[str, Any]:
    import pandas as pd

    clean = products["clean"]
    count = clean.shape[1] if clean.ndim == 2 else 1
    labels = list(range(count)) if channels is None else labels_of(channels, count)
    index = pd.RangeIndex(start, start + len(clean), name="sample")
    if fs is not None:
        index = pd.Index(np.asarray(index) / positive("fs", fs), name="time")

    frames = {}
    for name, product in products.items():
        if product.dtype.names:
            frame = frames[name] = pd.DataFrame(product)
            for field in (field for field in product.dtype.names if product.dtype[field].kind == "i"):
                frame[field] = frame[field].astype("Int64").mask(product[field] < 0)
            if "channel" in frame:
                frame["channel"] = [labels[number] for number in product["channel"]]
        else:
            columns = pd.Index(labels, name="channel")
            if name == "modes":
                columns = pd.MultiIndex.from_product(
                    [labels, range(product.shape[-1])], names=["channel", "mode"]
                )
            frames[name] = pd.DataFrame(product.reshape(len(index), len(columns)), index, columns)
    return frames
