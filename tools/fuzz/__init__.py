"""Fuzzers of the readers. Run each from the root, as `python -m tools.fuzz.NAME`."""
