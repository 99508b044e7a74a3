"""Overlapping windows and their joining, with no notion of what is done to them."""
