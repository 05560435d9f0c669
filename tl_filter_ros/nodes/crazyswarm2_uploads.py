"""Uploading trajectories through crazyswarm2's servers, which each have their ways."""

import math
from array import array
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.duration import Duration

from tl_filter_ros.driver.failsafe import UPLOAD_TIME
from tl_filter_ros.driver.trajectory import Piece, Trajectory
from tl_filter_ros.nodes.pose_sources import interface

Call = Callable[[], Any]  # calls a service, and gives the reply's future or None


class UploadQueue:
    """The uploads of all drones on one server, which go one request at a time.

    A server does nothing else during an upload, so requests that piled up there would keep every
    drone's commands waiting.
    """

    def __init__(self) -> None:
        self._waiting: deque[tuple[deque[Call], Callable[[], None]]] = deque()
        self._reply: Any = None  # the future of the request that is under way
        self._sent_at = -math.inf

    def add(self, calls: Sequence[Call], done: Callable[[], None]) -> None:
        """Queue the requests of one upload. `done` is called after the reply to the last."""
        self._waiting.append((deque(calls), done))

    def tick(self, now: float) -> None:
        """Make the next request, if the last is answered. One that never is fails its upload."""
        if self._reply is not None and not self._reply.done():
            if abs(now - self._sent_at) <= UPLOAD_TIME:
                return
            self._waiting.popleft()
        self._reply = None
        while self._waiting and self._reply is None:
            calls, done = self._waiting[0]
            if calls:
                self._reply, self._sent_at = calls.popleft()(), now
            else:
                done()
            if self._reply is None:  # it is done, or the server has gone
                self._waiting.popleft()


def request_fields(trajectory: Trajectory) -> dict[str, Any]:
    """The fields of the UploadTrajectory request for this trajectory."""
    number, offset, pieces = trajectory
    return {"trajectory_id": number, "piece_offset": offset, "pieces": list(map(_message, pieces))}


def duration_message(seconds: float) -> Any:
    """A builtin_interfaces/Duration of so many seconds, which may be negative."""
    return Duration(nanoseconds=round(seconds * 1e9)).to_msg()


def _message(piece: Piece) -> Any:
    # Some versions of rclpy refuse a list that holds NaN, and all take an array as it is.
    x, y, z, yaw = (array("f", polynomial) for polynomial in piece[1:])
    return interface("crazyflie_interfaces", "msg").TrajectoryPolynomialPiece(
        duration=duration_message(piece.duration), poly_x=x, poly_y=y, poly_z=z, poly_yaw=yaw
    )
