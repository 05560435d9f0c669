"""Tables, journals and bags in released formats open whole."""

import shutil

import pytest

pytest.importorskip("rosbags", reason="the replay extra is not installed")

from support.flying import Bench
from support.shared import ROOT
from tl_filter_ros import load_mission, load_table, solve
from tl_filter_ros.replay import replay

STORED = ROOT / "test/stored"


@pytest.mark.parametrize(
    ("name", "verdict", "steps", "fourth"),
    [
        ("corridor-1", "satisfied", 9, ((4, 1),)),
        ("corridor-2", "pending", 9, ((5, 2),)),
        ("door-2", "pending", 9, ((0, 0),)),
        ("pair-2", "pending", 6, ((2, 2), (4, 2))),
    ],
)
def test_a_stored_bag_is_judged_and_audited(name, verdict, steps, fourth):
    result = replay(STORED / f"{name}-bag")
    assert (result.verdict.name, result.status, result.damage) == (verdict, 0, [])
    assert (result.audit.status, result.audit.compared, result.states[4]) == ("same", steps, fourth)


@pytest.mark.parametrize("name", ["corridor-2", "door-2", "pair-2"])
def test_a_stored_journal_resumes_with_its_table(name, tmp_path):
    table = load_table(STORED / f"{name}.tlf")
    assert table.satisfiable and table.verify() is None
    journal = shutil.copy(STORED / f"{name}.journal", tmp_path)
    execution = Bench(table, journal=journal).flight.execution
    assert execution.history.step == 4 and execution.loss is None


@pytest.mark.parametrize("name", ["door", "pair"])
def test_a_stored_mission_file_means_what_its_table_holds(name):
    stored = load_table(STORED / f"{name}-2.tlf").mission
    assert load_mission(STORED / f"{name}.yaml").digest == stored.digest


@pytest.mark.parametrize(
    ("name", "kind", "version"),
    [
        ("worksite-1", "joint", 1),
        ("corridor-2", "joint", 2),
        ("door-2", "game", 2),
        ("pair-2", "swarm", 2),
    ],
)
def test_solving_again_gives_the_stored_table_byte_for_byte(name, kind, version, tmp_path):
    table = solve(load_table(STORED / f"{name}.tlf").mission, version=version)
    table.save(tmp_path / "t.tlf")
    assert table.kind == kind
    assert (tmp_path / "t.tlf").read_bytes() == (STORED / f"{name}.tlf").read_bytes()
