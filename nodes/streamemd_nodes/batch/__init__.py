"""Recordings cleaned in bulk. See docs/batch.md."""
