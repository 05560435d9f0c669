"""Where runs from a start can go while the mission can still be met. It needs only NumPy."""

from collections.abc import Iterator

import numpy as np

from tl_filter_ros.core.moves import joint_moves, ragged_entries
from tl_filter_ros.joint.history import JointHistory
from tl_filter_ros.joint.values import Values
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.labels import label_states
from tl_filter_ros.mission.space import NOWHERE

CHUNK = 2**18  # pairs of a node and a state that are worked on at once


class Reach:
    """A forward search of a joint table, for where the mission lets the drones go."""

    def __init__(self, table: Values) -> None:
        self._table, self._links = table, table.graph.links
        labels = label_states(
            table.graph.propositions, table.scores, table.space, table.arrays.levels
        )
        holds = labels.levels >= table.threshold_level
        self._label = labels.of_state
        enabled = [holds[list(guard)].all(axis=0) for guard in self._links.guards]
        self._enabled = np.array(enabled, bool).reshape(len(enabled), holds.shape[1])

    def may_enter(self, wanted: np.ndarray) -> bool:
        """Whether some edge lets a winning branch into one of these states, from any history.

        `wanted` is a mask by state number.
        """
        table, links = self._table, self._links
        states = np.flatnonzero(wanted)
        labels = np.unique(self._label[states])
        for guard in np.flatnonzero(self._enabled[:, labels].any(axis=1)):
            entered = states[self._enabled[guard, self._label[states]]]
            for target in np.unique(links.target[links.guard == guard]):
                if (table.arrays.level[target, entered] >= table.threshold_level).any():
                    return True
        return False

    def states(self, start: State) -> Iterator[np.ndarray]:
        """The numbers of the states that can be reached, a step at a time, with repeats.

        Being somewhere sooner never hurts a deadline, so only the first visit counts.
        """
        table, size = self._table, self._table.space.size
        history = JointHistory.begin(table, start)
        live = [node for node, level in history.branches.items() if level >= table.threshold_level]
        places = np.array(live, np.int64) * size + history.number
        seen = np.zeros(table.arrays.level.size, bool)
        asked = np.zeros_like(seen)  # entering this state, with this node owed
        seen[places] = True
        step = 0
        while len(places):
            yield places % size
            step += 1
            found = []
            for first in range(0, len(places), CHUNK):
                nodes, states = np.divmod(places[first : first + CHUNK], size)
                cells = table.space.states(np.unravel_index(states, table.space.shape))
                for _, ends in joint_moves(table.space, table.mission.motion, cells):
                    entering = (nodes * size + ends)[ends != NOWHERE]
                    entering = entering[~asked[entering]]
                    found.append(entering)
                    asked[entering] = True
            places = np.unique(self._entered(*np.divmod(np.concatenate(found), size), step))
            places = places[~seen[places]]
            seen[places] = True

    def _entered(self, nodes: np.ndarray, states: np.ndarray, step: int) -> np.ndarray:
        """The places that edges lead to, where the mission can still be met in time."""
        table, links, arrays = self._table, self._links, self._table.arrays
        owner, edges = ragged_entries(links.starts, nodes)
        states = states[owner]
        usable = self._enabled[links.guard[edges], self._label[states]]
        targets = links.target[edges[usable]].astype(np.int64)
        places = targets * table.space.size + states[usable]
        steps = arrays.steps.take(places).astype(np.int64)
        quicker = np.flatnonzero(arrays.shortcut_level >= table.threshold_level)
        if len(quicker):
            # A place's last shortcut that reaches the goal is its quickest.
            last = quicker[np.searchsorted(arrays.shortcut_place[quicker], places, "right") - 1]
            has_shortcut = arrays.shortcut_place[last] == places
            steps = np.where(has_shortcut, arrays.shortcut_steps[last], steps)
        winning = arrays.level.take(places) >= table.threshold_level
        in_time = step + steps <= links.deadline[targets]
        return places[winning & in_time]
