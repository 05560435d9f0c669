"""When a log packet was measured, by the drone's own clock."""

import math

WRAP = 2**24  # milliseconds; the time in a log packet has 24 bits
DRIFT = 5e-4  # seconds a second by which the drone's clock may be slower than ours
REORDERED = 1.0  # seconds by which one topic's packet may be older than the last of another


class DroneClock:
    """Converts the times in one drone's log packets to our clock.

    On a congested link, packets wait in the drone for seconds, and then arrive at a steady pace. So
    a packet is as old as it is later than the promptest one has been.
    """

    def __init__(self) -> None:
        self._uptime = 0  # of the last packet, in milliseconds; this does not wrap
        self._measured = -math.inf

    def measured_at(self, uptime: int, arrival: float) -> float:
        """When a packet was measured, given its `uptime` in milliseconds and when it arrived."""
        milliseconds = round(math.remainder(uptime - self._uptime, WRAP))
        elapsed = milliseconds / 1000
        # A silence alone shows no reboot, since the packet that ends one may be the oldest of all.
        booted_since_last = self._uptime <= uptime <= 1000 * (arrival - self._measured)
        if booted_since_last or elapsed < -REORDERED:
            self._uptime, self._measured = uptime, arrival
        else:
            self._uptime += milliseconds
            self._measured = min(arrival, self._measured + elapsed * (1 + DRIFT))
        return self._measured
