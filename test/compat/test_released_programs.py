"""Programs in the words of an earlier release do what they did."""

from dataclasses import replace
from unittest import mock

import pytest

from support.flying import Bench
from support.missions import example, line, table_of
from tl_filter_ros import GameFilter, SafetyFilter, SwarmFilter, Table, TLFilterError, solve
from tl_filter_ros.filter import game_runs, nominal, simulate
from tl_filter_ros.filter.swarm_filter import SwarmMonitor
from tl_filter_ros.filter.verdict import is_done
from tl_filter_ros.flight.course import Course
from tl_filter_ros.flight.logbook import Logbook
from tl_filter_ros.flight.senses import Senses
from tl_filter_ros.flight.settings import FlightSettings
from tl_filter_ros.flight.stages.beginning import first_stage
from tl_filter_ros.flight.stages.flying import Flying
from tl_filter_ros.flight.stages.stage import Stage, Station
from tl_filter_ros.flight.supervisor import Supervisor
from tl_filter_ros.game.opponents import opponent
from tl_filter_ros.kinds import Trial, kind_of
from tl_filter_ros.solver import explain
from tl_filter_ros.table import hazards, store
from tl_filter_ros.table.verify import verify

KINDS = {"joint": "worksite", "game": "depot", "swarm": "dozen"}


def test_setting_a_name_in_an_old_module_reaches_the_code_that_reads_it(monkeypatch):
    from tl_filter_ros.mission.read import yaml_source as today
    from tl_filter_ros.world import yaml_source

    before = today._PARSER
    with mock.patch("tl_filter_ros.world.yaml_source._PARSER", "patched"):
        assert today._PARSER == "patched"
    assert today._PARSER is before
    monkeypatch.setattr(yaml_source, "_PARSER", "set")
    assert today._PARSER == "set"
    with mock.patch("tl_filter_ros.world.yaml_source.open", "patched", create=True):
        assert today.open == "patched"
    assert not hasattr(today, "open")


def test_a_table_is_made_and_subclassed_as_the_joint_one(tmp_path):
    class Labelled(Table):
        def __init__(self, table, label):
            super().__init__(table.mission, table.graph, table.arrays)
            self.label = label

    table = example("worksite")
    table.save(tmp_path / "t.tlf")
    *parts, checksum = store.read(tmp_path / "t.tlf")
    decoded, _ = store.unpack(tmp_path / "t.tlf", Table.decode)
    for made in (Table(*parts), Labelled(table, "mine"), decoded):
        assert (made.kind, made.checksum, verify(made)) == (Table.kind, checksum.hex(), None)
        assert SafetyFilter(made).step(((7, 0),)).reason == "inside wall (G safe)"
    assert isinstance(Labelled(table, "mine"), Labelled)


@pytest.mark.parametrize("kind", KINDS)
def test_a_filter_is_an_instance_of_its_kinds_class(kind):
    guard = SafetyFilter(example(KINDS[kind]))
    assert isinstance(guard, GameFilter) == hasattr(guard, "play") == (kind == "game")
    assert isinstance(guard, SwarmFilter) == (kind == "swarm")
    assert isinstance(guard.as_monitor(), SwarmMonitor) == (kind == "swarm")


def test_a_standing_can_be_put_back_and_an_option_changed():
    guard = SafetyFilter(table_of("####/...a", "F a & G !wall"), patience=None)
    before = guard.standing
    assert guard.step(((0, 1),)).state == ((1, 0),)
    guard.standing, guard.fallback = before, "closest"
    assert guard.step(((0, 1),)).state == ((0, 0),)
    assert (guard.patience, guard.fallback, guard.reserve) == (None, "closest", 0)


def test_a_subclass_may_keep_an_option_before_it_calls_the_constructor():
    class Mine(SafetyFilter):
        def __init__(self, table):
            self.patience = 7
            super().__init__(table, patience=self.patience)

    assert Mine(example("worksite")).patience == 7


@pytest.mark.parametrize("name", KINDS.values())
def test_a_kind_answers_for_its_table(name):
    table = example(name)
    kind = kind_of(table)
    assert kind.fault() is None and not hazards.hazards(table)
    assert (kind.size(), kind.promise()) == (table.describe_size(), table.describe_guarantee())
    runs = kind.compare(Trial(lambda: nominal.pilots(table, wishes=["mission"]), 5, steps=4))
    assert (runs[0].title, len(runs[-1].decisions)) == ("unfiltered", 4)


