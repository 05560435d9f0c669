"""What can be amiss with a drone in flight, and for how long its driver hovers through that."""

from collections.abc import Iterable

from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.vehicle_state import VehicleState
from tl_filter_ros.link.protocol import NO_POSE, Phase

BLIND_TIME = 1.0  # seconds without positioning, in which a drone drifts by a few centimetres


def flight_troubles(
    vehicle: VehicleState, phase: Phase | None, airborne: bool, settings: DriverSettings
) -> dict[str, float]:
    """The present troubles, the worst first, with the seconds that each may last before a landing.

    `phase` is the filter's, or None if that is silent. `airborne` is False during the takeoff.
    """
    telemetry, wait = vehicle.telemetry, settings.land_after
    troubles = {}
    if telemetry.fault:
        troubles[telemetry.fault] = 0.0
    if vehicle.reference.landing:
        troubles["another program or its own failsafe is landing it"] = 0.0
    if airborne and vehicle.on_floor:
        troubles["the drone fell to the floor"] = 0.0
    if telemetry.blind:
        troubles[f"{NO_POSE} ({telemetry.blind})"] = min(BLIND_TIME, wait)
    elif vehicle.position is None:
        troubles[NO_POSE] = wait
    if phase is None:
        troubles["the filter is silent"] = wait
    elif phase in (Phase.WAITING, Phase.READY):
        troubles["the filter is not flying"] = wait
    return troubles


class TroubleTimer:
    """Times how long each trouble has lasted without a break."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}

    def lasted(self, troubles: Iterable[str], now: float) -> dict[str, float]:
        """Note the present troubles, and give the seconds for which each has lasted."""
        self._since = {trouble: self._since.get(trouble, now) for trouble in troubles}
        return {trouble: now - since for trouble, since in self._since.items()}
