"""Replay reads what people record, and says when some of it is lost."""

import math
import random
import shutil
import sqlite3
from dataclasses import replace

import numpy as np
import pytest
import yaml

from support import bags
from support.bags import GOOD, Sent, make, poses, table, track, transform, write
from support.shared import SHARED, needs_shared
from tl_filter_ros import TLFilterError
from tl_filter_ros.replay import replay

STATES = [(cell,) for cell in GOOD]
LONG = poses(track(GOOD + GOOD[-1:] * 60, rate=100))


def assert_clean(result):
    assert (result.states, result.verdict.name, result.status) == (STATES, "satisfied", 0)


def data_file(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml")


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE"])
def test_a_folder_a_bare_file_and_a_folder_without_metadata(tmp_path, storage, compression):
    bag = write(tmp_path / "a bag é", poses(track(GOOD)), storage, compression)
    result = replay(bag, table())
    assert_clean(result)
    assert result.warnings == []
    assert_clean(replay(data_file(bag), table()))
    (bag / "metadata.yaml").unlink()
    assert_clean(result := replay(bag, table()))
    assert "ros2 bag reindex" in result.warnings[0]


@pytest.mark.parametrize("method", ["NONE", "LZ4", "ZSTD", "unchunked"])
def test_mcap_from_another_writer_whole_and_cut_short(tmp_path, method):
    from mcap.writer import CompressionType, Writer

    path = tmp_path / "flight.mcap"
    with open(path, "wb") as stream:
        packing = CompressionType[method.replace("unchunked", "NONE")]
        writer = Writer(stream, compression=packing, use_chunking=method != "unchunked")
        writer.start("ros2")
        channel = writer.register_channel("/p", "cdr", writer.register_schema(bags.POSE, "", b""))
        for _, time, message in LONG:
            data = bytes(bags.typestore().serialize_cdr(message, bags.POSE))
            writer.add_message(channel, round(time * 1e9), data, 0)
        writer.finish()
    assert_clean(replay(path, table()))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    result = replay(path, table())
    assert (result.states, result.status) == (STATES, 2)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_split_bag_is_read_in_order_and_a_missing_part_is_damage(tmp_path, storage):
    messages, bag, names = poses(track(GOOD)), tmp_path / "bag", []
    bag.mkdir()
    for part in range(11):
        file = data_file(write(tmp_path / f"bag_{part}", messages[part * 11 :][:11], storage))
        names.append(f"bag/{file.name}")  # as the oldest versions list them
        shutil.move(file, bag)
    assert_clean(replay(bag, table()))
    about = {"version": 3, "relative_file_paths": names, "message_count": len(messages)}
    (bag / "metadata.yaml").write_text(yaml.dump({"rosbag2_bagfile_information": about}))
    assert_clean(replay(bag, table()))
    (tmp_path / names[-1]).unlink()
    assert "is missing" in replay(bag, table()).damage[0]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", ["NONE", "FILE"])
@pytest.mark.parametrize("cut", [8, 0.3])
def test_a_truncated_bag_is_saved_and_never_clean(tmp_path, storage, compression, cut):
    file = data_file(write(tmp_path / "bag", LONG, storage, compression))
    data = file.read_bytes()
    file.write_bytes(data[: -(cut if cut > 1 else int(cut * len(data)))])
    result = replay(file, table())
    assert result.damage and (result.states, result.status) == (STATES, 2)
    assert len(result.tracks["cf1"]) > 0.35 * len(LONG)


def test_an_uncommitted_database_gives_up_the_pages_that_reached_the_disk(tmp_path):
    large = Sent("/notes", bags.EPOCH, make("std_msgs/String", "x" * 50_000))
    with bags.rosbag2.Writer(tmp_path / "live", version=8) as writer:
        writer.storage.conn.execute("PRAGMA cache_size = 20")
        bags.fill(writer, [large, *LONG])
        shutil.copytree(tmp_path / "live", tmp_path / "killed")
    before = {file: file.read_bytes() for file in (tmp_path / "killed").iterdir()}
    result = replay(tmp_path / "killed", table())
    assert (result.states, result.status) == (STATES, 2)
    assert len(result.tracks["cf1"]) > 0.8 * len(LONG)
    assert before == {file: file.read_bytes() for file in (tmp_path / "killed").iterdir()}


def test_messages_left_in_a_write_ahead_log_are_read(tmp_path):
    bag = write(tmp_path / "live", poses(track(GOOD)), "SQLITE3")
    (bag / "metadata.yaml").unlink()
    database = sqlite3.connect(bag / "live.db3")
    rows = database.execute("SELECT * FROM messages WHERE id > 10").fetchall()
    database.executescript("DELETE FROM messages WHERE id > 10; PRAGMA journal_mode = WAL")
    database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
    database.commit()
    shutil.copytree(bag, tmp_path / "killed")
    database.close()
    result = replay(tmp_path / "killed", table())
    assert (result.states, result.status) == (STATES, 2)


def test_fewer_messages_than_the_metadata_counts_is_damage(tmp_path):
    about = write(tmp_path / "bag", poses(track(GOOD))) / "metadata.yaml"
    about.write_text(about.read_text().replace("message_count: 121", "message_count: 200"))
    assert "counts 200 messages" in replay(about, table()).damage[0]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_garbage_gives_a_result_or_our_own_error(tmp_path, storage):
    messages = bags.Airfield(table()).fly(2).messages
    file, rng = data_file(write(tmp_path / "bag", messages, storage)), random.Random(5)
    whole, refused = file.read_bytes(), 0
    for _ in range(120):
        data = bytearray(whole[: rng.choice([len(whole)] * 3 + [rng.randrange(1, len(whole))])])
        for _ in range(rng.choice([1, 10, 100])):
            data[rng.randrange(len(data))] = rng.randrange(256)
        file.write_bytes(data)
        try:
            assert replay(file, table()).states
        except TLFilterError:
            refused += 1
    assert 0 < refused < 120


def uncertain(point):
    return make("geometry_msgs/PoseWithCovariance", bags.pose(point), np.zeros(36))


def odometry(point, t, frame="world"):
    rest = make("geometry_msgs/Vector3", 0, 0, 0)
    twist = make("geometry_msgs/Twist", rest, rest)
    twist = make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    return make("nav_msgs/Odometry", bags.header(t, frame), "cf1", uncertain(point), twist)


def mocap(t, *bodies):
    named = "motion_capture_tracking_interfaces/NamedPose"
    return make(f"{named}Array", bags.header(t), [make(named, n, bags.pose(p)) for n, p in bodies])


def tf(*transforms):
    return make("tf2_msgs/TFMessage", list(transforms))


KINDS = {
    "/amcl": lambda p, t: make(
        "geometry_msgs/PoseWithCovarianceStamped", bags.header(t), uncertain(p)
    ),
    "/cf1/odom": odometry,
    "/vicon/cf1/cf1": lambda p, t: transform("world", "vicon/cf1", p, t),
    "/tf": lambda p, t: tf(
        transform("world", "cf9", (9, 9, 9), t), transform("/world", "cf1", p, t, [math.nan] * 4)
    ),
    "/poses": lambda p, t: mocap(0, *[("cf1", p), ("cf9", (9, 9, 9))][:: random.choice([1, -1])]),
}


@pytest.mark.parametrize("topic", KINDS)
def test_every_kind_of_pose(tmp_path, topic):
    messages = [Sent(topic, t, KINDS[topic](point, t)) for t, point in track(GOOD)]
    assert_clean(replay(write(tmp_path / "bag", messages), table()))


def test_poses_are_carried_through_tf_to_the_maps_frame(tmp_path):
    quarter = (0, 0, math.sqrt(0.5), math.sqrt(0.5))
    fixed = (
        transform("world", "odom", (2, 0, 0), 0, quarter),
        transform("foot", "top", (0, 0, 1), 0),
    )
    messages = [Sent("/tf_static", bags.EPOCH, tf(*fixed))]
    for t, (x, y, z) in track(GOOD):
        messages.append(Sent("/tf", t, tf(transform("odom", "foot", (y, 2 - x, z), t))))
        messages.append(Sent("/odom", t, odometry((y, 2 - x, z), t, "odom")))
    bag = write(tmp_path / "bag", messages)
    for topic, height in {"odom": 0.6, "/tf:foot": 0.6, "/tf:top": 1.6}.items():
        assert_clean(result := replay(bag, table(), pose_topics=[topic]))
        assert result.warnings == [] and result.tracks["cf1"][0, 3] == pytest.approx(height)


def test_ghosts_and_other_frames_and_nan_are_left_out_and_counted(tmp_path):
    wall = (0.1, 0.1, 0.6)
    messages = [Sent("/poses", t, mocap(t, ("cf1", p), ("cf1", p))) for t, p in track(GOOD)]
    t, point = track(GOOD)[30]
    messages[30] = Sent("/poses", t, mocap(t, ("cf1", wall), ("cf1", point)))
    messages[31] = Sent("/poses", t, mocap(t, ("cf1", (math.nan, 0, 0))))
    messages[32] = Sent("/poses", t, replace(mocap(t, ("cf1", wall)), header=bags.header(t, "cam")))
    assert_clean(result := replay(write(tmp_path / "bag", messages), table()))
    assert [
        w for w in ("two places", "another frame", "NaN") if w not in str(result.warnings)
    ] == []


@pytest.mark.parametrize(
    ("stamp", "seconds", "warning"),
    [
        (lambda t: 100 + (t - bags.EPOCH) * 5, 30, ""),  # simulated time
        (lambda t: 0, 6, "zero"),
        (lambda t: 7, 6, "stand still"),
        (lambda t: 1 + (t - bags.EPOCH) % 2, 6, "jump backwards"),
    ],
)
def test_stamps_are_used_where_they_can_be_trusted(tmp_path, stamp, seconds, warning):
    messages = [Sent("/p", t, bags.stamped(point, stamp(t))) for t, point in track(GOOD)]
    assert_clean(result := replay(write(tmp_path / "bag", messages), table()))
    assert result.tracks["cf1"][-1, 0] == pytest.approx(seconds, abs=0.01)
    assert warning in str(result.warnings) and bool(warning) == bool(result.warnings)


def test_a_recorder_whose_clock_jumps_back_keeps_its_order(tmp_path):
    points = [(1 + (t - bags.EPOCH) % 4, point) for t, point in track(GOOD)]
    assert_clean(result := replay(write(tmp_path / "bag", poses(points), "SQLITE3"), table()))
    assert "time jumps backwards 1 time" in str(result.warnings)


def test_without_one_clear_pose_topic_it_lists_what_there_is(tmp_path):
    messages = poses(track(GOOD), "/left\x1b[2J") + poses(track(GOOD), "/right")
    bag = write(tmp_path / "bag", messages)
    for topics in ([], ["/wrong"]):
        with pytest.raises(TLFilterError, match=r"(?s)--pose-topic.*left\\x1b.*right.*121"):
            replay(bag, table(), pose_topics=topics)
    assert_clean(replay(bag, table(), pose_topics=["right"]))
    with pytest.raises(TLFilterError, match="--mission"):
        replay(bag)


@pytest.mark.parametrize(
    ("name", "content", "mend"),
    [
        ("old.bag", b"#ROSBAG V2.0\n", "rosbag reindex"),
        ("photo.png", b"\x89PNG", "no recording"),
        ("empty.mcap", b"", "no message"),
        ("a.csv", b"t;a;b;c\n0;0,5;0,3;0\n", "line 1.*t,x,y,z"),
        ("a.csv", b"t,x,y,z\n0,0,5,0,3,0\n1,1,1,1\n", "line 2.*decimal point"),
        ("a.csv", b"t,x,y,z\n0,50,50,0\n", "outside the map.*origin"),
    ],
)
def test_what_cannot_be_judged_is_refused_with_a_mend(tmp_path, name, content, mend):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(TLFilterError, match=mend):
        replay(tmp_path / name, table())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_csv_as_people_save_it(tmp_path, encoding):
    text = "X, Y, Z, T\r\n\r\n" + "".join(f"{x}, {y}, {z}, {t}\r\n" for t, (x, y, z) in track(GOOD))
    (path := tmp_path / "log.csv").write_bytes(text.encode(encoding))
    assert_clean(result := replay(path, table()))
    assert result.warnings == []
    path.write_bytes(f"{text}1.6, 0.".encode(encoding))
    assert replay(path, table()).status == 2


FIELD = """
map: {cell_size: %s, origin: [%s, %s], frame: %s, grid: "%s"}
drones: {robot: {start: [0, 0]}}
spec: "G true"
"""


def field(size, frame):
    return table(FIELD % (size, -20.5 * size, -20.5 * size, frame, "\\n".join(["." * 41] * 41)))


@needs_shared
@pytest.mark.parametrize(
    ("bag", "topic", "frame", "count"),
    [
        ("rosbag2_test", None, "world", 1565),
        ("tf_example", None, "odom", 517),
        ("nav2_turtlebot.mcap", "/odom", "map", 2639),
        ("nav2_turtlebot.mcap", "/amcl_pose", "map", 135),
        ("nav2_turtlebot.mcap", "/tf", "map", None),
    ],
)
def test_other_peoples_bags(bag, topic, frame, count):
    result = replay(SHARED / "data/bags" / bag, field(2, frame), pose_topics=[topic] * bool(topic))
    assert not result.damage and len(result.tracks["robot"]) == (
        count or len(result.tracks["robot"])
    )
    assert result.verdict.name == "satisfied" and "frame" not in str(result.warnings)


@needs_shared
@pytest.mark.parametrize(
    ("bag", "listed"), [("talker", "/topic.*10 messages"), ("cm_moving_obstacle", "/clock")]
)
def test_other_peoples_bags_without_poses(bag, listed):
    with pytest.raises(TLFilterError, match=listed) as refusal:
        replay(SHARED / "data/bags" / bag, table())
    assert "DAMAGED" not in str(refusal.value)


@needs_shared
@pytest.mark.parametrize("name", ["normal_E8", "normal_E9", "slung_weight"])
def test_real_crazyflies_go_two_metres_out_and_back(name):
    result = replay(SHARED / f"data/crazyflie/{name}.csv", field(0.5, "world"))
    out = [abs(x - 20) + abs(y - 20) for ((x, y),) in result.states]
    assert out == [0, 1, 2, 3, 4, 3, 2, 1, 0] and result.status == 0
