"""Cleaning an MNE `Raw`."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import StreamemdError
from ..pipeline import process

_USUAL_TYPES = {"eeg": ("eeg", "ecog", "seeg", "dbs"), "ecg": ("ecg",)}


def clean_raw(raw: Any, kind: str = "eeg", *, picks: Any = None, **options: Any) -> Any:
    """A copy of an MNE `Raw` with some channels cleaned. All else, `info` and annotations too, is as it was.

    Parameters
    ----------
    kind : str
        As in `Pipeline`, whose options follow.
    picks : str or list, optional
        Channel names or types, as MNE takes them. By default the channels of that kind, bad ones included.
        A stimulus channel is never cleaned.

    Examples
    --------
    >>> cleaned = clean_raw(clean_raw(raw, "eeg", remove=["blinks"]), "ecg")  # doctest: +SKIP
    """
    if not hasattr(raw, "apply_function") or not hasattr(raw, "first_samp"):
        raise StreamemdError(
            f"clean_raw takes an MNE Raw, not a {type(raw).__name__}; for arrays use process"
        )
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    if picks is None:
        names = [name for name in types if types[name] in _USUAL_TYPES.get(kind, ())]
    else:
        names = [name for name in raw.copy().pick(picks).ch_names if types[name] != "stim"]
    if not names:
        present = ", ".join(dict.fromkeys(types.values()))
        raise StreamemdError(
            f"no channel to clean as {kind!r} among the types {present}; name them with picks="
        )
    # Where recordings were joined, the two sides have nothing to do with each other.
    notes = raw.annotations
    joins = [
        onset
        for onset, text in zip(notes.onset, notes.description, strict=True)
        if text.lower().startswith("edge")
    ]
    cuts = np.clip(
        np.round((np.array(joins) - raw.first_time) * raw.info["sfreq"]).astype(int), 0, raw.n_times
    )

    def cleaned(data: Floats) -> Floats:
        parts = pairwise(np.union1d(cuts, [0, raw.n_times]))
        return np.concatenate(
            [process(data[:, a:b].T, raw.info["sfreq"], kind, **options).clean for a, b in parts]
        ).T

    return raw.copy().load_data(verbose="error").apply_function(cleaned, picks=names, channel_wise=False)
