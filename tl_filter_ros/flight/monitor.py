"""A supervisor for a flight that something else commands."""

from tl_filter_ros.flight.stages.monitoring import Monitoring
from tl_filter_ros.flight.supervisor import Supervisor


class Monitor(Supervisor):
    """The supervisor of a `monitor_only` flight, which judges it and sends nothing.

    Each change of cell is a step, and so is a `step_period` without one.
    """

    in_flight = Monitoring
