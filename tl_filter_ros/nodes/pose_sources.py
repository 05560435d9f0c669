"""Subscribing to the drones' poses, whatever type of message carries them, and to tf."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.link.protocol import POSE_TOPIC
from tl_filter_ros.nodes.running import ALL_LATCHED, BaseNode, point_of
from tl_filter_ros.tracking.frames import FrameTree
from tl_filter_ros.tracking.outliers import is_hidden
from tl_filter_ros.tracking.poses import PoseTrack

TOPICS = {"pose": POSE_TOPIC, "odometry": "/{drone}/odom", "tf": "/tf", "mocap": "/poses"}
# Best effort matches every publisher. A few are kept so that a brief excursion is not missed,
# and more where other drones share the topic.
OWN_TOPIC = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
SHARED_TOPIC = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)


def topic_of(source: str) -> str:
    """The topic of a `pose_source`, which may have {drone} in it. Raises for an unknown source."""
    if source not in TOPICS:
        raise TLFilterError(f"parameter 'pose_source' is '{source}'. {suggest(source, TOPICS)}")
    return TOPICS[source]


def message_type_of(source: str) -> Any:
    """The ROS message type of a `pose_source`. Raises if its ROS package is not installed."""
    if source == "tf":
        return interface("tf2_msgs", "msg").TFMessage
    if source == "mocap":
        return interface("motion_capture_tracking_interfaces", "msg").NamedPoseArray
    return PoseStamped if source == "pose" else Odometry


class Transforms:
    """The subscriptions to /tf and /tf_static, which keep a frame tree up to date.

    /tf can be busy, so it is heard only once some frame needs it.
    """

    def __init__(self, node: BaseNode, frames: FrameTree) -> None:
        self._node, self.frames = node, frames
        self._listening = False
        # This is called with each /tf message and the time, once the tree has taken it in.
        self.heard: Callable[[Any, float], None] = lambda *_: None

    def need(self, frame: str) -> None:
        """Start listening if this frame is not the map's, provided that tf2_msgs is installed."""
        if not (self._listening or self.frames.is_map(frame)) and find_spec("tf2_msgs"):
            self.listen()

    def listen(self) -> None:
        """Subscribe to /tf_static and /tf. Call this at most once."""
        self._listening = True
        subscribe = self._node.create_subscription
        subscribe(message_type_of("tf"), "/tf_static", partial(self._on_tf, True), ALL_LATCHED)
        subscribe(message_type_of("tf"), "/tf", partial(self._on_tf, False), SHARED_TOPIC)

    def _on_tf(self, static: bool, message: Any) -> None:
        now = self._node.now()
        for each in message.transforms:
            pose = _flat_pose(each.transform.translation, each.transform.rotation)
            if not is_hidden(pose):
                self.frames.add(
                    each.header.frame_id, each.child_frame_id, pose, None if static else now
                )
        if not static:
            self.heard(message, now)


def subscribe(
    node: BaseNode,
    source: str,
    tracks: Sequence[PoseTrack],
    heard: Callable[[float], None],
    transforms: Transforms | None = None,
) -> None:
    """Subscribe to the poses of a `pose_source`, and feed each body's to its track.

    `heard` is called with the time after each message. Each track's `source` becomes its topic's
    name as remapped.
    """
    tf = transforms or Transforms(node, FrameTree([]))

    def on_pose(track: PoseTrack, message: Any) -> None:
        """Take a message from a topic that carries one body's pose."""
        pose = message.pose.pose if source == "odometry" else message.pose
        now = node.now()
        point = point_of(pose.position)
        frame, stamp = _frame_and_stamp(message.header)
        tf.need(frame)
        if any(point) or not is_hidden(_flat_pose(pose.position, pose.orientation)):
            track.hear(point, frame, stamp, now)
        else:
            track.hear_hidden()
        heard(now)

    def on_bodies(bodies: Sequence[tuple[str, Any, Any, Any]], now: float) -> None:
        """Take the bodies of one message, each as (name, header, position, orientation)."""
        named: dict[str, list[Any]] = {}  # the entries of each name; None if it is hidden
        for name, header, position, orientation in bodies:
            hidden = is_hidden(_flat_pose(position, orientation))
            entry = None if hidden else (name, point_of(position), *_frame_and_stamp(header))
            named.setdefault(name.lstrip("/"), []).append(entry)
        for track in tracks:
            own = named.get(track.drone, ())
            if None in own:
                track.hear_hidden()
            track.hear_among(filter(None, own), now)
        heard(now)

    def on_mocap(message: Any) -> None:
        header = message.header
        tf.need(header.frame_id)
        bodies = [(b.name, header, b.pose.position, b.pose.orientation) for b in message.poses]
        on_bodies(bodies, node.now())

    def on_tf(message: Any, now: float) -> None:
        moved = {each.child_frame_id.lstrip("/"): each for each in message.transforms}
        for track in tracks:
            if track.drone in moved:
                continue
            # A frame that is fixed to a moving one has a pose whenever that one does.
            moving_frame = tf.frames.first_moving_link(track.drone)
            if moving_frame in moved:
                _, stamp = _frame_and_stamp(moved[moving_frame].header)
                track.hear((0.0, 0.0, 0.0), track.drone, stamp, now)
        bodies = []
        for each in message.transforms:
            transform = each.transform
            bodies.append(
                (each.child_frame_id, each.header, transform.translation, transform.rotation)
            )
        on_bodies(bodies, now)

    if source == "tf":
        tf.heard = on_tf
        tf.listen()
    elif source == "mocap":
        node.create_subscription(message_type_of(source), TOPICS[source], on_mocap, SHARED_TOPIC)
    else:
        for track in tracks:
            node.create_subscription(
                message_type_of(source), track.source, partial(on_pose, track), OWN_TOPIC
            )
    for track in tracks:
        track.source = node.resolve_topic_name(track.source)


def interface(package: str, kind: str) -> Any:
    """Import the "msg" or "srv" module of a ROS package that has no wheel, and so may be absent."""
    try:
        return import_module(f"{package}.{kind}")
    except ImportError:
        raise TLFilterError(
            f"this needs the ROS package {package}. Install it and source its workspace."
        ) from None


def _flat_pose(position: Any, orientation: Any) -> tuple[float, ...]:
    """A pose as x, y, z and then its quaternion's x, y, z, w."""
    return (*point_of(position), *point_of(orientation), orientation.w)


def _frame_and_stamp(header: Any) -> tuple[str, float]:
    return header.frame_id, header.stamp.sec + header.stamp.nanosec / 1e9
