"""Text logs as people have them."""

import pytest

from support.bags import GOOD, table, track
from support.shared import SHARED, needs_shared
from tl_filter_ros import TLFilterError
from tl_filter_ros.cli.main import main
from tl_filter_ros.replay import LogFormat, replay

ROWS = [(round(t - track(GOOD)[0][0], 3), *map(float, point)) for t, point in track(GOOD)]


def text(head, row, foot=""):
    return head + "".join(row(*each) + "\n" for each in ROWS) + foot


def comma(*numbers):
    return [f"{number:g}".replace(".", ",") for number in numbers]


FORMS = {
    "decimal commas": text("t;x;y;z\n", lambda *r: ";".join(comma(*r))),
    "quoted decimal commas": text("t,x,y,z\n", lambda *r: '"' + '","'.join(comma(*r)) + '"'),
    "tabs and a title": text(
        "Flight of x, y\n\nTime\tX\tY\tZ\n", lambda *r: "\t".join(map(str, r))
    ),
    "spaces": text("# time  x y   z\n", lambda t, x, y, z: f"  {t}  {x} {y}   {z}"),
    "sep line": text("sep=|\nt|x|y|z\n", lambda *r: "|".join(map(str, r))),
    "row of units": text("t,x,y,z\nms,mm,mm,mm\n", lambda *r: ",".join(f"{1e3 * v:g}" for v in r)),
    "units in names": text(
        "Time (µs),pos_x [cm],pos_y [cm],pos_z [cm]\n",
        lambda t, *p: f"{t * 1e6:.0f}," + ",".join(f"{100 * v:g}" for v in p),
    ),
    "grouped thousands": text(
        "time_ms;x;y;z\n", lambda t, x, y, z: f"{84000 + 1e3 * t:,.0f};{x};{y};{z}"
    ),
    "client": text(
        "Timestamp,pm.vbat,stateEstimate.x,stateEstimate.y,stateEstimate.z\n",
        lambda t, x, y, z: f"{84200 + 1e3 * t:.0f},4.0,{x},{y},{z}",
    ),
    "tum": text("# ground truth\n", lambda t, x, y, z: f"{1305031098 + t:.4f} {x} {y} {z} 0 0 0 1"),
    "tum with names": text(
        "# timestamp tx ty tz qx qy qz qw\n", lambda t, x, y, z: f"{t} {x} {y} {z} 0 0 0 1"
    ),
    "euroc": text(
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], v_RS_R_x [m s^-1]\n",
        lambda t, x, y, z: f"{1403636580 * 10**9 + round(t * 1e9)},{x},{y},{z},1,0",
    ),
    "dates": text("time,x,y,z\n", lambda t, x, y, z: f"2026-03-01T12:00:{t:06.3f}Z,{x},{y},{z}"),
    "comments and spare cells": text(
        "t,x,y,z,note\n", lambda t, x, y, z: f"{t},{x},{y},{z},\n# so far\n,,,,"
    ),
    "newest first": "t,x,y,z\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS[::-1]),
    "late rows": "t,x,y,z\n"
    + "".join(
        ",".join(map(str, r)) + "\n" for r in [*ROWS[:20], *ROWS[23:90], *ROWS[20:23], *ROWS[90:]]
    ),
}


@pytest.fixture
def judged(tmp_path):
    def judge(content, **options):
        (path := tmp_path / "log.csv").write_text(content)
        result = replay(path, table(), log_format=LogFormat(**options))
        assert [cell for (cell,) in result.states] == GOOD and result.status == 0
        assert result.tracks["cf1"][-1] == pytest.approx(ROWS[-1], abs=1e-3)
        return result.warnings

    return judge


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_flight_without_a_word(judged, form):
    assert judged(FORMS[form]) == []


@pytest.mark.parametrize(
    ("head", "scale", "start", "said"),
    [
        ("t,x,y,z\n", 1e3, 84200, "guessed to be milliseconds"),
        ("t,x,y,z\n", 1e6, 0, "guessed to be microseconds"),
        ("stamp,x,y,z\n", 1e9, 17 * 10**17, "guessed to be nanoseconds"),
        ("", 1, 0, "it has no header"),
    ],
)
def test_a_guess_is_said_to_be_one(judged, head, scale, start, said):
    (warning,) = judged(text(head, lambda t, x, y, z: f"{start + t * scale:.2f},{x},{y},{z}"))
    assert said in warning


def test_empty_cells_and_a_footer_are_left_out_and_counted(judged):
    content = text("t,x,y,z\n", lambda t, x, y, z: f"{t},{x},{y},{z}\n{t},,,", "Mean,1,1,1\n")
    assert judged(content) == [
        "121 lines with an empty time or position, left out",
        "1 line with no time, left out",
    ]


def test_the_rest_are_named_by_options(judged):
    content = text(
        "up,clock,east,south\n", lambda t, x, y, z: f"{z * 100},{t * 1e3},{x * 100},{-y * 100}"
    )
    with pytest.raises(TLFilterError, match="line 1.*--columns"):
        judged(content)
    units = {"time_unit": "ms", "length_unit": "cm"}
    assert judged(content, columns="t=clock,x=3,y=-south,z=UP", **units) == []


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        ("t,x [ft],y,z\n0,1,1,1\n", {}, "unit of length, 'ft'"),
        ("t,x,y,z\n", {}, "no row has a number"),
        ("t;x;y;z\n0;0.6;0.4;0.6\n1;0,6;0.4;0.6\n2;0.6;0.4;0.6\n", {}, "line 3"),
        ("t,x,y,z\n0,625,375,600\n1,700,375,600\n", {}, "as if in millimetres"),
        ("", {"columns": "w=1"}, "cannot be read"),
        ("", {"time_unit": "min"}, "no such unit"),
    ],
)
def test_what_is_ambiguous_is_refused_by_its_cause(judged, content, options, said):
    with pytest.raises(TLFilterError, match=said):
        judged(content, **options)


@needs_shared
@pytest.mark.parametrize(
    ("log", "said"),
    [
        ("tf-map-is-child/bag", "inside wall"),
        ("late-tf-messages/bag", "satisfied: nothing is left to do\n  7 steps"),
        ("occluded-pose/bag", "3 steps"),
        ("y-up-poses/bag", "Check the axes"),
        ("csv-milliseconds/log.csv", "milliseconds"),
        ("csv-cfclient-columns/log.csv", "3 steps in 3.5 s"),
        ("csv-comment-line/log.csv", "satisfied"),
        *(
            (f"spreadsheets/{p.name}", "13 steps in 12.5 s")
            for p in sorted(SHARED.glob("field/spr*/*.csv"))
        ),
    ],
)
def test_inputs_from_the_field(log, said, capsys):
    path = SHARED / "field" / log
    status = {"inside wall": 1, "Check the axes": 2}.get(said, 0)
    assert main(["replay", str(path), "--mission", str(path.with_name("room.yaml"))]) == status
    assert said in "".join(capsys.readouterr())
