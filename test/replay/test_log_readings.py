"""Text logs that can be read in two ways: which columns, bodies, axes, times and frames."""

import math

import pytest

from support.missions import table_of
from support.shared import SHARED, needs_shared
from tl_filter_ros import TLFilterError
from tl_filter_ros.cli.main import main
from tl_filter_ros.replay import LogFormat, replay

RATE, EPOCH = 50, 1_700_000_000
TIMES = [i / RATE for i in range(4 * RATE)]
ROOM = "........./#.......#/........./........."
PARKED = (1.375, 0.875, 0.5)  # where a second body, or a setpoint, stays


def place(t):
    """A second's hover, then four cells in 2 s. Swapped axes would give other cells."""
    return (0.375 + 0.5 * min(max(t - 1, 0), 2), 0.375, 0.6)


def join(*parts, gap=","):
    flat = (n for part in parts for n in (part if isinstance(part, tuple | list) else [part]))
    return gap.join(f"{n:.10g}" if isinstance(n, float) and abs(n) < 1e5 else str(n) for n in flat)


def mm(point):
    return tuple(1000 * metres for metres in point)


def y_up(point):
    return point[0], point[2], -point[1]


def ned(point):
    return point[1], point[0], -point[2]


@pytest.fixture(scope="module")
def tables():
    return table_of(ROOM, "G !wall", (1, 1)), table_of(ROOM, "G true", (1, 1), (5, 3))


@pytest.fixture
def judged(tmp_path, tables):
    def judge(head, row, *, foot="", team=False, body=None, **options):
        rows = "".join(row(t, place(t)) + "\n" for t in TIMES)
        (path := tmp_path / "log.csv").write_text(f"{head}\n{rows}{foot}".lstrip("\n"))
        topics = [f"csv:{body}"] if body else []
        return replay(path, tables[team], pose_topics=topics, log_format=LogFormat(**options))

    return judge


def right(result):
    """Its warnings, as one text, once the flight is seen to be the one that was written."""
    assert [state[0] for state in result.states] == [(x, 1) for x in range(1, 6)]
    assert result.status == 0
    assert result.tracks["cf1"][-1] == pytest.approx((TIMES[-1], *place(4)), abs=0.03)
    if "cf2" in result.tracks:
        assert result.tracks["cf2"][-1][1:] == pytest.approx(PARKED)
    return "\n".join(result.warnings)


def xyz(*forms):
    return ",".join(form.format(axis) for form in forms for axis in "xyz")


def second(t, p):
    return join(t, PARKED, p)


# Which columns


@pytest.mark.parametrize(
    ("other", "measured"),
    [
        ("target_pos_{}", "mocap_{}"),
        ("{}_ref", "{}"),
        ("{}d", "{}_meas"),
        ("pos_{}_sp", "pos_{}"),
        ("cmd.position.{}", "odom.position.{}"),
        ("ctrltarget.{}", "stateEstimate.{}"),
        ("desiredPos{}", "actualPos{}"),
        ("cf1_goal_{}", "cf1_{}"),
        ("v{}", "{}"),
        ("kalman.stateP{}", "kalman.state{}"),
        ("u_{}", "world_pos_{}"),
        ("acc.{}", "kalman.state{}"),
        ("stateEstimate.v{}", "stateEstimate.{}"),
        ("stateEstimateZ.{}", "stateEstimate.{}"),
        ("twist.twist.linear.{}", "pose.pose.position.{}"),
        ("pos_err_{}", "p{}"),
        ("u_{} [m/s]", "{}_pos [m]"),
    ],
)
def test_the_measured_position_is_judged(judged, other, measured):
    assert not right(judged("time," + xyz(other, measured), second))


