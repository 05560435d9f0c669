"""The history is where the drones really went, however they strayed."""

import pytest

from support.flying import Bench
from support.missions import line, table_of
from tl_filter_ros.flight.records import RETRACTED


def history(b):
    states = []
    for event in b.events:
        if event.kind == RETRACTED:
            states.pop()
        elif event.moves_history:
            states.append(event.decision.state)
    return states


def corridor(**settings):
    return Bench(table_of("#...a", "F[0,9] a & G !wall", (1, 0)), **settings)


def test_a_drone_is_watched_while_its_team_mate_has_no_pose():
    b = Bench(table_of("######/a.....", "GF a & G(!wall & dist(cf1, cf2) >= 2)", (2, 0), (5, 0)))
    b.steps(2)
    b.points[1] = None
    b.run(1)
    for cell in [(2, 1), (2, 0)]:
        b.put(cell)
        b.run(1)
    b.put((5, 0), 1)
    b.run(1)
    assert "which loses" in b.said and len(b.sent) == 2


def test_going_back_after_arriving_is_a_stray():
    b = Bench(table_of("..ab.", "G(b -> G !a)", (2, 0)), step_period=1.0)
    b.aim((3, 0))
    b.run(1.5)
    b.points[0] = (0.74, 0.125, 0.6)
    b.run(1)
    assert history(b) == line(2, 3, 2) and "which loses" in b.said


def test_jitter_on_the_border_in_mid_move_is_no_stray():
    b = corridor()
    b.obedient.clear()
    b.aim((2, 0))
    b.steps(1)
    for x in (0.49, 0.51, 0.49, 0.51, 0.625):
        b.points[0] = (x, 0.125, 0.6)
        b.run(0.1)
    assert b.said == "flying" and history(b)[:3] == line(1, 2, 2)


def test_blown_into_a_cell_that_forbids_the_way_back():
    b = Bench(table_of("..ab.", "G(b -> G !a)", (2, 0)))
    b.steps(1)
    for x in (0.76, 0.74):
        b.points[0] = (x, 0.125, 0.6)
        b.run(0.1)
    assert history(b)[-3:] == line(2, 3, 2) and "which loses" in b.said


def test_a_move_flown_during_a_dropout_is_counted_once():
    b = Bench(table_of("......./.....ba", "G(b -> G !a) & G dist(cf1, cf2) >= 2", (1, 0), (6, 0)))
    b.obedient.clear()
    b.aim((0, 0), 0)
    b.aim((5, 0), 1)
    b.steps(1)
    b.points = [None, None]
    b.run(1)
    b.put((1, 1), 0)
    b.put((5, 0), 1)
    b.run(0.2)
    assert [state[1] for state in history(b)] == [(6, 0), (5, 0), (5, 0)]
    assert not b.flight.execution.safety_filter.loss


def test_a_move_that_is_given_up_is_taken_back():
    b = Bench(table_of("#.a", "F[0,3] a & G !wall", (1, 0)))
    b.obedient.clear()
    b.aim((2, 0))
    b.run(25)
    assert b.said == "landing: cf1 has not reached (2, 0)" and history(b) == line(1)
    assert b.events[-1].decision.flags["F[0,3] a"] == "pending"


def test_a_drone_that_left_the_map_waits_for_the_operator():
    b = corridor()
    b.steps(1)
    b.points[0] = (0.375, -0.1, 0.6)
    b.run(1)
    b.put((1, 0))
    b.run(1)
    assert b.said == "holding: cf1 was measured outside the map. Call resume to go on"
    assert len(b.sent) == 1 and b.flight.resume(b.now)[0]


def test_a_wall_on_the_way_off_the_map_is_not_missed():
    b = corridor()
    b.steps(1)
    b.points[0] = (-0.1, 0.125, 0.6)
    b.run(0.1)
    assert b.flight.execution.loss.conjuncts == ("G !wall",)


def test_a_clock_jump_does_not_hide_a_lost_mission():
    b = corridor()
    b.steps(1)
    b.put((0, 0))
    b.run(0.3)
    b.now -= 5
    b.run(0.3)
    assert "which loses G !wall" in b.said


def test_a_monitor_goes_on_judging_after_a_clock_jump():
    b = corridor(monitor_only=True, step_period=0.0)
    b.run(5)
    b.now -= 50
    b.run(1)
    b.put((0, 0))
    b.run(1)
    assert "lost G !wall" in b.said and "clock jumped" in b.flight.notice


@pytest.mark.parametrize(("on_lost", "phase"), [("hold", "holding"), ("land", "landing")])
def test_a_crash_just_as_the_mission_is_lost_certifies_nothing_more(tmp_path, on_lost, phase):
    b = corridor(journal=str(path := tmp_path / "journal"), on_lost=on_lost)
    b.steps(1)
    b.put((0, 0))
    b.run(0.1)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(each for each in lines if b"off course" not in each))
    b.restart()
    b.run(3)
    assert b.said.startswith(f"{phase}: off course, which loses G !wall") and len(b.sent) == 1
