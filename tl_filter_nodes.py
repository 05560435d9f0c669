"""The nodes' executables, which take Ctrl-C quietly while they are still loading.

Loading takes a second or more, and Python would answer Ctrl-C with a traceback from each node, or
lose it in a library that catches everything. This module is outside the package, since importing
any part of that loads NumPy first.
"""

import os
import signal
from functools import partial
from importlib import import_module


def start(node: str) -> int:
    """Load one of `tl_filter_ros.nodes`, run it, and give its exit status."""
    for number in (signal.SIGINT, signal.SIGTERM):
        # There is nothing to land or to close until `running.run` puts its own handlers in place.
        signal.signal(number, lambda *_: os._exit(0))
    return import_module(f"tl_filter_ros.nodes.{node}").main()


driver_node = partial(start, "driver_node")
filter_node = partial(start, "filter_node")
nominal_node = partial(start, "nominal_node")
player_node = partial(start, "player_node")
recorder_node = partial(start, "recorder_node")
watchdog_node = partial(start, "watchdog_node")
world_node = partial(start, "world_node")
