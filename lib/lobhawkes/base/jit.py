"""numba is used in one way only: serial, without the GIL, and compiled on first use unless a kernel is cached."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from lobhawkes.base.compiled import KernelCache

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    kernel: Any = numba.njit(**_OPTIONS)(function)
    if kernel is not function:  # as it is under NUMBA_DISABLE_JIT
        kernel._cache = KernelCache(function)
    return kernel


def jit_step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It is compiled into them, and has no entry from Python."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a read-only view. Arrow hands out some arrays so, and numba would compile again for each mixture."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
