"""Threads for work that cannot itself notice Ctrl-C, such as a kernel or the compiler.

Python raises KeyboardInterrupt only in the main thread, and only between two of its instructions.
So that thread waits while a worker does the work. It needs no signal handler, which would displace
that of rclpy.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

_NAME = "tl_filter_worker"
_own = threading.local()  # in a worker, `stop` is the flag of its pool


def stop_flag() -> np.ndarray:
    """Make a flag that asks work to stop. It is an array of one bool, which a kernel can read."""
    return np.zeros(1, bool)


@contextmanager
def workers(count: int, stop: np.ndarray) -> Iterator[ThreadPoolExecutor]:
    """Give a pool of threads, which start only when they are given work.

    Leaving the block sets `stop`, and does not wait for work that is left to notice it.
    """
    pool = ThreadPoolExecutor(count, _NAME, lambda: setattr(_own, "stop", stop))
    try:
        yield pool
    finally:
        stop[0] = True
        pool.shutdown(wait=False, cancel_futures=True)


def is_abandoned() -> bool:
    """Whether this thread is a worker for whose result nobody waits any more."""
    return hasattr(_own, "stop") and bool(_own.stop[0])


def live_workers() -> list[threading.Thread]:
    """List the workers that have not yet ended."""
    return [t for t in threading.enumerate() if t.name.startswith(_NAME) and t.is_alive()]
