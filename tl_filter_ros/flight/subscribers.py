"""Who must be listening before a flight begins. Discovery can take seconds."""

import math
import time
from collections.abc import Callable

FOLLOWER_WAIT = 3.0  # seconds for discovery to find whoever follows the waypoints
RECORDER_WAIT = 10.0  # seconds; after this the flight goes ahead, and its bag will say so


class Subscribers:
    """The wait, before a flight, for the recorder and for whatever follows the waypoints.

    `followed` says whether every drone's waypoints have a subscriber.

    Discovery keeps to the `wall` clock, however fast a simulator runs.
    """

    def __init__(
        self,
        followed: Callable[[], bool] = lambda: True,
        wait_for_recorder: bool = False,
        wall: Callable[[], float] = time.monotonic,
    ) -> None:
        self.followed, self._wall = followed, wall
        self._awaits_recorder = wait_for_recorder
        self._waiting_since = math.inf
        self.start_service = "/tl_filter/start"  # as the operator must call it

    def hear_recorder(self) -> None:
        """Note that the recorder is ready, so that it is awaited no longer."""
        self._awaits_recorder = False

    def missing(self, resuming: bool = False) -> str | None:
        """Say who is still awaited, or give None. The wait is counted from the first call.

        A resumed flight is already in the air, and waits for no recorder.
        """
        self._waiting_since = min(self._waiting_since, self._wall())
        waited = self._wall() - self._waiting_since
        if self._awaits_recorder and not resuming and waited < RECORDER_WAIT:
            return "for the recorder to hear every drone"
        if waited < FOLLOWER_WAIT and not self.followed():
            return "for a follower of the waypoints"
        return None
