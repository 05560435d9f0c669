"""The benchmark's peers answer the same question as the solver."""

import numpy as np
import pytest

from benchmarks import cases
from benchmarks.peers import breadth_first, storm, sweeps
from support.random_missions import case
from tl_filter_ros import parse_mission, solve
from tl_filter_ros.joint.solver.problem import prepare_problem
from tl_filter_ros.joint.values import FLOOR


def test_value_iteration_wins_in_the_same_states():
    tables = [case(seed, small=False).table for seed in range(200)]
    boolean = [table for table in tables if table.levels == [-1, 1] and table.space.size]
    for table in boolean:
        ours = [
            [table.best(node, state, 0).level > FLOOR for state in range(table.space.size)]
            for node in range(len(table.graph.nodes))
        ]
        theirs = sweeps.winning(prepare_problem(table.mission))
        assert np.array_equal(theirs.ravel(), np.ravel(ours)), table.mission.spec
        assert sweeps.satisfiable(table.mission) == (table.value([table.mission.start]) > 0)
    assert len(boolean) > 50


@pytest.mark.parametrize("peer", [sweeps, storm])
def test_the_least_deadline_is_the_same(peer):
    if peer is storm:
        pytest.importorskip("stormpy", reason="stormpy comes only with the bench extra")
    text = cases.path_of("worksite").read_text()
    table = solve(parse_mission(text))
    least = 50 - table.follow([table.mission.start]).slack
    missions = (parse_mission(text.replace("0,50", f"0,{steps}")) for steps in (least - 1, least))
    assert [peer.satisfiable(mission) for mission in missions] == [False, True]


def test_the_breadth_first_pass_covers_a_maze():
    mission = parse_mission(cases.maze(21)).with_spec("F key & G !wall")
    free = np.count_nonzero(~mission.regions["wall"])
    assert breadth_first.prepare(mission)() == free * len(solve(mission).graph.nodes)