@pytest.mark.parametrize(
    ("one", "other", "said"),
    [
        ("{}", "mocap_{}", "line 1.*x=x,y=y,z=z or --columns x=mocap_x,y=mocap_y,z=mocap_z"),
        ("{}", "{}", r"x=2,y=3,z=4 \(x\) or --columns x=5,y=6,z=7"),
        ("{}", "{}.1", "x=x,y=y,z=z or --columns x=x.1"),
        ("target_pos_{}", "ist_{}", "x=target_pos_x.* or --columns x=ist_x"),
        ("target_pos_{}", "v{}", "only positions are commanded"),
        ("soll_pos_{}", "ist_{}", "(?s)csv:NAME.*ist, soll"),
        ("ekf_{}", "mocap_{}", "(?s)csv:NAME.*ekf, mocap"),
    ],
)
def test_rival_positions_are_refused_until_one_is_named(judged, one, other, said):
    with pytest.raises(TLFilterError, match=said):
        judged("t," + xyz(one, other), second)
    assert not right(judged("t," + xyz(one, other), second, columns="x=5,y=6,z=7"))


def test_a_source_is_picked_like_a_body(judged):
    assert not right(judged("t," + xyz("ekf_{}", "mocap_{}"), second, body="mocap"))
    head, row = "drone,t," + xyz("ekf_{}", "mocap_{}"), lambda t, p: "cf1," + second(t, p)
    assert not right(judged(head, row, body="{drone}/mocap"))


def test_an_unknown_set_beside_a_plain_one_is_named(judged):
    assert "not from --columns x=tilt_x" in right(judged("t," + xyz("tilt_{}", "{}"), second))


def test_a_commanded_column_does_not_complete_the_user_s(judged):
    with pytest.raises(TLFilterError, match="'target_pos_x' is a commanded"):
        judged("t," + xyz("target_pos_{}", "mocap_{}"), second, columns="z=mocap_z")


@pytest.mark.parametrize(
    "head",
    [
        "t," + xyz("cf2_{}", "cf1_{}"),
        "t," + xyz("cf2.stateEstimate.{}", "cf1.stateEstimate.{}"),
        "t," + xyz("/cf2/pose/pose/position/{}", "/cf1/pose/pose/position/{}"),
        "t," + xyz("pos_{}_cf2 [m]", "pos_{}_cf1 [m]"),
        "t,cf2 X,Y,Z,cf1 X,Y,Z",
        ",cf2,,,cf1,,\nt,x,y,z,x,y,z",
        "time,cf2,cf2,cf2,cf1,cf1,cf1\n,x,y,z,x,y,z",
        ",cf2,,,cf1,,\n,position,,,position,,\nt,x,y,z,x,y,z\ns,m,m,m,m,m,m",
    ],
)
def test_bodies_side_by_side_are_a_team(judged, head):
    assert not right(judged(head, second, team=True))
    assert not right(judged(head, second))


def test_a_row_above_may_say_which_position_is_commanded(judged):
    assert not right(judged(",setpoint,,,measured,,\nt,x,y,z,x,y,z", second))


def test_names_may_hold_blanks(judged):
    def spaced(t, p):
        return join(round(t * RATE), t, p, 0.1, gap=" ")

    tabs = "Frame\tTime\tcf1 X\tY\tZ\tRoll"
    assert not right(judged(tabs, lambda t, p: spaced(t, p).replace(" ", "\t")))
    assert not right(judged("Frame  Time  pos x  pos y  pos z  Roll", spaced))
    with pytest.raises(TLFilterError, match="line 1.*7 words for 6 columns.*--columns"):
        judged(tabs.replace("\t", " "), spaced)
    assert not right(judged(tabs.replace("\t", " "), spaced, columns="t=2,x=3,y=4,z=5"))


def test_a_header_that_comes_again_in_another_order_is_refused(judged):
    with pytest.raises(TLFilterError, match="line 202.*another order"):
        judged("t,x,y,z", join, foot="t,y,x,z\n4,0.375,1.375,0.6\n")


# Axes


@pytest.mark.parametrize(
    ("axes", "turn"),
    [
        ("y-up", y_up),
        ("NED", ned),
        ("frd", lambda p: (p[0], -p[1], -p[2])),
        ("z, -x, y", lambda p: (-p[1], p[2], p[0])),
    ],
)
def test_axes_are_turned_into_the_map_s(judged, axes, turn):
    assert not right(judged("t,x,y,z", lambda t, p: join(t, turn(p)), axes=axes))


