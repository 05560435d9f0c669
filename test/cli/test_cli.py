"""`tl-filter` as it is typed. test_replay.py and test_demo.py have the other two verbs."""

import resource
import signal
import subprocess
import sys

import pytest
from PIL import Image

from support.missions import mission_text
from support.shared import ROOT
from tl_filter_ros import load_table
from tl_filter_ros.cli.main import main

WORKSITE = str(ROOT / "maps/worksite.yaml")
STARTER = (ROOT / "maps/starter.yaml").read_text()
COMMAND = [sys.executable, "-m", "tl_filter_ros.cli.main"]


@pytest.fixture
def tl(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, checks its status, and gives all that it said."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        found = main(words)
        said = "".join(capsys.readouterr())
        assert found == status, said
        return said

    return run


def written(tmp_path, *args, **more):
    (path := tmp_path / "mission.yaml").write_text(mission_text(*args, **more))
    return str(path)


def test_the_starter_mission_shows_solves_verifies_and_simulates(tl):
    tl("new")
    assert "cf1 starts in cell (2, 1), at (0.625, 0.375, 0.6) m" in tl("show", "mission.yaml")
    said = tl("solve", "mission.yaml", "-o", "mission.tlf")
    assert "satisfiable" in said and "warning" not in said
    assert "the certificate holds" in tl("verify", "mission.tlf")
    assert "filtered by the mission: satisfied" in tl("simulate", "mission.tlf")


def test_solve_says_the_slack(tl):
    said = tl("solve", WORKSITE, "-o", "worksite.tlf")
    table = load_table("worksite.tlf")
    run = table.rollout([table.mission.start], 50)
    arrival = next(step for step, (cell,) in enumerate(run) if table.mission.regions["site"][cell])
    assert f"deadline slack: {50 - arrival} steps to spare" in said


def test_an_unsatisfiable_mission_is_explained_and_still_gives_a_table(tl, tmp_path):
    mission = written(tmp_path, "b...a#", "F[0,2] a & F b & G !wall")
    said = tl("solve", mission, "-o", "lost.tlf", status=1)
    assert "a smallest conflict:\n  F[0,2] a\nleast deadline: F[0,4] a for F[0,2] a" in said
    assert not load_table("lost.tlf").satisfiable


def test_an_unsafe_mission_is_solved_with_a_warning(tl, tmp_path):
    assert "warning: the mission permits entering a wall" in tl(
        "solve", written(tmp_path, ".#a", "F a")
    )


def test_simulate_gives_the_three_outcomes_of_the_paper(tl):
    said = tl("simulate", WORKSITE, "--nominal", "F site")
    verdicts = [line for line in said.splitlines() if "filtered" in line]
    assert ["violated" in line for line in verdicts] == [True, True, False]
    assert "wall" in verdicts[0] and "wall" not in verdicts[1] and "satisfied" in verdicts[2]


def test_without_patience_hovering_never_arrives(tl):
    words = ("simulate", str(ROOT / "maps/counterexample.yaml"), "--nominal", "hover")
    assert "mission: violated" in tl(*words, "--patience", "-1", status=1)
    assert "mission: satisfied" in tl(*words)


@pytest.mark.parametrize("example", ["worksite_pair", "shelves"])
def test_pictures_of_a_team_and_of_layers(tl, example):
    mission = str(ROOT / f"maps/{example}.yaml")
    tl("show", mission, "-o", "floor.png")
    tl("solve", mission, "--maps", "values.png")
    tl("simulate", mission, "-o", "runs.png")
    for name in ("floor.png", "values.png", "runs.png"):
        with Image.open(name) as picture:
            assert len(picture.convert("RGB").getcolors(2**24)) > 10


def test_a_gif_has_a_frame_for_each_step(tl, tmp_path):
    tl("simulate", written(tmp_path, "...a", "F a"), "-o", "runs.gif")
    with Image.open("runs.gif") as picture:
        assert picture.n_frames >= 4


@pytest.mark.parametrize(("name", "head"), [("graph.mmd", "flowchart"), ("graph.dot", "digraph")])
def test_the_value_graph_is_drawn(tl, tmp_path, name, head):
    tl("solve", WORKSITE, "--graph", name)
    drawn = (tmp_path / name).read_text()
    assert drawn.startswith(head) and "wood" in drawn


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["solve", "missing.yaml"], "missing.yaml"),
        (["solve", "mission.yaml", "-o", "mission.yaml"], "no table, so it is kept"),
        (["solve", "mission.yaml", "-o", "no/such/folder.tlf"], "no/such/folder.tlf"),
        (["solve", "mission.yaml", "--graph", "graph.xyz"], "graph.xyz"),
        (["show", "mission.yaml", "-o", "floor.xyz"], "floor.xyz"),
        (["new"], "exists already"),
        (["verify", "mission.yaml"], "not a readable tl-filter table"),
        (["simulate", "mission.yaml", "--nominal", "F goel"], "goal"),
        (["simulate", "mission.yaml", "--nominal", "cf2=hover"], "no such drone"),
        (["simulate", "mission.yaml", "--nominal", "99,1"], "no cell"),
        (["simulate", "mission.yaml", "--patience", "-2"], "patience"),
    ],
)
def test_bad_input_is_status_2_and_loses_nothing(tl, tmp_path, words, said):
    tl("new")
    before = (tmp_path / "mission.yaml").read_bytes()
    assert said in tl(*words, status=2)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(
    ("typed", "meant", "said"),
    [
        ("F[0,20] goal", "F(0,20) goal", "Write it as [0,20]"),
        ("F[0,20] goal", "F<=20 goal", "Write it as [0,20]"),
        ("F[0,20] goal", "door since key", "look only forward"),
        (" & G safe", ", G safe", "Join parts with '&'"),
        ("[2, 1]", "(2, 1)", "square brackets"),
        ("[2, 1]", "[0.6, 0.4]", "in cell [2, 1]"),
    ],
)
def test_a_slip_is_given_its_own_mend(tl, tmp_path, typed, meant, said):
    (tmp_path / "slip.yaml").write_text(STARTER.replace(typed, meant))
    assert said in tl("solve", "slip.yaml", status=2)


