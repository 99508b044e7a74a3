"""Which kind of cleaning suits each channel, judged by its type, unit and label."""

import re
from collections.abc import Sequence

from streamemd.base.channels import TRIGGER, channel_type, listed, type_in_words, type_named, words_of

AUTO = "auto"
AUTO_KINDS = ("eeg", "ecg", "ppg")

_OTHER = "other"
_KNOWN_TYPES = {*AUTO_KINDS, "eog", "emg", "accelerometer", TRIGGER}
_OTHER_WORDS = (
    "counter count cnt index packet package seq sequence time timestamp battery validation impedance"
    " gyro gyroscope gyrox gyroy gyroz magnetometer temp temperature resp respiration gsr eda spo ambient"
)
# Volts however they are spelt, a power of ten, or a unit that says nothing.
_MAY_BE_VOLTS = re.compile(r".{0,2}v|.*volt.*|[-+\d.e]*|counts?|ad[cu]|lsb|raw|[an][./]?[ua]\.?|none|unknown")
_EAR_OR_INPUT = re.compile(r"[AM][12]")
_NUMBERED_ELECTRODE = re.compile(r"[A-H]\d{1,3}")


def recognise(
    labels: Sequence[str], types: Sequence[str] = (), units: Sequence[str] = (), content: str = ""
) -> list[str]:
    """What each channel holds; "" where nothing tells. `content` is the type of the whole stream."""
    types, units = (given or [""] * len(labels) for given in (types, units))
    found = [_named(*pair) for pair in zip(labels, types, strict=True)]
    overall = type_named(content) if type_named(content) in _KNOWN_TYPES - {TRIGGER} else ""
    # A1 and B7 are electrodes on a cap, but elsewhere they are the inputs of any amplifier.
    is_cap = overall == "eeg" or any(
        held == "eeg" and not _EAR_OR_INPUT.fullmatch(label)
        for label, held in zip(labels, found, strict=True)
    )
    for n, (label, declared, unit) in enumerate(zip(labels, types, units, strict=True)):
        if found[n] == "eeg" and not is_cap:
            found[n] = overall
        elif not (found[n] or declared):
            found[n] = "eeg" if is_cap and _NUMBERED_ELECTRODE.fullmatch(label) else overall
        if found[n] in ("eeg", "ecg") and not _MAY_BE_VOLTS.fullmatch(unit.strip().casefold()):
            found[n] = _OTHER
    return found


def misfit_warning(kind: str, labels: Sequence[str], held: Sequence[str]) -> str:
    """For channels that all get one kind: which of them hold something else, and the cure. Or ""."""
    misfits = [n for n, one in enumerate(held) if one not in ("", kind)]
    if not misfits or kind not in AUTO_KINDS:
        return ""
    sorts = {
        sort: listed([labels[n] for n in misfits if held[n] == sort], 4)
        for sort in dict.fromkeys(held[n] for n in misfits)
    }
    seen = "; ".join(f"{names} ({sort})" for sort, names in sorts.items())
    if len(set(held)) == 1 and held[0] in AUTO_KINDS:
        cure = f"give --kind {held[0]}"
    elif set(held) & set(AUTO_KINDS):
        cure = "give --kind auto, or pick the channels in a [[group]] of a configuration file"
    else:
        cure = "pick the channels to clean in a [[group]] of a configuration file, or give --kind generic"
    default = ", the default," if kind == "ecg" else ""
    return f"cleaning as {kind}{default} what looks like something else: {seen}. To change that, {cure}"


def _named(label: str, declared: str) -> str:
    """A word in the label comes first, because many amplifiers declare every channel EEG."""
    typed, others = channel_type(label, declared), set(_OTHER_WORDS.split())
    if typed == TRIGGER:
        return typed
    if worded := type_in_words(label):
        return worded
    if (words_of(label) | words_of(declared)) & others:
        return _OTHER
    return typed if typed in _KNOWN_TYPES else channel_type(label)
