"""crazyswarm2's files: writing its list of robots, and checking the user's."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from tl_filter_ros.driver.backends.server_telemetry import REFERENCE_TOPIC, VARIANCE_TOPIC
from tl_filter_ros.driver.radio.logs import REFERENCE
from tl_filter_ros.driver.radio.positioning import VARIANCES
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import write_text
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.text import read_text

_RADIO = re.compile(r"radio://(\d+|\*)/\d+/(250K|1M|2M)/(?P<address>[0-9a-fA-F]{1,10})")
_LEAST_RATES = {"pose": 5, "status": 1}  # Hz
_MALFORMED = (yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError)
Robots = dict[str, Any]  # as in crazyflies.yaml


def command(server: str, robots: Robots, mocap: str, folder: Path) -> list[str]:
    """Write `robots` into `folder`, and give the `ros2` arguments that start crazyswarm2.

    `server` is its back end. `mocap` is the path of a motion_capture.yaml, or empty to turn motion
    capture off. crazyswarm2's own default is to connect to a motion-capture address that is not the
    user's.
    """
    path = folder / "crazyflies.yaml"
    write_text(path, yaml.safe_dump(robots))
    capture = ["mocap:=True", f"motion_capture_yaml_file:={mocap}"] if mocap else ["mocap:=False"]
    options = [f"backend:={server}", f"crazyflies_yaml_file:={path}", "teleop:=False"]
    return ["launch", "crazyflie", "launch.py", *options, *capture]


def new_robots(mission: Mission, uris: Sequence[str]) -> Robots:
    """Make the contents of a crazyflies.yaml, with each drone on the floor of its start cell."""
    robots = {
        name: {
            "enabled": True,
            "uri": uri,
            "initial_position": [*mission.grid.centre(cell)[:2], 0.0],
            "type": "cf21",
        }
        for (name, cell), uri in zip(mission.drones.items(), uris, strict=True)
    }
    robot_type = {
        "motion_capture": {"tracking": "vendor"},
        "battery": {"voltage_warning": 3.8, "voltage_critical": 3.7},
    }
    rates = {"pose": {"frequency": 20}, "status": {"frequency": 2}}  # Hz
    everyone = {
        "reference_frame": mission.grid.frame,
        "firmware_logging": {"enabled": True, "default_topics": rates},
        "firmware_params": {"stabilizer": {"estimator": 2}},  # the Kalman filter
    }
    return {
        "fileversion": 3,
        "robots": robots,
        "robot_types": {"cf21": robot_type},
        "all": everyone,
    }


def read_robots(path: str, mission: Mission) -> Robots:
    """Read the user's crazyflies.yaml.

    Raises unless its server would give the driver all that it waits for.
    """
    try:
        document = yaml.safe_load(read_text(path)[0])
        robots = document["robots"]
        absent = [name for name in mission.drones if not robots.get(name, {}).get("enabled")]
        problems = (_problem(document, name, mission.grid.frame) for name in mission.drones)
        problem = None if absent else next(filter(None, problems), None)
    except _MALFORMED:
        raise TLFilterError(
            f"{path}: this lists no robots, or lists them wrongly. Start from crazyswarm2's "
            "crazyflies.yaml."
        ) from None
    if absent:
        raise TLFilterError(
            f"{path}: no enabled robot is called {', '.join(absent)}. "
            "Give the robots the names of the mission's drones."
        )
    if problem:
        raise TLFilterError(f"{path}: {problem}.")
    return dict(document)


def with_custom_logs(document: Robots, drones: Sequence[str]) -> Robots:
    """A copy of the robots' file in which these drones also log what the driver checks.

    The Kalman variances show whether an estimate rests on any measurement, the reference shows what
    a drone has been told, and both carry the drone's own time.
    """
    robots = dict(document["robots"])
    for name in drones:
        logging = dict(robots[name].get("firmware_logging") or {})
        ours = {
            VARIANCE_TOPIC: {"frequency": 5, "vars": list(VARIANCES)},
            REFERENCE_TOPIC: {"frequency": 10, "vars": list(REFERENCE)},
        }
        logging["custom_topics"] = {**(logging.get("custom_topics") or {}), **ours}
        robots[name] = {**robots[name], "firmware_logging": logging}
    return document | {"robots": robots}


def enabled_uris(document: Robots) -> dict[str, str]:
    """The URIs of the robots that the server would connect to, by their names."""
    return {
        name: str(robot.get("uri"))
        for name, robot in document["robots"].items()
        if isinstance(robot, dict) and robot.get("enabled")
    }


def check_uris(document: Robots, source: str, mocap: bool) -> None:
    """Refuse URIs that crazyswarm2's C++ server cannot use. `source` names them in the error.

    It throws on any but a full radio URI. It also broadcasts motion capture, so with `mocap` no two
    addresses may end in the same byte.
    """
    owners: dict[int, str] = {}  # the robots, by the last byte of their addresses
    for name, uri in enabled_uris(document).items():
        match = _RADIO.fullmatch(uri)
        if not match:
            raise TLFilterError(
                f"{source}: crazyswarm2's C++ server cannot use {uri}, the URI of {name}. Write it "
                "in full, as in radio://0/80/2M/E7E7E7E701, or give server:=cflib."
            )
        other = owners.setdefault(int(match["address"], 16) & 0xFF, name)
        if mocap and other != name:
            raise TLFilterError(
                f"{source}: the addresses of {other} and {name} end in the same byte, so each "
                "would be sent the other's motion-capture poses, on any channel. Give one of the "
                "drones another address."
            )


def mocap_frame(path: str) -> str:
    """Read the frame of /poses from a motion_capture.yaml.

    The server hands those coordinates to the drones as they are.
    """
    try:
        settings = (yaml.safe_load(read_text(path)[0]) or {}).get("/motion_capture_tracking", {})
        return str(settings.get("ros__parameters", {}).get("topics", {}).get("frame_id", "world"))
    except _MALFORMED:
        raise TLFilterError(
            f"{path}: this cannot be read. Start from crazyswarm2's motion_capture.yaml."
        ) from None


def _problem(document: Mapping[str, Any], name: str, frame: str) -> str | None:
    if not isinstance(document.get("fileversion"), int) or document["fileversion"] < 3:
        return "its fileversion is not 3. Start from crazyswarm2's present crazyflies.yaml"
    own = _setting(document, name, "reference_frame") or "world"
    if own != frame:
        return f"the reference_frame of {name} is '{own}'. Make it the map's frame, '{frame}'"
    if not _setting(document, name, "firmware_logging", "enabled"):
        return f"{name} would send no pose. Set firmware_logging: enabled: true"
    for topic, least in _LEAST_RATES.items():
        place = ("firmware_logging", "default_topics", topic, "frequency")
        if (_setting(document, name, *place) or 0) < least:
            return (
                f"the driver needs the {topic} of {name}. Set {': '.join(place)}: {least} or more"
            )
    return None


def _setting(document: Mapping[str, Any], name: str, *keys: str) -> Any:
    """A robot's own setting, or else its type's, or else everyone's."""
    robot = document["robots"][name]
    for value in (
        robot,
        document.get("robot_types", {}).get(robot.get("type")),
        document.get("all"),
    ):
        for key in keys:
            value = (value or {}).get(key)
        if value is not None:
            return value
    return None
