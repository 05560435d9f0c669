"""What a mission demands of the drones and the world together, at every instant."""

from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.world import WorldState


class WorldInvariants:
    """The `G p` conjuncts of a mission that speak of an event or a mover."""

    def __init__(self, mission: Mission) -> None:
        self._mission, scores = mission, Scores(mission)
        self._scorers = [
            (scores.scorer(demand), not ltl.bodies_in(demand).isdisjoint(mission.world.movers))
            for demand in ltl.standing_demands(mission.formula)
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
