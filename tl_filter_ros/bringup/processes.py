"""Running nodes as child processes on a private ROS domain, for the demo and the tests."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tl_filter_ros.errors import TLFilterError

DOMAINS = range(1, 90)  # 0 is everybody's default
_DISCOVERY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOCALHOST_ONLY": "1"}
_FOREIGN = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")


class NodeGroup:
    """A context manager that runs nodes on a ROS domain of their own, with their logs in `logs`.

    Its processes see only this machine and end when the block does.
    """

    def __init__(self, logs: Path) -> None:
        self.logs = logs
        self.processes: list[subprocess.Popen[bytes]] = []
        self.domain, self._domain_lock = _lock_domain()
        self.environment = {key: value for key, value in os.environ.items() if key not in _FOREIGN}
        self.environment |= _DISCOVERY
        self.environment |= {"ROS_DOMAIN_ID": str(self.domain), "ROS_LOG_DIR": str(logs)}

    def __enter__(self) -> "NodeGroup":
        return self

    def __exit__(self, *_: object) -> None:
        try:
            for process in reversed(self.processes):
                self.stop(process)
        finally:
            for process in self.processes:
                process.kill()
                process.wait()
            self._domain_lock.close()

    def start(
        self,
        node: str,
        parameters: Mapping[str, Any],
        name: str | None = None,
        arguments: Sequence[str] = (),
    ) -> "subprocess.Popen[bytes]":
        """Start `tl_filter_ros.nodes.<node>`. Its output goes to `log_of(name or node)`."""
        command = [sys.executable, "-m", f"tl_filter_ros.nodes.{node}", "--ros-args", *arguments]
        if name:
            command += ["-r", f"__node:={name}"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        self.logs.mkdir(parents=True, exist_ok=True)
        with open(self.log_of(name or node), "ab") as log:
            process = subprocess.Popen(
                command,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # so that Ctrl-C reaches them in our order, once
            )
        self.processes.append(process)
        return process

    def log_of(self, name: str) -> Path:
        """The path of the file that gets this node's output."""
        return self.logs / f"{name}.log"

    @staticmethod
    def stop(process: "subprocess.Popen[bytes]", timeout: float = 10) -> None:
        """Interrupt a process as Ctrl-C does, and kill it after `timeout` seconds."""
        process.send_signal(signal.SIGINT)
        deadline = time.monotonic() + timeout
        while process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.02)
        process.kill()


def _lock_domain() -> tuple[int, socket.socket]:
    """Find a domain id that no DDS participant and no other group on this machine is using.

    The socket keeps other groups off it for as long as it is open.
    """
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        first_port = 7400 + 250 * domain  # the RTPS port mapping
        lock = socket.socket()
        try:
            lock.bind(("127.0.0.1", first_port + 249))
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", first_port + 10))
        except OSError:
            lock.close()
        else:
            return domain, lock
    raise TLFilterError("Every ROS domain id on this machine is in use. Stop some ROS processes.")