@pytest.mark.parametrize(
    ("typed", "meant", "said"),
    [
        ("wall", "Wall", "only a region named 'wall'"),
        ("0.25", "0.1", "no margin"),
        ('"#": wall', '"#": [wall, post]', "region 'post' lies wholly inside walls"),
    ],
)
def test_what_would_trip_a_flight_is_warned_of(tl, tmp_path, typed, meant, said):
    text = STARTER.replace(typed, meant)
    (tmp_path / "odd.yaml").write_text(
        text.replace('safe"', 'safe & G !post"') if "post" in text else text
    )
    assert said in tl("solve", "odd.yaml")


def test_only_the_open_part_of_a_map_is_drawn(tl, tmp_path):
    grid = "/".join(["#" * 30] * 9 + ["#" * 20 + "..a" + "#" * 7] + ["#" * 30] * 9)
    said = tl("show", written(tmp_path, grid, "F a & G !wall", (20, 9)), "-o", "floor.png")
    assert "   2.375 m   9  # # 1 . a # #\n" in said and "x  18 " in said
    assert said.count("# # # # # # #\n") == 4


def open_floor(side):
    return "/".join(["a" + "." * (side - 1), *["." * side] * (side - 1)])


def test_a_mission_too_large_is_refused_before_it_is_allocated(tmp_path):
    mission = written(tmp_path, open_floor(40), "F a", (0, 0), (2, 0), (4, 0))

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)

    done = subprocess.run([*COMMAND, "solve", mission], capture_output=True, preexec_fn=cap)
    assert done.returncode == 2
    assert b"4,096,000,000 joint states" in done.stderr and b"fewer drones" in done.stderr


def test_a_long_solve_shows_progress_and_stops_on_ctrl_c(tmp_path):
    levels = {"p": [[300 * y + x if y < 20 else 0 for x in range(300)] for y in range(300)]}
    mission = written(tmp_path, open_floor(300), "GF a & GF p", fields=levels)
    with subprocess.Popen(
        [*COMMAND, "solve", mission, "-o", tmp_path / "long.tlf"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        first = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert first.startswith("solving: ")
    assert process.returncode == 130 and "Traceback" not in rest
    assert [path.name for path in tmp_path.iterdir()] == ["mission.yaml"]
