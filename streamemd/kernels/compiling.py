"""How the numba kernels are compiled: cached on disk, and without the GIL."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# A bare constant as an argument would make numba compile the callee again, for that one value.
any_int: Any = np.int64
any_flag: Any = np.bool_

_PACKAGE = Path(__file__).parents[1]
# Their kernels are called from other files' kernels.
_SHARED = ("kernels/*.py", "decomposition/**/*.py", "filters/*.py")


def _shared_digest() -> str:
    sources = [path.read_bytes() for pattern in _SHARED for path in sorted(_PACKAGE.glob(pattern))]
    return hashlib.sha256(
        b"".join(text for text in sources if b"numba" in text or b"compiling" in text)
    ).hexdigest()[:12]


_DIGEST = _shared_digest()


def _cache_folder() -> Path:
    config: Any = numba.config
    return Path(config.CACHE_DIR or _PACKAGE / "__pycache__") / _DIGEST


def kernel(function: Function, **more: Any) -> Function:
    """Compile on first use, and keep the result.

    numba notices a change only in the function's own file, and after an upgrade would go on running the
    old code of what it calls. So each version of the shared kernels has a cache folder of its own.
    """
    config: Any = numba.config
    chosen = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_folder())
    try:
        options = dict(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **more)
        return cast(Function, numba.njit(**options)(function))  # type: ignore[call-overload]
    finally:
        config.CACHE_DIR = chosen


def summing(function: Function) -> Function:
    """A kernel whose sums may be taken in vector lanes: in another order, but always in the same one."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inner(function: Function) -> Function:
    """For functions that only kernels call. With no Python entry point they compile much faster."""
    options = dict(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, numba.njit(**options)(function))  # type: ignore[call-overload]
