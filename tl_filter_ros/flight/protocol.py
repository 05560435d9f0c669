"""What the filter, the drivers and the back ends say to each other."""

from dataclasses import dataclass
from enum import Enum
from typing import Protocol

from tl_filter_ros.world.grid import Point

PHASE_TOPIC = "/tl_filter/phase"  # std_msgs/String: a Phase, on change and as a heartbeat
DRIVER_TOPIC = "/{drone}/driver_state"  # std_msgs/String: a DriverState, then ": reason" if any
POSE_TOPIC = "/{drone}/pose"
NOMINAL_TOPIC = "/{drone}/nominal_waypoint"
GOAL_TOPIC = "/goal_pose"  # RViz's, from which the filter also takes nominal waypoints
CERTIFIED_TOPIC = "/{drone}/certified_waypoint"
FLIGHT_TOPIC = "/tl_filter/flight"  # std_msgs/String, latched: a records.Flight as JSON
DECISION_TOPIC = "/tl_filter/decision"  # std_msgs/String: each records.Event as JSON
RECORDER_TOPIC = "/tl_recorder/ready"  # std_msgs/Empty, latched: the recorder hears the flight
ARRIVAL = 0.2  # cells from a centre, within which a drone has arrived unless told otherwise
GRACE = 45.0  # seconds for landing after Ctrl-C; a simulator may run at a tenth of real time
HEARTBEAT_PERIOD = 0.1  # seconds, for the phase and the driver states


class Phase(str, Enum):
    """What the filter is doing."""

    WAITING = "waiting"  # for a usable pose, or for a start that can meet the mission
    READY = "ready"  # for the operator's start
    STARTING = "starting"  # for the drivers to take off; the only phase in which they may
    FLYING = "flying"
    HOLDING = "holding"  # no new moves; the move in progress is finished
    LANDING = "landing"  # final until a reset


class DriverState(str, Enum):
    """What one drone's driver is doing."""

    CONNECTING = "connecting"  # no link or no fresh pose yet
    GROUNDED = "grounded"  # ready to take off
    TAKING_OFF = "taking_off"
    AIRBORNE = "airborne"  # at flying height and following waypoints
    LANDING = "landing"
    LANDED = "landed"  # GROUNDED again once the filter is WAITING or READY
    FAILED = "failed"  # stopped or out of reach, until restarted


@dataclass(frozen=True)
class Telemetry:
    """The latest news from a back end. None means that it does not report that."""

    connected: bool = False
    position: Point | None = None
    position_time: float | None = None  # when `position` arrived, on the clock given to `poll`
    can_fly: bool | None = None
    battery: float | None = None  # volts
    fault: str | None = None  # such as "tumbled" or "link lost"


class Backend(Protocol):
    """One drone. No call blocks, and none promises that the drone obeyed: only poses show that.

    Lengths are metres in the map's frame, times are seconds and yaw is in radians.
    """

    def poll(self, now: float) -> Telemetry:
        """Do the periodic work that is due by `now`."""

    def arm(self) -> None: ...

    def takeoff(self, height: float, duration: float) -> None: ...

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Fly one rest-to-rest move, and then hold the goal."""

    def land(self, height: float, duration: float) -> None: ...

    def emergency_stop(self) -> None:
        """Cut the motors."""

    def close(self) -> None: ...
