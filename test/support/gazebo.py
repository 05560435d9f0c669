"""A flight in real Gazebo, as gazebo.launch.py plans it, with a relay in the bridge's place."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tl_filter_ros.bringup import keep_alive
from tl_filter_ros.bringup.plan import plan
from tl_filter_ros.driver.gazebo.model import BODY_SIZE
from tl_filter_ros.flight.journal import follow
from tl_filter_ros.flight.records import STEP
from tl_filter_ros.solving import load_table

GZ = shutil.which("gz")
PATIENCE = 120  # seconds of wall time for anything to happen
RESTING = BODY_SIZE[2] / 2  # the height of a drone on the floor
QUICK = "{takeoff_duration: 1.5, land_duration: 1.5, vertical_speed: 0.4}"


def find_bindings():
    """The folder with the Python bindings that were installed along with `gz`, if there is one."""
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    for folder in (f"lib/{python}/site-packages", "lib/python3/dist-packages", "lib/python"):
        if GZ and any((path := Path(GZ).parents[1] / folder).glob("gz/transport*")):
            return path
    return None


BINDINGS = find_bindings()
needs_gz = pytest.mark.skipif(not GZ, reason="there is no `gz`; `make gazebo` installs it")
needs_bindings = pytest.mark.skipif(
    bool(GZ) and not BINDINGS, reason=f"{GZ} has no gz-transport bindings for this Python"
)


def gz_environment(environment):
    """`gz` is a Ruby script, and must find the Ruby beside it. It talks only on loopback."""
    path = f"{Path(GZ).parent}{os.pathsep}{environment['PATH']}"
    return environment | {"PATH": path, "GZ_IP": "127.0.0.1", "TL_GZ_BINDINGS": str(BINDINGS)}


class GazeboFlight:
    """Its processes join `group`, and end with it. `arguments` are those of the launch."""

    def __init__(self, group, folder, mission, **arguments):
        (folder / "mission.yaml").write_text(mission)
        (folder / "quick.yaml").write_text(f"tl_driver: {{ros__parameters: {QUICK}}}")
        files = {"mission": folder / "mission.yaml", "params_file": folder / "quick.yaml"}
        given = {"gui": "false", "nominal": "mission", "folder": folder} | files | arguments
        self.plan = plan("gazebo", {name: str(value) for name, value in given.items()}, print)
        self.group, self.mission = (
            group,
            load_table(self.plan.nodes["filter_node"]["table"]).mission,
        )
        self.seen, self.events = [], []  # the witness's reports, and the filter's journal
        self._journal = follow(Path(self.plan.nodes["filter_node"]["journal"]), self.mission)
        self._home, self._read = folder, 0
        options = dict(w.split(":=") for command in self.plan.servers for w in command if ":=" in w)
        gz_sim = [GZ, "sim", *shlex.split(options["gz_args"])]
        self.gazebo = self._start("gazebo", "ros_gz_sim", keep_alive.__file__, "0", *gz_sim)
        here = Path(__file__).parent
        self._start("witness", "ros_gz_sim", here / "gazebo_witness.py")
        relay = (here / "gazebo_relay.py", options["config_file"])
        self.relay = self._start("relay", "ros_gz_bridge", *relay)
        namespace = ["-r", f"__ns:={self.plan.namespace or '/'}"]
        self.nodes = {
            name: group.start(name, parameters, arguments=namespace)
            for name, parameters in self.plan.nodes.items()
        }

    def _environment(self, package):
        added = self.plan.environment(package) | {"HOME": str(self._home)}  # Gazebo logs there
        return gz_environment(self.group.environment | added)

    def _start(self, name, package, *script):
        self.group.logs.mkdir(exist_ok=True)
        with open(self.group.log_of(name), "wb") as log:
            process = subprocess.Popen(
                [sys.executable, *script],
                env=self._environment(package),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.group.processes.append(process)
        return process

    def said(self, name):
        return self.group.log_of(name).read_text()

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (self._catch_up() and condition()):
            crashed = any(process.poll() in (1, 2) for process in self.group.processes)
            if crashed or time.monotonic() > deadline:
                logs = (
                    f"{log.stem}: {log.read_text()[-1500:]}"
                    for log in self.group.logs.glob("*[a-z].log")
                )
                raise AssertionError("gave up waiting; the processes said:\n" + "\n".join(logs))
            time.sleep(0.01)

    def _catch_up(self):
        """Read what is new from the filter and the witness, and say whether Gazebo runs yet."""
        self.events += iter(self._journal.__next__, None)
        with open(self.group.log_of("witness"), "rb") as log:
            log.seek(self._read)
            for line in log.read().split(b"\n")[:-1]:
                self._read += len(line) + 1
                if line.startswith(b"{"):
                    self.seen.append(json.loads(line))
        return bool(self.seen)

    @property
    def now(self):
        return self.seen[-1]["time"]

    def wait(self, seconds):
        """Let this much of Gazebo's time pass."""
        end = self.now + seconds
        self.until(lambda: self.now >= end)

    @property
    def steps(self):
        """The drones' cells in each certified step so far."""
        return [event.decision.state for event in self.events if event.kind == STEP]

    def position(self, body="cf1"):
        return np.array(self.seen[-1][body])

    def path(self, body="cf1", since=0.0):
        return np.array([each[body] for each in self.seen if each["time"] >= since])

    def landed(self):
        return all(self.position(drone)[2] < RESTING + 0.001 for drone in self.mission.drones)

    def pause(self):
        """Do what the window's pause button does."""
        types = ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
        request = ["-s", "/world/mission/control", "--req", "pause: true", "--timeout", "60000"]
        environment = self._environment("ros_gz_sim")
        answer = subprocess.check_output([GZ, "service", *types, *request], env=environment)
        assert b"true" in answer

    def interrupt(self):
        """Press Ctrl-C, which the servers outlive, and give the nodes' exit statuses."""
        for node in self.nodes.values():
            node.send_signal(signal.SIGINT)
        self.until(lambda: all(node.poll() is not None for node in self.nodes.values()))
        return {name: node.returncode for name, node in self.nodes.items()}
