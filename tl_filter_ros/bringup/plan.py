"""What each launch file starts. Nothing here imports `launch`, so all of it can be tested."""

import shlex
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from tl_filter_ros import extras
from tl_filter_ros.bringup.arguments import Given
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import shipped, write_text
from tl_filter_ros.flight import gazebo
from tl_filter_ros.flight.backends.uris import parse_uris
from tl_filter_ros.flight.driver import DriverSettings
from tl_filter_ros.solver.solve import solve
from tl_filter_ros.table.store import is_table
from tl_filter_ros.table.table import Table, load_table
from tl_filter_ros.world.loader import load_mission
from tl_filter_ros.world.mission import Mission

SETTLE = 0.1  # seconds in a step beyond its move, so that a team starts each move together
Say = Callable[[str], None]


@dataclass
class Plan:
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)  # ours: parameters by executable
    servers: list[list[str]] = field(default_factory=list)  # `ros2` commands that the driver needs
    rviz: list[str] | None = None  # its arguments


def plan(launch: str, arguments: Mapping[str, str], say: Say = print) -> Plan:
    """Solve the mission if need be, write the flight's files, and list its processes."""
    given = Given(launch, arguments)
    if launch == "replay":
        return _replay(given)
    folder = Path(given["folder"]).expanduser().resolve()
    table, table_path = current_table(given["mission"], given["table"], folder, say)
    mission = table.mission
    if not table.satisfiable:
        raise TLFilterError(
            f"{mission.source}: the mission cannot be met. tl-filter solve says why."
        )
    own = Path(tempfile.mkdtemp("", time.strftime("%Y%m%d-%H%M%S-"), _made(folder / "flights")))
    say(f"this flight's files are in {own}")
    driver, servers = {"hardware": _hardware, "sim": _sim, "gazebo": _gazebo}[launch](
        given, mission, own
    )
    stored = given.parameters()
    common = {"table": str(table_path), "use_sim_time": launch != "hardware"}
    driver = stored["tl_driver"] | given.typed(move_duration=float) | common | driver
    move = driver.get("move_duration", DriverSettings.move_duration)
    defaults = {"journal": str(own / "journal")}
    chosen = given.typed(patience=int, step_period=float, allow_unsafe=bool)
    fixed = {
        "wait_for_drivers": True,
        "autostart": launch != "hardware" and given.flag("autostart"),
    }
    guard = defaults | stored["tl_filter"] | chosen | common | fixed
    if isinstance(move, int | float):
        guard.setdefault("step_period", move + SETTLE)
    nodes = {"filter_node": guard, "driver_node": driver}
    if given["nominal"]:
        nodes["nominal_node"] = stored["tl_nominal"] | common | {"nominal": given["nominal"]}
    if given["record"].lower() != "false":
        extras.require("replay")
        bag = own / "bag" if given["record"].lower() == "true" else Path(given["record"]).resolve()
        nodes["recorder_node"] = common | {"bag": str(bag)}
    if launch == "hardware":
        say("nothing takes off until: ros2 service call /tl_filter/start std_srvs/srv/Trigger")
    return Plan(nodes, servers, _rviz(given, mission.grid.frame))


def current_table(mission_path: str, table_path: str, folder: Path, say: Say) -> tuple[Table, Path]:
    """The table of this very mission, solved and saved now unless it exists already."""
    if not (mission_path or table_path):
        raise TLFilterError("There is nothing to fly. Give mission:=FILE or table:=FILE.")
    given = Path(table_path).expanduser().resolve()
    if not mission_path:
        return load_table(given), given
    mission = load_mission(Path(mission_path).expanduser())
    path = given if table_path else _made(folder / "tables") / f"{mission.digest[:16]}.tlf"
    if table_path and path.exists() and not is_table(path):
        raise TLFilterError(f"{path}: this file is no table, so it is kept. Choose another name.")
    with suppress(TLFilterError):  # missing or damaged, which solving mends
        if (table := load_table(path)).mission.digest == mission.digest:
            return table, path
    say(f"solving {mission_path} into {path}")
    table = solve(mission)
    table.save(path)
    return table, path


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TLFilterError(
            f"{folder}: cannot make it ({error.strerror}). Choose another folder."
        ) from None
    return folder


Backend = tuple[dict[str, Any], list[list[str]]]  # the driver's parameters, and its servers


def _hardware(given: Given, mission: Mission, folder: Path) -> Backend:
    drones = list(mission.drones)
    if given.choice("backend", "crazyswarm2", "cflib") == "cflib":
        extras.require("cflib")
        parse_uris(given["uris"], drones)
        return {"backend": "cflib", "uris": given["uris"]}, []
    driver, server = {"backend": "crazyswarm2"}, given.choice("server", "cpp", "cflib", "none")
    robots, mocap = given["crazyflies_yaml_file"], given["motion_capture_yaml_file"]
    if given["uris"] and (robots or server == "none"):
        raise TLFilterError("crazyswarm2 has the URIs in its own robots file. Leave out uris.")
    if server == "none":
        return driver, []
    robots = robots or _write_robots(mission, parse_uris(given["uris"], drones), folder)
    return driver, [_crazyswarm2(server, robots, mocap)]


def _sim(given: Given, mission: Mission, folder: Path) -> Backend:
    if given.choice("backend", "builtin", "crazyswarm2") == "builtin":
        extras.require("sim")
        options = given.typed(speed=float, pose_noise=float)
        if not options.get("speed", 0) > 0:
            raise TLFilterError(f"speed:={given['speed']} would stop the clock. Give more than 0.")
        return {"backend": "sim", "use_sim_time": False, **options}, []  # it owns the clock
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


def _replay(given: Given) -> Plan:
    extras.require("replay")
    if not given["bag"]:
        raise TLFilterError("There is nothing to replay. Give bag:=PATH.")
    parameters = given.typed(bag=str, mission=str, rate=float)
    return Plan({"player_node": parameters}, rviz=_rviz(given, None))


def _rviz(given: Given, frame: str | None) -> list[str] | None:
    arguments = ["-d", str(shipped("config/tl_filter.rviz")), *(("-f", frame) if frame else ())]
    return arguments if given.flag("rviz") else None
