"""Telling normal beats from early and ventricular ones."""
