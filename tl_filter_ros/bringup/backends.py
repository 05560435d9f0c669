"""For each way to fly, the driver's parameters and the servers that it talks to."""

import math
import shlex
from pathlib import Path
from typing import Any

import yaml

from tl_filter_ros import extras
from tl_filter_ros.bringup.arguments import Given
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import write_text
from tl_filter_ros.flight import gazebo
from tl_filter_ros.flight.backends.uris import parse_uris
from tl_filter_ros.world.mission import Mission
from tl_filter_ros.world.text import read_text

Backend = tuple[dict[str, Any], list[list[str]]]  # the driver's parameters, and its servers
_YAML_FILES = ("crazyflies_yaml_file", "motion_capture_yaml_file")


def _hardware(given: Given, mission: Mission, folder: Path) -> Backend:
    drones = list(mission.drones)
    if given.choice("backend", "crazyswarm2", "cflib") == "cflib":
        given.refuse("with backend:=cflib", "server", *_YAML_FILES)
        extras.require("cflib")
        parse_uris(given["uris"], drones)
        return {"backend": "cflib", "uris": given["uris"]}, []
    driver, server = {"backend": "crazyswarm2"}, given.choice("server", "cpp", "cflib", "none")
    if server == "none":
        given.refuse("with server:=none", "uris", *_YAML_FILES)
        return driver, []
    robots, mocap = (given[name] and str(given.path(name)) for name in _YAML_FILES)
    if robots:
        given.refuse("beside crazyflies_yaml_file, which has the URIs", "uris")
        _check_robots(robots, drones)
    else:
        robots = _write_robots(mission, parse_uris(given["uris"], drones), folder)
    if mocap:
        read_text(mocap)  # refuses a file that cannot be read
    return driver, [_crazyswarm2(server, robots, mocap)]


def _sim(given: Given, mission: Mission, folder: Path) -> Backend:
    if given.choice("backend", "builtin", "crazyswarm2") == "builtin":
        extras.require("sim")
        options = given.typed(speed=float, pose_noise=float)
        if not 0 < options.get("speed", 0) < math.inf:
            raise TLFilterError(f"speed:={given['speed']} is wrong. Give a number above 0.")
        return {"backend": "sim", "use_sim_time": False, **options}, []  # it owns the clock
    given.refuse("in crazyswarm2's simulator", "speed", "pose_noise")
    uris = [f"udp://127.0.0.1:{19850 + i}" for i in range(len(mission.drones))]  # never opened
    robots = _write_robots(mission, uris, folder)
    return {"backend": "crazyswarm2", "pose_source": "tf"}, [_crazyswarm2("sim", robots, "")]


def _gazebo(given: Given, mission: Mission, folder: Path) -> Backend:
    files = gazebo.write_files(mission, folder)
    options = "-r" if given.flag("gui") else "-r -s"
    world = f"gz_args:={options} {shlex.quote(str(files.world))}"  # ros_gz_sim runs it in a shell
    bridge = ["--ros-args", "-p", f"config_file:={files.bridge}"]
    return {"backend": "gazebo"}, [
        ["launch", "ros_gz_sim", "gz_sim.launch.py", world],
        ["run", "ros_gz_bridge", "parameter_bridge", *bridge],
    ]


def _crazyswarm2(backend: str, robots: str, mocap: str) -> list[str]:
    """Its own default is to connect to a motion-capture address that is not the user's."""
    capture = ["mocap:=True", f"motion_capture_yaml_file:={mocap}"] if mocap else ["mocap:=False"]
    options = [f"backend:={backend}", f"crazyflies_yaml_file:={robots}", "teleop:=False"]
    return ["launch", "crazyflie", "launch.py", *options, *capture]


def _check_robots(path: str, drones: list[str]) -> None:
    """Without this, a drone that the server does not know would be awaited for ever."""
    try:
        robots = yaml.safe_load(read_text(path)[0])["robots"]
        absent = [name for name in drones if not robots.get(name, {}).get("enabled")]
    except (yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError):
        raise TLFilterError(
            f"{path}: this lists no robots. Start from crazyswarm2's crazyflies.yaml."
        ) from None
    if absent:
        raise TLFilterError(
            f"{path}: no enabled robot is called {', '.join(absent)}. "
            "Give the robots the names of the mission's drones."
        )


def _write_robots(mission: Mission, uris: list[str], folder: Path) -> str:
    """crazyswarm2's crazyflies.yaml, with each drone on the floor of its start cell."""
    robots = {
        name: {
            "enabled": True,
            "uri": uri,
            "initial_position": [*mission.grid.centre(cell)[:2], 0.0],
            "type": "cf21",
        }
        for (name, cell), uri in zip(mission.drones.items(), uris, strict=True)
    }
    kind = {
        "motion_capture": {"tracking": "vendor"},
        "battery": {"voltage_warning": 3.8, "voltage_critical": 3.7},
    }
    rates = {"pose": {"frequency": 25}, "status": {"frequency": 1}}  # Hz
    everyone = {
        "reference_frame": mission.grid.frame,
        "firmware_logging": {"enabled": True, "default_topics": rates},
        "firmware_params": {"stabilizer": {"estimator": 2}},  # the Kalman filter
    }
    document = {"fileversion": 3, "robots": robots, "robot_types": {"cf21": kind}, "all": everyone}
    write_text(path := folder / "crazyflies.yaml", yaml.safe_dump(document))
    return str(path)


BACKENDS = {"hardware": _hardware, "sim": _sim, "gazebo": _gazebo}
