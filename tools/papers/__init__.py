"""Rerun and draw the experiments of docs/methods/papers.md: `python -m tools.papers DATA_FOLDER`."""
