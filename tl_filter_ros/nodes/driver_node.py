"""`driver_node`: one driver for each drone of a mission, all on the same type of back end."""

import math
import sys
import time
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from rclpy.time import Time
from rosgraph_msgs.msg import Clock as ClockMessage
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from tl_filter_ros.driver.backends.modelled import ModelledDrone
from tl_filter_ros.driver.driver import Driver
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.link import protocol
from tl_filter_ros.link.ownership import OWNERSHIP_TOPIC, KnownFilters
from tl_filter_ros.link.protocol import IN_FLIGHT, DriverState, Phase, without_measurements
from tl_filter_ros.mission.mission import WALL
from tl_filter_ros.nodes.driver_backends import BackendSettings, make_backends
from tl_filter_ros.nodes.mission_source import mission_of
from tl_filter_ros.nodes.pose_sources import SHARED_TOPIC
from tl_filter_ros.nodes.running import (
    LATCHED,
    NEWEST,
    RELIABLE,
    BaseNode,
    in_namespace,
    point_of,
    run,
)

TICK = 0.02  # seconds of wall time
SIMULATED_TICK = 0.05  # seconds of simulated time; every other node must hear each one
STALL = 0.5  # seconds of wall time without a tick that count as a stall, with Gazebo
CATCH_UP = 0.1  # seconds of wall time for which the node only listens after a stall
HEARTBEATS_PER_DIAGNOSTIC = 10
RETURN_TIME = 28.0  # seconds after Ctrl-C in which the filter may lead the drones over a free floor
_GOING_DOWN = (DriverState.LANDING, DriverState.LANDED)


