"""`player_node`: shows a recorded flight in RViz. It sends nothing that a drone would act on."""

import math
import sys
import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import PoseStamped

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.nodes.display import Display
from tl_filter_ros.nodes.running import BaseNode, in_namespace, run
from tl_filter_ros.replay import replay
from tl_filter_ros.replay.read.recording import printable

POSE_TOPIC = "/tl_filter/replay/{drone}/pose"
TICK = 0.04  # seconds


class PlayerNode(BaseNode):
    """The ROS node that plays a recording back for RViz.

    It plays once, at `rate` times real time, and then goes on showing how the flight ended.
    """

    def __init__(self) -> None:
        super().__init__("tl_player")
        bag, mission = self.parameter("bag", ""), self.parameter("mission", "")
        self._rate = self.parameter("rate", 1.0)
        if not bag:
            raise TLFilterError("no bag. Set parameter 'bag' to a recording's path.")
        if not 0 < self._rate < math.inf:
            raise TLFilterError(f"parameter 'rate' is {self._rate}. Give a number above 0.")
        result = replay(bag, mission or None)
        for problem in (*result.damage, *result.warnings):
            self.get_logger().warning(printable(problem))
        self.get_logger().info(printable(result.headline))
        self._frame = result.mission.grid.frame
        self._rows = deque(result.rows)  # the steps that are yet to be shown
        self._tracks = list(result.tracks.values())  # for each drone, rows of time, x, y, z
        topics = [in_namespace(POSE_TOPIC).format(drone=drone) for drone in result.tracks]
        self._poses = [self.create_publisher(PoseStamped, topic, 1) for topic in topics]
        self._display = Display(self, result.mission)
        self._began = time.monotonic()
        self.create_timer(TICK, self._tick)

    def _tick(self) -> None:
        now = (time.monotonic() - self._began) * self._rate
        while self._rows and self._rows[0].time <= now:
            self._display.show_decision(self._rows.popleft().decision)
        for drone, (track, publisher) in enumerate(zip(self._tracks, self._poses, strict=True)):
            latest = int(np.searchsorted(track[:, 0], now, "right")) - 1
            _, x, y, z = track[max(0, latest)]
            self._display.show_pose(drone, (x, y, z))
            publisher.publish(self.pose_message((x, y, z), self._frame))


def main(args: Sequence[str] | None = None) -> int:
    """Run the player node until it finishes, and give the exit status."""
    return run(PlayerNode, args)


if __name__ == "__main__":
    sys.exit(main())
