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
    """One drone's graph and distances, as the arrays that guide the search for its backups.

    A drone *rests* on its pad in a node where it can wait for as long as it must, and from which it
    can fly to a witness and come back to rest.

    Each array of distances is by spot (node * cells + cell) and in steps, with FAR where there is
    no way. `steps` is the table's own count, by which deadlines are judged. `to_rest` is the way to
    rest, `to_witness` to a witness after which the drone can rest, and `round_trip` by a witness to
    rest. Cells are given by number, and `letter` is each cell's label.
    """

    def __init__(self, table: JointTable, spacing: Spacing, pad: Cell) -> None:
        graph, usable = table.graph, table.space.usable[0].ravel()
        labels = label_states(graph.propositions, table.scores, table.space, table.arrays.levels)
        self.beside = spacing.beside
        self._cells = len(usable)
        self.pad = spacing.number(pad)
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
        self._starts = self._edge_starts(self._source)
        self._measure()
        self.arrays = (self.letter, self._starts, self._target, self._witness, self.deadline)
        self.distances = (self.steps, self.to_rest, self.to_witness, self.round_trip)

    def onward(self, spot: int, cell: int) -> list[tuple[int, bool]]:
        """Each spot that a move to a cell may lead to, and whether by a witness."""
        row = spot // self._cells * self._letters + self.letter.item(cell)
        edges = range(self._starts.item(row), self._starts.item(row + 1))
        return [(self._target.item(i) * self._cells + cell, self._witness.item(i)) for i in edges]

    def is_witness(self, spot: int, end: int) -> bool:
        """Whether a witness edge leads from one spot to the spot `end`."""
        return (end, True) in self.onward(spot, end % self._cells)

    def wait(self, spot: int) -> int:
        """The next spot of a drone at rest."""
        return next(end for end, _ in self.onward(spot, self.pad) if not self.to_rest[end])

    def tour(self, spot: int) -> tuple[list[int], int]:
        """The shortest way from rest by a witness back to rest, and the steps to that witness."""
        way: list[int] = []
        to_witness = 0  # until one is taken
        while not to_witness or self.to_rest[spot]:
            options = []
            for cell in self.beside[spot % self._cells].tolist():
                if cell >= 0:
                    for end, witness in self.onward(spot, cell):
                        options.append((end, to_witness > 0 or witness))
            spot, witnessed = min(options, key=self._rest_of_tour)
            way.append(spot)
            if witnessed and not to_witness:
                to_witness = len(way)
        return way, to_witness

    def in_time(self, spots: np.ndarray, now: int) -> bool:
        """Whether a way that is at its first spot at step `now` keeps every deadline."""
        due = now + np.arange(len(spots)) + self.steps[spots]
        return bool((due <= self.deadline[spots // self._cells]).all())

    def _rest_of_tour(self, option: tuple[int, bool]) -> int:
        """The steps left from a spot, given whether the tour has taken its witness by then."""
        spot, witnessed = option
        return self.to_rest[spot] if witnessed else self.round_trip[spot]

    def _measure(self) -> None:
        """Work out the distances, dropping the nodes that allow no rest until none is dropped."""
        nodes, cells = len(self.deadline), self._cells
        pads = np.arange(nodes) * cells + self.pad
        rests = (self.steps[pads] < FAR) & (self.deadline == Links.NEVER)
        stays = self._letter == self.letter[self.pad]  # the edges that can be taken on the pad
        while True:
            count = rests.sum()
            self.to_rest = np.full(nodes * cells, FAR, np.int32)
            self.to_rest[pads[rests]] = 0
            self._spread(self.to_rest, np.ones_like(self._witness))
            self.round_trip = self._by_witness(self.to_rest)
            rests &= np.isin(np.arange(nodes), self._source[stays & rests[self._target]])
            rests &= self.round_trip[pads] < FAR
            if rests.sum() == count:
                break
        self.to_witness = self._by_witness(np.where(self.to_rest < FAR, 0, FAR))

    def _by_witness(self, after: np.ndarray) -> np.ndarray:
        """The steps up to a witness edge, and then those of `after`."""
        after = after.reshape(-1, self._cells)
        entering = np.full((len(after), self._cells + 1), FAR, np.int32)  # the last is off the map
        columns = (column[self._witness] for column in (self._source, self._letter, self._target))
        for source, letter, target in zip(*columns, strict=True):
            row = entering[source, :-1]
            np.minimum(
                row, after[target] + 1, out=row, where=self.letter == letter, casting="unsafe"
            )
        distances = np.ascontiguousarray(entering[:, self.beside].min(axis=2)).ravel()
        distances[self.steps == FAR] = FAR
        self._spread(distances, ~self._witness)
        return distances

    def _spread(self, distances: np.ndarray, among: np.ndarray) -> None:
        """Lower `distances` in place, by searching backward along the edges in a mask."""
        rows = (self._target * self._letters + self._letter)[among]
        order = np.argsort(rows, kind="stable")
        starts = rows[order].searchsorted(np.arange(len(self.deadline) * self._letters + 1))
        back = (starts, self._source[among][order])
        search.spread_back(distances, back, self.letter, self.steps < FAR, self.beside)

    def _edge_starts(self, nodes: np.ndarray) -> np.ndarray:
        """Where the edges of each node and letter begin, given each edge's node."""
        rows = nodes * self._letters + self._letter
        return rows.searchsorted(np.arange(len(self.deadline) * self._letters + 1))


def _steps(table: JointTable, usable: np.ndarray) -> np.ndarray:
    """The table's own count of steps at the threshold, by which it judges deadlines."""
    arrays = table.arrays
    winning = arrays.level >= table.threshold_level
    stored = np.where(winning, arrays.steps.astype(np.int32), FAR).astype(np.int32)
    enough = arrays.shortcut_level >= table.threshold_level
    np.minimum.at(stored.reshape(-1), arrays.shortcut_place[enough], arrays.shortcut_steps[enough])
    steps = np.full((len(stored), len(usable)), FAR, np.int32)
    steps[:, usable] = stored
    return steps.ravel()


def _edges(table: JointTable, labels: list[list[int]]) -> Iterator[tuple[int, int, int, bool]]:
    """Yield (source, letter, target, witness) for each edge that reaches the threshold.

    They come by source and then by letter. One is left out where another leaves less owed.
    """
    for source, node in enumerate(table.graph.nodes):
        for letter, label in enumerate(labels):
            for passage in table.passages(source, tuple(label)):
                if passage.level >= table.threshold_level > passage.lighter_level:
                    yield source, letter, passage.target, passage.witness or not node.awaits