class DriverNode(BaseNode):
    """The ROS node that connects each drone's `Driver` to the filter's waypoints and phase.

    With a `speed` above 0 it also keeps the simulated time, and publishes it on /clock.
    """

    def __init__(self) -> None:
        super().__init__("tl_driver")
        self.drivers: dict[str, Driver] = {}
        mission = mission_of(self)
        self._frame = mission.grid.frame
        self._options = options = self.settings(BackendSettings)
        self._settings = settings = self.settings(DriverSettings)
        settings.check_step_time(mission)
        self._ticks = 0
        self._ticked_at = -math.inf  # on the wall clock
        self._phase_time = -math.inf  # when the filter's phase was last heard, on the node's clock
        self._winding_down = False
        self._reported: dict[str, str] = {}
        self._pose_times: dict[str, float | None] = {}
        self._state_publishers = {}
        self._pose_publishers = {}
        backends = make_backends(self, mission, options, settings)
        walls = mission.regions.get(WALL)
        server_publishes_poses = options.backend == "crazyswarm2" and options.pose_source == "pose"
        for name, backend in zip(mission.drones, backends, strict=True):
            height = mission.grid.centre(mission.drones[name])[2]
            self.drivers[name] = Driver(
                backend, mission.grid, settings, height, walls, mission.motion
            )
            topic = protocol.CERTIFIED_TOPIC.format(drone=name)
            self.create_subscription(PoseStamped, topic, partial(self._on_waypoint, name), RELIABLE)
            topic = protocol.DRIVER_TOPIC.format(drone=name)
            self._state_publishers[name] = self.create_publisher(String, topic, LATCHED)
            if not server_publishes_poses:
                topic = protocol.POSE_TOPIC.format(drone=name)
                self._pose_publishers[name] = self.create_publisher(PoseStamped, topic, RELIABLE)
        topics = (protocol.CERTIFIED_TOPIC.format(drone=name) for name in mission.drones)
        waypoints = list(map(self.resolve_topic_name, topics))
        self._filters = KnownFilters(self.get_namespace(), mission.digest, waypoints)
        self.create_subscription(String, OWNERSHIP_TOPIC, self._on_ownership, SHARED_TOPIC)
        self.create_subscription(String, in_namespace(protocol.PHASE_TOPIC), self._on_phase, NEWEST)
        self.create_service(Trigger, "~/emergency", self._on_emergency)
        self.create_service(Trigger, "~/land", self._on_land)
        if options.backend == "sim":
            self.create_service(SetBool, "~/radio", self._on_radio)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        tick = SIMULATED_TICK if options.speed else TICK
        self._ticks_per_heartbeat = round(protocol.HEARTBEAT_PERIOD / tick)
        if options.speed:
            self._clock_publisher = self.create_publisher(ClockMessage, "/clock", 1)
        self.every(tick / (options.speed or 1), self._tick)

    def now(self) -> float:
        """The time in seconds: counted in ticks if this node simulates it, or else ROS's."""
        return self._ticks * SIMULATED_TICK if self._options.speed else super().now()

    def wind_down(self) -> None:
        """Ask every drone to land, and finish once none is in flight."""
        self._winding_down = True

    def destroy_node(self) -> None:
        """Close the back ends and destroy the node. Logs each drone that may still be flying."""
        for name, driver in self.drivers.items():
            if driver.state in IN_FLIGHT:
                self.get_logger().error(f"{name} may still be in the air ({_describe(driver)})")
            driver.backend.close()
        super().destroy_node()

    def _on_ownership(self, message: String) -> None:
        wall = time.monotonic()
        if ownership := self._filters.hear(message.data, wall):
            if self._filters.obeys(ownership, wall):
                self._obey(ownership.phase)
            elif self._filters.flies_other_mission(ownership):
                self.get_logger().warning(
                    f"a filter in {ownership.namespace} flies another mission on these drones' "
                    "topics, and is not obeyed. Give both nodes the same table",
                    throttle_duration_sec=10.0,
                )

    def _on_phase(self, message: String) -> None:
        """Obey a bare phase, but only from a program that stands in for a filter.

        Unlike an ownership message, a bare phase names no mission.
        """
        if self._filters.shares_namespace(time.monotonic()) or self._filter_may_share_namespace():
            return
        try:
            self._obey(Phase(message.data))
        except ValueError:
            self.get_logger().warning(f"unknown phase {message.data[:40]!r}", once=True)

    def _filter_may_share_namespace(self) -> bool:
        """Whether one of this package's filter nodes may be in this namespace.

        A node is discovered after its topics, so a namespace that is not yet known counts too.
        """
        publishers = self.get_publishers_info_by_topic(OWNERSHIP_TOPIC)
        namespaces = (publisher.node_namespace for publisher in publishers)
        return any(name == self.get_namespace() or not name.startswith("/") for name in namespaces)

    def _obey(self, phase: Phase) -> None:
        self._phase_time = self.now()
        for driver in self.drivers.values():
            driver.hear_phase(phase, self._phase_time)

    def _on_waypoint(self, name: str, message: PoseStamped) -> None:
        self.drivers[name].hear_waypoint(point_of(message.pose.position), self.now())

    def _on_emergency(self, _: Any, response: Any) -> Any:
        for driver in self.drivers.values():
            driver.emergency_stop(self.now())
        response.success, response.message = True, f"sent a stop to {', '.join(self.drivers)}"
        return response

    def _on_land(self, _: Any, response: Any) -> Any:
        for driver in self.drivers.values():
            driver.land("asked by the operator", self.now())
        response.success = all(d.state in _GOING_DOWN for d in self.drivers.values())
        response.message = "; ".join(
            f"{name} is {_describe(d)}" for name, d in self.drivers.items()
        )
        return response

    def _on_radio(self, request: Any, response: Any) -> Any:
        """Cut or restore the simulated drones' link, to rehearse the failsafe."""
        for driver in self.drivers.values():
            cast(ModelledDrone, driver.backend).linked = request.data
        response.success = True
        return response

    def _tick(self) -> None:
        if self._options.speed and self._ahead_of_filter():
            return
        if self._options.backend == "gazebo" and self._catching_up():
            return
        self._ticks += 1
        self._ticked_at = time.monotonic()
        now = self.now()
        stamp = Time(nanoseconds=round(now * 1e9)).to_msg()
        if self._options.speed:
            self._clock_publisher.publish(ClockMessage(clock=stamp))
        for name, driver in self.drivers.items():
            driver.tick(now)
            if self._winding_down:
                driver.ask_to_land("the driver was asked to stop", now, RETURN_TIME)
            self._publish_pose(name, now)
        self._report(stamp)
        if self._winding_down:
            self.finished = not any(driver.state in IN_FLIGHT for driver in self.drivers.values())

    def _catching_up(self) -> bool:
        """Whether to skip this tick because the node has just stalled.

        After a stall, the simulator's clock and odometry are old until their queues drain.
        """
        wall = time.monotonic()
        if STALL < wall - self._ticked_at < math.inf:
            self._ticked_at = wall + CATCH_UP
        return wall < self._ticked_at

    def _ahead_of_filter(self) -> bool:
        """Whether to skip this tick so that the filter can catch up.

        Simulated time slows to real time while the filter lags, so load causes no timeouts.
        """
        lagging = self.now() - self._phase_time > self._settings.filter_timeout / 2
        early = time.monotonic() - self._ticked_at < SIMULATED_TICK
        return lagging and early and self._options.speed > 1 and not self._winding_down

    def _publish_pose(self, name: str, now: float) -> None:
        """Publish a new pose, stamped with when it was measured, unless it is old or blind."""
        telemetry = self.drivers[name].telemetry
        position, measured = (
            telemetry.fresh(now, self._settings.pose_timeout),
            telemetry.position_time,
        )
        is_new = measured != self._pose_times.get(name)
        if name in self._pose_publishers and position and measured is not None and is_new:
            self._pose_times[name] = measured
            message = self.pose_message(position, self._frame)
            message.header.stamp = Time(nanoseconds=round(measured * 1e9)).to_msg()
            self._pose_publishers[name].publish(message)

    def _report(self, stamp: Any) -> None:
        before = self._reported
        self._reported = {name: _describe(driver) for name, driver in self.drivers.items()}
        heartbeats, ticks_since_heartbeat = divmod(self._ticks, self._ticks_per_heartbeat)
        heartbeat_due = ticks_since_heartbeat == 0
        for name, text in self._reported.items():
            if without_measurements(text) != without_measurements(before.get(name, "")):
                self._log_report(name, text)
            if text != before.get(name) or heartbeat_due:
                self._state_publishers[name].publish(String(data=text))
        diagnostics_due = heartbeat_due and heartbeats % HEARTBEATS_PER_DIAGNOSTIC == 0
        names = [
            name
            for name, text in self._reported.items()
            if diagnostics_due or text != before.get(name)
        ]
        if names:
            message = DiagnosticArray(status=list(map(self._diagnostic_status, names)))
            message.header.stamp = stamp
            self._diagnostics.publish(message)

    def _log_report(self, name: str, text: str) -> None:
        driver = self.drivers[name]
        if driver.state is DriverState.GROUNDED and driver.reason:
            self.get_logger().warning(f"{name}: {text}")  # it will take off in spite of this
        else:
            self.get_logger().info(f"{name}: {text}")

    def _diagnostic_status(self, name: str) -> DiagnosticStatus:
        driver = self.drivers[name]
        telemetry = driver.telemetry
        level = DiagnosticStatus.WARN if driver.reason else DiagnosticStatus.OK
        pose_age = None if telemetry.position_time is None else self.now() - telemetry.position_time
        values = {
            "state": driver.state.value,
            "reason": driver.reason,
            "backend": self._options.backend,
            "pose_age": pose_age,
            "battery": telemetry.battery,
            "can_fly": telemetry.can_fly,
            "fault": telemetry.fault,
        }
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if driver.state is DriverState.FAILED else level,
            name=f"{self.namespaced(self.get_name())}: {name}",
            hardware_id=name,
            message=_describe(driver),
            values=[
                KeyValue(key=key, value=f"{value:.2f}" if type(value) is float else str(value))
                for key, value in values.items()
                if value is not None
            ],
        )


def _describe(driver: Driver) -> str:
    return driver.state.value + (f": {driver.reason}" if driver.reason else "")


def main(args: Sequence[str] | None = None) -> int:
    """Run the driver node until it finishes, and give the exit status."""
    return run(DriverNode, args)


if __name__ == "__main__":
    sys.exit(main())
