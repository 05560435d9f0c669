import json
from itertools import product
from math import inf

import numpy as np
import pytest
import yaml

from support.missions import example, line, table_of
from support.random_missions import slow_margin
from support.shared import ROOT, SHARED, needs_shared
from tl_filter_ros import TLFilterError, limits, load_mission, parse_mission, solve
from tl_filter_ros.joint.certificate import verify_joint
from tl_filter_ros.joint.solver import levels as solving
from tl_filter_ros.mission.scores import margin


@needs_shared
@pytest.mark.parametrize("name", ["boolean", "real_valued", "two_drones"])
def test_every_reference_value_matches(name):
    cases = [
        json.loads(row) for row in (SHARED / "cases" / f"{name}.jsonl").read_text().splitlines()
    ]
    assert cases
    for each in cases:
        table = solve(parse_mission(yaml.safe_dump(each["mission"])))
        for run in each["runs"]:
            values = [table.value(run["history"][: i + 1]) for i in range(len(run["history"]))]
            assert values == run["prefix_values"], each["mission"]["spec"]


@needs_shared
@pytest.mark.parametrize("name, slack", [("hall", 228), ("rooms_pair", 45)])
def test_large_missions_solved_in_threads_have_a_valid_certificate(name, slack):
    table = solve(load_mission(SHARED / "missions" / f"{name}.yaml"))
    assert table.space.size >= solving._THREADED_STATES
    assert verify_joint(table) is None
    assert table.follow([table.mission.start]).slack == slack


@pytest.mark.parametrize("path", sorted((ROOT / "maps").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_can_be_met_and_is_certified(path):
    assert example(path.stem).satisfiable
    assert example(path.stem).verify() is None


def test_a_longer_deadline_changes_no_array():
    short, long = (table_of("...a", f"F[0,{steps}] a & GF !a") for steps in (5, 500_000))
    assert np.array_equal(short.arrays.steps, long.arrays.steps)
    assert [table.follow(line(0)).slack for table in (short, long)] == [2, 499_997]


def test_nested_deadlines_and_many_goals_do_not_blow_up():
    mission = example("worksite").mission.with_spec("G(F[0,30] wood & F[0,30] saw) & G safe")
    assert len(solve(mission).graph.nodes) <= 31 * 31
    tour = table_of("abcd.efgh", " & ".join(f"F {goal}" for goal in "abcdefgh"), (4, 0))
    assert len(tour.graph.nodes) == 2**8
    assert tour.follow(line(4)).plan.steps == 12


def test_a_past_witness_is_not_banked():
    table = table_of("a..", "F(a & G p)", fields={"p": [[1, 0.5, -2]]})
    assert table.value(line(0, 1)) == 1  # by going back, not by the first visit
    table = table_of("a..", "F[0,1](a & G p)", fields={"p": [[1, 0.5, -2]]})
    assert [table.value(line(0, 1, 2)[:end]) for end in (1, 2, 3)] == [1, 0.5, -2]


def test_drones_cannot_trade_places():
    swap = "F(cf1.b & cf2.a) & G dist(cf1, cf2) >= 1"
    assert not table_of("ab", swap, (0, 0), (1, 0)).satisfiable
    assert table_of("../ab", swap, (0, 0), (1, 0)).satisfiable


@pytest.mark.parametrize(
    "spec, value", [("true", inf), ("false", -inf), ("G a & G !a", -1), ("G !a", -1)]
)
def test_degenerate_missions_still_give_tables(spec, value):
    table = table_of("a", spec)
    assert table.value(line(0, 0)) == value
    assert table.rollout(line(0), 2) == line(0, 0, 0)
    assert verify_joint(table) is None


@pytest.mark.parametrize("shape", [(6, 5), (1, 4), (3, 4, 3)])
def test_margins_match_the_distance_to_every_cell(shape):
    for seed, density in product(range(4), (0.1, 0.5, 1.0)):
        region = np.random.default_rng(seed).random(shape) < density
        expected = [slow_margin(region, cell, 0.1) for cell in np.ndindex(*shape)]
        assert margin(region, 0.1).ravel() == pytest.approx(expected)


@pytest.mark.parametrize(
    "history", [[], 5, [(0, 0)], line(0, 2), line(9), line(-1), [((0, 0), (1, 0))], [((0.5, 0),)]]
)
def test_what_is_no_history_is_refused(history):
    with pytest.raises(TLFilterError):
        table_of("..a", "F a").value(history)


def test_a_mission_too_large_is_refused_with_its_size_and_a_mend():
    with pytest.raises(TLFilterError, match=r"1,000,000,000,000 joint states.* GB.*fewer drones"):
        table_of("/".join(["." * 99 + "a"] * 100), "F a", (0, 0), (1, 0), (2, 0))


@pytest.mark.parametrize(
    "spec", ["G[0,100000] a", "G(a -> F[30,40] b)", "G(F[0,900] a & F[0,900] b)"]
)
def test_a_spec_that_unrolls_too_far_is_refused(spec, monkeypatch):
    for name in ("OBLIGATIONS", "GRAPH_NODES"):
        monkeypatch.setattr(limits, name, getattr(limits, name) // 10)
    with pytest.raises(TLFilterError, match="unrolls into more than"):
        table_of("a.b", spec)