@pytest.mark.parametrize("axes", ["up", "x,x,z", "x,y", "x,--y,z"])
def test_axes_that_are_none_are_refused(axes):
    with pytest.raises(TLFilterError, match="--axes.*y-up"):
        LogFormat(axes=axes)


def test_names_may_say_north_east_down(judged):
    assert "y, x and -z" in right(judged("t," + xyz("pos_ned_{}"), lambda t, p: join(t, ned(p))))


# Motive

BODY = [("Rotation", a) for a in "XYZW"] + [("Position", a) for a in "XYZ"]
BODY.append(("Mean Marker Error", ""))


def motive(*assets, unit="Millimeters", frames=4 * RATE, labels=(",Type", ",Name", ",ID")):
    columns = [
        (kind, name, 7, *pair)
        for kind, name in assets
        for pair in (BODY if kind == "Rigid Body" else BODY[4:7])
    ]
    starts = (*labels, ",", "Frame,Time (Seconds)")
    return (
        "Format Version,1.23,Take Name,hop,Take Notes,,Export Frame Rate,50.000000,"
        f"Total Exported Frames,{frames},Length Units,{unit},Coordinate Space,Global\n\n"
    ) + "\n".join(map(join, starts, zip(*columns, strict=True)))


def rigid(point, turn=y_up):
    return (0, 0, 0, 1, *mm(turn(point)), 0.2)


def take(t, *parts):
    return join(round(t * RATE), t, *parts)


CF1 = ("Rigid Body", "cf1")


@pytest.mark.parametrize("labels", [(",Type", ",Name", ",ID"), ("Type,", "Name,", "ID,"), ",,,"])
def test_motive_s_bodies_units_and_axes(judged, labels):
    head = motive(("Rigid Body", "cf2"), ("Rigid Body Marker", "cf2:Marker1"), CF1, labels=labels)
    result = judged(head, lambda t, p: take(t, rigid(PARKED), 1, 2, 3, rigid(p)), team=True)
    assert "x, y and z are its x, -z and y" in right(result) and len(result.warnings) == 1


def test_motive_s_markers_count_unless_they_are_a_body_s_or_unlabelled(judged):
    others = ("Marker", "quad 1:Marker1"), ("Marker", "Unlabeled 2001")
    head = motive(("Rigid Body", "quad 1"), *others)
    right(judged(head, lambda t, p: take(t, rigid(p), 1, 2, 3, ",,")))
    head = motive(("Rigid Body", "table"), ("Marker", "cf1"))
    right(judged(head, lambda t, p: take(t, rigid(PARKED), mm(y_up(p)))))


def test_two_bodies_of_one_name_are_refused_until_one_is_picked(judged):
    head, row = motive(CF1, CF1), lambda t, p: take(t, rigid(PARKED), rigid(p))
    with pytest.raises(TLFilterError, match="cf1#1, cf1#2"):
        judged(head, row)
    right(judged(head, row, body="cf1#2"))


def test_a_body_that_is_hidden_costs_the_others_nothing(judged):
    def row(t, p):
        return take(t, rigid(PARKED) if t > 3 else ",,,,,,,", rigid(p))

    result = judged(motive(("Rigid Body", "wand"), CF1), row)
    assert "left out" not in right(result)


@pytest.mark.parametrize(
    ("turn", "axes", "said"),
    [(tuple, "z-up", "either its Y or its Z"), (lambda p: (p[0], -p[1], p[2]), "x,-y,z", "below")],
)
def test_motive_s_up_is_not_guessed(judged, turn, axes, said):
    with pytest.raises(TLFilterError, match=f"{said}.*--axes y-up"):
        judged(motive(CF1), lambda t, p: take(t, rigid(p, turn)))
    assert not right(judged(motive(CF1), lambda t, p: take(t, rigid(p, turn)), axes=axes))


