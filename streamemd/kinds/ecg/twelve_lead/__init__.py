"""The averaged beat of a twelve-lead ECG, and the features of its P wave (Yang 2020, 5.3)."""

from streamemd.kinds.ecg.twelve_lead.analysis import TwelveLead, twelve_lead

__all__ = ["TwelveLead", "twelve_lead"]
