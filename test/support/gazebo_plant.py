"""A stand-in for Gazebo: one rigid quadrotor that knows only what an SDF world says of it.

The motors and the controller follow gz-sim 8's MulticopterMotorModel and
MulticopterVelocityControl, and each reads its own plugin's parameters, so the two can disagree.
It has a floor but no walls, and the rotors' own spin carries no momentum.
"""

from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from tl_filter_ros.driver.gazebo.scene import world_sdf

UP = np.array([0.0, 0.0, 1.0])


def numbers(element, path):
    return np.array(element.find(path).text.split(), dtype=float)


def systems(element, name):
    return element.findall(f"plugin[@name='gz::sim::systems::{name}']")


def column(elements, path):
    return np.array([float(element.findtext(path)) for element in elements])


def skew(vector):
    x, y, z = vector.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def unit(vector):
    return vector / (vector @ vector) ** 0.5


def link_position(link):
    return numbers(link, "pose")[:3] if link.find("pose") is not None else np.zeros(3)


def rotor_position(model, element):
    child = model.findtext(f"joint[@name='{element.findtext('jointName')}']/child")
    return link_position(model.find(f"link[@name='{child}']"))


class LeeController:
    def __init__(self, model, mass, gravity):
        (plugin,) = systems(model, "MulticopterVelocityControl")
        self.mass, self.gravity = mass, gravity
        self.velocity_gain = numbers(plugin, "velocityGain")
        self.attitude_gain = numbers(plugin, "attitudeGain")
        self.rate_gain = numbers(plugin, "angularRateGain")
        self.limit = numbers(plugin, "maximumLinearAcceleration")
        self.twist_topic, self.enable_topic = (
            f"/{plugin.findtext('robotNamespace')}/{plugin.findtext(key)}"
            for key in ("commandSubTopic", "enableSubTopic")
        )
        rotors = plugin.findall("rotorConfiguration/rotor")
        x, y, _ = np.transpose([rotor_position(model, rotor) for rotor in rotors])
        twist = -column(rotors, "direction") * column(rotors, "momentConstant")
        allocation = np.array([y, -x, twist, np.ones(len(x))]) * column(rotors, "forceConstant")
        self.mixer = np.linalg.pinv(allocation)

    def rotor_speeds(self, attitude, velocity, rate, wanted, yaw_rate):
        """gz-sim divides the gains by the inertia and multiplies it back in, so it is left out."""
        push = self.velocity_gain * (attitude @ wanted - velocity) / self.mass
        push = np.minimum(np.maximum(push, -self.limit), self.limit) - self.gravity
        up = unit(push)
        across = skew(up)
        left = unit(across @ attitude[:, 0])
        to_body = attitude.T @ np.array([-across @ left, left, up]).T
        error = (to_body.T - to_body)[(2, 0, 1), (1, 2, 0)] / 2
        torque = -self.attitude_gain * error - self.rate_gain * (rate - to_body[:, 2] * yaw_rate)
        thrust = self.mass * push @ attitude[:, 2]
        return np.sqrt(np.maximum(self.mixer @ [*torque, thrust], 0))


class Motors:
    def __init__(self, model, centre, dt):
        motors = systems(model, "MulticopterMotorModel")
        self.actuators = column(motors, "actuator_number").astype(int)
        self.arms = np.array([rotor_position(model, motor) - centre for motor in motors])
        x, y, _ = self.arms.T
        turning = [{"cw": 1, "ccw": -1}[motor.findtext("turningDirection")] for motor in motors]
        self.levers = np.array([y, -x, turning * column(motors, "momentConstant")])
        self.force = column(motors, "motorConstant")
        self.top = column(motors, "maxRotVelocity")
        self.drag = column(motors, "rotorDragCoefficient")
        self.rolling = column(motors, "rollingMomentCoefficient")
        self.up = np.exp(-dt / column(motors, "timeConstantUp"))
        self.down = np.exp(-dt / column(motors, "timeConstantDown"))
        self.speeds = np.zeros(len(motors))

    def step(self, commands, airspeed):
        """Force and torque in the body's frame. As in gz-sim, a command acts one step late."""
        thrusts, drags = self.force * self.speeds**2, self.drag * self.speeds
        sideways = airspeed * (1 - UP)
        force = thrusts.sum() * UP - drags.sum() * sideways
        torque = self.levers @ thrusts - skew(drags @ self.arms) @ sideways
        torque -= self.rolling @ self.speeds * sideways
        goal = np.minimum(commands[self.actuators], self.top)
        self.speeds = goal + np.where(goal > self.speeds, self.up, self.down) * (self.speeds - goal)
        return force, torque