@pytest.mark.parametrize(
    ("columns", "warned"),
    [("x=X,y=-Z,z=Y", False), ("x=7,y=-9,z=8", False), ("x=7,y=8,z=9", True), ("t=Frame", True)],
)
def test_columns_of_an_export_may_be_named(judged, columns, warned):
    result = judged(motive(CF1), lambda t, p: take(t, rigid(p)), columns=columns)
    assert bool(right(result)) == warned


@pytest.mark.parametrize("left", ["", ","], ids=["deleted", "emptied"])
def test_motive_s_export_needs_no_column_of_frames(judged, left):
    head = "\n".join(left + line.partition(",")[2] for line in motive(CF1).splitlines())
    assert "x, -z and y" in right(judged(head, lambda t, p: left + join(t, rigid(p))))


def test_motive_s_header_alone_does_not_make_z_the_height(judged):
    head = "Frame,Time (Seconds),X,Y,Z"
    assert "x, -z and y" in right(judged(head, lambda t, p: take(t, y_up(p))))
    with pytest.raises(TLFilterError, match="--axes z-up"):
        judged(head, take)


def test_an_export_with_fewer_frames_than_it_counts_is_damaged(judged):
    result = judged(motive(CF1, frames=900), lambda t, p: take(t, rigid(p)))
    assert result.status == 2 and "counts 900 frames" in result.damage[0]


# Vicon

OBJECTS = (
    "Objects\n50\n,,Global Angle cf2:cf2,,,,,,Global Angle (Quaternion) cf1:cf1,,,,,,\n"
    "Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ,RX,RY,RZ,RW,TX,TY,TZ\n,,rad,rad,rad,mm,mm,mm,,,,,mm,mm,mm"
)
MARKERS = (
    "Trajectories\n50\n,,cf1:front,,,cf1:top,,\nFrame,Sub Frame,X,Y,Z,X,Y,Z\n,,mm,mm,mm,mm,mm,mm"
)


def objects(t, p):
    return join(round(t * RATE) + 1, 0, 0, 0, 0, mm(PARKED), 0, 0, 0, 1, mm(p))


def test_vicon_s_objects_are_a_team(judged):
    assert not right(judged(OBJECTS, objects, team=True))


def test_vicon_s_other_sections_are_passed_over(judged):
    devices = "Devices\n1000\n,,Plate\nFrame,Sub Frame,Fx,Fy,Fz\n,,N,N,N\n" + "1,0,1,2,3\n" * 400
    foot = f"\n{MARKERS}\n1,0,1,2,3,4,5,6\n"
    assert not right(judged(f"{devices}\n{OBJECTS}", objects, foot=foot))
    with pytest.raises(TLFilterError, match="line 612: cannot read"):
        judged(f"{devices}\n{OBJECTS}", objects, foot=f"201,0,0,0,0,1,2,3,0,0,0,1,?,2,3\n1{foot}")


def test_no_object_of_vicon_s_stands_in_for_one_that_lacks_a_column(judged):
    with pytest.raises(TLFilterError, match="cf1' does not have TX, TY and TZ"):
        judged(OBJECTS.replace("RW,TX,TY", "RW,TX,"), objects)


def test_one_of_vicon_s_markers_is_picked(judged):
    def row(t, p):
        return join(round(t * RATE) + 1, 0, mm(PARKED), mm(p))

    with pytest.raises(TLFilterError, match="cf1:front, cf1:top"):
        judged(MARKERS, row)
    assert not right(judged(MARKERS, row, body="cf1:top"))


# Qualisys

SIX = "\tY\tZ\tRoll\tPitch\tYaw\tResidual" + "".join(f"\tRot[{i}]" for i in range(9)) + "\t"
BODIES = "NO_OF_FRAMES\t200\nFREQUENCY\t50\nDATA_INCLUDED\t6D\nBODY_NAMES\tcf2\tcf1\n"


