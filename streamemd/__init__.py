"""Real-time cleaning of ECG and EEG streams with MA-EMD and ICEEMDAN.

Only the names in `__all__` are public. Research software, not a medical device.
"""

from .decomposition.iceemdan import iceemdan
from .decomposition.modes import Decomposition
from .errors import StreamemdError
from .formats import Recording, read
from .pipeline import Pipeline, process
from .result import Result

__all__ = [
    "Decomposition",
    "Pipeline",
    "Recording",
    "Result",
    "StreamemdError",
    "iceemdan",
    "process",
    "read",
]
