"""The checks that come before any flight that the filter commands."""

from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.settings import FlightSettings


def preflight(table: Table, settings: FlightSettings) -> None:
    """Refuse to command a flight whose guarantee would not hold for a real drone."""
    mission = table.mission
    if settings.margin(mission.grid) <= 0:
        raise TLFilterError(
            f"{mission.source}: cells of {mission.grid.cell_size:g} m leave no margin for a "
            f"drone_radius of {settings.drone_radius:g} m and an arrival_tolerance of "
            f"{settings.tolerance(mission.grid):g} m. Half a cell must be more than their sum: "
            "use a larger cell_size or a smaller tolerance."
        )
    if not settings.allow_unsafe and (hazards := table.hazards()):
        raise TLFilterError(
            f"{mission.source}: {' Also, '.join(hazards)} "
            "To fly it as it is, set allow_unsafe:=true."
        )
