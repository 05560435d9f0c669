"""A swarm serves every goal for ever, also with stays and strays between its filtered steps."""

import hashlib
import os
import pickle
import random
from functools import cache
from itertools import product

import pytest
import yaml

from support.missions import table_of
from tl_filter_ros import SafetyFilter, parse_mission, solve
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.mission.motion import MOVES, cells_apart, moved

SEEDS = int(os.environ.get("TL_SEEDS", 400)) // 10
LONGEST = 20_000  # turns in which a run must come round to where it has been

CROWDED = """
map: {grid: ".....\\n.b.a.\\n..#..", legend: {"#": wall, a: a, b: b}}
swarm: true
spec: G !wall & G dist(all) >= 2
drones:
  cf1: {start: [0, 0], spec: GF a & GF b}
  cf2: {start: [4, 0], spec: GF b}
  cf3: {start: [4, 2], spec: GF b}
"""
# Each spec, with the goals that a run must visit for ever to meet it.
UNTIMED = {
    "GF a": "a",
    "GF b": "b",
    "GF a & GF b": "ab",
    "GF a & G(a -> F b)": "ab",
    "GF(a & F b)": "ab",
    "GF a & GF b & GF c": "abc",
    "GF b & (G !a | G !c)": "b",
    "F c & GF a": "a",
}
TIMED = {"F[0,30] c & GF a": "a", "GF a & G(a -> F[0,12] b)": "ab", "GF(a & X !a) & GF b": "ab"}


@cache
def small_swarm(seed, timed=False):
    """An admitted swarm that competes for three goals, and the cells that each must visit."""
    rng, specs = random.Random(seed), UNTIMED | TIMED if timed else UNTIMED
    while True:
        width, height, least = rng.randint(4, 6), rng.randint(3, 4), rng.choice([1, 2, 2])
        pads = rng.sample(list(product((0, width - 1), (0, height - 1))), rng.randint(2, 4))
        cells = product(range(width), range(height))
        free = [cell for cell in cells if min(cells_apart(cell, pad) for pad in pads) >= least]
        if len(free) < 4:
            continue
        places = dict(zip("abc", rng.choices(free, k=3), strict=True))
        chosen = rng.choices(list(specs), k=len(pads))
        document = {
            "map": {"grid": ("." * width + "\n") * height},
            "regions": {
                name: {"cells": [list(cell)]}
                for name, cell in (places | {"wall": rng.choice(free)}).items()
            },
            "swarm": True,
            "spec": f"G !wall & G dist(all) >= {least}",
            "drones": {f"cf{n}": {"start": list(p), "spec": chosen[n]} for n, p in enumerate(pads)},
        }
        try:
            table = solve(parse_mission(yaml.safe_dump(document)))
        except TLFilterError:
            continue
        if table.satisfiable:
            return table, [{places[name] for name in specs[spec]} for spec in chosen]


def wishes(guard, kinds, goals):
    """What the pilots ask for. It depends on the cells alone, so that a run has a loop."""
    state, wanted = guard.state, []
    for drone, kind in enumerate(kinds):
        options = [moved(state[drone], move) for move in MOVES[2]]
        if kind == "block":
            options.sort(key=lambda cell: cells_apart(cell, state[drone - 1]))
        elif kind == "flee":
            options.sort(key=lambda cell: -min(cells_apart(cell, goal) for goal in goals[drone]))
        elif kind == "squat":
            options.sort(key=lambda cell: cells_apart(cell, min(goals[drone - 1])))
        wanted.append(options[0])
    return wanted


