"""The yards as GR(1) games for omega, on CUDD's decision diagrams."""

import re

import numpy as np

from tl_filter_ros.mission.mission import Mission


def can_be_met(mission: Mission) -> bool:
    """It also builds the policy. The alarm's age is a counter, as a user of omega would write."""
    from dd import cudd
    from omega.games import gr1
    from omega.symbolic import temporal

    def inside(region: str, x: str, y: str) -> str:
        cells = np.argwhere(mission.regions[region])
        (left, low), (right, high) = cells.min(axis=0), cells.max(axis=0)
        return rf"({x} >= {left} /\ {x} <= {right} /\ {y} >= {low} /\ {y} <= {high})"

    def step(x: str, y: str) -> str:
        along = r"({1}' = {1} /\ {0}' >= {0} - 1 /\ {0}' <= {0} + 1)"
        return rf"({along.format(x, y)} \/ {along.format(y, x)})"

    game, (width, height) = temporal.Automaton(), mission.grid.shape
    game.bdd = cudd.BDD()
    xs, ys = (0, width - 1), (0, height - 1)
    game.declare_variables(x=xs, y=ys, u=xs, v=ys)
    (x, y), (u, v) = mission.start[0], mission.world.movers["cart"].start
    game.varlist = {"env": ["u", "v"], "sys": ["x", "y"]}
    start = rf"x = {x} /\ y = {y}"
    world = rf"u = {u} /\ v = {v}"
    rules = rf"{step('x', 'y')} /\ x' >= 0 /\ x' <= {xs[1]} /\ y' >= 0 /\ y' <= {ys[1]}"
    rules += r" /\ ~(x = u /\ y = v)"
    if found := re.search(r"F\[0,(\d+)\] pad", mission.spec):
        bound = int(found[1])
        game.declare_variables(alarm="bool", age=(0, bound + 1))
        game.varlist["env"].append("alarm")
        game.varlist["sys"].append("age")
        owed = rf"((alarm \/ age > 0) /\ ~{inside('pad', 'x', 'y')})"
        rules += rf" /\ ({owed} => (age < {bound} /\ age' = age + 1)) /\ (~{owed} => age' = 0)"
        start, world = start + r" /\ age = 0", world + r" /\ ~alarm"
    game.init.update(env=game.add_expr(world), sys=game.add_expr(start))
    roams = inside("yard", "u'", "v'")
    game.action.update(env=game.add_expr(rf"{step('u', 'v')} /\ {roams}"), sys=game.add_expr(rules))
    parks = inside("park", "u", "v") if mission.promises else "TRUE"
    game.win = {"<>[]": game.bdds_from(f"~{parks}")}
    game.win["[]<>"] = game.bdds_from(*(inside(goal, "x", "y") for goal in "ab"))
    game.qinit, game.moore, game.plus_one = r"\E \A", True, False
    game.prime_varlists()
    cudd.reorder(game.bdd, {bit: n for n, bit in enumerate(sorted(game.bdd.vars, key=_order))})
    game.bdd.configure(reordering=False)
    won, ranks, waits = gr1.solve_streett_game(game)
    if met := (game.init["env"] & game.init["sys"] & ~won) == game.false:
        gr1.make_streett_transducer(won, ranks, waits, game)
    return met


def _order(bit: str) -> tuple[int, int, str]:
    """The drone's and the cart's bits interleaved, twice as quick as CUDD's own order."""
    name, _, place = bit.rstrip("'").partition("_")
    return {"alarm": 0, "age": 1, "x": 2, "u": 2, "y": 3, "v": 3}[name], -int(place or 0), bit
