"""Benchmarks, evaluations and training. Run each from the root, as `python -m tools.NAME`."""