def six(point):
    return (*mm(point), 0, 0, 0, 0.4, 1, 0, 0, 0, 1, 0, 0, 0, 1, "")


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("named", [True, False])
def test_qualisys_s_bodies_with_or_without_names_and_times(judged, timed, named):
    head = BODIES + named * ("\n" + timed * "Frame\tTime\t" + f"cf2 X{SIX}\tcf1 X{SIX}")

    def row(t, p):
        return join((round(t * RATE) + 1, t) * timed, six(PARKED), six(p), gap="\t")

    assert not right(judged(head, row, team=True))


@pytest.mark.parametrize("unseen", ["0.000", "NULL", ""])
def test_qualisys_s_markers_may_be_unseen(judged, unseen):
    head = "FREQUENCY\t50\nMARKER_NAMES\tNew 0\nFrame\tTime\tNew 0 X\tNew 0 Y\tNew 0 Z"

    def row(t, p):
        return join(round(t * RATE), t, (unseen,) * 3 if 0.5 <= t < 0.6 else mm(p), gap="\t")

    assert "5 poses of" in right(judged(head, row))


def test_qualisys_s_cells_must_fit_its_names(judged):
    with pytest.raises(TLFilterError, match="line 6.*column headers"):
        judged(BODIES, lambda t, p: join(t, six(p), gap="\t"))


# PX4

LOCAL = "timestamp,ref_timestamp,x,y,z,delta_xy[0],delta_xy[1],vx,vy,vz,xy_valid,z_valid"
ARRAYS = ",".join(f"{name}[{i}]" for name in ("position", "position_variance") for i in range(3))
ODOMETRY = f"timestamp,timestamp_sample,{ARRAYS},pose_frame"
OLD_ODOMETRY = "timestamp,timestamp_sample,x,y,z,vx,vy,vz,local_frame"


def micros(t):
    return round(52e6 + t * 1e6)


def odometry(frame, turn=ned):
    return lambda t, p: join(micros(t), micros(t), turn(p), 0, 0, 0, frame)


def test_px4_is_north_east_down_and_may_be_invalid(judged):
    def row(t, p):
        lost = 0.5 <= t < 0.6
        return join(micros(t), 0, ned(PARKED if lost else p), (0,) * 5, int(not lost), 1)

    said = right(judged(LOCAL, row))
    assert "north, east and down" in said and "5 poses of" in said and "guess" not in said
    assert "north" not in right(judged(LOCAL, row, columns="x=y,y=x,z=-z"))
    with pytest.raises(TLFilterError, match="nothing was tracked"):
        judged(LOCAL, lambda t, p: join(micros(t), 0, ned(p), (0,) * 6, 1))


def test_px4_s_names_may_have_been_made_into_words(judged):
    head = "Timestamp,Timestamp Sample,X,Y,Z"
    assert "north, east and down" in right(judged(head, lambda t, p: join(micros(t), 0, ned(p))))


@pytest.mark.parametrize(("head", "north"), [(ODOMETRY, 1), (OLD_ODOMETRY, 0)])
def test_px4_s_odometry_says_its_frame(judged, head, north):
    assert "north, east and down" in right(judged(head, odometry(north)))
    forward = odometry(north + 1, lambda p: (p[0], -p[1], -p[2]))
    with pytest.raises(TLFilterError, match=f"_frame is {north + 1}.*--axes frd"):
        judged(head, forward)
    assert not right(judged(head, forward, axes="frd"))


@pytest.mark.parametrize(
    "head",
    ["timestamp,x,y,z,acceleration[0],yawspeed", "timestamp,x,y,z,timestamp_sample,device_id"],
)
def test_px4_s_setpoints_and_sensors_are_no_positions(judged, head):
    with pytest.raises(TLFilterError, match="vehicle_local_position"):
        judged(head, lambda t, p: join(micros(t), ned(p), 0, 0))


# Time


def matrix(t, p):
    c, s = math.cos(t / 4 - 1.5), math.sin(t / 4 - 1.5)  # so that the first column rises
    return (c, -s, 0, p[0], s, c, 0, p[1], 0, 0, 1, p[2])


