"""Real-time cleaning of ECG and EEG streams with MA-EMD and ICEEMDAN.

Only the names in `__all__` are public. Research software, not a medical device.
"""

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
