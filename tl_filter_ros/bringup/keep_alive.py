"""Runs a server that must outlive Ctrl-C for as long as the drones need it to land.

    keep_alive.py SECONDS COMMAND...

Ctrl-C reaches every process of a launch at once, so the command runs in a session of its own. Once
asked to stop, this waits for SIGUSR1 ("the landing is over") or SECONDS, and then interrupts it.
"""

import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

STOP_TIME = 8.0  # seconds, before the server is killed


def main(grace: float, command: Sequence[str]) -> int:
    """Run the server until it ends or may be stopped, at most `grace` seconds after Ctrl-C.

    Gives its exit status if it ended by itself, and otherwise 0.
    """
    asked: list[float] = []  # when each request to stop came
    released: list[bool] = []  # empty until SIGUSR1
    signal.signal(signal.SIGUSR1, lambda *_: released.append(True))
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: asked.append(time.monotonic()))
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    while server.poll() is None:
        if time.monotonic() >= min(asked, default=math.inf) + (0 if released else grace):
            break
        time.sleep(0.05)
    status = server.returncode or 0
    with suppress(ProcessLookupError):
        os.killpg(server.pid, signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            server.wait(STOP_TIME)
        os.killpg(server.pid, signal.SIGKILL)
    return status


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), sys.argv[2:]))
