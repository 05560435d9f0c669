"""A flight, a restart and the audit apply the same events, and so arrive at the same run."""

import random

import pytest

from support.missions import table_of
from support.shared import ROOT
from tl_filter_ros import SafetyFilter, load_table
from tl_filter_ros.flight import records
from tl_filter_ros.replay.audit import Input, rerun
from tl_filter_ros.tracking.execution import Execution, RunEvent


def live(table, seed):
    """An execution after random events of every kind, and the records of those."""
    execution, rng, written = Execution(SafetyFilter(table, patience=2)), random.Random(seed), []
    grid = table.mission.grid

    def apply(event, goals=()):
        written.append(records.Event("", event.kind, 0.0, execution.apply(event), tuple(goals)))

    for _ in range(25):
        goals = [grid.centre(tuple(map(rng.randrange, grid.shape))) for _ in execution.state]
        apply(RunEvent(records.STEP, decision=execution.decide(goals)), goals)
        mishap = rng.choice([records.RETRACTED, records.DELAYED, records.OBSERVED, *[None] * 4])
        if mishap:
            apply(RunEvent(mishap, execution.state, execution.world))
        if execution.awaits_world:
            world = {name: rng.random() < 0.5 for name in table.mission.world.events}
            apply(RunEvent(records.SENSED, execution.state, {**execution.world, **world}))
    return execution, written


@pytest.mark.parametrize("name", ["corridor-2", "door-2", "pair-2"])
@pytest.mark.parametrize("seed", range(5))
def test_a_restart_and_the_audit_find_the_run_that_was_flown(name, seed):
    table = load_table(ROOT / f"test/stored/{name}.tlf")
    flown, written = live(table, seed)
    restarted, audited = Execution(SafetyFilter(table, patience=2)), SafetyFilter(table, patience=2)
    for record in written:
        assert restarted.apply(record.run_event) == record.decision
    inputs = [
        Input(r.kind, r.decision.step, r.decision.state, r.goals, r.decision.world) for r in written
    ]
    audit, _ = rerun(audited, inputs)
    assert (audit.status, audit.compared) == ("same", 25)
    assert restarted.safety_filter.memory == audited.memory == flown.safety_filter.memory


def test_deciding_a_step_does_not_take_it():
    execution = Execution(SafetyFilter(table := table_of("..a", "F a")))
    before, goals = execution.safety_filter.filter_state, [table.mission.grid.centre((2, 0))]
    decision = execution.decide(goals)
    assert execution.safety_filter.filter_state is before and execution.decide(goals) is decision
    execution.apply(RunEvent(records.HOLD))
    assert execution.safety_filter.filter_state is before
    execution.apply(RunEvent(records.STEP, decision=decision))
    assert (execution.state, execution.move.under_way) == (((1, 0),), True)
