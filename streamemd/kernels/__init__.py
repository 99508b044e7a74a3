"""Compiled arithmetic that knows nothing of signals, and how it is compiled.

A live window is short, so a NumPy call costs more than the work in it, and small steps are kernels too. Each
adds to the first start, most of all one that calls a large kernel, which numba optimises again inside it.
"""
