"""What a table, its rule and its filter do alike for every kind of mission."""

import copy
import inspect
import pickle
import pydoc
import random
import subprocess
import sys

import pytest

from support.shared import ROOT
from tl_filter_ros import SafetyFilter, Table, Turn, load_mission, load_table, solve
from tl_filter_ros.sim import pilots, roll_out
from tl_filter_ros.tracking.execution import Execution

SAMPLES = {
    "joint": "maps/worksite_pair.yaml",
    "joint, format 1": "test/stored/worksite-1.tlf",
    "game": "maps/depot.yaml",
    "game, stored": "test/stored/door-2.tlf",
    "swarm": "test/stored/pair.yaml",
    "swarm, stored": "test/stored/pair-2.tlf",
}
COPIERS = {
    "pickle": lambda thing: pickle.loads(pickle.dumps(thing)),
    "deepcopy": copy.deepcopy,
    "copy": copy.copy,
}
copiers = pytest.mark.parametrize("copier", COPIERS.values(), ids=COPIERS)


@pytest.fixture(scope="module", params=SAMPLES.values(), ids=SAMPLES)
def table(request):
    path = ROOT / request.param
    return load_table(path) if path.suffix == ".tlf" else solve(load_mission(path))


def random_move(table, state, rng):
    motion = table.mission.motion
    return tuple(rng.choice(list(motion.successors((cell,))))[0] for cell in state)


def fly(safety_filter, steps, seed):
    """The decisions under a random pilot, in a random world."""
    table, rng, decisions = safety_filter.table, random.Random(seed), []
    world = table.opponent("random", seed)
    for _ in range(steps):
        before = safety_filter.history
        decisions.append(safety_filter.step(random_move(table, safety_filter.state, rng)))
        if world:
            state, sensed = world.act(before, safety_filter.state)
            cells = dict(zip(table.mission.drones, state, strict=True))
            decisions.append(safety_filter.sense({**sensed, **cells}))
    return decisions


class Recording(SafetyFilter):
    def __init__(self, table, name):
        super().__init__(table, patience=3)
        self.name, self.decisions = name, ()

    def step(self, nominal):
        self.decisions += (super().step(nominal),)
        return self.decisions[-1]


def test_table_is_abstract_and_each_kind_implements_it(table):
    assert inspect.isabstract(Table) and not inspect.isabstract(type(table))
    assert isinstance(table, Table) and table.verify() is None


@copiers
def test_a_copy_of_a_table_is_the_same_table(table, copier):
    decisions = fly(SafetyFilter(table), 30, seed=0)  # which also fills its caches
    copied = copier(table)
    assert b"".join(copied.encode()) == b"".join(table.encode()) and copied.verify() is None
    assert fly(SafetyFilter(copied), 30, seed=0) == decisions


@copiers
def test_a_copy_of_a_filter_in_mid_flight_goes_on_alike_and_apart(table, copier):
    original = Recording(table, "mine")
    fly(original, 12, seed=1)
    copied, memory = copier(original), original.memory
    onward = fly(copied, 40, seed=2)
    assert original.memory == memory and len(original.decisions) == 12
    assert fly(original, 40, seed=2) == onward and any(each.intervened for each in onward)
    assert (type(copied), copied.name, copied.decisions) == (Recording, "mine", original.decisions)


def test_a_pickled_filter_goes_on_in_another_process(table):
    safety_filter = SafetyFilter(table, patience=0)
    fly(safety_filter, 5, seed=3)
    program = """
import pickle, sys
resumed = pickle.load(sys.stdin.buffer)
pickle.dump([resumed.step(resumed.state) for _ in range(9)], sys.stdout.buffer)
"""
    sent = pickle.dumps(safety_filter)
    answer = subprocess.check_output([sys.executable, "-c", program], input=sent)
    assert pickle.loads(answer) == [safety_filter.step(safety_filter.state) for _ in range(9)]


def test_a_monitor_can_be_copied_too(table):
    monitor = SafetyFilter(table).as_monitor()
    state = random_move(table, monitor.state, random.Random(0))
    assert COPIERS["pickle"](monitor).observe(state) == monitor.observe(state)


def test_a_subclass_decides_as_its_base_does(table):
    mine = Recording(table, "mine")
    assert fly(mine, 30, seed=4) == fly(SafetyFilter(table, patience=3), 30, seed=4)
    assert len(mine.decisions) == 30


def test_looking_ahead_goes_through_a_users_own_step_and_takes_none(table):
    safety_filter, asked = SafetyFilter(table), []
    step, before = safety_filter.step, safety_filter.filter_state
    safety_filter.step = lambda nominal: asked.append(nominal) or step(nominal)
    nominal, drones = safety_filter.allowed()[0], list(table.mission.drones)
    assert safety_filter.passes(nominal) and asked == [nominal]
    assert Execution(safety_filter).decide([None] * len(drones)).nominal == asked[1]
    assert nominal[0] in safety_filter.allowed_for(drones[0], nominal) and len(asked) > 2
    assert safety_filter.filter_state is before


def test_a_rule_gives_the_same_answer_whatever_it_was_asked_between(table):
    rule, rng, asked = table.rule(patience=2), random.Random(5), []
    states = [rule.begin()[0]]
    for _ in range(150):
        before = rng.choice(states[-10:])
        method = rng.choice([rule.step, rule.step, rule.step, rule.observe])
        move = random_move(table, before.history.state, rng)
        after, decision = method(before, move)
        asked.append((method, before, move, rule.memory(after), decision))
        states += [] if after.loss else [after]
    for method, before, move, memory, decision in reversed(asked):
        after, again = method(before, move)
        assert (rule.memory(after), again) == (memory, decision)


def test_the_three_ways_to_ask_what_would_pass_agree(table):
    safety_filter = SafetyFilter(table, patience=1)
    for seed in range(10):
        fly(safety_filter, 1, seed)
        before = safety_filter.filter_state
        moves = list(table.mission.motion.successors(safety_filter.state))
        assert safety_filter.allowed() == list(filter(safety_filter.passes, moves))
        for state in safety_filter.allowed():
            assert state[0] in safety_filter.allowed_for("cf1", state)
        assert safety_filter.filter_state is before


def test_one_loop_rolls_it_out_and_the_table_judges_the_run_alike(table):
    team, world = pilots(table, ["random"]), table.opponent("random", gusts=False)
    run = roll_out(table, team, SafetyFilter(table, patience=2), world, steps=40)
    assert [decision.state for decision in run.decisions] == run.states[1:]
    worlds = run.worlds or [{}] * 41
    turns = [Turn(state, state, each) for state, each in zip(run.states, worlds, strict=True)]
    assert table.judge(turns)[0] == run.verdict and run.verdict.name != "violated"


def test_help_shows_the_real_arguments(table):
    assert "SafetyFilter(table" in pydoc.render_doc(SafetyFilter, renderer=pydoc.plaintext)
    assert list(inspect.signature(type(table)).parameters)[0] == "mission"
