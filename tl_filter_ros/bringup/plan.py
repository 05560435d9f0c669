"""What each launch file starts. Nothing here imports `launch`, so all of it can be tested."""

import os
import shlex
import shutil
import tempfile
import time
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from tl_filter_ros import extras
from tl_filter_ros.bringup.arguments import LaunchArguments
from tl_filter_ros.bringup.backends import GET_HARMONIC, PLAN_BY_LAUNCH
from tl_filter_ros.core.table import Table
from tl_filter_ros.core.table_file import is_table
from tl_filter_ros.driver.radio.capacity import DRONES_PER_RADIO, check_capacity
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import explaining_os_errors, shipped
from tl_filter_ros.flight.preflight import preflight
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.link.protocol import SETTLE
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.read.loader import load_mission
from tl_filter_ros.solving import load_table, solve
from tl_filter_ros.tasks import narrated, task

Say = Callable[[str], None]  # shows the user a line
_PACKAGE_BY_OPTION = {
    "backend:=sim": "crazyflie_sim",
    "backend:=cflib": "crazyflie_server_py",
    "mocap:=True": "motion_capture_tracking",
}


@dataclass
class Plan:
    """The processes that one launch starts: our nodes, other packages' servers, and RViz."""

    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)  # ours: parameters by executable
    servers: list[list[str]] = field(default_factory=list)  # `ros2` commands that the driver needs
    rviz: list[str] | None = None  # its arguments, or None for no RViz
    namespace: str = ""  # of the nodes and RViz
    server_environment: dict[str, str] = field(default_factory=dict)  # added to the launch's own

    @property
    def remappings(self) -> list[tuple[str, str]]:
        """The topics to remap, as (from, to), so a built-in simulator's clock is namespaced."""
        built_in = self.nodes.get("driver_node", {}).get("backend") == "sim"
        return [("/clock", f"{self.namespace}/clock")] if built_in and self.namespace else []

    @property
    def last_to_land(self) -> str:
        """The node that needs the servers for longest."""
        return "watchdog_node" if "watchdog_node" in self.nodes else "driver_node"

    @property
    def without_driver(self) -> str:
        """A message that says what becomes of the drones when their driver dies."""
        driver = self.nodes["driver_node"]
        backend, failsafe = driver["backend"], driver.get("failsafe", True)
        if backend == "sim":
            return "The simulator was part of it."
        if backend == "gazebo":
            return "watchdog_node lands the drones." if failsafe else "The drones hover on."
        lands = failsafe and backend in ("cflib", "crazyswarm2")  # only these store the failsafe
        if lands:
            return "Any drone that was flying lands by itself. Switch it off and on to fly again."
        return "Any drone that was flying hovers on. A new launch finds it and lands it."

    def environment(self, executable: str) -> dict[str, str]:
        """What to add to the environment of one of our nodes, or of a package's server."""
        is_server = any(command[1] == executable for command in self.servers)
        return self.server_environment if is_server else {}

    def require_packages(self, installed: Container[str]) -> None:
        """Refuse to start some of the processes when others are sure to fail."""
        needed = [command[1] for command in self.servers]
        if self.nodes.get("driver_node", {}).get("backend") == "crazyswarm2":
            needed.append("crazyflie_interfaces")
        for word, package in _PACKAGE_BY_OPTION.items():
            needed += [package for command in self.servers if word in command]
        if missing := [package for package in needed if package not in installed]:
            debs = " ".join(f"ros-$ROS_DISTRO-{name.replace('_', '-')}" for name in missing)
            gazebo = missing[0].startswith("ros_gz")  # on Humble, those names would give Fortress
            advice = f"get them. {GET_HARMONIC}" if gazebo else f"run: sudo apt install {debs}"
            raise TLFilterError(
                f"This needs the ROS packages {', '.join(missing)}. Source the workspace that has "
                f"them, or {advice}"
            )
        if self.rviz and "rviz2" not in installed:
            raise TLFilterError("RViz is not installed. Install rviz2, or give rviz:=false.")


def plan(launch: str, arguments: Mapping[str, str], say: Say = print) -> Plan:
    """Solve the mission if need be, write the flight's files, and list its processes."""
    given = LaunchArguments(launch, arguments)
    if launch == "replay":
        return _plan_replay(given)
    folder = given.path("folder")
    table, table_path = current_table(given["mission"], given["table"], folder, say)
    if not table.satisfiable:
        raise TLFilterError(
            f"{table.mission.source}: the mission cannot be met. tl-filter solve says why."
        )
    stamp = time.strftime("%Y%m%d-%H%M%S-")
    flight_folder = Path(tempfile.mkdtemp(prefix=stamp, dir=_make_folder(folder / "flights")))
    try:
        chosen = _plan_flight(launch, given, table.mission, table_path, flight_folder)
        _check(chosen.nodes, table)
    except TLFilterError:
        shutil.rmtree(flight_folder)
        raise
    say(f"this flight's files are in {flight_folder}")
    if partition := chosen.server_environment.get("GZ_PARTITION"):
        say(f"to reach this Gazebo with the gz tools: export GZ_PARTITION={shlex.quote(partition)}")
    if not chosen.nodes["filter_node"]["autostart"]:
        start = f"{chosen.namespace}/tl_filter/start"
        say(f"nothing takes off until: ros2 service call {start} std_srvs/srv/Trigger")
    return chosen


