"""Diagonal steps, from the solver to replay."""

import random
from dataclasses import replace
from itertools import product

import pytest

from support import bags, reference
from support.missions import mission_text, table_of
from support.random_missions import case
from support.recorded import Recorded
from tl_filter_ros import SafetyFilter, TLFilterError, load_table, parse_mission, solve
from tl_filter_ros.joint.certificate import verify_joint
from tl_filter_ros.replay import replay

ROOM = "....a/...../.#.../b...."


def slow_moves(mission, state):
    def regions(cell):
        return {name for name, cells in mission.regions.items() if cells[cell]}

    ((x, y, *z),), found = state, list(reference.moves(mission.grid.shape, state))
    for i, j in product((x - 1, x + 1), (y - 1, y + 1)):
        if mission.grid.contains(end := (i, j, *z)):
            ends = [regions(state[0]), regions(end)]
            found += [(end,)] * (regions((i, y, *z)) in ends and regions((x, j, *z)) in ends)
    return found


def test_values_match_the_tableau_and_certificates_hold(monkeypatch):
    plain, tried = reference.moves, 0
    for sample in map(case, range(150)):
        mission = replace(sample.table.mission, diagonal=True)
        if len(mission.drones) == 1 and mission.grid.shape[1] > 1:
            moves = {
                (c,): slow_moves(mission, (c,)) for c in product(*map(range, mission.grid.shape))
            }
            assert all(set(mission.motion.successors(s)) == set(moves[s]) for s in moves)
            table, walk, tried = solve(mission), [mission.start], tried + 1
            monkeypatch.setattr(reference, "moves", lambda _, state, known=moves: known[state])
            tableau = sample.tableau()
            for _ in range(5):
                assert table.value(walk) == tableau.value(walk), mission.spec
                walk.append(sample.random.choice(moves[walk[-1]]))
            monkeypatch.setattr(reference, "moves", plain)
            assert verify_joint(table) is None
    assert tried > 30


def test_the_filter_passes_a_diagonal_but_cuts_no_corner_of_a_wall(tmp_path):
    table_of(ROOM, "G !wall", (1, 0), diagonal=True).save(tmp_path / "table")
    safety_filter = SafetyFilter(load_table(tmp_path / "table"))
    assert safety_filter.step(((2, 1),)).reason == "it would cut the corner of a region"
    safety_filter = SafetyFilter(safety_filter.table, ((2, 0),))
    assert not safety_filter.step(((3, 1),)).intervened


def test_a_team_is_refused():
    with pytest.raises(TLFilterError, match="line .*diagonal steps are for one drone"):
        parse_mission(mission_text(ROOM, "G !wall", (0, 0), (3, 0), diagonal=True))


@pytest.mark.parametrize("seed", range(4))
def test_a_flight_has_no_strays_and_replays_as_flown_with_or_without_its_waypoints(tmp_path, seed):
    table = table_of(ROOM, "GF a & GF b & G !wall", (0, 0), diagonal=True)
    crew = Recorded(table, seed=seed).until_steps(20 + random.Random(seed).randrange(9))
    crew.flight.land(crew.now)
    history = [table.mission.start, *crew.until_landed().sent]
    assert {event.kind for event in crew.events} == {"start", "step", "end"}
    assert (
        sum(
            a[0][0] != b[0][0] and a[0][1] != b[0][1]
            for a, b in zip(history, history[1:], strict=False)
        )
        > 6
    )
    assert crew.drones[0].heard.count("start") > 20 and crew.reasons <= {
        "",
        "not at rest",
        "storing its failsafe",
        "the filter asked to land",
    }
    result = replay(bags.write(tmp_path / "all", crew.messages))
    assert (result.states, result.status) == (history, 0)
    assert max(row.error or 0 for row in result.rows[1:]) < 0.06
    poses = [sent for sent in crew.messages if sent.topic == "/cf1/pose"]
    assert replay(bags.write(tmp_path / "poses", poses), table).states == history