@pytest.mark.parametrize(
    ("row", "columns"),
    [
        (matrix, "t=row,x=4,y=8,z=12"),
        (lambda t, p: (*matrix(t, p), 0, 0, 0, 1), "t=row,x=4,y=8,z=12"),
        (lambda t, p: (t, *matrix(t, p)), "t=1,x=5,y=9,z=13"),
        (lambda t, p: (*p, 0, 0, 0, 1), "t=row,x=1,y=2,z=3"),
        (lambda t, p: (round(t * RATE), t, *p), "t=2,x=3,y=4,z=5"),
    ],
)
def test_unnamed_columns_that_are_not_t_x_y_z_are_refused(judged, row, columns):
    def line(t, p):
        return join(row(t, p), gap=" ")

    with pytest.raises(TLFilterError, match=f"line 1: it has no header.*--columns {columns}"):
        judged("", line)
    assert not right(judged("", line, columns=columns, time_unit="50Hz" * ("row" in columns)))


def test_a_comment_that_names_no_time_is_believed(judged):
    with pytest.raises(TLFilterError, match="t=row"):
        judged("# x y z yaw", lambda t, p: join(p, 0.0, gap=" "))


@pytest.mark.parametrize(
    ("time", "said"),
    [
        (lambda t: 0, "stands still while"),
        (lambda t: f"{EPOCH + t:g}", "stands still while"),
        (lambda t: t if t < 1.5 or t > 2.5 else 1.5, "line 77.*stands still from here"),
        (lambda t: math.sin(3 * t), "goes back in"),
        (lambda t: round(t * RATE) * 37 % 101 / 25, "goes back in"),
        (lambda t: EPOCH + int(t), "every 1 s, so that about 50 rows"),
        (lambda t: t + EPOCH * (t > 0.5), "line 28.*as when a clock is set"),
    ],
)
def test_time_that_is_no_time_is_refused_and_rows_may_be_counted(judged, time, said):
    with pytest.raises(TLFilterError, match=f"{said}.*t=row --time-unit"):
        judged("t [s],x,y,z", lambda t, p: join(time(t), p))
    counted = {"columns": "t=row", "time_unit": "50Hz"}
    assert not right(judged("t [s],x,y,z", lambda t, p: join(time(t), p), **counted))


def test_rows_are_counted_only_at_a_rate_and_of_one_body(judged):
    with pytest.raises(TLFilterError, match="nothing gives their rate"):
        judged("x,y,z", lambda t, p: join(p), columns="t=row")
    head, row = "drone,x,y,z", lambda t, p: f"cf1,{join(p)}\ncf2,{join(PARKED)}"
    with pytest.raises(TLFilterError, match="several bodies"):
        judged(head, row, columns="t=row", time_unit="50Hz")


def test_a_clock_that_is_only_a_little_coarse_will_do(judged):
    assert not right(judged("t,x,y,z", lambda t, p: join(round(t * 25) / 25, p)))


@pytest.mark.parametrize("at", [0, 0.5, TIMES[-1]])
@pytest.mark.parametrize(("start", "bad"), [(EPOCH, 0), (0, EPOCH), (EPOCH, 2**32 - 1)])
def test_one_bad_time_is_left_out(judged, at, start, bad):
    result = judged("t,x,y,z", lambda t, p: join(bad if t == at else start + t, p))
    assert right(result).endswith(f"left out, the first in line {round(at * RATE) + 2}")
    assert len(result.warnings) == 1


def test_a_bad_first_time_does_not_hide_the_unit(judged):
    said = right(judged("t,x,y,z", lambda t, p: join(round((EPOCH + t) * 1e9) if t else 0, p)))
    assert "nanoseconds" in said and "line 2" in said
    said = right(judged("t,x,y,z", lambda t, p: join(f"12:00:{t:06.3f}" if t else 0, p)))
    assert "guess" not in said


def test_a_long_log_may_be_newest_first(tmp_path, tables):
    rows = (join(i / 2500, place(i / 2500)) for i in range(9950, -1, -1))
    (path := tmp_path / "log.csv").write_text("\n".join(["t,x,y,z", *rows, ""]))
    assert not right(replay(path, tables[0]))


