"""When a log packet was measured, by the drone's own clock."""

import math

from tl_filter_ros.driver.radio.status import SILENCE

WRAP = 2**24  # milliseconds; the time in a log packet has 24 bits
DRIFT = 5e-4  # seconds a second by which the drone's clock may be slower than ours


class DroneClock:
    """Converts the times in one drone's log packets to our clock.

    On a congested link, packets wait in the drone for seconds, and then arrive at a steady pace. So
    a packet is as old as it is later than the promptest one has been.
    """

    def __init__(self) -> None:
        self._uptime = 0  # of the last packet, in milliseconds
        self._measured = self._arrival = -math.inf

    def measured_at(self, uptime: int, arrival: float) -> float:
        """When a packet was measured, given its `uptime` in milliseconds and when it arrived."""
        elapsed = math.remainder(uptime - self._uptime, WRAP) / 1000
        # After a silence the drone's queue is empty, and the drone may have been rebooted.
        afresh = arrival - self._arrival > SILENCE or elapsed < -SILENCE
        self._measured = arrival if afresh else min(arrival, self._measured + elapsed * (1 + DRIFT))
        self._uptime, self._arrival = uptime, arrival
        return self._measured
