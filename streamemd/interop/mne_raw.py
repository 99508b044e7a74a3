"""Cleaning an MNE `Raw`."""

from itertools import pairwise
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.checks import one_of
from streamemd.base.errors import StreamemdError
from streamemd.pipeline.one_kind import KINDS, Pipeline

_USUAL_TYPES = {"eeg": ("eeg", "ecog", "seeg", "dbs"), "ecg": ("ecg",)}
_BREAKS = ("edge", "bad_acq_skip")  # those that MNE's own filters stop at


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
    columns, fs = _picked(raw, one_of("kind", kind, KINDS), picks), raw.info["sfreq"]
    types = raw.get_channel_types()
    options.setdefault(
        "labels", [f"EOG {raw.ch_names[n]}" if types[n] == "eog" else raw.ch_names[n] for n in columns]
    )

    def cleaned(data: Floats) -> Floats:
        parts = []
        for first, stop in pairwise(_cuts(raw)):
            # Not `process`, to which a stretch of very few samples would look transposed.
            pipeline = Pipeline(fs, len(columns), kind, **options)
            parts += [pipeline.push(data[:, first:stop].T).clean, pipeline.flush().clean]
        return np.concatenate(parts).T

    return raw.copy().load_data(verbose="error").apply_function(cleaned, picks=columns, channel_wise=False)


def _picked(raw: Any, kind: str, picks: Any) -> list[int]:
    """Numbers, since MNE refuses a name that is also a type, such as "ecg"."""
    types = raw.get_channel_types()
    if picks is None:
        columns = [n for n, each in enumerate(types) if each in _USUAL_TYPES.get(kind, ())]
    else:
        try:
            names = raw.copy().pick(picks).ch_names
        except (IndexError, RuntimeError, TypeError, ValueError) as error:
            raise StreamemdError(
                f"MNE cannot pick {picks!r} ({error}); give numbers, names or types"
            ) from None
        columns = [n for n in map(raw.ch_names.index, names) if types[n] != "stim"]
    if not columns:
        present = ", ".join(dict.fromkeys(types))
        raise StreamemdError(
            f"no channel to clean as {kind!r} among the types {present}; name them with picks="
        )
    return columns


def _cuts(raw: Any) -> list[int]:
    """The ends, and each join or pause, whose two sides have nothing to do with each other."""
    marks, times = raw.annotations, []
    for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True):
        if text.lower().startswith(_BREAKS):
            times += [onset, onset + duration]
    places = np.rint((np.array(times) - raw.first_time) * raw.info["sfreq"]).clip(0, raw.n_times)
    return sorted({0, int(raw.n_times), *places.astype(int).tolist()})
