"""Real-time cleaning of ECG and EEG streams with MA-EMD and ICEEMDAN.

Only the names in `__all__` are public. Research software, not a medical device.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamemd import metrics
    from streamemd.base.errors import StreamemdError
    from streamemd.decomposition.eemd import ceemdan, eemd
    from streamemd.decomposition.emd import emd, ma_emd, sk_emd
    from streamemd.decomposition.hilbert import envelope_spectrum, hilbert, hilbert_spectrum
    from streamemd.decomposition.iceemdan import iceemdan
    from streamemd.decomposition.masked_emd import ma_upemd, mama_emd, masking_emd, upemd
    from streamemd.decomposition.modes import Decomposition
    from streamemd.decomposition.selection import select_modes
    from streamemd.decomposition.steps import remove_steps
    from streamemd.formats import Recording, read
    from streamemd.interop.mne_raw import clean_raw
    from streamemd.kinds.ecg.twelve_lead import TwelveLead, twelve_lead
    from streamemd.kinds.eeg.synchrony import synchrony
    from streamemd.pipeline.one_kind import Pipeline, process
    from streamemd.plotting import plot
    from streamemd.result import Result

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
    "streamemd.decomposition.eemd": ["ceemdan", "eemd"],
    "streamemd.decomposition.emd": ["emd", "ma_emd", "sk_emd"],
    "streamemd.decomposition.hilbert": ["envelope_spectrum", "hilbert", "hilbert_spectrum"],
    "streamemd.decomposition.iceemdan": ["iceemdan"],
    "streamemd.decomposition.masked_emd": ["ma_upemd", "mama_emd", "masking_emd", "upemd"],
    "streamemd.decomposition.modes": ["Decomposition"],
    "streamemd.decomposition.selection": ["select_modes"],
    "streamemd.decomposition.steps": ["remove_steps"],
    "streamemd.kinds.ecg.twelve_lead": ["TwelveLead", "twelve_lead"],
    "streamemd.kinds.eeg.synchrony": ["synchrony"],
    "streamemd.base.errors": ["StreamemdError"],
    "streamemd.formats": ["Recording", "read"],
    "streamemd.interop.mne_raw": ["clean_raw"],
    "streamemd.pipeline.one_kind": ["Pipeline", "process"],
    "streamemd.plotting": ["plot"],
    "streamemd.result": ["Result"],
}

if not TYPE_CHECKING:  # a type checker would take any name for a valid one

    def __getattr__(name: str) -> object:
        if name == "metrics":
            return import_module("streamemd.metrics")
        for module, names in _NAMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(module), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
