"""Swarms. Runs are judged here from their cells alone."""

import math
import os
import random
from collections import Counter
from itertools import combinations, pairwise, product
from operator import add

import pytest
import yaml

from support.campaign import Crew
from support.flying import Bench
from support.missions import example, mission_text, table_of
from support.shared import ROOT, SHARED, needs_shared
from tl_filter_ros import SafetyFilter, load_mission, parse_mission, solve
from tl_filter_ros.cli.main import main
from tl_filter_ros.core.history import Turn
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.way_down import best_way_down
from tl_filter_ros.link.protocol import Phase
from tl_filter_ros.sim.nominal import pilots
from tl_filter_ros.swarm import reservations

SWARMS = int(os.environ.get("TL_SEEDS", 400)) // 4
STEPS = 240
MOVES = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]


def apart(a, b):
    return sum(abs(i - j) for i, j in zip(a, b, strict=True))


def swarm_text(grid, *drones, spec="G dist(all) >= 2", **more):
    """Each drone is its start, its spec and perhaps its pad."""
    document = yaml.safe_load(mission_text(grid, spec, **{"swarm": True} | more))
    entries = (dict(zip(("start", "spec", "pad"), drone, strict=False)) for drone in drones)
    document["drones"] = {f"cf{n}": entry for n, entry in enumerate(entries, start=1)}
    return yaml.safe_dump(document, sort_keys=False)


def swarm_of(grid, *drones, **more):
    return solve(parse_mission(swarm_text(grid, *drones, **more)))


