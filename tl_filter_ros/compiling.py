"""Compiling kernels. Importing this loads Numba, which only solving and flying a swarm need."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Make a function a Numba kernel, which releases the GIL and is cached on disk if it can be."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(nogil=True, error_model="numpy")(function)
