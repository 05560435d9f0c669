"""The real driver process, flying the stand-in for Gazebo over the bridge's ROS topics."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, String

from support.gazebo_plant import Plant
from support.piloting import pose_at
from tl_filter_ros.driver.gazebo import bridge, write_files
from tl_filter_ros.files import shipped
from tl_filter_ros.link import protocol
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.read.loader import load_mission
from tl_filter_ros.nodes.gazebo import GazeboBackend
from tl_filter_ros.nodes.running import LATCHED, point_of


class Simulation:
    """Gazebo, the bridge and the filter. Time waits for the driver, so load changes nothing."""

    def __init__(self, probe, files):
        self.probe, self.phase, self.path = probe, Phase.READY, []
        self.driven, self._unsteered, self._twists = True, 0, 0
        self.plant = plant = Plant(ElementTree.parse(files.world).find("world"), "cf1")
        rows = yaml.safe_load(files.bridge.read_text())
        types = {row["topic_name"]: row["ros_type_name"] for row in rows}

        def bridged(kind, topic):
            assert types[topic] == f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
            return kind, topic

        # The bridge's QoS is reliable and volatile, with a depth of 10.
        self.clock = probe.create_publisher(*bridged(Clock, "/clock"), 10)
        self.odometry = probe.create_publisher(*bridged(Odometry, plant.odometry_topic), 10)
        probe.create_subscription(*bridged(Bool, plant.controller.enable_topic), self.enable, 10)
        # A queue of twists here would be a lag that grows with the machine's load.
        probe.create_subscription(*bridged(Twist, plant.controller.twist_topic), self.steer, 1)
        self.phases = probe.create_publisher(String, protocol.PHASE_TOPIC, LATCHED)
        self.poses = probe.collect(PoseStamped, protocol.POSE_TOPIC.format(drone="cf1"))
        self.states = probe.collect(String, protocol.DRIVER_TOPIC.format(drone="cf1"), LATCHED)

    def steer(self, twist):
        self.plant.twist = (point_of(twist.linear), twist.angular.z)
        self._twists += 1

    def enable(self, message):
        self.plant.enabled = message.data

    def run_until(self, condition, seconds):
        end = self.plant.time + seconds
        while not condition():
            assert self.plant.time < end, f"the driver says {self.states[-1:]}"
            self.plant.advance()
            self.path.append(self.plant.position.copy())
            if self.driven:
                self.probe.spin_until(self._heard)
            else:  # time then waits for the watchdog, once that is due
                self._unsteered += 1
                self.probe.spin_until(lambda: self._heard() or self._watched())

    def lose_driver(self):
        """Its last messages are let arrive, or they would pass for the watchdog's."""
        self.probe.spin_for(0.5)
        self.driven, self._twists = False, 0

    def _watched(self):
        return 0 < self._unsteered < 8 or self._steered() or not self.plant.enabled

    def _steered(self):
        steered, self._twists = self._twists, 0
        return steered

    def reach(self, state, phase):
        self.phase = phase
        self.run_until(lambda: self.states and self.states[-1].data.split(":")[0] == state, 10)

    def _heard(self):
        """Whether the driver has passed on the present pose. If not, say it again."""
        now = Time(nanoseconds=round(self.plant.time * 1e9)).to_msg()
        if self.poses and self.poses[-1].header.stamp == now:
            return True
        odometry = Odometry()
        place, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
        (place.x, place.y, place.z), (turn.x, turn.y, turn.z, turn.w) = self.plant.odometry()
        self.odometry.publish(odometry)
        self.clock.publish(Clock(clock=now))
        self.phases.publish(String(data=self.phase.value))
        return False


def test_the_driver_takes_off_moves_and_lands(group, probe, tmp_path):
    source = shipped("maps/worksite.yaml")
    mission = load_mission(source)
    simulation = Simulation(probe, write_files(mission, tmp_path))
    plant = simulation.plant
    waypoints = probe.create_publisher(PoseStamped, protocol.CERTIFIED_TOPIC.format(drone="cf1"), 1)
    durations = {"takeoff_duration": 1.8, "land_duration": 1.8}
    parameters = {"backend": "gazebo", "mission": source, "use_sim_time": True, **durations}
    group.start("driver_node", parameters)

    simulation.reach(DriverState.GROUNDED, Phase.READY)
    probe.spin_until(waypoints.get_subscription_count)
    assert not plant.motors.speeds.any()
    simulation.reach(DriverState.AIRBORNE, Phase.STARTING)
    assert math.dist(plant.position, mission.grid.centre((7, 1))) < 0.05

    simulation.phase = Phase.FLYING
    goal, message = mission.grid.centre((8, 1)), PoseStamped()
    message.header.frame_id = mission.grid.frame
    message.pose.position.x, message.pose.position.y, message.pose.position.z = goal
    waypoints.publish(message)
    simulation.run_until(lambda: math.dist(plant.position, goal) < 0.05, seconds=1.5)

    simulation.reach(DriverState.LANDED, Phase.LANDING)
    simulation.run_until(lambda: not plant.enabled, seconds=0.5)
    assert plant.position == pytest.approx((*goal[:2], plant.resting_height), abs=0.01)
    assert point_of(simulation.poses[-1].pose.position) == pytest.approx(plant.position, abs=0.01)
    assert np.max(simulation.path, axis=0)[0] < goal[0] + 0.02
    assert plant.hardest_landing < 0.5


def test_the_watchdog_lands_a_drone_whose_driver_is_killed_in_mid_move(group, probe, tmp_path):
    source = shipped("maps/worksite.yaml")
    mission = load_mission(source)
    simulation = Simulation(probe, write_files(mission, tmp_path))
    plant, goal = simulation.plant, mission.grid.centre((8, 1))
    waypoints = probe.create_publisher(PoseStamped, protocol.CERTIFIED_TOPIC.format(drone="cf1"), 1)
    parameters = {"mission": source, "use_sim_time": True}
    driver = group.start("driver_node", parameters | {"backend": "gazebo"})
    group.start("watchdog_node", parameters)
    probe.spin_until(lambda: waypoints.get_subscription_count() == 2)
    simulation.reach(DriverState.AIRBORNE, Phase.STARTING)
    waypoints.publish(pose_at(goal))
    simulation.run_until(lambda: plant.velocity[0] > 0.45, seconds=1.5)
    driver.kill()
    simulation.lose_driver()
    simulation.run_until(lambda: not plant.enabled, seconds=15)
    assert plant.position == pytest.approx((*goal[:2], plant.resting_height), abs=0.01)
    assert np.max(simulation.path, axis=0)[0] < goal[0] + 0.06
    assert plant.hardest_landing < 0.5


def test_closing_leaves_a_hover_and_an_emergency_stop_waits_for_no_poll(probe):
    backend = GazeboBackend(probe, "cf1")
    twists = probe.collect(Twist, bridge.TWIST_TOPIC.format(drone="cf1"))
    switches = probe.collect(Bool, bridge.ENABLE_TOPIC.format(drone="cf1"))
    odometry = probe.create_publisher(Odometry, bridge.ODOMETRY_TOPIC.format(drone="cf1"), 1)
    probe.spin_until(lambda: odometry.publish(Odometry()) or backend.poll(0.0).connected)
    backend.takeoff(0.6, 1.0)
    probe.spin_until(lambda: backend.poll(0.1) and twists and switches)
    assert twists[-1].linear.z > 0 and switches[-1].data

    backend.close()
    probe.spin_until(lambda: twists[-1] == Twist())
    backend.emergency_stop()
    probe.spin_until(lambda: not switches[-1].data)
    assert backend.poll(0.2).fault == "emergency stop"
