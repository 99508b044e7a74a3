"""Delineation: the limits of each wave, and the waves lifted out."""
