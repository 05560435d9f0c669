"""A Crazyflie 2.x of simple shapes, flown by gz-sim's own motor model and velocity controller.

Masses, sizes and rotor constants are those of Bitcraze's crazyflie-simulation. The drag and the
gains are not; docs/gazebo.md says why.
"""

import math
from typing import Any
from xml.etree.ElementTree import Element

from tl_filter_ros.driver.gazebo.bridge import ENABLE_TOPIC, ODOMETRY_TOPIC, TWIST_TOPIC
from tl_filter_ros.driver.gazebo.outlines import add_label, add_ring
from tl_filter_ros.driver.gazebo.sdf import (
    BLACK,
    Colour,
    add,
    add_box,
    add_collision,
    add_joint,
    add_odometry,
    add_system,
    add_text,
    add_trigger,
    add_visual,
    box,
    cylinder,
    pose,
)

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

# Seconds between two orders to stand still. It is no multiple of the driver's 20 ms, so that the
# share of the time for which the brake is on does not hang on how the two happen to line up.
BRAKE_PERIOD = 0.108
LIFTED = 0.005  # metres above its resting height, from which a drone is braked

RING_RADIUS = 0.085  # metres
BLUE: Colour = (0.1, 0.3, 0.9, 1)
SILVER: Colour = (0.75, 0.75, 0.78, 1)


def add_crazyflie(
    world: Element,
    drone: str,
    x: float,
    y: float,
    frame: str,
    colour: Colour = BLUE,
    ring: float = RING_RADIUS,
) -> None:
    """Add a drone to a Gazebo world, on the floor at `x` and `y`, with odometry in `frame`.

    So that it can be found, it carries its name and a ring of this radius, in `colour`.
    """
    # The prefix keeps a drone from sharing its name with the scenery, or with SDF's own `world`.
    model = add(world, "model", f"drone_{drone}", pose=pose((x, y, BODY_SIZE[2] / 2)))
    body = add(model, "link", "body", inertial=_inertial(BODY_MASS, BODY_INERTIA))
    add_collision(body, "hull", (0, 0, 0), BODY_SIZE)
    _draw_body(body, colour)
    add_ring(body, ring, ring / 6, colour)
    add_label(body, drone, (0, 1.5 * ring, 0), (4 * ring, 1.1 * ring), colour)
    for number in range(len(ROTORS)):
        _add_rotor(model, number, drone)
    _add_controller(model, drone)
    _add_brake(model, drone)
    add_odometry(model, ODOMETRY_TOPIC.format(drone=drone), frame, drone)


def _draw_body(body: Element, colour: Colour) -> None:
    """Draw two crossed arms, the board with its battery, and a motor under each rotor's disc."""
    for number, angle in enumerate((math.pi / 4, -math.pi / 4)):
        arm = box((0.092, 0.007, 0.003))
        add_visual(body, f"arm_{number}", pose((0, 0, 0), yaw=angle), arm, BLACK)
    add_box(body, "board", (0, 0, 0), (0.03, 0.03, 0.004), BLACK)
    add_box(body, "battery", (0, 0, 0.006), (0.026, 0.016, 0.008), SILVER)
    for number, ((x, y, z), _) in enumerate(ROTORS):
        motor, disc = cylinder(0.004, BODY_SIZE[2]), cylinder(0.0225, 0.0005)
        add_visual(body, f"can_{number}", pose((x, y, 0)), motor, SILVER)
        add_visual(body, f"disc_{number}", pose((x, y, z - 0.002)), disc, (*colour[:3], 0.8))


def _add_brake(model: Element, drone: str) -> None:
    """Make the world itself tell a flying drone to stand still, every `BRAKE_PERIOD`.

    Gazebo's controller would keep to its last velocity for ever. A live driver overrides the brake
    with its next command. A drone on the floor is left alone, or the order would start its rotors.
    """
    add_system(
        model,
        "pose-publisher",
        "PosePublisher",
        publish_link_pose="false",
        publish_model_pose="true",
        publish_nested_model_pose="true",  # early gz-sim 8 leaves out the model's own without this
        update_frequency=1 / (BRAKE_PERIOD - 1e-6),  # rounding must not cost a step of the physics
    )
    # The odometry would do, but gz-sim 8 aborts on a match with a field as deep as its height.
    poses = (f"/model/{model.get('name')}/pose", "gz.msgs.Pose")
    twists = (TWIST_TOPIC.format(drone=drone), "gz.msgs.Twist")
    heard = add_trigger(model, poses, twists, "linear: {x: 0}")
    resting = str(BODY_SIZE[2] / 2)
    add_text(heard, "match", resting, field="position.z", logic_type="negative", tol=str(LIFTED))


def _inertial(mass: float, moments: tuple[float, float, float]) -> dict[str, Any]:
    return {"mass": mass, "inertia": dict(zip(("ixx", "iyy", "izz"), moments, strict=True))}


def _add_rotor(model: Element, number: int, drone: str) -> None:
    position, direction = ROTORS[number]
    name, joint = f"rotor_{number}", f"motor_{number}"
    inertial = _inertial(ROTOR_MASS, ROTOR_INERTIA)
    link = add(model, "link", name, pose=pose(position), inertial=inertial)
    add_box(link, "blade", (0, 0, 0), (0.045, 0.008, 0.001), BLACK)
    add_joint(model, joint, "revolute", "body", name, (0, 0, 1))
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
