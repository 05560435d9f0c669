"""The bits of the firmware's `supervisor.info`, which cflib and crazyswarm2 both pass on."""

CAN_FLY = 8
FLYING = 16
FAULTS = {32: "tumbled", 128: "crashed", 64: "locked until rebooted", 2048: "deck fault"}


def fault_in(bits: int) -> str | None:
    return next((fault for bit, fault in FAULTS.items() if bits & bit), None)
