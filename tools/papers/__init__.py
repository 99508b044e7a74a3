"""Rerun and draw the papers' experiments: `python -m tools.papers DATA_FOLDER`. See docs/papers.md."""
