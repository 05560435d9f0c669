"""The frame tree, against matrices; and in flight and replay."""

import random

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import bags
from support.bags import GOOD, Sent, make, table, track, transform
from support.flying import Bench
from support.missions import line, table_of
from tl_filter_ros.replay import replay
from tl_filter_ros.tracking.frames import FrameTree

QUARTER = (0, 0, 0.5**0.5, 0.5**0.5)


@pytest.mark.parametrize("seed", range(20))
def test_any_frame_of_a_random_tree_is_carried_to_any_other(seed):
    rng, in_root = random.Random(seed), [np.eye(4)]
    tree = FrameTree([f"/f{(goal := rng.randrange(8))}"])
    for child in range(1, 8):
        parent, matrix = rng.randrange(child), np.eye(4)
        turn = Rotation.from_quat([rng.gauss(0, 1) for _ in range(4)])
        matrix[:3, :3], matrix[:3, 3] = turn.as_matrix(), [rng.uniform(-3, 3) for _ in range(3)]
        in_root.append(in_root[parent] @ matrix)
        tree.add(f"f{parent}", f"f{child}", (*matrix[:3, 3], *turn.as_quat()), None)
    for frame, matrix in enumerate(in_root):
        expected = np.linalg.inv(in_root[goal]) @ matrix @ (1, 2, 3, 1)
        assert tree.to_map((1, 2, 3), f"f{frame}", 0) == pytest.approx(expected[:3])
    assert tree.to_map((1, 2, 3), "elsewhere", 0) is None


def test_a_loop_of_frames_ends_and_a_transform_that_stops_coming_goes_stale():
    tree, shift = FrameTree(["map"]), (1, 0, 0, 0, 0, 0, 1)
    tree.add("a", "b", shift, None)
    tree.add("b", "a", shift, None)
    tree.add("map", "odom", shift, 10.0)
    assert [tree.to_map((0, 0, 0), *at) for at in (("a", 10), ("odom", 11), ("odom", 20))] == [
        None,
        (1, 0, 0),
        None,
    ]


def test_poses_and_goals_in_other_frames_are_flown_once_tf_joins_them():
    b = Bench(table_of("#....#", "G !wall", (1, 0)))
    b.obedient.clear()
    b.points[0] = (0.375, -0.875, 0.6)
    b.flight.hear_nominal(0, (0.125, -1.125, 0.6), "odom")
    b.run(1, frame="mocap")
    assert "no tf joins them" in b.said and "so it hovers" in b.flight.notice
    b.flight.inputs.frames.add("mocap", "world", (0, -1, 0, 0, 0, 0, 1), None)
    b.flight.inputs.frames.add("mocap", "odom", (0, -1, 0, *QUARTER), None)
    b.run(1, frame="mocap")
    assert (b.sent, b.flight.notice) == (line(2), "")
    assert b.events[-1].goals[0] == pytest.approx((1.125, 0.125, 0.6))


def test_replay_follows_tf_down_and_through_a_common_parent(tmp_path):
    fixed = [
        transform("earth", "world", (0, -1, 0), 0),
        transform("earth", "mocap", (2, -1, 0), 0, QUARTER),
    ]
    messages = [Sent("/tf_static", bags.EPOCH, make("tf2_msgs/TFMessage", fixed))]
    messages += [
        Sent("/cf1/pose", t, bags.stamped((y, 2 - x, z), t, "mocap"))
        for t, (x, y, z) in track(GOOD)
    ]
    result = replay(bags.write(tmp_path / "bag", messages), table())
    assert ([cell for (cell,) in result.states], result.warnings) == (GOOD, [])


def test_a_ros_1_bag_opens_directly(tmp_path):
    from rosbags.rosbag1 import Writer
    from rosbags.typesys import Stores, get_typestore

    store, kind = get_typestore(Stores.ROS1_NOETIC), "geometry_msgs/msg/PoseStamped"
    with Writer(path := tmp_path / "old.bag") as writer:
        connection = writer.add_connection("/vicon/cf1/pose", kind, typestore=store)
        for t, point in track(GOOD):
            header = store.types["std_msgs/msg/Header"](0, bags.header(t).stamp, "/world")
            message = store.types[kind](header, bags.pose(point))
            writer.write(connection, round(t * 1e9), store.serialize_ros1(message, kind))
    result = replay(path, table())
    assert ([cell for (cell,) in result.states], result.status) == (GOOD, 0)
