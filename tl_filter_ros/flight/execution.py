"""A flight's history, kept true to where the drones were measured."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.reasons import Loss
from tl_filter_ros.filter.safety_filter import SafetyFilter, Standing
from tl_filter_ros.flight.records import DELAYED, OBSERVED, RETRACTED, SENSED, START, STEP, Event
from tl_filter_ros.link.protocol import arrived
from tl_filter_ros.mission.actors import Sensed
from tl_filter_ros.mission.grid import Cell, Point, State
from tl_filter_ros.mission.motion import brushed, trades_places


class _Foreseen(NamedTuple):
    before: Standing
    goals: list[Point | None]
    decision: Decision
    after: Standing


class Course:
    """A step enters the history when it is certified, and leaves it again if it is not flown.

    Until it arrives, a drone has two certified cells: its `origin` and its cell in `guard.state`.
    """

    def __init__(self, guard: SafetyFilter) -> None:
        self.guard = guard
        self._grid, self._motion = guard.table.mission.grid, guard.table.mission.motion
        self._before = guard.standing
        self._foreseen: _Foreseen | None = None
        self._reached = [True] * len(guard.state)  # measured in its cell since the step began
        self._left = [False] * len(guard.state)  # so that being in its origin is no border jitter
        self.acts = bool(guard.table.mission.world)
        self._certified = guard.state  # where the step would have ended but for a gust
        self.unsensed = self.acts  # whether the world's part of the last step is yet to be heard

    @property
    def loss(self) -> Loss | None:
        """Until the world is heard, the guard supposes it unchanged, which can look like a loss."""
        return (self._before if self.unsensed else self.guard.standing).loss

    @property
    def world(self) -> Sensed:
        """As it was last sensed."""
        return self.guard.describe(self.guard.state, False, "").world if self.acts else {}

    @property
    def origin(self) -> State:
        return self._before.history.state

    def foresee(self, goals: Sequence[Point | None]) -> Decision:
        """Work out the next step without taking it, so that it is ready when the drones arrive."""
        guard, known = self.guard, self._foreseen
        if known is None or known.before is not guard.standing or known.goals != goals:
            nominal = tuple(
                cell
                if goal is None
                else self._motion.step_toward(cell, self._grid.nearest_cell(goal))
                for cell, goal in zip(guard.state, goals, strict=True)
            )
            before = guard.standing
            decision = guard.step(nominal)
            self._foreseen = known = _Foreseen(before, list(goals), decision, guard.standing)
            guard.standing = before
        return known.decision

    def step(self, goals: Sequence[Point | None]) -> Decision:
        """Filter one step toward the nominal waypoints."""
        decision = self.foresee(goals)
        assert self._foreseen is not None
        before, self.guard.standing = self.guard.standing, self._foreseen.after
        self._set_out(before)
        return decision

    def _set_out(self, before: Standing) -> None:
        self._before, self._certified, self.unsensed = before, self.guard.state, self.acts
        self._reached, self._left = [False] * len(self._left), [False] * len(self._left)

    def sense(self, world: Sensed, state: State) -> Decision:
        """The world's part of the last step, which a gust may have ended in another state."""
        moved = state != self.guard.state
        self.unsensed = self.unsensed and moved
        cells = dict(zip(self.guard.table.mission.drones, state, strict=True))
        decision = self.guard.sense({**world, **cells})
        return replace(decision, reason="a gust that the mission allows for") if moved else decision

    def gust(self, drone: int, point: Point) -> State | None:
        """The state that a drone's straying leaves, if the mission allows for such a gust."""
        state, cell = self.guard.state, self._grid.cell_at(point)
        blown = (*state[:drone], cell, *state[drone + 1 :])
        return next((end for end in self.guard.gusts if end == blown), None)

    def observe(self, state: State) -> Decision:
        self._before, self._reached = self.guard.standing, [True] * len(state)
        decision, self._certified = self.guard.observe(state), state
        self.unsensed = self.acts
        self._left = [self.guard.history.forbids(self.origin)] * len(state)
        return decision

    @property
    def under_way(self) -> bool:
        """Whether some drone has yet to enter the cell that it was sent to."""
        return not all(self._reached)

    def delay(self, world: Sensed) -> Decision:
        """The move under way has missed its step: the history stays in `world`, and then moves."""
        planned, self.guard.standing = self.guard.standing, self._before
        self.guard.observe(self.guard.state)
        self.guard.sense(world)
        self.unsensed = self.acts
        self._before = self.guard.standing
        return self.guard.arrive_late(planned)

    def retract(self) -> Decision:
        self.guard.standing = self._before
        self._reached = [True] * len(self.origin)
        self._certified, self.unsensed = self.origin, False
        return self.guard.describe(self.origin, False, "the step was not flown")

    def restore(self, event: Event) -> None:
        """Redo a recorded event without deciding anything anew."""
        if event.kind == STEP:
            before = self.guard.standing
            self.guard.redo(event.decision)
            self._set_out(before)
        elif event.kind == OBSERVED:
            self.observe(event.decision.state)
        elif event.kind == RETRACTED:
            self.retract()
        elif event.kind == DELAYED:
            self.delay(event.decision.world)
        elif event.kind in (START, SENSED) and self.acts:
            self.sense(event.decision.world, event.decision.state)
        history = self.guard.history
        if (history.step, history.state) != (event.decision.step, event.decision.state):
            raise TLFilterError(f"step {event.decision.step} does not follow from those before it.")

    def strays(self, points: Sequence[Point], tolerance: float) -> list[int]:
        """Note where on the map the drones are, and give those outside their certified cells.

        Within `tolerance` metres of a cell's centre, a drone has arrived there.
        """
        strays = []
        for drone, (point, target) in enumerate(zip(points, self.guard.state, strict=True)):
            cell = self._grid.cell_at(point)
            if cell == target:
                self._reached[drone] = True
                self._left[drone] = self._left[drone] or arrived(self._grid, point, cell, tolerance)
            elif cell == self._certified[drone] or self._brushes(drone, point, cell, tolerance):
                continue  # after a gust, it swings back toward its last waypoint
            elif cell != self.origin[drone] or self._left[drone]:
                strays.append(drone)
            elif self._reached[drone] and arrived(self._grid, point, cell, tolerance):
                strays.append(drone)  # it has come all the way back
        return strays

    def _brushes(self, drone: int, point: Point, cell: Cell | None, tolerance: float) -> bool:
        """Whether a drone in mid-diagonal is only cutting the corner of this cell."""
        corners = brushed(self.origin[drone], self.guard.state[drone])
        if cell is None or cell not in corners or self._left[drone]:
            return False
        return not arrived(self._grid, point, cell, tolerance)

    def correct(self, paths: Sequence[list[Cell]]) -> Iterator[tuple[str, Decision]]:
        """Make the history follow the cells that each drone went through since it was last seen."""
        if not all(self._reached):
            ends = zip(self.origin, self.guard.state, self._reached, strict=True)
            flown = tuple(target if reached else origin for origin, target, reached in ends)
            if flown != self.guard.state:
                yield RETRACTED, self.retract()
            if flown != self.guard.state:
                yield OBSERVED, self.observe(flown)
        so_far = zip(paths, self.guard.state, strict=True)
        ahead = [path[path.index(cell) + 1 :] if cell in path else path for path, cell in so_far]
        for i in range(max(map(len, ahead))):
            before = self.guard.state
            after = tuple(p[i] if i < len(p) else c for p, c in zip(ahead, before, strict=True))
            # Drones that went through each other shared a cell on the way.
            for moved in range(1 if trades_places(before, after) else len(after), len(after) + 1):
                if (state := after[:moved] + before[moved:]) != self.guard.state:
                    yield OBSERVED, self.observe(state)
