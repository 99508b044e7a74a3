"""How the numba kernels are compiled: cached on disk, and without the GIL."""

from numba import njit

kernel = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
# For functions that only other kernels call. With no Python entry point they compile much faster.
inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
