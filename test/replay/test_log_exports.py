"""What other tools export: units, hidden bodies, several bodies, and glitches beside gaps."""

import pytest

from support.missions import table_of
from tl_filter_ros import TLFilterError
from tl_filter_ros.replay import LogFormat, replay
from tl_filter_ros.tracking.outliers import OutlierRejection

EPOCH = 1_700_000_000
CLIENT = "timestamp,stateEstimate.x,stateEstimate.y,stateEstimate.z\n"
ROSTOPIC = "%time," + ",".join(
    [*(f"field.pose.position.{a}" for a in "xyz"), *(f"field.pose.orientation.{a}" for a in "xyzw")]
)
TF = "%time,field.transforms0.child_frame_id," + ",".join(
    f"field.transforms0.transform.translation.{a}" for a in "xyz"
)
OTHER, GHOST = "0.125,0.375,0.6", (1.9, 0.375, 0.6)


@pytest.fixture(scope="module")
def hall():
    return table_of("........./#....a..#", "F a & G !wall", (1, 0))


def place(t):
    """A second's hover, then four cells in 2 s."""
    return (0.375 + 0.5 * min(max(t - 1, 0), 2), 0.125, 0.6)


@pytest.fixture
def judged(tmp_path, hall):
    def judge(head, row, rate=50, **options):
        times = [i / rate for i in range(4 * rate)]
        rows = [row(t, ",".join(map(str, place(t)))) for t in times]
        (path := tmp_path / "log.csv").write_text(head + "\n".join(rows) + "\n")
        return replay(path, hall, log_format=LogFormat(**options))

    return judge


def right(result, status=0):
    """Its warnings, as one text, once the flight is seen to be the one that was written."""
    assert [cell for (cell,) in result.states] == [(x, 0) for x in range(1, 6)]
    assert result.status == status and result.rows[-1].time == pytest.approx(2.8, abs=0.25)
    return "\n".join(result.warnings)


def stamp(t):
    return f"{EPOCH + int(t)},{round(t % 1 * 1e9)}"


@pytest.mark.parametrize(
    ("head", "start", "scale", "rate", "said"),
    [
        (CLIENT, 0, 1, 50, "to be seconds"),
        (CLIENT, EPOCH, 1, 50, "to be seconds"),
        (CLIENT, 3e8, 1e6, 100, "to be microseconds"),
        ("timestamp,p_RS_R_x,p_RS_R_y,p_RS_R_z\n", 0, 1, 50, "to be seconds"),
        ("t,x,y,z\n", 0, 1e3, 1200, "to be milliseconds"),
        ("t,x,y,z\n", 0, 1e3, 500, "to be milliseconds"),
        ("t,x,y,z\n", 3e8, 1e6, 250, "to be microseconds"),
    ],
)
def test_the_unit_of_time_fits_the_pace(judged, head, start, scale, rate, said):
    assert said in right(judged(head, lambda t, p: f"{start + t * scale},{p}", rate))


def test_the_client_and_rostopic_need_no_guess(judged):
    assert not right(judged(CLIENT, lambda t, p: f"{t * 1e3:.0f},{p}", 1000))
    assert not right(judged(ROSTOPIC + "\n", lambda t, p: f"{(20 + t) * 1e9:.0f},{p},0,0,0,1", 250))


@pytest.mark.parametrize(("head", "scale"), [("t [s],x,y,z\n", 1e3), ("t [ms],x,y,z\n", 1)])
def test_a_stated_unit_that_gives_an_absurd_speed_is_doubted(judged, head, scale):
    assert "m/s" in judged(head, lambda t, p: f"{t * scale},{p}").warnings[0]


@pytest.mark.parametrize(
    ("head", "time", "gap"),
    [
        ("", lambda t: EPOCH + t, " "),
        ("t,x,y,z,qx,qy,qz,qw\n", float, ","),
        (ROSTOPIC + "\n", lambda t: round(t * 1e9), ","),
        ("", lambda t: f"{stamp(t)},world", ","),
    ],
)
def test_a_hidden_body_is_left_out(judged, head, time, gap):
    def row(t, p):
        pose = "0,0,0,0,0,0,0.0" if 0.5 <= t < 0.9 else f"{p},0,0,0,1"
        return f"{time(t)},{pose}".replace(",", gap)

    assert "20 poses of" in right(judged(head, row))