# Frames

TF = "t,frame_id,child_frame_id,x,y,z,qx,qy,qz,qw"


def link(t, parent, child, point, turn=(0, 0, 0, 1)):
    return join(t, parent, child, point, turn)


@pytest.mark.parametrize(
    ("odom", "said"),
    [
        (lambda t: [(t / 10, 0, 0)], "'odom' moves in 'map'"),
        (lambda t: [(0, 0, 0), (0, 0, math.sin(t), math.cos(t))], "'odom' moves in 'map'"),
        (lambda t: [(1, 0, 0)], "'odom' is not at the origin of 'map'"),
        (lambda t: [(0, 0, 0), (0, 0, 1, 0)], "'odom' is not at the origin of 'map'"),
    ],
)
def test_a_parent_that_is_not_the_map_s_frame_is_refused(judged, odom, said):
    def row(t, p):
        return link(t, "map", "odom", *odom(t)) + "\n" + link(t, "odom", "base_link", p)

    with pytest.raises(TLFilterError, match=f"line 3.*{said}.*--frame"):
        judged(TF, row)
    assert not right(judged(TF, row, frame="odom"))
    with pytest.raises(TLFilterError, match="base_link is never in 'map', only in 'odom'"):
        judged(TF, row, frame="map")


def test_frames_that_do_not_carry_the_drone_do_no_harm(judged):
    def row(t, p):
        above = link(t, "earth", "map", (9, 9, 0)), link(t, "map", "odom", (0, 0, 0))
        return "\n".join([*above, link(t, "/odom", "cf1", p), link(0, "cf1", "camera", (t, 0, 0))])

    assert not right(judged(TF, row))
    with pytest.raises(TLFilterError, match="'cf1' moves in 'odom'"):
        judged(TF, row, body="camera")


@pytest.mark.parametrize(
    ("head", "stamp"), [(TF, float), ("", lambda t: join(divmod(micros(t) * 1000, 10**9)))]
)
def test_a_body_in_several_frames_is_refused_until_one_is_named(judged, head, stamp):
    def row(t, p):
        return link(stamp(t), "odom", "cf1", PARKED) + "\n" + link(stamp(t), "world", "cf1", p)

    with pytest.raises(TLFilterError, match="several frames, 'odom' and 'world'.*--frame"):
        judged(head, row)
    assert "200 poses of cf1 in another frame" in right(judged(head, row, frame="world"))


def test_a_frame_id_that_counts_is_no_parent(judged):
    assert not right(judged("frame_id,t,x,y,z", lambda t, p: take(t, p)))


def test_rostopic_s_transforms_side_by_side(judged):
    fields = ["header.frame_id", "child_frame_id", *xyz("transform.translation.{}").split(",")]
    head = join("%time", [f"field.transforms{i}.{name}" for i in (0, 1) for name in fields])

    def row(t, p):
        pair = [("world", "cf1", *p), ("world", "cf2", *PARKED)]
        return join(micros(t) * 1000, *pair[:: 1 if t < 2 else -1])

    assert not right(judged(head, row, team=True))


@needs_shared
@pytest.mark.parametrize(
    ("log", "status", "said"),
    [
        ("control/log.csv", 1, "inside wall"),
        ("setpoint-columns/log.csv", 1, "inside wall"),
        ("header-with-space/body.tsv", 1, "inside wall"),
        ("motive-y-up/take.csv", 1, "x, -z and y"),
        ("repeated-names/take.csv", 1, "x, -z and y"),
        ("px4-z-down/local_position.csv", 1, "y, x and -z"),
        ("kitti-matrix/poses.txt", 2, "KITTI"),
    ],
)
def test_inputs_from_the_field(log, status, said, capsys):
    path = SHARED / "field" / log
    assert main(["replay", str(path), "--mission", str(path.with_name("lab.yaml"))]) == status
    assert said in "".join(capsys.readouterr())
