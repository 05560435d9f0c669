"""One drone's witness timers, measured by its heuristic's distances.

As in `joint/patience.py`, a timer belongs to a path through the graph, and is dropped when it runs
out. A backup may go on from any spot that has one. Its own spot can be without, but only while it
heads for a witness, so some path takes witnesses for ever however often the drone changes branch.
"""

from collections.abc import Mapping

from tl_filter_ros.swarm.heuristic import Heuristic
from tl_filter_ros.swarm.search import FAR

Timers = Mapping[int, int]  # by spot: the steps that may still be wasted


class Patience:
    """How one drone's timers run down and are renewed. It holds no timers itself.

    `steps` is the filter's patience, or None if that is off.
    """

    def __init__(self, heuristic: Heuristic, steps: int | None) -> None:
        self._heuristic, self._steps, self._cells = heuristic, steps, len(heuristic.letter)

    def after(self, timers: Timers, cell: int, now: int) -> Timers:
        """The timers once the drone has moved to the cell with this number, at step `now`."""
        heuristic, after = self._heuristic, dict[int, int]()
        for spot, spare in timers.items():
            for end, witness in heuristic.onward(spot, cell):
                left = (self._steps or 0) if witness else spare - self._detour(spot, end)
                steps = heuristic.steps.item(end)
                in_time = steps < FAR and now + steps <= heuristic.deadline.item(end // self._cells)
                if in_time and left >= after.get(end, 0):
                    after[end] = left
        return after

    def waste(self, spot: int, end: int) -> int:
        """The steps that a move between two spots wastes: 0 for a witness or a step toward one."""
        return 0 if self._heuristic.is_witness(spot, end) else self._detour(spot, end)

    def _detour(self, spot: int, end: int) -> int:
        if self._steps is None:
            return 0
        heuristic = self._heuristic
        measures, deadline = [heuristic.to_witness], heuristic.deadline.item(spot // self._cells)
        if deadline < FAR:  # which runs out, so that this cannot excuse waste for ever
            if deadline != heuristic.deadline.item(end // self._cells):
                return 0
            measures.append(heuristic.steps)
        return min([max(0, 1 + far.item(end) - far.item(spot)) for far in measures])
