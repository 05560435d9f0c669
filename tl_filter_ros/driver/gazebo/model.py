"""A Crazyflie 2.x made of boxes, flown by gz-sim's own motor model and velocity controller.

Masses, sizes and rotor constants are those of Bitcraze's crazyflie-simulation. The drag and the
gains are not; docs/gazebo.md says why.
"""

from typing import Any
from xml.etree.ElementTree import Element

from tl_filter_ros.driver.gazebo.bridge import ENABLE_TOPIC, ODOMETRY_TOPIC, TWIST_TOPIC
from tl_filter_ros.driver.gazebo.sdf import add, add_box, add_system, pose

BODY_SIZE = (0.10, 0.10, 0.035)  # metres, rotors included
BODY_MASS = 0.025  # kg
BODY_INERTIA = (1.657e-5, 1.666e-5, 2.926e-5)  # kg m²

ROTOR_MASS = 0.0008
ROTOR_INERTIA = (8.33e-9, 1.083e-7, 1.133e-7)
ROTORS = (  # metres from the body's centre; +1 turns anticlockwise, seen from above
    ((0.031, -0.031, 0.021), 1),
    ((-0.031, -0.031, 0.021), -1),
    ((-0.031, 0.031, 0.021), 1),
    ((0.031, 0.031, 0.021), -1),
)
FORCE_CONSTANT = 1.28192e-8  # N per (rad/s)²
MOMENT_CONSTANT = 0.005964552  # N m of torque per N of thrust

VELOCITY_LAG = 0.2  # seconds: the time constant with which the drone takes up a commanded velocity


def add_crazyflie(world: Element, drone: str, x: float, y: float, frame: str) -> None:
    """Add a drone to a Gazebo world, on the floor at `x` and `y`, with odometry in `frame`."""
    # The prefix keeps a drone from sharing its name with the scenery, or with SDF's own `world`.
    model = add(world, "model", f"drone_{drone}", pose=pose((x, y, BODY_SIZE[2] / 2)))
    body = add(model, "link", "body", inertial=_inertial(BODY_MASS, BODY_INERTIA))
    add_box(body, "hull", (0, 0, 0), BODY_SIZE, (0.1, 0.3, 0.9, 1), solid=True)
    for number in range(len(ROTORS)):
        _add_rotor(model, number, drone)
    _add_controller(model, drone)
    add_system(
        model,
        "odometry-publisher",
        "OdometryPublisher",
        dimensions=3,
        odom_topic=ODOMETRY_TOPIC.format(drone=drone),
        odom_frame=frame,
        robot_base_frame=drone,
        odom_publish_frequency=50,
    )


def _inertial(mass: float, moments: tuple[float, float, float]) -> dict[str, Any]:
    return {"mass": mass, "inertia": dict(zip(("ixx", "iyy", "izz"), moments, strict=True))}


def _add_rotor(model: Element, number: int, drone: str) -> None:
    position, direction = ROTORS[number]
    name, joint = f"rotor_{number}", f"motor_{number}"
    inertial = _inertial(ROTOR_MASS, ROTOR_INERTIA)
    link = add(model, "link", name, pose=pose(position), inertial=inertial)
    add_box(link, "blade", (0, 0, 0), (0.045, 0.008, 0.001), (0.05, 0.05, 0.05, 1), solid=False)
    hinge = add(model, "joint", joint, parent="body", child=name, axis={"xyz": (0, 0, 1)})
    hinge.set("type", "revolute")
    add_system(
        model,
        "multicopter-motor-model",
        "MulticopterMotorModel",
        robotNamespace=drone,
        commandSubTopic="gazebo/motor_speed",
        jointName=joint,
        linkName=name,
        actuator_number=number,
        turningDirection="ccw" if direction > 0 else "cw",
        motorType="velocity",
        motorConstant=FORCE_CONSTANT,
        momentConstant=MOMENT_CONSTANT,
        maxRotVelocity=2618,  # rad/s
        timeConstantUp=0.0125,
        timeConstantDown=0.025,
        rotorDragCoefficient=1.025e-6,  # kg/rad, from RotorPy's Crazyflie
        rollingMomentCoefficient=0,
        rotorVelocitySlowdownSim=20,
    )


def _add_controller(model: Element, drone: str) -> None:
    mass = BODY_MASS + len(ROTORS) * ROTOR_MASS
    controller = add_system(
        model,
        "multicopter-control",
        "MulticopterVelocityControl",
        robotNamespace=drone,
        commandSubTopic=TWIST_TOPIC.removeprefix("/{drone}/"),
        enableSubTopic=ENABLE_TOPIC.removeprefix("/{drone}/"),
        # The controller never asks for this link's world pose. The motor model does, of the
        # rotors' parent, so the two must be the same link.
        comLinkName="body",
        velocityGain=(mass / VELOCITY_LAG,) * 3,  # N per m/s
        attitudeGain=(0.009,) * 3,  # N m per rad
        angularRateGain=(0.0007,) * 3,  # N m per rad/s
        maximumLinearAcceleration=(3, 3, 2),  # m/s², within what the rotors can give
    )
    rotors = add(controller, "rotorConfiguration")
    for number, (_, direction) in enumerate(ROTORS):
        add(
            rotors,
            "rotor",
            jointName=f"motor_{number}",
            forceConstant=FORCE_CONSTANT,
            momentConstant=MOMENT_CONSTANT,
            direction=direction,
        )
