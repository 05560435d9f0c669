"""Drones and movers in Gazebo, on the topics of ros_gz_bridge."""

import math
from collections.abc import Callable, Sequence

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Bool, Float64

from tl_filter_ros.driver.backend import Telemetry
from tl_filter_ros.driver.gazebo.bridge import (
    AXES,
    ENABLE_TOPIC,
    ODOMETRY_TOPIC,
    OFFSET_TOPIC,
    TWIST_TOPIC,
)
from tl_filter_ros.driver.gazebo.loop import Command, PositionLoop
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.nodes.running import NEWEST, point_of


class GazeboTopics:
    """One drone's topics on the Gazebo bridge: odometry in, velocity and rotor commands out."""

    def __init__(self, node: Node, drone: str) -> None:
        self._odometry: Odometry | None = None
        # Reliable, as the bridge requires, with no backlog of old commands.
        self._twist = node.create_publisher(Twist, TWIST_TOPIC.format(drone=drone), 1)
        self._enable = node.create_publisher(Bool, ENABLE_TOPIC.format(drone=drone), 1)
        node.create_subscription(
            Odometry, ODOMETRY_TOPIC.format(drone=drone), self._on_odometry, NEWEST
        )

    def take_odometry(self) -> tuple[Point, Sequence[float]] | None:
        """Give the newest position and quaternion (x, y, z, w), once. None if nothing is new."""
        if self._odometry is None:
            return None
        pose = self._odometry.pose.pose
        self._odometry = None
        return point_of(pose.position), (*point_of(pose.orientation), pose.orientation.w)

    def steer(self, command: Command) -> None:
        """Publish a command's velocity and yaw rate, which Gazebo keeps to until it brakes."""
        twist = Twist()
        twist.linear.x, twist.linear.y, twist.linear.z = command.velocity
        twist.angular.z = command.yaw_rate
        self._twist.publish(twist)

    def switch_rotors(self, on: bool) -> None:
        """Turn the rotors on or off."""
        self._enable.publish(Bool(data=on))

    def _on_odometry(self, odometry: Odometry) -> None:
        self._odometry = odometry


class GazeboBackend:
    """A `Backend` that flies one drone in Gazebo, by a position loop of its own.

    Each `poll` is one cycle of the loop: call it at 20 Hz or more of simulated time.
    """

    def __init__(self, node: Node, drone: str) -> None:
        self._loop, self._topics = PositionLoop(), GazeboTopics(node, drone)
        self._polled_at = -math.inf

    def poll(self, now: float) -> Telemetry:
        """Run one cycle of the position loop, and give the latest telemetry."""
        if odometry := self._topics.take_odometry():
            self._loop.observe(*odometry, now)
        if command := self._loop.step(now):
            # This goes out in every cycle, so that a lost message is made good, and the watchdog
            # knows that the driver is alive.
            self._topics.switch_rotors(command.rotors_on)
            # The clock may have stopped only for us. The same velocity, sent over and over, would
            # then keep the brake off.
            if command.rotors_on and now != self._polled_at:
                self._topics.steer(command)
        self._polled_at = now
        return self._loop.telemetry()

    def arm(self) -> None:
        """Do nothing, since Gazebo has no arming. The rotors start with the first move."""

    def takeoff(self, height: float, duration: float) -> None:
        """Climb to `height` metres in `duration` seconds."""
        self._loop.climb_to(height, duration)

    def go_to(self, goal: Point, yaw: float, duration: float) -> None:
        """Fly to `goal` in `duration` seconds, and hold it. `yaw` is in radians."""
        self._loop.fly_to(goal, yaw, duration)

    def land(self, height: float, duration: float) -> None:
        """Descend to `height` metres in `duration` seconds, and then cut the rotors."""
        self._loop.land(height, duration)

    def let_go(self) -> None:
        """Stop sending commands until the next move, which leaves the drone to the watchdog."""
        self._loop.let_go()

    def emergency_stop(self) -> None:
        """Cut the rotors for good."""
        self._loop.stop("emergency stop")
        self._topics.switch_rotors(False)

    def close(self) -> None:
        """Do nothing. The world's brake leaves a flying drone hovering."""


class GazeboMover:
    """One mover in Gazebo, which began at `start`. `hear` gets each position that it reports."""

    def __init__(self, node: Node, name: str, start: Point, hear: Callable[[Point], None]) -> None:
        self._start = start
        self._offsets = [
            node.create_publisher(Float64, OFFSET_TOPIC.format(mover=name, axis=axis), 1)
            for axis in AXES
        ]
        node.create_subscription(
            Odometry,
            ODOMETRY_TOPIC.format(drone=name),
            lambda odometry: hear(point_of(odometry.pose.pose.position)),
            NEWEST,
        )

    def send_to(self, goal: Point) -> None:
        """Have it slide to a point in the map's frame."""
        for publisher, to, start in zip(self._offsets, goal, self._start, strict=True):
            publisher.publish(Float64(data=float(to - start)))
