"""Timing a simulated world's changes within a step, in which real drones are between cells."""

from itertools import product

from tl_filter_ros.logic.formula import standing_demands
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.world import WorldState


def must_wait(
    mission: Mission, before: WorldState, after: WorldState, origin: State, target: State
) -> set[str]:
    """Name the events and movers that may change only once the drones have reached `target`.

    The world goes from `before` to `after` in this step. A change must wait if it would break a
    `G p` conjunct while some drone is still on its way from `origin`.
    """
    scores = Scores(mission)
    scorers = list(map(scores.scorer, standing_demands(mission.formula)))
    on_the_way = set(product(*map(_cells_passed, origin, target))) - {target}

    def broken(world: WorldState) -> set[tuple[int, State]]:
        return {
            (number, state)
            for state in on_the_way
            for number, score in enumerate(scorers)
            if score(mission.world.scene(state, world)) < mission.threshold
        }

    waiting, world = set(), before
    for name, value in after.items():  # in turn, since two changes may do harm only together
        changed = {**world, name: value}
        if changed != world and broken(changed) - broken(world):
            waiting.add(name)
        else:
            world = changed
    return waiting


def _cells_passed(origin: Cell, target: Cell) -> list[Cell]:
    """The cells that a move may touch: its two ends, and a diagonal's corners."""
    return list(product(*map(set, zip(origin, target, strict=True))))
