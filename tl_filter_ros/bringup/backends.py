"""For each way to fly, the nodes' parameters and the servers that the driver talks to."""

import math
import os
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tl_filter_ros import extras
from tl_filter_ros.bringup import crazyswarm2
from tl_filter_ros.bringup.arguments import LaunchArguments
from tl_filter_ros.bringup.display import why_no_window
from tl_filter_ros.driver import gazebo
from tl_filter_ros.driver.backends.uris import parse_uris
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.mission import Mission

GET_HARMONIC = (
    "On Jazzy: sudo apt install ros-jazzy-ros-gz. On Humble, add the apt repository of Gazebo's "
    "makers, and then: sudo apt install gz-harmonic ros-humble-ros-gzharmonic"
)
_YAML_FILES = ("crazyflies_yaml_file", "motion_capture_yaml_file")


@dataclass
class BackendPlan:
    """What one back end adds to a `Plan`: parameters for our nodes, and servers to start."""

    driver: dict[str, Any]  # parameters that nothing overrides
    servers: list[list[str]] = field(default_factory=list)  # `ros2` commands
    # Parameters that the user may override, by node.
    defaults: dict[str, dict[str, Any]] = field(default_factory=dict)
    uris: list[str] = field(default_factory=list)  # of the real drones that will be connected to
    environment: dict[str, str] = field(default_factory=dict)  # added to that of the servers


def _hardware(given: LaunchArguments, mission: Mission, folder: Path) -> BackendPlan:
    drones = list(mission.drones)
    if given.choice("backend", "crazyswarm2", "cflib") == "cflib":
        given.refuse("with backend:=cflib", "server", *_YAML_FILES)
        extras.require("cflib")
        uris = parse_uris(given["uris"], drones)
        return BackendPlan({"backend": "cflib", "uris": given["uris"]}, uris=uris)
    chosen = BackendPlan({"backend": "crazyswarm2"})
    server = given.choice("server", "cpp", "cflib", "none")
    if server == "none":
        given.refuse("with server:=none", "uris", *_YAML_FILES)
        return chosen
    robots_file, mocap = (str(given.path(name)) if given[name] else "" for name in _YAML_FILES)
    if robots_file:
        given.refuse("beside crazyflies_yaml_file, which has the URIs", "uris")
        robots = crazyswarm2.read_robots(robots_file, mission)
    else:
        robots = crazyswarm2.new_robots(mission, parse_uris(given["uris"], drones))
    if mocap:
        chosen.driver["mocap"] = True
        frame = crazyswarm2.mocap_frame(mocap)
        chosen.defaults["tl_filter"] = {"pose_source": "mocap", "same_frames": frame}
    if server == "cpp":
        crazyswarm2.check_uris(robots, robots_file or "uris", bool(mocap))
    chosen.uris = list(crazyswarm2.enabled_uris(robots).values())
    robots = crazyswarm2.with_custom_logs(robots, drones)
    chosen.servers.append(crazyswarm2.command(server, robots, mocap, folder))
    return chosen


def _sim(given: LaunchArguments, mission: Mission, folder: Path) -> BackendPlan:
    if given.choice("backend", "builtin", "crazyswarm2") == "builtin":
        extras.require("sim")
        options = given.typed(speed=float, pose_noise=float)
        if not 0 < options.get("speed", 0) < math.inf:
            raise TLFilterError(f"speed:={given['speed']} is wrong. Give a number above 0.")
        # The driver publishes the simulated clock, so it must not follow it.
        return BackendPlan({"backend": "sim", "use_sim_time": False, **options})
    given.refuse("in crazyswarm2's simulator", "speed", "pose_noise")
    uris = [f"udp://127.0.0.1:{19850 + i}" for i in range(len(mission.drones))]  # never opened
    server = crazyswarm2.command("sim", crazyswarm2.new_robots(mission, uris), "", folder)
    # A trajectory crashes this simulator if its firmware bindings are of 2025.09 or later.
    defaults = {"tl_driver": {"failsafe": False}}
    return BackendPlan({"backend": "crazyswarm2", "pose_source": "tf"}, [server], defaults)


def _gazebo(given: LaunchArguments, mission: Mission, folder: Path) -> BackendPlan:
    if given.flag("gui") and (problem := why_no_window()):
        raise TLFilterError(
            f"Gazebo's window cannot open, since {problem}. Give gui:=false to fly without it."
        )
    files = gazebo.write_files(mission, folder, given.namespace)
    options = "-r" if given.flag("gui") else "-r -s"
    gz_args = f"gz_args:={options} {shlex.quote(str(files.world))}"  # ros_gz_sim runs it in a shell
    bridge = ["--ros-args", "-p", f"config_file:={files.bridge}"]
    servers = [
        ["launch", "ros_gz_sim", "gz_sim.launch.py", gz_args],
        ["run", "ros_gz_bridge", "parameter_bridge", *bridge],
    ]
    # Gazebos in one partition take each other's topics, and by default a user has only one.
    partition = os.environ.get("GZ_PARTITION") or f"tl_filter_{folder.name}"
    return BackendPlan({"backend": "gazebo"}, servers, environment={"GZ_PARTITION": partition})


def check_gazebo(prefix: str) -> None:
    """Refuse a ros_gz_sim, installed under this prefix, that starts Fortress or Garden."""
    launch_file = Path(prefix, "share/ros_gz_sim/launch/gz_sim.launch.py")
    text = launch_file.read_text(errors="replace") if launch_file.is_file() else ""
    found = re.search(r"""['"]gz_version['"],\s*default_value=['"](\d+)""", text)
    if found and int(found[1]) < 8:
        raise TLFilterError(
            f"{launch_file} starts gz-sim {found[1]}, and the drones need Harmonic (8): in "
            f"Fortress all four rotors follow one motor. {GET_HARMONIC}"
        )


PLAN_BY_LAUNCH = {"hardware": _hardware, "sim": _sim, "gazebo": _gazebo}
