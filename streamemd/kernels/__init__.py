"""Compiled arithmetic that knows nothing of signals, and how it is compiled."""
