"""Empirical mode decompositions: arrays in, arrays out, with no notion of time."""
