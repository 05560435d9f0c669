"""`driver_node`: one driver for each drone of a mission, all on the same kind of back end."""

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
STALL, CATCH_UP = (
    0.5,
    0.1,
)  # seconds of wall time without a tick, and for which it then only listens
HEARTBEATS_PER_DIAGNOSTIC = 10
LED_FOR = 28.0  # seconds after Ctrl-C in which the filter may lead the drones over a free floor
_GOING_DOWN = (DriverState.LANDING, DriverState.LANDED)


class DriverNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("tl_driver")
        self.drivers: dict[str, Driver] = {}
        mission = mission_of(self)
        self._frame = mission.grid.frame
        self._options = options = self.settings(BackendSettings)
        self._settings = settings = self.settings(DriverSettings)
        settings.check_step_time(mission)
        self._ticks = 0
        self._ticked_at = self._phase_time = -math.inf  # on the wall clock, and on the node's
        self._winding_down = False
        self._reported: dict[str, str] = {}
        self._pose_times: dict[str, float | None] = {}
        self._states, self._poses = {}, {}
        backends = make_backends(self, mission, options, settings)
        walls = mission.regions.get(WALL)
        for name, backend in zip(mission.drones, backends, strict=True):
            height = mission.grid.centre(mission.drones[name])[2]
            self.drivers[name] = Driver(
                backend, mission.grid, settings, height, walls, mission.motion
            )
            topic = protocol.CERTIFIED_TOPIC.format(drone=name)
            self.create_subscription(PoseStamped, topic, partial(self._on_waypoint, name), RELIABLE)
            topic = protocol.DRIVER_TOPIC.format(drone=name)
            self._states[name] = self.create_publisher(String, topic, LATCHED)
            if (options.backend, options.pose_source) != ("crazyswarm2", "pose"):
                topic = protocol.POSE_TOPIC.format(drone=name)
                self._poses[name] = self.create_publisher(PoseStamped, topic, RELIABLE)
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
        return self._ticks * SIMULATED_TICK if self._options.speed else super().now()

    def wind_down(self) -> None:
        self._winding_down = True

    def destroy_node(self) -> None:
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
            elif self._filters.is_stranger(ownership):
                self.get_logger().warning(
                    f"a filter in {ownership.namespace} flies another mission on these drones' "
                    "topics, and is not obeyed. Give both nodes the same table",
                    throttle_duration_sec=10.0,
                )

    def _on_phase(self, message: String) -> None:
        """A bare phase names no mission, so it counts only from a program in a filter's place."""
        if self._filters.shares_names(time.monotonic()) or self._filter_is_near():
            return
        try:
            self._obey(Phase(message.data))
        except ValueError:
            self.get_logger().warning(f"unknown phase {message.data[:40]!r}", once=True)

    def _filter_is_near(self) -> bool:
        """Whether one of ours may be in this namespace. Its node is discovered after its topics."""
        spaces = (
            each.node_namespace for each in self.get_publishers_info_by_topic(OWNERSHIP_TOPIC)
        )
        return any(space == self.get_namespace() or not space.startswith("/") for space in spaces)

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
        """Cuts or restores the simulated drones' link, to rehearse the failsafe."""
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
        self._ticked_at, now = time.monotonic(), self.now()
        stamp = Time(nanoseconds=round(now * 1e9)).to_msg()
        if self._options.speed:
            self._clock_publisher.publish(ClockMessage(clock=stamp))
        for name, driver in self.drivers.items():
            driver.tick(now)
            if self._winding_down:
                driver.ask_to_land("the driver was asked to stop", now, LED_FOR)
            self._publish_pose(name, stamp)
        self._report(stamp)
        if self._winding_down:
            self.finished = not any(driver.state in IN_FLIGHT for driver in self.drivers.values())

    def _catching_up(self) -> bool:
        """After a stall, the simulator's clock and odometry are old until their queues drain."""
        wall = time.monotonic()
        if STALL < wall - self._ticked_at < math.inf:
            self._ticked_at = wall + CATCH_UP
        return wall < self._ticked_at

    def _ahead_of_filter(self) -> bool:
        """Simulated time slows to real time while the filter lags, so load causes no timeouts."""
        lagging = self.now() - self._phase_time > self._settings.filter_timeout / 2
        early = time.monotonic() - self._ticked_at < SIMULATED_TICK
        return lagging and early and self._options.speed > 1 and not self._winding_down

    def _publish_pose(self, name: str, stamp: Any) -> None:
        telemetry = self.drivers[name].telemetry
        if (
            name in self._poses
            and telemetry.position
            and not telemetry.blind
            and telemetry.position_time != self._pose_times.get(name)
        ):
            self._pose_times[name] = telemetry.position_time
            message = self.pose_message(telemetry.position, self._frame)
            message.header.stamp = stamp
            self._poses[name].publish(message)

    def _report(self, stamp: Any) -> None:
        before = self._reported
        self._reported = {name: _describe(driver) for name, driver in self.drivers.items()}
        beat, off_beat = divmod(self._ticks, self._ticks_per_heartbeat)
        for name, text in self._reported.items():
            if without_measurements(text) != without_measurements(before.get(name, "")):
                self.get_logger().info(f"{name}: {text}")
            if text != before.get(name) or not off_beat:
                self._states[name].publish(String(data=text))
        due = not (off_beat or beat % HEARTBEATS_PER_DIAGNOSTIC)
        if names := [n for n, text in self._reported.items() if due or text != before.get(n)]:
            message = DiagnosticArray(status=list(map(self._diagnose, names)))
            message.header.stamp = stamp
            self._diagnostics.publish(message)

    def _diagnose(self, name: str) -> DiagnosticStatus:
        driver = self.drivers[name]
        telemetry = driver.telemetry
        level = DiagnosticStatus.WARN if driver.reason else DiagnosticStatus.OK
        values = {
            "state": driver.state.value,
            "reason": driver.reason,
            "backend": self._options.backend,
            "pose_age": None
            if telemetry.position_time is None
            else self.now() - telemetry.position_time,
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
    return run(DriverNode, args)


if __name__ == "__main__":
    sys.exit(main())
