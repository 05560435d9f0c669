"""Compiling kernels. Importing this loads Numba, which only solving and flying a swarm need."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from tl_filter_ros import tasks
from tl_filter_ros.workers import is_abandoned, stop_flag, workers


def compiled(function: Callable[..., Any]) -> Any:
    """Make a function a Numba kernel, which releases the GIL and is cached on disk if it can be."""
    kernel: Any
    try:
        kernel = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no writable folder for the cache
        kernel = numba.njit(nogil=True, error_model="numpy")(function)
    if hasattr(kernel, "compile"):  # with NUMBA_DISABLE_JIT it is the plain function
        kernel.compile = partial(_compile_aside, kernel.compile)
    return kernel


def _compile_aside(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Compile off the main thread. There LLVM would delay Ctrl-C, or lose it in a callback."""
    is_nested = global_compiler_lock.is_locked()  # by this thread, so a worker would wait for ever
    if is_nested or threading.current_thread() is not threading.main_thread():
        return compile_for(signature)
    with workers(1, stop_flag()) as pool:
        return pool.submit(compile_for, signature).result()


class _Announcer(event.Listener):
    """Keeps `tasks.compiling` set while Numba compiles. Loading from its cache does not count."""

    _depth = 0  # a kernel's callees are compiled within its own compilation

    def on_start(self, event: Any) -> None:
        self._depth += 1
        tasks.compiling.set()

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if not self._depth:
            tasks.compiling.clear()


class _Canceller(event.Listener):
    """Ends a compilation for which nobody waits, between two of the compiler's passes."""

    def on_start(self, event: Any) -> None:
        if is_abandoned():
            raise _Abandoned

    def on_end(self, event: Any) -> None:
        pass


class _Abandoned(BaseException):
    """Ends a compilation. Numba would take an `Exception` for a typing error, and remember it."""


event.register("numba:compile", _Announcer())
event.register("numba:run_pass", _Canceller())
