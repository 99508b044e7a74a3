"""The worked examples of docs/guide: `python -m tools.guide` runs them and draws their pictures."""
