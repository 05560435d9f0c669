"""The real flight logic around drones that are put in place, on a clock of the test's own."""

from tl_filter_ros.flight.inputs import FilterInputs
from tl_filter_ros.flight.monitor import Monitor
from tl_filter_ros.flight.records import Event
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.supervisor import Supervisor

TICK = 0.1


class Bench:
    """A supervisor whose drones are wherever the test puts them."""

    def __init__(self, table, **settings):
        self.table, self.grid = table, table.mission.grid
        self.settings = FlightSettings(**{"autostart": True, "step_period": 0.25} | settings)
        self.now, self.sent, self.events = 100.0, [], []
        self.points = [self.grid.centre(cell) for cell in table.mission.start]
        self.obedient = set(range(len(self.points)))  # drones that jump to each waypoint
        self.flight = None
        self.restart()

    def restart(self):
        """As after kill -9: nothing is flushed, and the lock goes with the process."""
        if self.flight:
            self.flight.log.close()
        kind = Monitor if self.settings.monitor_only else Supervisor
        inputs = FilterInputs(self.table.mission, self.settings)
        self.flight = kind(self.table, self.settings, inputs, self.send, self.report)

    def send(self, state):
        self.sent.append(state)
        for drone in self.obedient:
            self.points[drone] = self.grid.centre(state[drone])

    def report(self, record):
        if isinstance(record, Event):
            self.events.append(record)

    def run(self, seconds, frame="world", stamp=None):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            for pose, point in zip(self.flight.inputs.poses, self.points, strict=True):
                if point is not None:
                    pose.hear(point, frame, self.now if stamp is None else stamp, self.now)
            self.flight.tick(self.now)
            self.flight.flush(self.now)

    def steps(self, count):
        wanted = len(self.sent) + count
        for _ in range(10 * count):
            if len(self.sent) < wanted:
                self.run(TICK)
        assert len(self.sent) == wanted, str(self.flight)

    def aim(self, cell, drone=0):
        self.flight.hear_nominal(drone, self.grid.centre(cell), "world")

    def put(self, cell, drone=0):
        self.points[drone] = self.grid.centre(cell)

    @property
    def said(self):
        return str(self.flight)