@pytest.mark.parametrize("head", ["t,name,x,y,z", "t,id,x,y,z", "t,Body,x,y,z", TF])
def test_bodies_are_told_apart(judged, head):
    scale = 1e9 if head == TF else 1
    result = judged(head + "\n", lambda t, p: f"{t * scale},cf2,{OTHER}\n{t * scale},cf1,{p}")
    assert not right(result)


def test_bodies_may_follow_one_another(judged):
    others = "".join(f"{i / 100},{i},cf2,{OTHER}\n" for i in range(400))
    head = "t,id,name,x,y,z\n" + others
    assert not right(judged(head, lambda t, p: f"{t},{400 + t * 50:.0f},cf1,{p}"))


@pytest.mark.parametrize("rate", [4, 50])
@pytest.mark.parametrize(
    "label", [round, lambda row: round(row) % 8, lambda row: ("hover", "move")[round(row) // 5 % 2]]
)
def test_a_counter_or_a_phase_splits_nothing(judged, label, rate):
    assert not right(judged("id,t,x,y,z\n", lambda t, p: f"{label(t * rate)},{t},{p}", rate))


@pytest.mark.parametrize(
    "names",
    ["sec,nanosec", "sec,nsec", "stamp.secs,stamp.nsecs", "header.stamp.sec,header.stamp.nanosec"],
)
def test_nanoseconds_are_added(judged, names):
    result = judged(f"{names},x,y,z\n", lambda t, p: f"{stamp(t)},{p}")
    assert not right(result) and result.tracks["cf1"][-1][0] == pytest.approx(3.98)


@pytest.mark.parametrize(("frames", "rest"), [("world", ""), ("", ""), ("odom,base", ",0.0" * 78)])
def test_ros2_topic_echo_is_read(judged, frames, rest):
    result = judged("", lambda t, p: f"{stamp(t)},{frames},{p},0.0,0.0,0.0,1.0{rest}")
    assert "ros2 topic echo" in right(result)


def test_a_word_among_unnamed_columns_asks_for_their_names(judged):
    with pytest.raises(TLFilterError, match="line 1.*--columns"):
        judged("", lambda t, p: f"{t},world,{p}")


def test_frames_are_counted_at_their_rate(judged):
    head, row = "Frame,Sub Frame,TX,TY,TZ\n", lambda t, p: f"{t * 50 + 1:.0f},0,{p}"
    assert not right(judged("Objects\n50\n,,cf1,,\n" + head, row))
    assert not right(judged(head, row, time_unit="50Hz"))
    with pytest.raises(TLFilterError, match="'Frame' counts frames.*--time-unit 100Hz"):
        judged(head, row, columns="t=Frame")


@pytest.mark.parametrize(
    ("gap", "ghosts"),
    [
        (range(25, 45), [45]),
        (range(25, 45), range(45, 52)),
        (range(20, 62), [40]),
        (range(60, 110), [110]),
        (range(60, 110), range(111, 190, 8)),
        (range(191, 199), [199]),
        (range(60, 110), []),
    ],
)
def test_a_glitch_beside_a_gap_is_dropped(judged, gap, ghosts):
    def row(t, p):
        i = round(t * 50)
        return f"{t}," + (",".join(map(str, GHOST)) if i in ghosts else ",," if i in gap else p)

    result = judged("t,x,y,z\n", row)
    right(result, status=2 if len(gap) >= 50 else 0)  # a second unseen is a doubt
    assert (result.dropped, result.jumps) == (len(ghosts), [])


def hovering(hall, interval):
    test = OutlierRejection(hall.mission.grid)
    for i in range(-10, 1):
        test.hear(i * interval, place(0))
    return test


def test_in_flight_a_distant_pose_after_a_gap_waits_for_two_more(hall):
    test = hovering(hall, 0.02)
    assert test.hear(0.4, GHOST) == [] and test.hear(0.42, place(0)) == [(0.42, place(0))]
    assert [len(test.hear(t, GHOST)) for t in (0.9, 0.92, 0.94)] == [0, 0, 3]
    assert (test.dropped, test.jumps) == (1, 0)


@pytest.mark.parametrize(
    ("interval", "t", "x"), [(1, 1, 2.0), (0.1, 0.1, 0.7), (0.02, 0.4, 0.55), (0.01, 0.4, 0.625)]
)
def test_slow_poses_near_poses_and_hops_do_not_wait(hall, interval, t, x):
    assert hovering(hall, interval).hear(t, (x, 0.125, hall.mission.grid.altitude))
