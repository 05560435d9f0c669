"""A recorded flight in a world that is given as functions of the time since step 0."""

from support import bags
from tl_filter_ros.flight.inputs import FilterInputs
from tl_filter_ros.flight.monitor import Monitor
from tl_filter_ros.link import protocol
from tl_filter_ros.replay import replay

TICK = 0.05


class Lab(bags.Airfield):
    """Movers' places are in cells. With a `way`, which is the drone's, the filter only monitors."""

    def __init__(self, table, events=(), movers=(), way=None, **settings):
        self.world, self.way, self.alive = {**dict(events), **dict(movers)}, way, True
        self.cells, self.unrecorded = [], set()  # the truth; and names that are left out of the bag
        settings = {"step_period": 1.5, "monitor_only": way is not None} | settings
        super().__init__(table, "hover", **settings)
        self._pilots = []

    @property
    def time(self):
        return self.now - self.events[0].time if self.events else -1.0

    def start_filter(self):
        super().start_filter()
        self.alive = True
        if self.way:
            self.inputs = FilterInputs(self.table.mission, self.settings)
            self.filter = Monitor(self.table, self.settings, self.inputs, None, self._report)

    def kill(self):
        self.filter.log.close()
        self.alive = False
        return self

    def aim(self, cell):
        self.filter.hear_nominal(0, self.grid.centre(cell), "world")
        return self

    def until(self, time):
        while self.time < time:
            self.now += TICK
            self._publish_world()
            at = (
                self._metres(self.way(self.time)) if self.way else self._moves[0].position(self.now)
            )
            self._publish_pose(self.inputs.poses[0], tuple(map(float, at)))
            self.cells.append((self.time, self.grid.cell_at(at)))
            if self.alive:
                self.filter.tick(self.now)
                self.filter.flush(self.now)
        return self

    def replayed(self, folder):
        self.filter.land(self.now)
        self.filter.flush(self.now)
        self.filter.log.close()
        result = replay(bags.write(folder / "bag", self.messages))
        assert result.audit is None or result.audit.status == "same", result.audit
        return result

    def _metres(self, place):
        return *((each + 0.5) * self.grid.cell_size for each in place), self.grid.altitude

    def _publish_pose(self, track, point):
        track.hear(point, "world", self.now, self.now)
        self.messages.append(bags.Sent(track.source, self.now, bags.stamped(point, self.now)))

    def _publish_world(self):
        for track in self.inputs.world.movers:
            self._publish_pose(track, self._metres(self.world[track.drone](self.time)))
        for name in self.table.mission.world.events:
            value = bool(self.world[name](self.time))
            self.inputs.world.hear_event(name, value, self.now)
            if name not in self.unrecorded:
                topic = protocol.EVENT_TOPIC.format(event=name)
                self.messages.append(bags.Sent(topic, self.now, bags.make("std_msgs/Bool", value)))
