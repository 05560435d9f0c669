"""What the firmware's log variables mean. cflib and crazyswarm2 both pass them on."""

from collections.abc import Sequence

CAN_FLY = 8  # bits of supervisor.info
FLYING = 16
FAULTS = {32: "tumbled", 128: "crashed", 64: "locked until rebooted", 2048: "deck fault"}
LOW_POWER = 3  # of pm.state
SILENCE = 1.0  # seconds without a link, after which the firmware has deleted its log blocks

# The Kalman filter's variances of position (m²) and of velocity (m²/s²).
VARIANCES = ("kalman.varX", "kalman.varY", "kalman.varZ", "kalman.varPX", "kalman.varPY")
KNOWN = 0.04  # the most at which it knows a quantity; 3 s without measurements get there
NEVER_MEASURED = 1.0  # it begins at 100


def fault_in(bits: int) -> str | None:
    """The first of `FAULTS` that these bits of supervisor.info show, or None."""
    return next((fault for bit, fault in FAULTS.items() if bits & bit), None)


def unpositioned(variances: Sequence[float]) -> str | None:
    """Why the drone's estimate rests on no measurement, or None if it rests on some.

    `variances` are the values of `VARIANCES`. A Flow deck measures only speed and height.
    """
    x, y, z, *speeds = variances
    horizontal = speeds if min(x, y) > NEVER_MEASURED else (x, y)
    if all(0 < variance < KNOWN for variance in (*horizontal, z)):
        return None
    return "no positioning: nothing feeds its Kalman filter. Check its deck, and what that must see"
