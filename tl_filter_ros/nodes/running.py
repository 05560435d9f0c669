"""What every node shares: its QoS profiles, its parameters and its `main`."""

import dataclasses
import math
import re
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import rclpy
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.link.protocol import GRACE
from tl_filter_ros.mission.grid import Point
from tl_filter_ros.nodes.parameter_files import parameters_of_bare_name
from tl_filter_ros.nodes.spinner import Spinner

# Matches every publisher. Only the newest message is kept, so a flood builds no backlog.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=100)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ALL_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # of many senders

STOPPED_CLOCK = 3.0  # seconds of wall time without a tick, after which a simulator has stopped

Settings = TypeVar("Settings")
_arguments: list[str] = []  # of this process, as ROS was given them


class BaseNode(Node):
    """The base of every node here: typed parameters, clocks, and an orderly way to stop."""

    def __init__(self, name: str, **options: Any) -> None:
        with _ros_arguments():
            super().__init__(name, **options)
        self.finished = False  # set it to end the process
        self._bare_name_parameters = parameters_of_bare_name(
            _arguments, self.get_name(), self.get_fully_qualified_name()
        )
        file_asks_for_sim_time = self._bare_name_parameters.get("use_sim_time") is True
        if file_asks_for_sim_time and "use_sim_time" not in self._parameter_overrides:
            self.set_parameters([Parameter("use_sim_time", value=True)])
        # The node's clock. `time_ns` is the same as ROS's real-time clock, at less cost.
        self.nanoseconds: Callable[[], int] = time.time_ns
        if self.get_parameter("use_sim_time").value:
            self.nanoseconds = lambda: self.get_clock().now().nanoseconds

    def now(self) -> float:
        """The time in seconds on the node's clock, which may be simulated."""
        return self.nanoseconds() / 1e9

    def namespaced(self, name: str) -> str:
        """Put the node's namespace before a name, for /diagnostics, which all namespaces share."""
        return f"{self.get_namespace()}/{name}".lstrip("/")

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call `callback` with a period of `seconds` on the wall clock.

        So the node still works while a simulator's clock is absent.
        """
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def wind_down(self) -> None:
        """Begin to stop, as on Ctrl-C. The node is spun on until it sets `finished`."""
        self.finished = True

    def parameter(self, name: str, default: Any) -> Any:
        """Declare and read a parameter that is fixed at start-up and has its default's type."""
        descriptor = ParameterDescriptor(read_only=True, dynamic_typing=True)
        value = self.declare_parameter(
            name, self._bare_name_parameters.get(name, default), descriptor
        ).value
        if type(default) is float and type(value) is int:
            return float(value)
        if type(value) is not type(default):
            raise TLFilterError(
                f"parameter '{name}' is {value!r}. Give a {type(default).__name__} "
                f"such as {default!r}."
            )
        return value

    def settings(self, kind: Callable[..., Settings]) -> Settings:
        """Make an instance of the dataclass `kind` from one parameter for each field."""
        fields = dataclasses.fields(kind)  # type: ignore[arg-type]
        return kind(**{field.name: self.parameter(field.name, field.default) for field in fields})

    def warn_of_unknown_parameters(self) -> None:
        """Log a warning for each parameter that was given but not declared.

        rclpy drops a misspelt parameter without a word.
        """
        declared = list(self.get_parameters_by_prefix(""))
        for name in {**self._bare_name_parameters, **self._parameter_overrides}:
            if name not in declared and not name.startswith("qos_overrides."):
                self.get_logger().warning(f"no parameter '{name}'. {suggest(name, declared)}")

    def pose_message(self, point: Point, frame: str) -> PoseStamped:
        """Make a pose at `point` in a tf frame, stamped with the present time."""
        message = PoseStamped()
        message.header.stamp = self.get_clock().now().to_msg()
        message.header.frame_id = frame
        position = message.pose.position
        position.x, position.y, position.z = map(float, point)
        return message


def in_namespace(name: str) -> str:
    """Make one of the nodes' own topic names relative, so that it follows the namespace."""
    return name.lstrip("/")


def point_of(vector: Any) -> Point:
    """The x, y and z of a geometry_msgs Point or Vector3, as a tuple."""
    return (vector.x, vector.y, vector.z)


def run(
    make: Callable[[], BaseNode], args: Sequence[str] | None = None, grace: float = GRACE
) -> int:
    """Spin a node until it finishes, and give the exit status.

    Ctrl-C, SIGTERM and a closed terminal leave ROS running for up to `grace` seconds, so that
    drones can land. A repeat does not cut that short, because a terminal and `ros2 launch` each
    send their own. A simulator's clock that stands still does, because nothing can land then.
    """
    stop_times: list[float] = []  # when each signal to stop came
    stop_signals = [signal.SIGINT, signal.SIGTERM]
    under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    if not under_nohup:
        stop_signals.append(signal.SIGHUP)
    for number in stop_signals:
        signal.signal(number, lambda *_: stop_times.append(time.monotonic()))
    _arguments[:] = sys.argv if args is None else args
    node = None
    try:
        with _ros_arguments():
            rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
        node = make()
        node.warn_of_unknown_parameters()
        node.get_logger().info("node is up")
        spinner = Spinner(node)
        clock = _ClockWatch(node)
        while not (stop_times or node.finished):
            spinner.spin_once(0.1)
            if clock.has_just_stopped() and clock.has_run:
                node.get_logger().warning(
                    "the clock stands still. Is the simulator paused, or its bridge stalled?"
                )
        node.wind_down()
        if stop_times:
            _let_finish(node, spinner, stop_times[0] + grace)
    except TLFilterError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
        if stop_times:  # Python drops its handlers as it exits, and a late repeat would kill it
            signal.signal(signal.SIGINT, signal.SIG_IGN)
    return 0


class _ClockWatch:
    """Notices when a node's clock stands still, as a simulator's may."""

    def __init__(self, node: BaseNode) -> None:
        self.has_run = False
        self._node, self._last_time = node, node.now()
        self._stops_at = time.monotonic() + STOPPED_CLOCK  # unless it ticks before

    def has_just_stopped(self) -> bool:
        """Whether it has not moved for `STOPPED_CLOCK`. This is True once for each stop."""
        wall, now = time.monotonic(), self._node.now()
        if now != self._last_time:
            self.has_run, self._last_time, self._stops_at = True, now, wall + STOPPED_CLOCK
        elif wall > self._stops_at:
            self._stops_at = math.inf
            return True
        return False


def _let_finish(node: BaseNode, spinner: Spinner, deadline: float) -> None:
    """Spin a node until it has finished, its clock has stopped, or the wall clock's `deadline`."""
    clock = _ClockWatch(node)
    while not node.finished and time.monotonic() < deadline:
        spinner.spin_once(0.1)
        if clock.has_just_stopped():
            node.get_logger().warning("the simulator's clock has stopped, so no landing is awaited")
            return


@contextmanager
def _ros_arguments() -> Iterator[None]:
    """Turn what rclpy raises for bad command-line arguments into an error for the user."""
    try:
        yield
    except Exception as error:  # rclpy's errors have no common base, and differ between releases
        detail = re.sub(r",? at \S+:\d+", "", " ".join(str(error).split()))
        raise TLFilterError(
            f"ROS refuses this node's arguments ({detail}). After --ros-args write -p name:=value, "
            "-r from:=to or --params-file FILE, with true or false for use_sim_time."
        ) from None
