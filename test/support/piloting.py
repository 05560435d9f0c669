"""The filter node as a real process, and a drone that jumps to each certified waypoint."""

import json

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import String

from tl_filter_ros.nodes.running import RELIABLE, point_of

QUICK = {"autostart": True, "step_period": 0.02, "pose_timeout": 2.0}


def pose_at(point, frame="world"):
    message = PoseStamped()
    message.header.frame_id = frame
    position = message.pose.position
    position.x, position.y, position.z = map(float, point)
    return message


def odometry_at(point):
    pose = pose_at(point)
    message = Odometry(header=pose.header)
    message.pose.pose = pose.pose
    return message


class Piloting:
    """The drone obeys the first `obeys` waypoints. With `position` None it sends no pose."""

    def __init__(self, probe, folder, table, qos=RELIABLE, source=None, follows=True, **parameters):
        self.probe, self.grid, self.obeys = probe, table.mission.grid, 10**9
        self.position = self.grid.centre(table.mission.start[0])
        self.wrap, topic = source or (pose_at, "/cf1/pose")
        table.save(folder / "mission.tlf")
        self.parameters = {"table": folder / "mission.tlf", **QUICK, **parameters}
        self.waypoints = []
        if follows:
            self.follow()
        self._events = probe.collect(String, "/tl_filter/decision")
        self._diagnostics = probe.collect(DiagnosticArray, "/diagnostics")
        self.nominal = probe.create_publisher(PoseStamped, "/cf1/nominal_waypoint", 10)
        self._poses = probe.create_publisher(type(self.wrap((0, 0, 0))), topic, qos)
        self._obeyed = 0
        probe.create_timer(0.01, self._fly)
        self.restart()

    def follow(self):
        self.waypoints = self.probe.collect(PoseStamped, "/cf1/certified_waypoint")

    def restart(self, **parameters):
        self.process = self.probe.group.start("filter_node", self.parameters | parameters)

    def _fly(self):
        if self.position is not None:
            if self._obeyed < (due := min(self.obeys, len(self.waypoints))):
                self._obeyed, self.position = due, point_of(self.waypoints[due - 1].pose.position)
            self._poses.publish(self.wrap(self.position))

    @property
    def cells(self):
        return [self.grid.cell_at(point_of(each.pose.position)) for each in self.waypoints]

    @property
    def events(self):
        return [json.loads(event.data) for event in self._events]

    @property
    def diagnosis(self):
        """The message of the latest diagnostic."""
        return self._diagnostics[-1].status[0].message if self._diagnostics else ""

    def until_steps(self, count):
        self.probe.spin_until(lambda: len(self.waypoints) >= count)
        return self.cells[:count]

    def until_diagnosed(self, text):
        """The values of the next diagnostic that says this."""
        self._diagnostics.clear()

        def saying():
            return [s for m in self._diagnostics for s in m.status if text in s.message]

        self.probe.spin_until(saying)
        return {pair.key: pair.value for pair in saying()[0].values}

    def want(self, cell):
        """Send a nominal waypoint often enough for the node to have it."""
        self.probe.spin_until(self.nominal.get_subscription_count)
        for _ in range(10):
            self.nominal.publish(pose_at(self.grid.centre(cell)))
            self.probe.spin_for(0.03)

    def ask(self, service):
        return self.probe.trigger(f"/tl_filter/{service}")
