"""What the firmware's status variables mean. cflib and crazyswarm2 both pass them on."""

ARMED = 2  # bits of supervisor.info
ARMS_ITSELF = 4
CAN_FLY = 8
FLYING = 16
FAULTS = {32: "tumbled", 128: "crashed", 64: "locked until rebooted", 2048: "deck fault"}
LOW_POWER = 3  # of pm.state
SILENCE = 1.0  # seconds without a link, after which the firmware has deleted its log blocks


def fault_in(bits: int) -> str | None:
    """The first of `FAULTS` that these bits of supervisor.info show, or None."""
    return next((fault for bit, fault in FAULTS.items() if bits & bit), None)