def test_each_kinds_loop_rolls_out():
    joint, game = example("worksite"), example("depot")
    runs = simulate.compare(joint, lambda: nominal.pilots(joint, ["F site"]))
    assert [run.verdict.name for run in runs] == ["violated", "violated", "satisfied"]
    alone = simulate.simulate(joint, nominal.pilots(joint, ["F site"]), guard=None)
    assert alone.states == runs[0].states

    def team():
        return nominal.pilots(game, ["random"])

    def world():
        return opponent(game, wish="random")

    runs = game_runs.compare_in_world(game, team, world, 3, steps=20)
    run = game_runs.play_out(game, team(), SafetyFilter(game, patience=3), world(), steps=20)
    assert len(runs) == 3 and (run.states, run.worlds) == (runs[-1].states, runs[-1].worlds)


def test_explanations_take_a_mission_alone():
    table = table_of("..a", "F[0,1] a & G true")
    assert explain.smallest_conflict(table.mission).conjuncts == ("F[0,1] a",)
    assert [new.text for new in explain.least_deadlines(table.mission)[0].values()] == ["F[0,2] a"]
    assert is_done(table_of("..a", "F a").follow(line(0, 1, 2)))
    with pytest.raises(TLFilterError, match="joint table"):
        verify(example("depot"))


def test_a_swarm_and_a_game_are_solved_by_their_own_functions():
    from tl_filter_ros.game.solving import solve_game
    from tl_filter_ros.swarm.solving import solve_swarm

    game, swarm = example("depot"), example("dozen")
    assert solve_game(game.mission).checksum == game.checksum
    assert solve_swarm(swarm.mission, solve, lambda *_: None).checksum == swarm.checksum
    assert len(swarm.charts) == len(swarm.unfenced(solve).solos) == 12


def test_a_course_has_a_method_for_each_event():
    table = table_of("....a", "F a")
    grid, course = table.mission.grid, Course(guard=SafetyFilter(table))
    assert course.foresee([grid.centre((4, 0))]) is course.step([grid.centre((4, 0))])
    assert (course.origin, course.guard.state, course.under_way) == (((0, 0),), ((1, 0),), True)
    assert course.delay({}).step == 2 and course.retract().step == 1
    assert course.strays([grid.centre((2, 0))], 0.05) == [0]
    corrections = course.correct([[(0, 0), (1, 0), (2, 0)]])
    assert [(kind, made.state) for kind, made in corrections] == [
        ("observed", state) for state in line(1, 2)
    ]
    assert course.observe(((3, 0),)).step == 4


def test_a_flight_is_reached_through_its_old_attributes(tmp_path):
    table = example("worksite")
    bench = Bench(table, journal=str(tmp_path / "journal"))
    bench.aim((9, 1))
    bench.steps(2)
    flight, goal = bench.flight, table.mission.grid.centre((9, 1))
    assert flight.course.guard.history.step == 2 and flight.log.goals == [goal]
    assert flight.log.wishes[0].kind == "waypoint"
    assert (
        flight.senses.poses[0].plausibility.dropped == 0 and not flight.senses.surroundings.movers
    )
    flight.log.close()

    log = Logbook(table, bench.settings, lambda _: None)
    course, _ = log.reopen()
    log.foresee(course, 0.0)
    assert course.guard.state == ((9, 1),) and log.take_goals(course.guard.state, 0.0) == [goal]
    log.clear()
    assert log.goals == [None]
    station = Station(table, bench.settings, flight.senses, None, log, print, None)
    assert first_stage(station=station).station.senses is flight.senses
    log.close()


def test_arguments_and_fields_keep_their_released_names():
    from tl_filter_ros.replay.follower import Flown
    from tl_filter_ros.replay.storage import Topic

    table, settings = example("worksite"), FlightSettings()
    senses = Senses(table.mission, settings)
    flight = Supervisor(table, settings, senses=senses, send=print, report=print, audience=None)
    assert flight.inputs is senses
    assert settings.guard(table, table.mission.start).patience == settings.patience
    assert Topic("/a", kind="x")._replace(kind="y").kind == "y"
    assert replace(Flown(0.0, (), mark=1), mark=2).mark == 2


def test_an_override_of_a_renamed_method_is_still_called():
    class Impatient(FlightSettings):
        def guard(self, table, start):
            assert super().guard(table, start).patience == 20
            return SafetyFilter(table, start, patience=0)

    bench = Bench(table_of("..a", "F a"))
    bench.settings = Impatient(autostart=True, step_period=0.25)
    bench.restart()
    bench.steps(2)
    assert bench.sent == line(1, 2)


def test_an_old_name_of_a_method_reaches_the_packages_own_overrides():
    assert Flying.heading is Flying.target is not Stage.target
