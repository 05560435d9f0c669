"""`watchdog_node`: lands Gazebo's drones if the driver dies. It must be a process of its own."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Bool

from tl_filter_ros.driver.gazebo.bridge import ENABLE_TOPIC
from tl_filter_ros.driver.gazebo.watchdog import Watchdog
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.link.protocol import CERTIFIED_TOPIC, GRACE
from tl_filter_ros.nodes.gazebo import GazeboTopics
from tl_filter_ros.nodes.mission_source import mission_of
from tl_filter_ros.nodes.running import NEWEST, RELIABLE, BaseNode, point_of, run

TICK = 0.02  # seconds of wall time


class WatchdogNode(BaseNode):
    """The ROS node that runs a `Watchdog` for each drone. It takes the driver's parameters."""

    def __init__(self) -> None:
        super().__init__("tl_watchdog")
        mission, settings = mission_of(self), self.settings(DriverSettings)
        self._watched = {
            drone: (Watchdog(mission.grid, settings), GazeboTopics(self, drone))
            for drone in mission.drones
        }
        self._winding_down = False
        for drone, (watchdog, _) in self._watched.items():
            topic = ENABLE_TOPIC.format(drone=drone)
            self.create_subscription(Bool, topic, partial(self._on_rotors, watchdog), NEWEST)
            topic = CERTIFIED_TOPIC.format(drone=drone)
            self.create_subscription(
                PoseStamped, topic, partial(self._on_waypoint, watchdog), RELIABLE
            )
        self.every(TICK, self._tick)

    def wind_down(self) -> None:
        """Keep watching, and finish once no drone is flying."""
        self._winding_down = True

    def _on_rotors(self, watchdog: Watchdog, message: Any) -> None:
        watchdog.hear_rotors(message.data, self.now())

    def _on_waypoint(self, watchdog: Watchdog, message: Any) -> None:
        watchdog.hear_waypoint(point_of(message.pose.position))

    def _tick(self) -> None:
        now = self.now()
        for drone, (watchdog, topics) in self._watched.items():
            if odometry := topics.take_odometry():
                watchdog.observe(*odometry, now)
            was_in_charge = watchdog.in_charge
            command = watchdog.step(now)
            if command and command.rotors_on:
                topics.steer(command)  # but no "rotors on", which is the sign of a live driver
            elif command:
                topics.switch_rotors(False)
                self.get_logger().info(f"{drone}: its rotors are off")
            if watchdog.in_charge and not was_in_charge:
                self.get_logger().warning(f"the driver of {drone} is silent: taking over to land")
        flying = any(watchdog.flying for watchdog, _ in self._watched.values())
        self.finished = self._winding_down and not flying


def main(args: Sequence[str] | None = None) -> int:
    """Run the watchdog node until it finishes, and give the exit status."""
    return run(WatchdogNode, args, grace=GRACE + 5)  # it outlasts the driver


if __name__ == "__main__":
    sys.exit(main())
