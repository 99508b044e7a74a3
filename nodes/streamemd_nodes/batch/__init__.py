"""Recordings cleaned in bulk. See docs/reference/batch.md."""
