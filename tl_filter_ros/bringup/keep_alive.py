"""Runs a server that must outlive Ctrl-C for as long as the drones need it to land.

    keep_alive.py SECONDS COMMAND...

Ctrl-C reaches every process of a launch at once, so the command runs in a session of its own. Once
asked to stop, this waits for SIGUSR1 ("the landing is over") or SECONDS, and then interrupts it.
"""

import math
import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from glob import glob
from subprocess import PIPE
from typing import IO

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
    server = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=PIPE, stderr=PIPE, start_new_session=True
    )
    interrupted = threading.Event()
    copiers = [
        threading.Thread(target=_copy, args=(source, target, interrupted), daemon=True)
        for source, target in ((server.stdout, sys.stdout), (server.stderr, sys.stderr))
    ]
    for copier in copiers:
        copier.start()
    while server.poll() is None:
        if time.monotonic() >= min(asked, default=math.inf) + (0 if released else grace):
            break
        time.sleep(0.05)
    status = server.returncode or 0
    if server.returncode is None:
        interrupted.set()
    with suppress(ProcessLookupError):
        os.killpg(server.pid, signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            server.wait(STOP_TIME)
        os.killpg(server.pid, signal.SIGKILL)
    _kill_session(server.pid)
    for copier in copiers:
        copier.join(1.0)  # its last words may say why it ended
    return status


def _copy(source: IO[bytes], target: IO[str], interrupted: threading.Event) -> None:
    """Pass on what the server prints, until we have interrupted it.

    One that is still loading answers with a traceback, which would bury the reason for the stop.
    """
    while output := os.read(source.fileno(), select.PIPE_BUF):  # so much is written whole
        if not interrupted.is_set():
            with suppress(OSError):  # the launch may have gone, and the server must not notice
                os.write(target.fileno(), output)


def _kill_session(leader: int) -> None:
    """Kill what is left of a server. Gazebo puts its parts into process groups of their own."""
    for pid in map(int, glob("[0-9]*", root_dir="/proc")):
        with suppress(ProcessLookupError, PermissionError):
            if os.getsid(pid) == leader:
                os.kill(pid, signal.SIGKILL)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), sys.argv[2:]))