class Plant:
    """Set `twist` to (linear, yaw rate) and `enabled` as their topics would."""

    def __init__(self, world, drone):
        model = world.find(f"model[@name='drone_{drone}']")
        self.dt = float(world.findtext("physics/max_step_size"))
        self.gravity = numbers(world, "gravity")
        links = model.findall("link")
        masses = column(links, "inertial/mass")
        places = np.array([link_position(link) for link in links])
        self.mass = masses.sum()
        centre = masses @ places / self.mass
        moments = [column(links, f"inertial/inertia/i{axis}{axis}").sum() for axis in "xyz"]
        self.inertia = np.diag(moments)
        for mass, arm in zip(masses, places - centre, strict=True):
            self.inertia -= mass * skew(arm) @ skew(arm)
        self.inverse_inertia = np.linalg.inv(self.inertia)
        self.motors = Motors(model, centre, self.dt)
        self.controller = LeeController(model, self.mass, self.gravity)

        (odometry,) = systems(model, "OdometryPublisher")
        assert odometry.findtext("dimensions") == "3", "otherwise Gazebo leaves out the height"
        self.odometry_topic = odometry.findtext("odom_topic")
        self.odometry_period = 1 / float(odometry.findtext("odom_publish_frequency"))

        self.resting_height = numbers(model, "link/collision/geometry/box/size")[2] / 2
        self.position = numbers(model, "pose")[:3]
        self.attitude = Rotation.from_euler("xyz", numbers(model, "pose")[3:]).as_matrix()
        self.velocity, self.rate = np.zeros(3), np.zeros(3)
        self.time = 0.0
        self.enabled, self.twist = True, None
        self.commands = np.zeros(len(self.motors.speeds))
        self.hardest_landing = 0.0  # m/s

    def odometry(self):
        """Position, and orientation as x, y, z, w."""
        orientation = Rotation.from_matrix(self.attitude).as_quat()
        return tuple(self.position.tolist()), tuple(orientation.tolist())

    def advance(self):
        """Run until the next odometry message is due."""
        for _ in range(round(self.odometry_period / self.dt)):
            self._control()
            self._move()
            self.time += self.dt

    def _control(self):
        if not self.enabled and self.commands.any():
            self.commands, self.twist = np.zeros_like(self.commands), None
        elif self.enabled and self.twist is not None:
            state = (self.attitude, self.velocity, self.rate)
            self.commands = self.controller.rotor_speeds(*state, *self.twist)

    def _move(self):
        force, torque = self.motors.step(self.commands, self.velocity @ self.attitude)
        self.velocity = self.velocity + self.dt * (self.attitude @ force / self.mass + self.gravity)
        if self.position[2] + self.dt * self.velocity[2] <= self.resting_height:
            self.hardest_landing = max(self.hardest_landing, -self.velocity[2])
            self.position[2] = self.resting_height
            self.velocity, self.rate = np.zeros(3), np.zeros(3)
            return
        self.position = self.position + self.dt * self.velocity
        gyroscopic = skew(self.rate) @ self.inertia @ self.rate
        self.rate = self.rate + self.dt * self.inverse_inertia @ (torque - gyroscopic)
        half = self.dt / 2 * self.rate  # the Cayley map keeps the attitude a rotation
        turn = skew(half)
        self.attitude = self.attitude + self.attitude @ (turn + turn @ turn) * 2 / (1 + half @ half)


def read_world(mission):
    return ElementTree.fromstring(world_sdf(mission)).find("world")
