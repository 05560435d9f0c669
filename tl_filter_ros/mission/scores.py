"""The score of a proposition in a state, or in many states at once."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from tl_filter_ros.logic.formula import RELATIONS, Formula, Op
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import cells_apart

Scorer = Callable[[Sequence[Any]], Any]


class Scores:
    """Scores a mission's propositions in its states. A score is a robustness at one step.

    A region, an event or a comparison scores 1 or -1, a field its value, and a margin metres.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        # In a world that acts, a state also has the movers and events, as `World.scene` has them.
        self._bodies = [*mission.drones, *mission.world.movers]
        self._arrays: dict[tuple[Op, str], np.ndarray] = {}

    def array(self, atom: Formula) -> np.ndarray:
        """The score of a SCORE or a MARGIN for one drone, as an array indexed by cell."""
        key, mission = (atom.op, atom.name), self._mission
        if key not in self._arrays:
            if atom.op is Op.MARGIN:
                self._arrays[key] = margin(mission.regions[atom.name], mission.grid.cell_size)
            elif atom.name in mission.regions:
                self._arrays[key] = 2.0 * mission.regions[atom.name] - 1.0
            else:
                self._arrays[key] = mission.fields[atom.name]
        return self._arrays[key]

    def scorer(self, formula: Formula, many: bool = False) -> Scorer:
        """Make the function that gives a proposition's score in a state.

        With `many`, each coordinate of the state is an array, and they broadcast.
        """
        op = formula.op
        least, most = (np.minimum, np.maximum) if many else (min, max)
        parts = [self.scorer(arg, many) for arg in formula.args]
        if op in (Op.TRUE, Op.FALSE):
            return lambda _: np.inf if op is Op.TRUE else -np.inf
        if op is Op.NOT:
            return lambda state: -parts[0](state)
        if op is Op.COMPARE:
            holds, number = RELATIONS[formula.relation], formula.number
            return lambda state: 2.0 * holds(parts[0](state), number) - 1.0
        if op is Op.EVENT:
            place = len(self._bodies) + list(self._mission.world.events).index(formula.name)
            return lambda state: 2.0 * state[place][0] - 1.0
        if op is Op.DIST:
            return self._distance(formula, least)
        pick: Any = least if op is Op.AND or formula.who == "all" else most
        if op in (Op.AND, Op.OR):
            return lambda state: reduce(pick, [part(state) for part in parts])
        read = self.array(formula).__getitem__ if many else self.array(formula).item
        if formula.who in self._bodies:
            drone = self._bodies.index(formula.who)
            return lambda state: read(state[drone])
        team = len(self._mission.drones)
        return lambda state: reduce(pick, map(read, state[:team]))

    def _distance(self, formula: Formula, least: Any) -> Scorer:
        axes = 2 if formula.flat else 3
        if formula.who == "all":
            pairs = list(combinations(range(len(self._mission.drones)), 2))
        else:
            pairs = [(self._bodies.index(formula.name), self._bodies.index(formula.who))]
        return lambda state: reduce(
            least, [cells_apart(state[i][:axes], state[j][:axes]) for i, j in pairs] or [np.inf]
        )

    def levels(self, propositions: Iterable[Formula]) -> np.ndarray:
        """In rising order, every robustness that a formula over these propositions could have."""
        found = [values for proposition in propositions for values in self._values(proposition)]
        return np.unique(np.concatenate(found or [np.array([-np.inf, np.inf])])) + 0.0  # no -0.0

    def _values(self, formula: Formula) -> list[np.ndarray]:
        if formula.op in (Op.AND, Op.OR):
            return [values for arg in formula.args for values in self._values(arg)]
        if formula.op is Op.NOT:
            return [-values for values in self._values(formula.args[0])]
        if formula.op is Op.MARGIN or formula.name in self._mission.fields:
            return [np.unique(self.array(formula))]
        return [np.array([-1.0, 1.0])]


def margin(region: np.ndarray, cell_size: float) -> np.ndarray:
    """Signed metres from each cell's centre to the region's edge, positive inside.

    The region ends at the map's border. An empty region is infinitely far away.
    """
    if not region.any():
        return np.full(region.shape, -np.inf)
    padded = np.pad(region, 1)
    inner = (slice(1, -1),) * region.ndim
    cells = np.where(region, _distance_to(~padded)[inner], -_distance_to(region))
    return np.round(cells * cell_size, 12)  # so that 1.5 cells of 0.1 m compare equal to 0.15


def _distance_to(mask: np.ndarray) -> np.ndarray:
    """In cells. The nearest point of a cell's square or cube lies on the half-cell lattice."""
    from scipy import ndimage

    centres = (slice(1, None, 2),) * mask.ndim
    lattice = np.zeros([2 * size + 1 for size in mask.shape], bool)
    lattice[centres] = mask
    lattice = ndimage.maximum_filter(lattice, size=3, mode="constant")
    return np.asarray(ndimage.distance_transform_edt(~lattice)[centres] / 2)
