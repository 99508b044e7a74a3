"""Finding the standard leads among labelled channels."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from streamemd.base.arrays import Floats
from streamemd.base.errors import StreamemdError

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
LIMB, CHEST = LEADS[:6], LEADS[6:]
INDEPENDENT = ("I", "II", *CHEST)

_FROM_I_AND_II = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
_SPELLINGS = {lead.lower(): lead for lead in LEADS} | {"di": "I", "dii": "II", "diii": "III"}
# A minus sign is a separator only after a word: "-aVR" and "V1-V2" are other leads.
_LABEL = re.compile(
    r"(?:(?:mdc|ecg|ekg|lead)(?:[-_:.]|\s*))*(?P<name>d?i{1,3}|av[rlf]|v[-_ ]?[1-6])"
    r"(?:[-_ ](?:ecg|ekg|lead|ref))?(?:\s*[(\[].*[)\]])?"
)


def lead_of(label: str) -> str | None:
    """The standard lead that a channel's label names, if any."""
    match = _LABEL.fullmatch(" ".join(label.lower().split()))
    return _SPELLINGS[re.sub("[-_ ]", "", match["name"])] if match else None


def find_leads(channels: Any, count: int) -> dict[str, int]:
    """The column of each standard lead among `count` labelled channels."""
    labels = list(channels) if isinstance(channels, Iterable) and not isinstance(channels, str) else None
    if labels is None or not all(isinstance(label, str) for label in labels):
        raise StreamemdError('channels must be a list of labels, such as ["I", "II", "V1", ...]')
    if len(labels) != count:
        raise StreamemdError(f"there are {len(labels)} labels for {count} channels; give one for each column")
    columns: dict[str, int] = {}
    for column, label in enumerate(labels):
        lead = lead_of(label)
        if lead in columns:
            raise StreamemdError(
                f"lead {lead} is there twice, as {labels[columns[lead]]!r} and {label!r}; "
                "leave one out or relabel it"
            )
        if lead:
            columns[lead] = column
    if missing := [lead for lead in INDEPENDENT if lead not in columns]:
        shown = ", ".join(map(repr, labels[:16])) + (", ..." if count > 16 else "")
        raise StreamemdError(
            f"no channel is labelled {', '.join(missing)} among {shown}; "
            "give a recording with leads I, II and V1 to V6, labelled so"
        )
    return columns


def shared_unit(units: Iterable[str]) -> str:
    """The one unit of the leads."""
    spellings = {unit.lower(): unit for unit in units}
    if len(spellings) > 1:
        raise StreamemdError(f"the leads' units differ ({', '.join(spellings.values())}); export them in one")
    return next(iter(spellings.values()))


def standard_leads(samples: Floats, channels: Any) -> Floats:
    """The twelve leads in the order of `LEADS`. Limb leads that are absent or flat are derived."""
    given = {lead: samples[:, column] for lead, column in find_leads(channels, samples.shape[1]).items()}
    alive = {lead: x for lead, x in given.items() if len(np.unique(x[np.isfinite(x)])) > 1}
    if dead := [lead for lead in INDEPENDENT if lead not in alive]:
        raise StreamemdError(
            f"there is no signal in {', '.join(dead)} (flat or all NaN); "
            "the features need I, II and V1 to V6, so check the electrodes and record again"
        )
    with np.errstate(invalid="ignore"):
        derived = {lead: a * alive["I"] + b * alive["II"] for lead, (a, b) in _FROM_I_AND_II.items()}
    return np.column_stack([(derived | alive)[lead] for lead in LEADS])
