"""Reporting each beat within tens of milliseconds, from the past alone."""
