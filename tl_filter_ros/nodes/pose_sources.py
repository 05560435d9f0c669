"""Subscribing to the drones' poses, whatever kind of message carries them."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.flight.poses import PoseTrack
from tl_filter_ros.flight.protocol import POSE_TOPIC
from tl_filter_ros.nodes.running import BaseNode, point_of

TOPICS = {"pose": POSE_TOPIC, "odometry": "/{drone}/odom", "tf": "/tf", "mocap": "/poses"}
# Best effort matches every publisher. A few are kept so that a brief excursion is not missed,
# and more where other drones share the topic.
OWN_TOPIC = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
SHARED_TOPIC = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)


def topic_of(source: str) -> str:
    if source not in TOPICS:
        raise TLFilterError(f"parameter 'pose_source' is '{source}'. {suggest(source, TOPICS)}")
    return TOPICS[source]


def subscribe(
    node: BaseNode, source: str, tracks: Sequence[PoseTrack], heard: Callable[[float], None]
) -> None:
    """Feed each track, and then call `heard` with the time."""

    def on_one(track: PoseTrack) -> Callable[[Any], None]:
        def hear(message: Any) -> None:
            pose, now = message.pose.pose if source == "odometry" else message.pose, node.now()
            track.hear(point_of(pose.position), *_frame_and_stamp(message.header), now)
            heard(now)

        return hear

    def on_all(message: Any) -> None:
        if source == "tf":
            entries = [
                (
                    each.child_frame_id,
                    point_of(each.transform.translation),
                    *_frame_and_stamp(each.header),
                )
                for each in message.transforms
            ]
        else:
            header = _frame_and_stamp(message.header)
            entries = [(each.name, point_of(each.pose.position), *header) for each in message.poses]
        now = node.now()
        for track in tracks:
            track.hear_among(entries, now)
        heard(now)

    if source in ("pose", "odometry"):
        kind = PoseStamped if source == "pose" else Odometry
        for track in tracks:
            node.create_subscription(kind, track.source, on_one(track), OWN_TOPIC)
    elif source == "tf":
        node.create_subscription(
            interface("tf2_msgs", "msg").TFMessage, "/tf", on_all, SHARED_TOPIC
        )
    else:
        kind = interface("motion_capture_tracking_interfaces", "msg").NamedPoseArray
        node.create_subscription(kind, "/poses", on_all, SHARED_TOPIC)


def interface(package: str, kind: str) -> Any:
    """The messages or services of a ROS package that has no wheel, and so may be absent."""
    try:
        return import_module(f"{package}.{kind}")
    except ImportError:
        raise TLFilterError(
            f"this needs the ROS package {package}. Install it and source its workspace."
        ) from None


def _frame_and_stamp(header: Any) -> tuple[str, float]:
    return header.frame_id, header.stamp.sec + header.stamp.nanosec / 1e9
