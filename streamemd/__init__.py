"""Real-time cleaning of ECG and EEG streams with MA-EMD and ICEEMDAN.

Only the names in `__all__` are public. Research software, not a medical device.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import metrics
    from .decomposition.eemd import ceemdan, eemd
    from .decomposition.emd import emd, ma_emd, sk_emd
    from .decomposition.hilbert import envelope_spectrum, hilbert, hilbert_spectrum
    from .decomposition.iceemdan import iceemdan
    from .decomposition.masked_emd import ma_upemd, mama_emd, masking_emd, upemd
    from .decomposition.modes import Decomposition
    from .decomposition.selection import select_modes
    from .decomposition.steps import remove_steps
    from .ecg.twelve_lead import TwelveLead, twelve_lead
    from .eeg.synchrony import synchrony
    from .errors import StreamemdError
    from .formats import Recording, read
    from .interop.mne_raw import clean_raw
    from .pipeline import Pipeline, process
    from .plotting import plot
    from .result import Result

__all__ = [
    "Decomposition",
    "Pipeline",
    "Recording",
    "Result",
    "StreamemdError",
    "TwelveLead",
    "ceemdan",
    "clean_raw",
    "eemd",
    "emd",
    "envelope_spectrum",
    "hilbert",
    "hilbert_spectrum",
    "iceemdan",
    "ma_emd",
    "ma_upemd",
    "mama_emd",
    "masking_emd",
    "metrics",
    "plot",
    "process",
    "read",
    "remove_steps",
    "select_modes",
    "sk_emd",
    "synchrony",
    "twelve_lead",
    "upemd",
]

# Loaded on first use: numba and SciPy take a second, and a program that only replays a file needs neither.
_NAMES = {
    ".decomposition.eemd": ["ceemdan", "eemd"],
    ".decomposition.emd": ["emd", "ma_emd", "sk_emd"],
    ".decomposition.hilbert": ["envelope_spectrum", "hilbert", "hilbert_spectrum"],
    ".decomposition.iceemdan": ["iceemdan"],
    ".decomposition.masked_emd": ["ma_upemd", "mama_emd", "masking_emd", "upemd"],
    ".decomposition.modes": ["Decomposition"],
    ".decomposition.selection": ["select_modes"],
    ".decomposition.steps": ["remove_steps"],
    ".ecg.twelve_lead": ["TwelveLead", "twelve_lead"],
    ".eeg.synchrony": ["synchrony"],
    ".errors": ["StreamemdError"],
    ".formats": ["Recording", "read"],
    ".interop.mne_raw": ["clean_raw"],
    ".pipeline": ["Pipeline", "process"],
    ".plotting": ["plot"],
    ".result": ["Result"],
}

if not TYPE_CHECKING:  # a type checker would take any name for a valid one

    def __getattr__(name: str) -> object:
        if name == "metrics":
            return import_module(".metrics", __name__)
        for module, names in _NAMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(module, __name__), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
