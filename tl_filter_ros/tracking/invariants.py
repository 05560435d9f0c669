"""What a mission demands of the drones and the world together, at every instant."""

from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.logic.formula import TRUE, Formula, Op
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.world import WorldState


class WorldInvariants:
    """The `G p` conjuncts of a mission that speak of an event or a mover."""

    def __init__(self, mission: Mission) -> None:
        self._mission, scores = mission, Scores(mission)
        always = (part for part in ltl.operands(mission.formula, Op.AND) if part.is_always)
        demands = ltl.all_of(_present_part(part.args[1]) for part in always)
        self._scorers = [
            (scores.scorer(demand), not ltl.bodies_in(demand).isdisjoint(mission.world.movers))
            for demand in ltl.operands(demands, Op.AND)
            if mission.reads_world(demand)
        ]

    def broken(self, state: State, world: WorldState, movers: bool = True) -> bool:
        """Whether drones in these cells break one. Without `movers`, only events are minded."""
        scene, threshold = self._mission.world.scene(state, world), self._mission.threshold
        return any(
            score(scene) < threshold
            for score, reads_movers in self._scorers
            if movers or not reads_movers
        )


def _present_part(formula: Formula) -> Formula:
    """What a formula demands of the present, whatever the future holds."""
    if not formula.temporal:
        return formula
    if formula.op in (Op.AND, Op.OR):
        return ltl.with_args(formula, map(_present_part, formula.args))
    return TRUE