def _plan_flight(
    launch: str, given: LaunchArguments, mission: Mission, table: Path, folder: Path
) -> Plan:
    """Plan a flight's processes. `folder` is for the files of this flight alone.

    An argument overrides `params_file`, and what makes the nodes fit together overrides both.
    """
    backend = PLAN_BY_LAUNCH[launch](given, mission, folder)
    if mission.step_time:
        given.refuse("for a mission with a step_time", "step_period")
    stored = {
        node: backend.defaults.get(node, {}) | values for node, values in given.parameters().items()
    }
    common = {"table": str(table), "use_sim_time": launch != "hardware"}
    driver: dict[str, Any] = stored["tl_driver"] | given.typed(move_duration=float)
    driver |= common | backend.driver
    check_capacity(backend.uris, driver.get("drones_per_radio", DRONES_PER_RADIO))
    filtering = stored["tl_filter"] | given.typed(
        patience=int, reserve=int, step_period=float, allow_unsafe=bool
    )
    filtering |= common | {
        "wait_for_drivers": True,
        "autostart": launch != "hardware" and given.flag("autostart"),
        # Without a journal, a respawned filter would forget the flight.
        "journal": filtering.get("journal") or str(folder / "journal"),
    }
    filtering.setdefault(
        "step_period", _settings(DriverSettings, driver).longest_move(mission) + SETTLE
    )
    nodes = {"filter_node": filtering, "driver_node": driver}
    if launch == "gazebo" and driver.get("failsafe", True):
        names = [each.name for each in fields(DriverSettings)]
        nodes["watchdog_node"] = common | {key: driver[key] for key in names if key in driver}
    if given["nominal"]:
        nodes["nominal_node"] = stored["tl_nominal"] | common | {"nominal": given["nominal"]}
    poses = {"pose_source": filtering.get("pose_source", "pose")}
    if given["world"]:
        if launch == "hardware" or not mission.world:
            given.refuse("on hardware, or where nothing acts", "world")
        nodes["world_node"] = common | poses | {"world": given["world"]}
        if launch == "gazebo":
            nodes["world_node"]["gazebo"] = True
    if given["record"].lower() not in ("", "false"):
        extras.require("replay")
        bag = folder / "bag" if given["record"].lower() == "true" else given.path("record")
        if os.path.lexists(bag):
            raise TLFilterError(f"{bag}: this exists, so it is kept. Record to a new path.")
        nodes["recorder_node"] = common | poses | {"bag": str(bag)}
        nodes["filter_node"]["wait_for_recorder"] = True
    rviz = _rviz_arguments(given, mission.grid.frame)
    return Plan(nodes, backend.servers, rviz, given.namespace, backend.environment)


def _check(nodes: Mapping[str, Mapping[str, Any]], table: Table) -> None:
    """Refuse now what a node would refuse only after the others had started."""
    settings = _settings(FlightSettings, nodes["filter_node"])
    preflight(table, settings)
    driving = _settings(DriverSettings, nodes["driver_node"])
    driving.check_step_time(table.mission)
    if "world_node" in nodes:
        table.opponent(nodes["world_node"]["world"])
    move = driving.move_duration
    if len(table.mission.drones) > 1 and settings.period(table.mission) < move:
        raise TLFilterError(
            f"A step_period of {settings.step_period:g} s would let the drones move out of step. "
            f"Give at least the move_duration, {move:g} s."
        )


def _settings(settings_class: Any, parameters: Mapping[str, Any]) -> Any:
    """The dataclass that a node will make of its parameters."""
    values = {}
    for setting in fields(settings_class):
        name, default = setting.name, setting.default
        values[name] = value = parameters.get(name, default)
        if type(value) is not type(default) and (type(value), type(default)) != (int, float):
            raise TLFilterError(f"parameter '{name}' is {value!r}. Give one such as {default!r}.")
    return settings_class(**values)


def current_table(mission_path: str, table_path: str, folder: Path, say: Say) -> tuple[Table, Path]:
    """The table of this very mission and its path, solved and saved unless it exists already.

    Without `table_path`, it is kept under `folder`. Without `mission_path`, it is only loaded.
    """
    if not (mission_path or table_path):
        raise TLFilterError("There is nothing to fly. Give mission:=FILE or table:=FILE.")
    given = Path(table_path).expanduser().resolve()
    if not mission_path:
        return load_table(given), given
    mission = load_mission(Path(mission_path).expanduser())
    path = given if table_path else _make_folder(folder / "tables") / f"{mission.digest[:16]}.tlf"
    if table_path and path.exists() and not is_table(path):
        raise TLFilterError(f"{path}: this file is no table, so it is kept. Choose another name.")
    with suppress(TLFilterError):  # missing or damaged, which solving mends
        if (table := load_table(path)).mission.digest == mission.digest:
            return table, path
    say(f"solving {mission_path} into {path}")
    with task("solving") as work, narrated(work, say):
        table = solve(mission, work.report)
        table.save(path)
    return table, path


def _make_folder(folder: Path) -> Path:
    with explaining_os_errors(folder, "make it", "Choose another folder."):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _plan_replay(given: LaunchArguments) -> Plan:
    extras.require("replay")
    if not given["bag"]:
        raise TLFilterError("There is nothing to replay. Give bag:=PATH.")
    paths = {name: str(given.path(name)) for name in ("bag", "mission") if given[name]}
    nodes = {"player_node": paths | given.typed(rate=float)}
    return Plan(nodes, rviz=_rviz_arguments(given, given["frame"]), namespace=given.namespace)


def _rviz_arguments(given: LaunchArguments, frame: str) -> list[str] | None:
    arguments = ["-d", str(shipped("config/tl_filter.rviz"))]
    if frame:
        arguments += ["-f", frame]
    return arguments if given.flag("rviz") else None
