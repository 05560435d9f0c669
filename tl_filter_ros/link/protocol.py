"""What the filter, the drivers and the back ends say to each other."""

import re
from enum import Enum

from tl_filter_ros.mission.grid import Cell, Grid, Point

# A name with no {drone} in it follows the node's namespace.
PHASE_TOPIC = "/tl_filter/phase"  # std_msgs/String: a Phase, on change and as a heartbeat
DRIVER_TOPIC = "/{drone}/driver_state"  # std_msgs/String: a DriverState, then ": reason" if any
POSE_TOPIC = "/{drone}/pose"
NOMINAL_TOPIC = "/{drone}/nominal_waypoint"
VELOCITY_TOPIC = "/{drone}/nominal_velocity"
PATH_TOPIC = "/{drone}/nominal_path"
POLICY_TOPIC = "/{drone}/nominal_policy"  # std_msgs/Empty: ask for the mission's own policy
GOAL_TOPIC = "/goal_pose"  # RViz's, from which the filter also takes nominal waypoints
CERTIFIED_TOPIC = "/{drone}/certified_waypoint"
EVENT_TOPIC = "/tl_filter/events/{event}"  # std_msgs/Bool
FLIGHT_TOPIC = "/tl_filter/flight"  # std_msgs/String, latched: a records.Flight as JSON
DECISION_TOPIC = "/tl_filter/decision"  # std_msgs/String: each records.Event as JSON
RECORDER_TOPIC = "/tl_recorder/ready"  # std_msgs/Empty, latched: the recorder hears the flight
ARRIVAL = 0.2  # cells from a centre, within which a drone has arrived unless told otherwise
EXTRA_HEIGHT_TOLERANCE = 0.04  # metres by which a Crazyflie's half height is less than its radius
SETTLE = 0.5  # seconds in a step beyond its move: stock firmware lags its reference by that
# This begins the reason of an airborne driver that wants the flight ended.
ASKS_TO_LAND = "asks to land: "
# This is in the reason of an airborne driver that has no position to fly on. It can tell when a
# pose that looks fresh is old or rests on no measurement, so the filter then holds.
NO_POSE = "no fresh pose"
GRACE = 45.0  # seconds for landing after Ctrl-C; a simulator may run at a tenth of real time
HEARTBEAT_PERIOD = 0.1  # seconds, for the phase and the driver states


class Phase(str, Enum):
    """What the filter is doing."""

    WAITING = "waiting"  # for a usable pose, or for a start that can meet the mission
    READY = "ready"  # for the operator's start
    STARTING = "starting"  # for the drivers to take off; the only phase in which they may
    FLYING = "flying"
    HOLDING = "holding"  # no new moves; the move in progress is finished
    RETURNING = "returning"  # the flight is over; waypoints lead to a free floor
    LANDING = "landing"  # final until a reset


class DriverState(str, Enum):
    """What one drone's driver is doing."""

    CONNECTING = "connecting"  # not fit to take off; its reason says why
    GROUNDED = "grounded"  # ready to take off
    TAKING_OFF = "taking_off"
    AIRBORNE = "airborne"  # at flying height and following waypoints
    LANDING = "landing"
    LANDED = "landed"  # GROUNDED again once the filter is WAITING or READY
    FAILED = "failed"  # stopped until restarted, or out of reach until seen again


IN_FLIGHT = (DriverState.TAKING_OFF, DriverState.AIRBORNE, DriverState.LANDING)


def arrived(grid: Grid, point: Point, cell: Cell, tolerance: float) -> bool:
    """Whether a drone is within `tolerance` metres of a cell's centre along each axis.

    It is allowed more in height, where it is thin and where controllers are worst. A flat map
    ignores height.
    """
    x, y, z = grid.centre(cell)
    height_tolerance = max(
        tolerance, min(tolerance + EXTRA_HEIGHT_TOLERANCE, 0.45 * grid.cell_size)
    )
    at_height = not grid.layered or abs(point[2] - z) <= height_tolerance
    return at_height and abs(point[0] - x) <= tolerance and abs(point[1] - y) <= tolerance


def without_measurements(text: str) -> str:
    """Strip the decimal numbers from a report, so that a log gets one line while only they vary."""
    return re.sub(r"-?\d+\.\d+", "", text)