def play(guard, turn, wanted):
    """Do to a filter what a flight does in one kind of turn. Gives the decisions."""
    kind, number = turn
    before, origin = guard.filter_state, guard.state
    if kind == "stay":
        return [guard.observe(origin)]
    if kind == "stray":
        drone, move = number % len(origin), MOVES[2][1 + number // len(origin) % 4]
        return harmless(guard, (*origin[:drone], moved(origin[drone], move), *origin[drone + 1 :]))
    decisions = [guard.step(wanted)]
    if kind == "step":
        return decisions
    planned, guard.filter_state = guard.filter_state, before
    if kind == "late":
        return [*decisions, guard.observe(origin), guard.arrive_late(planned)]
    # The step is retracted, and only the drones whose bits are set in `number` have flown it.
    ends = enumerate(zip(origin, planned.history.state, strict=True))
    return decisions + harmless(guard, tuple(pair[number >> drone & 1] for drone, pair in ends))


def harmless(guard, state):
    """Observe a state, unless no filter could meet the mission after it."""
    mission = guard.table.mission
    on_map = all(map(mission.grid.contains, state)) and mission.motion.is_step(guard.state, state)
    return [guard.observe(state)] if on_map and not guard.history.forbids(state) else []


def random_turns(rng, strays):
    """Turns to repeat for ever. They have any number of stays, and more steps than strays."""
    odd = [(rng.choice(["stray", "retracted"]), rng.randrange(16)) for _ in range(strays)]
    turns = [(rng.choice(["step", "step", "late"]), 0) for _ in range(strays + rng.randint(1, 4))]
    turns += [*odd, *[("stay", 0)] * rng.randint(not strays, 3)]
    return rng.sample(turns, len(turns))


def random_flight(table, seed, strays):
    """A filter, the kinds of its pilots, and the turns that it is put through."""
    rng = random.Random(seed)
    guard = SafetyFilter(table, None, rng.choice([0, 0, 3]), rng.choice(["policy", "closest"]))
    kinds = rng.choices(["hover", "hover", "block", "flee", "squat"], k=len(guard.state))
    return guard, kinds, random_turns(rng, strays)


def loop_of(guard, kinds, goals, turns):
    """The states that a run repeats for ever, or None if it loses the mission."""
    run, seen = [], {}
    while (key := (guard.memory, len(run) % len(turns))) not in seen:
        seen[key] = len(run)
        play(guard, turns[key[1]], wishes(guard, kinds, goals))
        run.append(guard.state)
        assert len(run) < LONGEST
        if guard.loss:
            return None
    return run[seen[key] :]


def serves(loop, goals):
    return all(own <= set(track) for own, track in zip(goals, zip(*loop, strict=True), strict=True))


@pytest.mark.parametrize("strays", [0, 1, 2])
def test_no_drone_starves_in_the_loop_of_a_run(strays):
    for seed in range(SEEDS):
        table, goals = small_swarm(seed)
        guard, kinds, turns = random_flight(table, seed, strays)
        loop = loop_of(guard, kinds, goals, turns)
        assert loop and serves(loop, goals), seed


def test_with_deadlines_no_drone_starves_unless_the_mission_is_reported_lost():
    served = 0
    for seed in range(SEEDS):
        table, goals = small_swarm(seed, timed=True)
        guard, kinds, turns = random_flight(table, seed, seed % 3)
        if loop := loop_of(guard, kinds, goals, turns):
            assert serves(loop, goals), seed
            served += 1
    assert served > SEEDS / 2


def test_a_drone_that_keeps_yielding_to_anothers_deadline_is_served_all_the_same():
    table, goals = small_swarm(50, timed=True)
    guard, kinds, turns = random_flight(table, 100503, strays=0)
    made = [one for turn in turns * 50 for one in play(guard, turn, wishes(guard, kinds, goals))]
    assert any("all fly their backups until cf" in decision.reason for decision in made)
    assert serves(loop_of(guard, kinds, goals, turns), goals)


def test_a_stay_never_puts_off_a_due_date_and_a_stray_by_one_step_at_most():
    checked = 0
    for seed in range(SEEDS):
        table, goals = small_swarm(seed)
        guard, kinds, turns = random_flight(table, seed, strays=2)
        for turn in turns * 5:
            before = guard.filter_state
            play(guard, turn, wishes(guard, kinds, goals))
            most = {"step": -1, "late": -1, "stay": 0}.get(turn[0], 1)
            pairs = zip(before.backups, guard.filter_state.backups, strict=True)
            for drone, (old, new) in enumerate(pairs):
                at_a_goal = not goals[drone].isdisjoint(
                    {before.history.state[drone], guard.state[drone]}
                )
                if old.due and not at_a_goal and "F c" not in table.conjuncts_of(f"cf{drone}")[1]:
                    assert new.due and new.due <= old.due + most, seed
                    checked += 1
    assert checked > 10 * SEEDS


@pytest.mark.parametrize(("version", "served"), [(2, False), (3, True)])
def test_a_stay_after_every_third_move_starved_a_drone_up_to_version_2(version, served):
    guard = SafetyFilter(solve(parse_mission(CROWDED)).for_record_version(version), patience=0)
    run, seen, moves = [], {}, 0
    while (guard.memory, moves) not in seen:
        seen[guard.memory, moves] = len(run)
        run.append(guard.state)
        (guard.observe if moves == 3 else guard.step)(guard.state)
        moves = moves + 1 if guard.state != run[-1] else 0
    goals = [{(3, 1), (1, 1)}, {(1, 1)}, {(1, 1)}]
    assert serves(run[seen[guard.memory, moves] :], goals) == served


def decisions_digest(seeds, table_for):
    """A hash of all that was decided in some disturbed flights, losses included."""
    digest = hashlib.sha256()
    for seed in range(seeds):
        table, goals = small_swarm(seed, timed=True)
        guard, kinds, turns = random_flight(table_for(table), seed, seed % 3)
        for turn in turns * 8:
            for made in play(guard, turn, wishes(guard, kinds, goals)):
                told = (made.state, made.reason, made.value, made.slack, made.patience_left)
                digest.update(repr(told).encode())
    return digest.hexdigest()[:16]


def test_records_of_version_2_are_decided_as_their_release_did():
    # The release that wrote such records gave this hash.
    assert decisions_digest(12, lambda table: table.for_record_version(2)) == "f6fc12c32db50b2c"


def test_the_table_for_older_records_is_the_same_file_and_leaves_this_one_alone():
    table = solve(parse_mission(CROWDED))
    older = pickle.loads(pickle.dumps(table.for_record_version(2)))
    assert older.checksum == table.checksum and type(older.rule()) is not type(table.rule())
    joint = table_of("..a", "F a")
    assert table.for_record_version(3) is table and joint.for_record_version(2) is joint


def test_a_drone_that_has_jumped_gets_a_backup_that_it_can_fly():
    guard = SafetyFilter(solve(parse_mission(CROWDED)), patience=0)
    guard.observe([(2, 2), (4, 0), (4, 2)])
    for _ in range(20):
        before = guard.state
        assert guard.table.mission.motion.is_step(before, guard.step(before).state)
    assert guard.loss is None


def test_a_history_with_a_breach_is_told_from_one_without():
    table = solve(parse_mission(CROWDED)).without_pads
    start = table.mission.start
    kept, broken = (table.follow([start, (*start[:2], cell), start]) for cell in [(3, 2), (4, 1)])
    assert broken.lost and not kept.lost and broken.memory != kept.memory
