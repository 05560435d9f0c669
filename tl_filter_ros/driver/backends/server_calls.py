"""Calling crazyswarm2's servers in spite of their ways, most of which an upload brings out."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

from tl_filter_ros.driver.failsafe import UPLOAD_TIME
from tl_filter_ros.driver.trajectory import PIECE_BYTES, Piece, Trajectory, pieces_by_place

STUCK = 0.2  # seconds without a reply to an emergency stop, which show that the server is stuck
REPLY_TIME = 0.3  # seconds after which an idle server's reply to a command is taken to be lost
CATCH_UP = 0.5  # seconds after an upload, in which the server publishes the logs that it held up
_BLANK = Piece.sink((0.0, 0.0, 0.0), 0.0, 0.0, 0.0)


class Reply(Protocol):
    """The future of a call to a service."""

    def done(self) -> bool:
        """Whether the server has answered."""


Call = Callable[[], Reply | None]  # it gives None if the service is not offered


class EmergencyStop:
    """One drone's emergency stop, which falls back on that of all the server's drones.

    In the C++ server, an upload to a drone that is out of reach blocks every service but that.
    """

    def __init__(self, stop_one: Call, stop_all: Call) -> None:
        self._stop_one, self._stop_all = stop_one, stop_all
        self._unanswered: tuple[Reply, float] | None = None  # the oldest call, and its time

    def send(self, now: float) -> None:
        """Call the drone's own service."""
        if (reply := self._stop_one()) is not None and self._unanswered is None:
            self._unanswered = (reply, now)

    def tick(self, now: float) -> None:
        """Stop all drones, if the server has not answered for `STUCK`."""
        if self._unanswered:
            reply, sent_at = self._unanswered
            if reply.done():
                self._unanswered = None
            elif abs(now - sent_at) >= STUCK:
                self._unanswered = None
                self._stop_all()


class UploadQueue:
    """The uploads of all drones on one server, which go one request at a time.

    A server does nothing else during an upload, so requests that piled up there would keep every
    drone's commands waiting.
    """

    def __init__(self) -> None:
        self._waiting: deque[tuple[deque[Call], Callable[[], None]]] = deque()
        self._reply: Reply | None = None  # to the request that is under way
        self._sent_at = self._busy_at = -math.inf

    def busy(self, now: float) -> bool:
        """Whether uploads are waiting or under way, or have only just ended."""
        return bool(self._waiting) or abs(now - self._busy_at) < CATCH_UP

    def add(self, calls: Sequence[Call], done: Callable[[], None]) -> None:
        """Queue the requests of one upload. `done` is called after the reply to the last."""
        self._waiting.append((deque(calls), done))

    def tick(self, now: float) -> None:
        """Make the next request, if the last is answered. One that never is fails its upload."""
        if self._waiting:
            self._busy_at = now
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


class CommandQueue:
    """One drone's commands, each of which is called once the one before has been answered.

    A server takes the waiting calls to its services in any order. A renewal of the hold that it
    took after `land` would cancel the landing. While it serves `uploads`, its answers come late.
    """

    def __init__(self, uploads: UploadQueue) -> None:
        self._uploads = uploads
        self._waiting: deque[Call] = deque()
        self._renewal: Call | None = None  # which waits behind those
        self._reply: Reply | None = None  # to the last call
        self._sent_at = -math.inf

    def add(self, call: Call, now: float, renews_hold: bool = False) -> None:
        """Make this call in its turn. A renewal of the hold that has yet to be made is dropped."""
        self._renewal = call if renews_hold else None
        if not renews_hold:
            self._waiting.append(call)
        self.tick(now)

    def clear(self) -> None:
        """Drop the calls that have not been made."""
        self._waiting.clear()
        self._renewal = None

    def tick(self, now: float) -> None:
        """Make the calls whose turn has come."""
        while (self._waiting or self._renewal) and not self._awaits_reply(now):
            if self._waiting:
                self._reply = self._waiting.popleft()()
            elif self._renewal:
                self._reply, self._renewal = self._renewal(), None
            self._sent_at = now

    def _awaits_reply(self, now: float) -> bool:
        if self._reply is None or self._reply.done():
            return False
        return self._uploads.busy(now) or abs(now - self._sent_at) < REPLY_TIME


class MemoryImage:
    """A copy of what one drone's memory for trajectories should hold.

    The Python server writes every upload at address 0, and takes its offset for bytes when it
    defines the trajectory. So each upload to it holds the beginning of the whole memory, and
    changes no piece but the new ones.
    """

    def __init__(self) -> None:
        self._pieces: dict[int, Piece] = {}

    def uploads(self, trajectories: Sequence[Trajectory]) -> list[Trajectory]:
        """What to send to the Python server in turn, so that it stores these trajectories."""
        new = pieces_by_place(trajectories)
        self._pieces |= new
        image = tuple(self._pieces.get(place, _BLANK) for place in range(max(new) + 1))
        definitions = [
            Trajectory(number, offset * PIECE_BYTES, image[: len(pieces)])
            for number, offset, pieces in trajectories
        ]
        if any(len(each.pieces) == len(image) for each in definitions):
            return definitions
        return [definitions[0]._replace(pieces=image), *definitions]
