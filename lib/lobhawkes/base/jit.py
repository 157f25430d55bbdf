"""The one way that numba is used: serial, without the GIL, cached on disk where that is possible."""

import os
from collections.abc import Callable
from typing import Any

import numba


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call. Code imported from a wheel or zip, or with no writable cache, is not cached."""
    options = {"nogil": True, "error_model": "numpy"}
    if os.path.isfile(function.__code__.co_filename):
        try:
            return numba.njit(cache=True, **options)(function)  # type: ignore[call-overload]
        except RuntimeError:
            pass
    return numba.njit(**options)(function)  # type: ignore[call-overload]
