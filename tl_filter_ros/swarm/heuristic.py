"""One drone's table as arrays for the search, with how far each spot is from rest on its pad."""

from collections.abc import Iterator

import numpy as np

from tl_filter_ros.joint.table import JointTable
from tl_filter_ros.logic.graph import Links
from tl_filter_ros.mission.grid import Cell
from tl_filter_ros.mission.labels import label_states
from tl_filter_ros.swarm import search
from tl_filter_ros.swarm.search import FAR
from tl_filter_ros.swarm.spacing import Spacing


class Heuristic:
    """Each array of distances is by spot.

    A drone *rests* on its pad in a node where it can wait for as long as it must, and from which it
    can fly to a witness and come back to rest.
    """

    def __init__(self, table: JointTable, spacing: Spacing, pad: Cell) -> None:
        graph, usable = table.graph, table.space.usable[0].ravel()
        labels = label_states(graph.propositions, table.scores, table.space, table.arrays.levels)
        self._beside, self._cells, self.pad = spacing.beside, len(usable), spacing.number(pad)
        self._letters = labels.levels.shape[1] + 1  # the last is for the cells that are not stored
        self.letter = np.full(len(usable), self._letters - 1, np.int32)
        self.letter[usable] = labels.of_state
        self.deadline = np.array(
            [Links.NEVER if n.deadline is None else n.deadline for n in graph.nodes], np.int64
        )
        self.steps = _steps(table, usable)
        edges = np.array([*_edges(table, labels.levels.T.tolist())], np.int64).reshape(-1, 4)
        self._source, self._letter, self._target, witness = edges.T.copy()
        self._witness = witness > 0
        self._starts = self._rows(self._source)
        self._measure()
        self.arrays = (self.letter, self._starts, self._target, self._witness, self.deadline)
        self.distances = (self.steps, self.to_rest, self.to_witness, self.round_trip)

    def onward(self, spot: int, cell: int) -> list[tuple[int, bool]]:
        """Each spot that a move to a cell may lead to, and whether by a witness."""
        row = spot // self._cells * self._letters + self.letter.item(cell)
        edges = range(self._starts.item(row), self._starts.item(row + 1))
        return [(self._target.item(i) * self._cells + cell, self._witness.item(i)) for i in edges]

    def is_witness(self, spot: int, end: int) -> bool:
        return (end, True) in self.onward(spot, end % self._cells)

    def wait(self, spot: int) -> int:
        """The next spot of a drone at rest."""
        return next(end for end, _ in self.onward(spot, self.pad) if not self.to_rest[end])

    def tour(self, spot: int) -> tuple[list[int], int]:
        """The shortest way from rest by a witness back to rest, and the steps to that witness."""
        way, met = list[int](), 0
        while not met or self.to_rest[spot]:
            cells = (cell for cell in self._beside[spot % self._cells].tolist() if cell >= 0)
            ends = ((end, bool(met) or w) for cell in cells for end, w in self.onward(spot, cell))
            spot, done = min(ends, key=lambda e: (self.to_rest if e[1] else self.round_trip)[e[0]])
            way.append(spot)
            met = met or len(way) * done
        return way, met

    def in_time(self, spots: np.ndarray, now: int) -> bool:
        due = now + np.arange(len(spots)) + self.steps[spots]
        return bool((due <= self.deadline[spots // self._cells]).all())

    def _measure(self) -> None:
        nodes, cells = len(self.deadline), self._cells
        pads = np.arange(nodes) * cells + self.pad
        rests = (self.steps[pads] < FAR) & (self.deadline == Links.NEVER)
        stays, count = self._letter == self.letter[self.pad], -1
        while count != (count := int(rests.sum())):
            self.to_rest = np.full(nodes * cells, FAR, np.int32)
            self.to_rest[pads[rests]] = 0
            self._spread(self.to_rest, np.ones_like(self._witness))
            self.round_trip = self._by_witness(self.to_rest)
            rests &= np.isin(np.arange(nodes), self._source[stays & rests[self._target]])
            rests &= self.round_trip[pads] < FAR
        self.to_witness = self._by_witness(np.where(self.to_rest < FAR, 0, FAR))

    def _by_witness(self, after: np.ndarray) -> np.ndarray:
        """The steps up to a witness edge, and then those of `after`."""
        after = after.reshape(-1, self._cells)
        entering = np.full((len(after), self._cells + 1), FAR, np.int32)  # the last is off the map
        for source, letter, target in zip(
            *(column[self._witness] for column in (self._source, self._letter, self._target)),
            strict=True,
        ):
            row = entering[source, :-1]
            np.minimum(
                row, after[target] + 1, out=row, where=self.letter == letter, casting="unsafe"
            )
        far = np.ascontiguousarray(entering[:, self._beside].min(axis=2)).ravel()
        far[self.steps == FAR] = FAR
        self._spread(far, ~self._witness)
        return far

    def _spread(self, far: np.ndarray, among: np.ndarray) -> None:
        rows = (self._target * self._letters + self._letter)[among]
        order = np.argsort(rows, kind="stable")
        starts = rows[order].searchsorted(np.arange(len(self.deadline) * self._letters + 1))
        back = (starts, self._source[among][order])
        search.spread_back(far, back, self.letter, self.steps < FAR, self._beside)

    def _rows(self, nodes: np.ndarray) -> np.ndarray:
        rows = nodes * self._letters + self._letter
        return rows.searchsorted(np.arange(len(self.deadline) * self._letters + 1))


def _steps(table: JointTable, usable: np.ndarray) -> np.ndarray:
    """The table's own count of steps at the threshold, by which it judges deadlines."""
    a = table.arrays
    stored = np.where(a.level >= table.goal, a.steps.astype(np.int32), FAR).astype(np.int32)
    enough = a.shortcut_level >= table.goal
    np.minimum.at(stored.reshape(-1), a.shortcut_place[enough], a.shortcut_steps[enough])
    steps = np.full((len(stored), len(usable)), FAR, np.int32)
    steps[:, usable] = stored
    return steps.ravel()


def _edges(table: JointTable, labels: list[list[int]]) -> Iterator[tuple[int, int, int, bool]]:
    """By source and then by letter. One is left out where another leaves less owed."""
    for source, node in enumerate(table.graph.nodes):
        for letter, label in enumerate(labels):
            for passage in table.passages(source, tuple(label)):
                if passage.level >= table.goal > passage.lighter_level:
                    yield source, letter, passage.target, passage.witness or not node.awaits
