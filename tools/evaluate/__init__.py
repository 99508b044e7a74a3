"""Scores on public recordings, beside the peers'."""
