"""Choosing the driver node's back end. Each one's libraries are imported only if it is chosen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tl_filter_ros import extras, limits
from tl_filter_ros.driver.backend import Backend
from tl_filter_ros.driver.backends.modelled import HEIGHT_ERROR
from tl_filter_ros.driver.backends.point_mass import PointMass
from tl_filter_ros.driver.backends.server_calls import UploadQueue
from tl_filter_ros.driver.backends.uris import parse_uris
from tl_filter_ros.driver.radio.capacity import DRONES_PER_RADIO, check_capacity
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.nodes.crazyswarm2 import Crazyswarm2Backend
from tl_filter_ros.nodes.running import BaseNode


@dataclass(frozen=True)
class BackendSettings:
    """The parameters that choose and set up the back end. config/driver.yaml explains each."""

    backend: str = "sim"
    uris: str = ""
    pose_source: str = "pose"
    pose_noise: float = 0.0
    seed: int = 0
    speed: float = 0.0
    mocap: bool = False
    height_error: float = HEIGHT_ERROR
    positioning: bool = True
    body: str = "auto"
    drones_per_radio: int = DRONES_PER_RADIO

    def __post_init__(self) -> None:
        choices = {
            "backend": ("sim", "cflib", "crazyswarm2", "gazebo"),
            "pose_source": ("pose", "tf"),
            "body": ("auto", "rotorpy", "point_mass"),
        }
        for name, known in choices.items():
            if (value := getattr(self, name)) not in known:
                raise TLFilterError(f"parameter '{name}' is '{value}'. {suggest(value, known)}")
        for name in ("pose_noise", "speed"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise TLFilterError(f"parameter '{name}' is {value}. Give 0 or more.")
        if self.speed and self.backend != "sim":
            raise TLFilterError("parameter 'speed' is only for backend 'sim'. Leave it at 0.")
        if not abs(self.height_error) <= 1:
            raise TLFilterError(f"parameter 'height_error' is {self.height_error}. Give a few cm.")
        if self.mocap and self.backend != "crazyswarm2":
            raise TLFilterError(
                "parameter 'mocap' is only for backend 'crazyswarm2'. Set 'backend'."
            )
        if self.uris and self.backend != "cflib":
            raise TLFilterError("parameter 'uris' is only for backend 'cflib'. Set 'backend'.")


def make_backends(
    node: BaseNode, mission: Mission, options: BackendSettings, settings: DriverSettings
) -> Sequence[Backend]:
    """Make the chosen back end for each drone, in the mission's order."""
    starts = [(*mission.grid.centre(cell)[:2], settings.floor) for cell in mission.start]
    names, frame = list(mission.drones), mission.grid.frame
    match options.backend:
        case "crazyswarm2":
            uploads = UploadQueue()
            return [
                Crazyswarm2Backend(node, name, frame, options.pose_source, options.mocap, uploads)
                for name in names
            ]
        case "gazebo":
            from tl_filter_ros.nodes.gazebo import GazeboBackend

            return [GazeboBackend(node, name) for name in names]
        case "cflib":
            extras.require("cflib")
            from tl_filter_ros.driver.backends.cflib_link import CflibBackend

            uris = parse_uris(options.uris, names)
            check_capacity(uris, options.drones_per_radio)
            return list(map(CflibBackend, uris, starts))
        case "sim":
            return _simulated_drones(starts, options, settings.yaw)
    raise NotImplementedError(f"back end '{options.backend}' has no constructor here")


def _simulated_drones(starts: list[Point], options: BackendSettings, yaw: float) -> list[Backend]:
    make_drone = _simulated_drone_type(options.body, len(starts))
    return [
        make_drone(start, options.pose_noise, seed, yaw, options.height_error, options.positioning)
        for seed, start in enumerate(starts, start=options.seed * len(starts))
    ]


def _simulated_drone_type(name: str, drones: int) -> Callable[..., Backend]:
    """The class of simulated drone that parameter `body` asks for.

    "auto" goes by the number of drones: one core keeps about ten of RotorPy's in real time.
    """
    if name == "point_mass" or (name == "auto" and drones > limits.DRONES):
        return PointMass
    extras.require("sim")
    from tl_filter_ros.driver.backends.simulated import SimulatedBackend

    return SimulatedBackend
