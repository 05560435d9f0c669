"""The driver node as a process, with the test in the filter's place."""

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String

from tl_filter_ros.link import protocol
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.nodes.running import RELIABLE, point_of

GRID = Grid((4, 3))
STARTS = {"cf1": [1, 1], "cf2": [3, 2]}


def write_mission(folder, drones):
    starts = {name: {"start": STARTS[name]} for name in drones}
    path = folder / "mission.yaml"
    path.write_text(
        "map:\n  grid: |\n    ....\n    ....\n    g...\n  legend: {g: goal}\n"
        f"drones: {starts}\nspec: F goal\n"
    )
    return path


class Driving:
    """Set `phase` to what the filter says, or to None for silence."""

    def __init__(self, probe, folder, drones=("cf1",), **parameters):
        self.probe, self.phase = probe, protocol.Phase.READY
        self.states, self.poses, self._waypoints = {}, {}, {}
        for name in drones:
            self.states[name] = probe.collect(String, protocol.DRIVER_TOPIC.format(drone=name))
            self.poses[name] = probe.collect(PoseStamped, protocol.POSE_TOPIC.format(drone=name))
            topic = protocol.CERTIFIED_TOPIC.format(drone=name)
            self._waypoints[name] = probe.create_publisher(PoseStamped, topic, RELIABLE)
        self.diagnostics = probe.collect(DiagnosticArray, "/diagnostics")
        self._phases = probe.create_publisher(String, protocol.PHASE_TOPIC, 1)
        probe.create_timer(0.03, self._beat)
        parameters["mission"] = write_mission(folder, drones)
        self.process = probe.group.start("driver_node", parameters)

    def _beat(self):
        if self.phase:
            self._phases.publish(String(data=self.phase.value))

    def until(self, text):
        """Wait until every driver's latest report starts with this."""
        reports = self.states.values()
        self.probe.spin_until(lambda: all(r and r[-1].data.startswith(text) for r in reports))

    def until_diagnosed(self, text):
        """Wait for a diagnostic that holds this, and give it."""

        def find():
            return [s for array in self.diagnostics for s in array.status if text in s.message]

        self.probe.spin_until(find)
        return find()[0]

    def until_exit(self):
        self.probe.spin_until(lambda: self.process.poll() is not None)
        return self.process.returncode

    def take_off(self):
        self.until("grounded")
        self.phase = protocol.Phase.STARTING
        self.until("airborne")
        self.phase = protocol.Phase.FLYING

    def send(self, cell, drone="cf1"):
        message, publisher = PoseStamped(), self._waypoints[drone]
        position = message.pose.position
        position.x, position.y, position.z = GRID.centre(cell)
        self.probe.spin_until(publisher.get_subscription_count)
        publisher.publish(message)

    def fly_to(self, cell, drone="cf1"):
        self.send(cell, drone)
        self.probe.spin_until(lambda: GRID.offset(self.position(drone), cell) < 0.05)

    def position(self, drone="cf1"):
        self.probe.spin_until(lambda: self.poses[drone])
        return point_of(self.poses[drone][-1].pose.position)
