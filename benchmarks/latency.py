"""From the pose that completes a step to the next certified waypoint, beside a bare relay."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.cases import path_of
from benchmarks.timing import duration, print_table, times
from tl_filter_ros import load_mission, solve
from tl_filter_ros.bringup.processes import NodeGroup

ROUNDS = 600
WARM_UP = 50
PAUSE = 0.03  # seconds before each pose, in which the node reports on the last step


class Drone:
    """Jumps to each waypoint, and then says where it is."""

    def __init__(self, node: Any, executor: Any, name: str, point: tuple[float, ...]) -> None:
        from geometry_msgs.msg import PoseStamped

        from tl_filter_ros.nodes.running import RELIABLE

        self._executor, self._pose, self._answered_at = executor, PoseStamped(), 0.0
        position, self._pose.header.frame_id = self._pose.pose.position, "world"
        position.x, position.y, position.z = point
        self._poses = node.create_publisher(PoseStamped, f"/{name}/pose", RELIABLE)
        node.create_subscription(PoseStamped, f"/{name}/certified_waypoint", self._go, RELIABLE)

    def _go(self, waypoint: Any) -> None:
        self._answered_at, self._pose.pose = time.perf_counter(), waypoint.pose

    def round_trip(self) -> float:
        """Seconds, or NaN if no waypoint comes."""
        time.sleep(PAUSE)
        began = time.perf_counter()
        self._poses.publish(self._pose)
        while self._answered_at < began and time.perf_counter() < began + 0.5:
            self._executor.spin_once(timeout_sec=0.5)
        return self._answered_at - began if self._answered_at > began else np.nan


def latency(_: float) -> None:
    table = solve(load_mission(path_of("worksite")))
    with TemporaryDirectory() as name, NodeGroup(Path(name)) as group:
        table.save(stored := Path(name, "worksite.tlf"))
        settings = {"autostart": True, "step_period": 0.0, "pose_timeout": 5.0}
        group.start("filter_node", {"table": stored, "journal": Path(name, "journal"), **settings})
        relay = [sys.executable, "-m", "benchmarks.relay"]
        group.processes.append(
            subprocess.Popen(relay, env=group.environment, stderr=subprocess.DEVNULL)
        )
        os.environ.clear()
        os.environ.update(group.environment)
        seconds = _take_turns(table.mission.grid.centre(table.mission.start[0]))[WARM_UP:]
    if np.isnan(seconds).any():
        sys.exit("a pose went unanswered")
    bare, ours = np.percentile(seconds, [50, 99], axis=0).T
    rows = [["Bare rclpy relay", *map(duration, bare)]]
    ratios = (f"{duration(a)} ({times(a / b)})" for a, b in zip(ours, bare, strict=True))
    print_table("Latency", "Node | Median | p99", [*rows, ["`filter_node`, journal on", *ratios]])


def _take_turns(start: tuple[float, ...]) -> np.ndarray:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    rclpy.init()
    try:
        node, executor = rclpy.create_node("drones"), SingleThreadedExecutor()
        executor.add_node(node)
        drones = [Drone(node, executor, name, start) for name in ("relay", "cf1")]
        return np.array([[drone.round_trip() for drone in drones] for _ in range(ROUNDS)])
    finally:
        rclpy.shutdown()
