"""A flight of stock drones, with all that a recorder would hear of it."""

from support import bags
from support.campaign import Crew
from tl_filter_ros.flight.records import Flight
from tl_filter_ros.link import protocol
from tl_filter_ros.sim.nominal import pilots


class Recorded(Crew):
    """The mission's own policy is the pilot. With `slow`, the last drone's waypoints come late."""

    def __init__(self, table, slow=False, **settings):
        self.messages, self.slow, self._late = [], slow, None
        super().__init__(table, drone={"noise": 0.002}, **settings)
        self._pilots = pilots(table, ["mission"])

    def note(self, topic, drone, message):
        name = list(self.table.mission.drones)[drone]
        self.messages.append(bags.Sent(topic.format(drone=name), self.now, message))

    def send(self, state):
        for drone, cell in enumerate(state):
            self.note(
                protocol.CERTIFIED_TOPIC, drone, bags.stamped(self.grid.centre(cell), self.now)
            )
        super().send(state[: -1 if self.slow else None])
        self._late = state[-1] if self.slow else None

    def report(self, record):
        super().report(record)
        topic = protocol.FLIGHT_TOPIC if isinstance(record, Flight) else protocol.DECISION_TOPIC
        self.note(topic, 0, bags.make("std_msgs/String", record.to_json()))
        if not isinstance(record, Flight) and record.moves_history:
            for drone, pilot in enumerate(self._pilots):
                self.aim(pilot.propose(record.decision.state), drone)

    def tick(self):
        if self._late:
            self.drivers[-1].hear_waypoint(self.grid.centre(self._late), self.now)
            self._late = None
        super().tick()
        for drone, driver in enumerate(self.drivers):
            self.note(protocol.POSE_TOPIC, drone, bags.stamped(driver.telemetry.position, self.now))
            self.note(
                protocol.DRIVER_TOPIC, drone, bags.make("std_msgs/String", driver.state.value)
            )
