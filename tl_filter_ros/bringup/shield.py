"""Runs a server that must outlive Ctrl-C for as long as the drones need it to land.

Ctrl-C reaches every process of a launch at once. The command given runs in a session of its own,
and is interrupted only after SIGINT and SIGUSR1 ("the driver has ended"), or after SIGTERM.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

STOP_TIME = 8.0  # seconds, before the server is killed


def main(command: Sequence[str]) -> int:
    heard: set[int] = set()
    for number in (signal.SIGINT, signal.SIGUSR1, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: heard.add(received))
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    while server.poll() is None and not (
        heard >= {signal.SIGINT, signal.SIGUSR1} or heard & {signal.SIGTERM, signal.SIGHUP}
    ):
        time.sleep(0.05)
    status = server.returncode or 0
    with suppress(ProcessLookupError):
        os.killpg(server.pid, signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            server.wait(STOP_TIME)
        os.killpg(server.pid, signal.SIGKILL)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
