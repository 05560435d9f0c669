"""Subscribing to the drones' poses, whatever kind of message carries them, and to tf."""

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
    if source not in TOPICS:
        raise TLFilterError(f"parameter 'pose_source' is '{source}'. {suggest(source, TOPICS)}")
    return TOPICS[source]


def message_type_of(source: str) -> Any:
    if source == "tf":
        return interface("tf2_msgs", "msg").TFMessage
    if source == "mocap":
        return interface("motion_capture_tracking_interfaces", "msg").NamedPoseArray
    return PoseStamped if source == "pose" else Odometry


class Transforms:
    """Feeds a frame tree. /tf can be busy, so it is heard only once some frame needs it."""

    def __init__(self, node: BaseNode, frames: FrameTree) -> None:
        self._node, self.frames = node, frames
        self._listening = False
        self.heard: Callable[[Any, float], None] = lambda *_: None

    def need(self, frame: str) -> None:
        if not (self._listening or self.frames.is_map(frame)) and find_spec("tf2_msgs"):
            self.listen()

    def listen(self) -> None:
        self._listening, subscribe = True, self._node.create_subscription
        subscribe(message_type_of("tf"), "/tf_static", partial(self._on_tf, True), ALL_LATCHED)
        subscribe(message_type_of("tf"), "/tf", partial(self._on_tf, False), SHARED_TOPIC)

    def _on_tf(self, static: bool, message: Any) -> None:
        now = self._node.now()
        for each in message.transforms:
            pose = _numbers(each.transform.translation, each.transform.rotation)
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
    """Feed each track, and then call `heard` with the time."""
    tf = transforms or Transforms(node, FrameTree([]))

    def on_one(track: PoseTrack, message: Any) -> None:
        pose, now = message.pose.pose if source == "odometry" else message.pose, node.now()
        point, (frame, stamp) = point_of(pose.position), _frame_and_stamp(message.header)
        tf.need(frame)
        if any(point) or not is_hidden(_numbers(pose.position, pose.orientation)):
            track.hear(point, frame, stamp, now)
        else:
            track.hear_hidden()
        heard(now)

    def on_bodies(bodies: Sequence[tuple[str, Any, Any, Any]], now: float) -> None:
        """Each has a name, a header, a position and an orientation."""
        named: dict[str, list[Any]] = {}
        for name, header, position, turn in bodies:
            hidden = is_hidden(_numbers(position, turn))
            entry = None if hidden else (name, point_of(position), *_frame_and_stamp(header))
            named.setdefault(name.lstrip("/"), []).append(entry)
        for track in tracks:
            if None in (own := named.get(track.drone, ())):
                track.hear_hidden()
            track.hear_among(filter(None, own), now)
        heard(now)

    def on_mocap(message: Any) -> None:
        tf.need((header := message.header).frame_id)
        on_bodies(
            [(b.name, header, b.pose.position, b.pose.orientation) for b in message.poses],
            node.now(),
        )

    def on_tf(message: Any, now: float) -> None:
        moved = {each.child_frame_id.lstrip("/"): each for each in message.transforms}
        for track in (track for track in tracks if track.drone not in moved):
            # A frame that is fixed to a moving one has a pose whenever that one does.
            if (pacer := tf.frames.pacer(track.drone)) in moved:
                track.hear(
                    (0.0, 0.0, 0.0), track.drone, _frame_and_stamp(moved[pacer].header)[1], now
                )
        entries = ((t.child_frame_id, t.header, t.transform) for t in message.transforms)
        on_bodies([(name, header, t.translation, t.rotation) for name, header, t in entries], now)

    if source == "tf":
        tf.heard = on_tf
        tf.listen()
    elif source == "mocap":
        node.create_subscription(message_type_of(source), TOPICS[source], on_mocap, SHARED_TOPIC)
    else:
        for track in tracks:
            node.create_subscription(
                message_type_of(source), track.source, partial(on_one, track), OWN_TOPIC
            )
    for track in tracks:
        track.source = node.resolve_topic_name(track.source)


def interface(package: str, kind: str) -> Any:
    """The messages or services of a ROS package that has no wheel, and so may be absent."""
    try:
        return import_module(f"{package}.{kind}")
    except ImportError:
        raise TLFilterError(
            f"this needs the ROS package {package}. Install it and source its workspace."
        ) from None


def _numbers(position: Any, turn: Any) -> tuple[float, ...]:
    return (*point_of(position), *point_of(turn), turn.w)


def _frame_and_stamp(header: Any) -> tuple[str, float]:
    return header.frame_id, header.stamp.sec + header.stamp.nanosec / 1e9