def recurs(track, cell):
    return cell in track[STEPS // 2 :]


def random_swarm(seed):
    """Its text, its walls and distance, and for each drone a test of its track."""
    rng = random.Random(seed)
    size, least = rng.randint(6, 9), rng.choice([1, 2, 2, 3])
    cells = list(product(range(size), repeat=2))
    walls, pads = set(rng.sample(cells, rng.randrange(size))), []
    free = [cell for cell in cells if cell not in walls]
    for cell in rng.sample(free, rng.randint(2, 7)):
        pads += [cell] * all(apart(cell, pad) >= least for pad in pads)
    free = [cell for cell in free if all(apart(cell, pad) >= least for pad in pads)]
    regions, drones, tests = {"wall": {"cells": [*map(list, walls), [0, size]]}}, {}, []
    for n, pad in enumerate(pads):
        a, b, c = rng.choices([*free, pad], k=3)
        due = apart(pad, a) + rng.randrange(12)
        regions |= {f"{k}{n}": {"cells": [list(v)]} for k, v in zip("abc", (a, b, c), strict=True)}
        kinds = {
            f"F[0,{due}] a{n}": lambda t, a=a, due=due: a in t[: due + 1],
            f"GF b{n}": lambda t, b=b: recurs(t, b),
            f"GF c{n}": lambda t, c=c: recurs(t, c),
            f"(!b{n} U a{n})": lambda t, a=a, b=b: a in t and b not in t[: t.index(a)],
            f"G(a{n} -> F c{n})": lambda t, a=a, c=c: a not in t[:20] or c in t[t.index(a) :],
            f"G[0,4] !c{n}": lambda t, c=c: c not in t[:5],
            f"(F b{n} | F c{n})": lambda t, b=b, c=c: b in t or c in t,
            f"(GF b{n} | GF c{n})": lambda t, b=b, c=c: recurs(t, b) or recurs(t, c),
            f"(G !b{n} | G !c{n})": lambda t, b=b, c=c: b not in t or c not in t,
            f"FG !c{n}": lambda t, c=c: not recurs(t, c),
        }
        chosen = rng.sample(sorted(kinds), rng.randint(1, 3))
        drones[f"cf{n}"] = {"start": list(pad), "spec": " & ".join(chosen)}
        tests.append([(text, kinds[text]) for text in chosen])
    grid = "#" * size + "\n" + ("." * size + "\n") * size
    document = {"map": {"grid": grid, "legend": {"#": "wall"}}, "regions": regions, "swarm": True}
    document |= {"drones": drones, "spec": f"G !wall & G dist(all) >= {least}"}
    return yaml.safe_dump(document, sort_keys=False), walls, least, tests


def wish(kind, state, drone, rng):
    x, y = state[drone]
    options = [(x + dx, y + dy) for dx, dy in MOVES]
    if kind == "block":
        return min(options, key=lambda cell: (apart(cell, state[drone - 1]), rng.random()))
    return rng.choice(options) if kind == "random" else (x, y)


@pytest.mark.parametrize("starved", [False, True], ids=["searching", "with no budget"])
def test_every_admitted_swarm_meets_its_mission_under_any_pilots(starved, monkeypatch):
    totals = Counter()
    for seed in range(starved, SWARMS, 2):
        text, walls, least, tests = random_swarm(seed)
        try:
            table = solve(parse_mission(text))
        except TLFilterError as error:
            assert "pad" in str(error), seed
            continue
        assert table.verify() is None, seed
        totals[table.satisfiable] += 1
        if not table.satisfiable:
            continue
        rng = random.Random(seed)
        safety_filter = SafetyFilter(
            table, None, rng.choice([0, 3]), rng.choice(["policy", "closest"])
        )
        kinds, states = (
            rng.choices(["hover", "random", "block"], k=len(tests)),
            [safety_filter.state],
        )
        with monkeypatch.context() as patch:
            patch.setattr(reservations, "THOROUGH", 1 if starved else reservations.THOROUGH)
            for _ in range(STEPS):
                wanted = [wish(kind, safety_filter.state, n, rng) for n, kind in enumerate(kinds)]
                states.append((decision := safety_filter.step(wanted)).state)
                assert decision.intervened == (decision.state != tuple(wanted)), seed
        for before, state in pairwise(states):
            assert max(map(apart, before, state)) <= 1, seed
            for i, j in combinations(range(len(state)), 2):
                assert apart(state[i], state[j]) >= least, seed
                assert (state[i], state[j]) != (before[j], before[i]), seed
        for track, own in zip(map(list, zip(*states, strict=True)), tests, strict=True):
            assert not walls.intersection(track), seed
            assert all(test(track) for _, test in own), (seed, [text for text, _ in own])
    assert totals[True] >= SWARMS // 8


@needs_shared
def test_fifty_drones_are_admitted_and_mostly_left_alone():
    table = solve(load_mission(SHARED / "missions/swarm50.yaml"))
    safety_filter, team, passed = SafetyFilter(table), pilots(table, ["mission"]), 0
    for _ in range(200):
        wanted = tuple(pilot.propose(safety_filter.state) for pilot in team)
        passed += sum(map(tuple.__eq__, wanted, safety_filter.step(wanted).state))
    assert safety_filter.loss is None and passed > 0.85 * 200 * 50


def test_a_reason_says_who_has_reserved_the_cell():
    table = swarm_of(".../.../.../.../...", ([1, 0], "true"), ([1, 4], "true"))
    safety_filter = SafetyFilter(table, patience=None)
    assert not safety_filter.step([(1, 1), (1, 3)]).intervened
    assert safety_filter.step([(1, 2), (1, 3)]).reason.startswith("cf1: cf2 has reserved (1, 2)")
    safety_filter = SafetyFilter(swarm_of(".../...", ([0, 0], "true"), ([2, 0], "true")))
    assert safety_filter.step([(1, 0), (2, 0)]).reason == "cf1: too near the pad of cf2"


@pytest.mark.parametrize("way", [-1, 1])
@pytest.mark.parametrize("spec", ["FG h", "G !a | G !b", "F[0,4] a | F[0,4] b", "GF a | GF b"])
def test_a_drone_is_not_tied_to_the_branch_of_its_backup(spec, way):
    table = swarm_of("a.h.b...", ([2, 0], spec), ([7, 0], "true"))
    safety_filter = SafetyFilter(table, patience=6)
    assert not any(safety_filter.step([(2 + way * n, 0), (7, 0)]).intervened for n in (1, 2))


def test_changing_branch_cannot_put_off_a_goal_for_ever():
    safety_filter = SafetyFilter(swarm_of("h.....", ([0, 0], "FG h"), ([5, 0], "true")), patience=4)
    cells = [
        safety_filter.step([(1 - safety_filter.state[0][0], 0), (5, 0)]).state[0] for _ in range(30)
    ]
    assert (1, 0) in cells and set(cells[15:]) == {(0, 0)}


def test_one_drones_moves_can_be_listed():
    safety_filter = SafetyFilter(swarm_of("..../....", ([0, 0], "true"), ([2, 0], "true")))
    assert (
        set(safety_filter.allowed_for("cf1")) == {(0, 0), (0, 1)}
        and safety_filter.history.step == 0
    )
    with pytest.raises(TLFilterError, match="Did you mean 'cf1'"):
        safety_filter.allowed_for("CF1")


@pytest.mark.parametrize("rule", ["G[0,5] !a", "G X !a", "G !(dist(all) < 3)"])
def test_a_swarm_takes_any_rule_that_each_drone_can_keep(rule):
    team = (([0, 0], "true"), ([4, 0], "true"))
    safety_filter = SafetyFilter(swarm_of("..a..", *team, spec=f"G dist(all) >= 1 & {rule}"))
    safety_filter.step([(1, 0), (4, 0)])
    assert safety_filter.step([(2, 0), (4, 0)]).intervened


def test_two_hundred_drones_may_each_have_a_long_spec():
    spec = "GF a & G(a -> F b) & G(b -> F[0,40] a) & G(a -> X !b) & F[0,99] (a & F[0,99] b)"
    team = (([2 * n, 0], spec) for n in range(200))
    mission = parse_mission(swarm_text("." * 400 + "ab", *team))
    assert len(mission.formula.args) == 1001


def test_a_hovering_drone_is_moved_on_after_its_patience():
    safety_filter = SafetyFilter(swarm_of("..a...", ([0, 0], "F a"), ([5, 0], "true")), patience=3)
    decisions = [safety_filter.step(safety_filter.state) for _ in range(5)]
    assert [d.state[0][0] for d in decisions] == [0, 0, 0, 1, 2]
    assert decisions[3].reason == "cf1: patience for a: 0 steps left"


@pytest.mark.parametrize(
    ("drones", "more", "words"),
    [
        ([([0, 0], "true"), ([6, 0], "true")], {"spec": "G dist(all) >= 2 & F a"}, "take 'F a'"),
        ([([0, 0], "true"), ([6, 0], "true")], {"spec": "G !a"}, "needs a distance"),
        ([([0, 0], "F cf2.a"), ([6, 0], "true")], {}, "speaks of other drones"),
        ([([0, 0], "F nowhere"), ([6, 0], "true")], {}, r"line \d+, column \d+: 'nowhere'"),
        ([([0, 0], "G F[0,9] a"), ([6, 0], "true")], {}, r"under cf1.\(G F\[0,9\] a\), cf1 cannot"),
        ([([0, 0], "F a"), ([6, 0], "true"), ([2, 0], "true")], {}, "the pad of cf3. Give"),
        ([([0, 0], "true", [6, 0]), ([3, 0], "true")], {}, "get to its pad .* the pad of cf2"),
        ([([0, 0], "true", [6, 0]), ([3, 0], "true", [1, 0])], {}, "cf1 starts too near the pad"),
        ([([0, 0], "true"), ([6, 0], "true", [1, 0])], {}, "pads of cf1 and cf2 are nearer"),
        ([([0, 0], "true"), ([6, 0], "true", [9, 0])], {}, "cf2's pad .* outside the map"),
        ([([0, 0], "true"), ([6, 0], "true")], {"gusts": {}}, "cannot take a world"),
    ],
)
def test_what_a_swarm_cannot_take_is_named(drones, more, words):
    with pytest.raises(TLFilterError, match=words):
        swarm_of("....a..", *drones, **more)


def test_a_swarm_that_does_not_fit_is_not_called_impossible(tmp_path, capsys):
    text = swarm_text("..a..", ([0, 0], "F[0,2] a"), ([4, 0], "F[0,2] a"))
    (path := tmp_path / "swarm.yaml").write_text(text)
    assert main(["solve", str(path)]) == 1
    assert "not admitted: no plan was found" in capsys.readouterr().out
    path.write_text(text.replace("F[0,2] a", "F[0,1] a", 1))
    assert main(["solve", str(path)]) == 1
    assert "least deadline: F[0,2] a for F[0,1] a" in capsys.readouterr().out


def test_own_specs_and_the_least_distance_serve_a_joint_team():
    team = (([0, 0], "F[0,3] a"), ([4, 0], "G !a & F b"))
    own = swarm_of("..a../b....", *team, swarm=False)
    spec = "F[0,3] cf1.a & G !cf2.a & F cf2.b & G dist(cf1, cf2) >= 2"
    assert (own.arrays.level == table_of("..a../b....", spec, (0, 0), (4, 0)).arrays.level).all()
    assert own.satisfiable and own.mission.conjuncts[1].text == "cf1.(F[0,3] a)"


def test_too_many_drones_suggest_a_swarm():
    with pytest.raises(TLFilterError, match="swarm: true"):
        parse_mission(mission_text("." * 6, "true", *((x, 0) for x in range(6))))


@pytest.mark.parametrize("swarm", [False, True])
@pytest.mark.parametrize("rule", ["dist(all) >= 2", "dist_xy(all) >= 1", "dist_xy(all) >= 2"])
def test_downwash_is_warned_of_unless_it_is_forbidden(swarm, rule):
    drones = {"cf1": {"start": [0, 0, 0]}, "cf2": {"start": [3, 0, 0]}}
    document = {"map": {"layers": ["....\n"] * 3}, "drones": drones, "swarm": swarm}
    table = solve(parse_mission(yaml.safe_dump({**document, "spec": f"G {rule}"})))
    assert any("downwash" in said for said in table.cautions()) == (rule != "dist_xy(all) >= 2")


def test_verify_finds_first_plans_that_collide(tmp_path, capsys):
    table = swarm_of("..a../.....", ([0, 0], "F[0,9] a"), ([4, 0], "F[0,9] a"))
    table.save(path := tmp_path / "swarm.tlf")
    assert main(["verify", str(path)]) == 0
    rash = reservations.ReservationTable(table.heuristics, table.spacing)
    table.first = [
        rash.find(n, int(spots[0]), 0, None).spots for n, spots in enumerate(table.first)
    ]
    table.save(path)
    assert main(["verify", str(path)]) == 1 and "come too near" in capsys.readouterr().out


def test_each_drone_gets_a_verdict_and_passing_a_pad_is_no_fault():
    table = swarm_of("...../....a", ([0, 0], "F[0,2] a | G !a"), ([4, 1], "F a"))
    way = [((0, 0), (4, 1)), ((0, 0), (4, 0)), ((0, 1), (3, 0)), ((1, 1), (2, 0)), ((2, 1), (1, 0))]
    judge = table.judge
    assert judge([Turn(s, s, {}) for s in way])[0].name == "satisfied"
    verdict, _ = judge([Turn(s, s, {}) for s in [*way, ((2, 0), (1, 0))]])
    assert str(verdict) == "violated at step 5: cf1: too near cf2"
    assert [own.name for _, own in verdict.drones] == ["violated"] * 2


def test_every_drone_that_came_too_near_is_blamed():
    table = swarm_of("." * 10, *(([x, 0], "true") for x in (0, 3, 6, 9)))
    way = [table.mission.start, ((1, 0), (2, 0), (7, 0), (8, 0))]
    verdict, _ = table.judge([Turn(s, s, {}) for s in way])
    assert [own.violated_at for _, own in verdict.drones] == [1] * 4


def test_a_late_drone_starves_no_other():
    class Slow(Bench):
        due = None

        def send(self, state):
            self.obedient, self.due = {0}, (self.now + 2, state[1])
            super().send(state)

    bench = Slow(
        swarm_of("...a....", ([0, 0], "GF a"), ([7, 0], "true"), step_time=1.5), patience=3
    )
    for _ in range(400):
        if bench.due and bench.now >= bench.due[0]:
            bench.put(bench.due[1], 1)
        bench.aim((13 - bench.sent[-1][1][0], 0) if bench.sent else (6, 0), 1)
        bench.run(0.1)
    assert bench.flight.execution.history.step > 1.5 * len(bench.sent)
    assert (3, 0) in [state[0] for state in bench.sent]


def test_a_stray_beside_an_empty_pad_loses_nothing():
    safety_filter = SafetyFilter(swarm_of("." * 9, ([0, 0], "true"), ([4, 0], "true")))
    for step in (1, 2):
        safety_filter.step([(step, 0), (4 + step, 0)])
    safety_filter.observe([(3, 0), (6, 0)])
    assert safety_filter.loss is None and safety_filter.step(safety_filter.state).state == (
        (2, 0),
        (6, 0),
    )


def test_a_restart_finds_the_same_backups(tmp_path):
    bench, rng = Bench(example("dozen"), journal=str(tmp_path / "journal")), random.Random(0)
    for _ in range(12):
        for drone in range(12):
            bench.aim((rng.randrange(16), rng.randrange(11)), drone)
        bench.steps(1)
    memory = bench.flight.execution.safety_filter.memory
    bench.restart()
    assert bench.flight.execution.safety_filter.memory == memory
    bench.steps(2)


def test_when_one_strays_all_hold_and_then_go_on_with_new_plans():
    bench = Bench(example("dozen"), patience=0)
    bench.steps(3)
    safety_filter = bench.flight.execution.safety_filter
    drone, cell = next(
        (n, (x, y + 1))
        for n, (x, y) in enumerate(safety_filter.state)
        if not safety_filter.history.forbids(
            (*safety_filter.state[:n], (x, y + 1), *safety_filter.state[n + 1 :])
        )
    )
    bench.run(0.1)
    bench.put(cell, drone)
    bench.run(2)
    assert bench.flight.phase is Phase.HOLDING and len(bench.sent) == 3
    assert bench.flight.resume(bench.now)[0]
    bench.steps(60)
    assert safety_filter.loss is None and set(
        safety_filter.describe((), False, "").flags.values()
    ) >= {"done"}


def test_a_monitor_lets_a_drone_pass_a_pad_and_names_a_breach():
    table = swarm_of("...../...../.....", ([0, 0], "true"), ([4, 0], "true"))
    bench = Bench(table, monitor_only=True, step_period=0.0)
    bench.run(1)
    for drone, cell in [
        (1, (4, 1)),
        (1, (4, 2)),
        (0, (1, 0)),
        (0, (2, 0)),
        (0, (3, 0)),
        (0, (4, 0)),
    ]:
        bench.put(cell, drone)
        bench.run(3)
    assert bench.flight.execution.state == ((4, 0), (4, 2)) and not bench.flight.execution.loss
    bench.put((4, 1), 0)
    bench.run(3)
    assert "cf1 and cf2 are too near each other" in bench.flight.reason and not bench.sent


def test_when_one_fails_all_land_apart():
    crew = Crew(example("dozen"), patience=0).until_steps(6).run(0.4)
    crew.drones[3].cut = (crew.now, crew.now + 1000)
    crew.until(lambda: all(drone.on_ground for drone in crew.drones))
    assert min(apart(*pair) for state in crew.visited for pair in combinations(state, 2)) >= 1
    assert min(apart(*pair) for pair in combinations(crew.visited[-1], 2)) >= 2


def hall(count, swarm=True, side=12):
    drones = {f"cf{n}": {"start": [3 * (n % 4), 3 * (n // 4), 0]} for n in range(count)}
    layers = [("." * side + "\n") * (3 * (1 + count // 4))] * 4
    document = {"map": {"layers": layers}, "drones": drones, "swarm": swarm}
    return solve(parse_mission(yaml.safe_dump({**document, "spec": "G dist(all) >= 2"})))


def test_a_swarm_in_layers_is_led_apart_before_it_lands():
    table, rng, led = hall(20), random.Random(0), 0
    safety_filter, moves = SafetyFilter(table), table.mission.motion.moves
    for _ in range(60):
        safety_filter.step(
            [tuple(map(add, cell, rng.choice(moves))) for cell in safety_filter.state]
        )
        stuck = rng.sample(range(20), rng.randrange(2))
        way, whole = best_way_down(table.mission, safety_filter.state, stuck)
        states, led = [safety_filter.state, *way], led + bool(way)
        assert whole and all(map(table.mission.motion.is_step, states, way))
        assert all(states[-1][drone] == safety_filter.state[drone] for drone in stuck)
        floor = [cell[:2] for cell in states[-1]]
        assert min(apart(*pair) for s in (*states, floor) for pair in combinations(s, 2)) >= 2
    assert led > 20


@pytest.mark.parametrize("swarm", [False, True])
def test_when_one_fails_the_others_do_not_land_on_each_other(swarm):
    crew = Crew(hall(3, swarm, side=7)).until_steps(1)
    crew.aim((0, 1, 3))
    crew.until_steps(6)
    crew.aim((2, 1, 3))
    crew.aim((2, 1, 0), 1)
    crew.until_steps(11).run(2)
    assert crew.flight.execution.state[:2] == ((2, 1, 3), (2, 1, 0))
    crew.drones[2].cut = (crew.now, crew.now + 1000)
    crew.until(lambda: all(drone.on_ground for drone in crew.drones))
    assert min(math.dist(a.at, b.at) for a, b in combinations(crew.drones, 2)) > 0.3


def test_simulate_draws_a_swarm(tmp_path, capsys):
    words = [
        "simulate",
        str(ROOT / "maps/dozen.yaml"),
        "--steps",
        "6",
        "-o",
        str(tmp_path / "a.gif"),
    ]
    assert main(words) == 0 and (tmp_path / "a.gif").stat().st_size > 1000
    assert "filtered by the mission: pending" in capsys.readouterr().out
