"""What each channel of a stream holds, and picking channels by label or type."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from streamemd.base.errors import StreamemdError

TRIGGER = "trigger"
_MOST_LISTED = 300

# A word of a label, or a declared type. The first type that has one of a label's words wins.
_WORDS = {
    TRIGGER: "trigger triggers trig trg status sti stim stimulus marker markers mark mrk event events evt ttl"
    " annotation annotations",
    "eog": "eog heog veog eogl eogr eogh eogv leog reog loc roc",
    "emg": "emg chin",
    "ecg": "ecg ekg ecgl ecgr",
    "ppg": "ppg pleth bvp",
    "accelerometer": "accelerometer acceleration accel acc accx accy accz",
    "eeg": "eeg",
}
_TYPE_OF_WORD = {word: name for name, words in _WORDS.items() for word in words.split()}
_ECG_LEAD = re.compile(r"(lead ?|ml)?(i{1,3}|av[rlf]|v[1-9]?r?|v[xyz])|mcl[1-6]?|c[cm]5")
_SITE = r"(fp|af|f|ft|fc|c|t|tp|cp|p|po|o)(z|10|[1-9])h?|[in]z|[am][12]"
_EEG_SITE = re.compile(rf"({_SITE})([-:_ /].*)?")  # perhaps followed by its reference


def type_named(name: str) -> str:
    """One spelling for each type: "EKG" is "ecg". A type that is not known here keeps its name."""
    name = name.strip().casefold()
    return _TYPE_OF_WORD.get(name, name)


def words_of(label: str) -> set[str]:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    return set(re.findall(r"[a-z]+", f"{label} {parted}".casefold()))


def type_in_words(label: str) -> str:
    """The type that a label names outright, as "EKG2" does and "V2" does not; or ""."""
    found = {_TYPE_OF_WORD.get(word) for word in words_of(label)}
    return next((name for name in _WORDS if name in found), "")


def channel_type(label: str, declared: str = "") -> str:
    """The declared type, or else the one that the label suggests, or else "".

    A trigger's label overrules the declared type, because many amplifiers declare every channel EEG.
    """
    if (worded := type_in_words(label)) == TRIGGER:
        return TRIGGER
    if named := type_named(declared) or worded:
        return named
    return (
        "ecg" if _ECG_LEAD.fullmatch(_plain(label)) else "eeg" if _EEG_SITE.fullmatch(_plain(label)) else ""
    )


def channel_types(labels: Sequence[str], declared: Sequence[str] = ()) -> list[str]:
    return [channel_type(*pair) for pair in zip(labels, declared or [""] * len(labels), strict=True)]


def pick(labels: Sequence[str], types: Sequence[str], patterns: Sequence[str], wanted: str = "") -> list[int]:
    """The channels, in order, that match one of the patterns and have the wanted type. Never a trigger.

    `types` come from `channel_types`. With no patterns any label will do, and with no `wanted` any type.
    """
    chosen = {n for pattern in patterns or ["*"] for n in _matching(pattern, labels, types)}
    picked = [n for n in sorted(chosen) if types[n] != TRIGGER and type_named(wanted) in ("", types[n])]
    if not picked:
        present = listed([f"{labels[n]} ({types[n] or 'no type'})" for n in sorted(chosen)])
        if wanted:
            raise StreamemdError(f"no channel of type {wanted!r} is among {present}; pick them by label")
        raise StreamemdError(f"there is nothing to clean in {present}; a trigger is never filtered")
    return picked


def refuse_trigger(name: str) -> None:
    """For a label or a type that a user gave, before any stream is known."""
    if not _has_wildcard(name) and channel_type(name) == TRIGGER:
        raise _trigger_named(name)


def listed(labels: Sequence[str], most: int = _MOST_LISTED) -> str:
    return ", ".join(labels[:most]) + f" and {len(labels) - most} more" * (len(labels) > most)


def _matching(pattern: str, labels: Sequence[str], types: Sequence[str]) -> list[int]:
    # Tried as it stands first: a label may itself hold brackets, or differ from another only in case.
    named = [n for n, label in enumerate(labels) if label == pattern and pattern != "*"] or [
        n for n, label in enumerate(labels) if _plain(label) == _plain(pattern) != "*"
    ]
    if any(types[n] == TRIGGER for n in named):
        raise _trigger_named(pattern)
    if found := named or [n for n, label in enumerate(labels) if fnmatchcase(_plain(label), _plain(pattern))]:
        return found
    verb = "matches" if _has_wildcard(pattern) else "is labelled"
    raise StreamemdError(f"no channel {verb} {pattern!r}; the channels are {listed(labels)}")


def _trigger_named(name: str) -> StreamemdError:
    return StreamemdError(
        f"{name!r} is a trigger, which is never filtered; leave it out and it passes through"
    )


def _has_wildcard(pattern: str) -> bool:
    return any(character in pattern for character in "*?[")


def _plain(label: str) -> str:
    """Some recorders pad labels with dots."""
    return label.strip().rstrip(".").casefold()
