"""Reading the world once a step, so that nothing that it truly did is hidden from the mission."""

import math
from collections import deque
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple, cast

from tl_filter_ros.core.rule import Appraisal
from tl_filter_ros.mission.grid import Cell, Point, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.space import mover_regions
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tracking.choosing import choose, left_out
from tl_filter_ros.tracking.clock import SLOP
from tl_filter_ros.tracking.events import EventOptions, EventReader
from tl_filter_ros.tracking.execution import Execution
from tl_filter_ros.tracking.invariants import WorldInvariants
from tl_filter_ros.tracking.movers import MoverReader

USUAL_PERIOD = 1.5  # seconds that a step is taken to last, where nothing says
MEMORY = 10.0  # seconds in the past at which a step can still be ended


class Observation(NamedTuple):
    """An event's value or a mover's position, with its time in seconds."""

    time: float
    name: str
    value: bool | Point


class Feed:
    """Where a tracker hears of the world. This base class has nothing to tell.

    The events in `verbatim` have been read already, so each one's last value is its reading.
    """

    verbatim: Collection[str] = ()

    def observations(self, until: float) -> Iterable[Observation]:
        """Give, in order, the observations up to a time that have not been given before."""
        return ()

    def reading_at(self, time: float) -> WorldState:
        """The world as a filter in flight read it at about this time, if one did."""
        return {}


class Reading(NamedTuple):
    """The world of one step."""

    world: WorldState
    lapse: bool = False  # whether a mover is further on than its speed, through no fault of its own
    hides_pulse: bool = False  # whether something came and went that `world` does not show
    broken_promise: str = ""  # one that such a pulse has broken
    unread: bool = False  # whether the world asked for something that no reading can show


class WorldReader:
    """Turns observations into the world of each step. docs/time.md gives the rules.

    `present` is the world as it truly is, by the latest observation. `before` is the reading of
    the step before, and `began` is when that ended. `count` is as in `EventReader`.
    """

    def __init__(
        self,
        mission: Mission,
        start: WorldState,
        time: float,
        period: float | None,
        feed: Feed,
        count: bool = True,
    ) -> None:
        self.invariants = WorldInvariants(mission)
        self.present = dict(start)
        self.before, self.began = start, time
        self.ended = time  # the end of the latest reading
        self._feed = feed
        self._promises = bool(mission.promises)
        self._events = EventReader(mission, start, count, feed.verbatim)
        self._movers = {
            name: MoverReader(mission.grid, roams, mover.speed, period or USUAL_PERIOD)
            for (name, mover), roams in zip(
                mission.world.movers.items(), mover_regions(mission), strict=True
            )
        }
        self._carried: list[WorldState] = []  # pulses that the reading of the step before left out
        self._to_carry: list[WorldState] = []
        self._points: dict[str, Point] = {}  # where each mover is at present
        self._unread: deque[Observation] = deque()  # which step these fall in is not yet known

    def hear(self, observation: Observation) -> bool:
        """Take the next observation, and say whether it has changed `present`."""
        time, name, value = observation
        self._unread.append(observation)
        self._take_in(time - MEMORY)
        before = self.present[name]
        if isinstance(value, tuple):
            self._points[name] = value
            self.present[name] = self._movers[name].cell_at(value)
        else:
            self.present[name] = value
        return self.present[name] != before

    @property
    def has_speeding_mover(self) -> bool:
        """Whether a mover was measured to break its speed in the step that was last read."""
        return any(mover.too_fast for mover in self._movers.values())

    def present_as_read(self) -> WorldState:
        """`present`, with each mover in the cell that a reading would give it."""
        world = dict(self.present)
        for name, point in self._points.items():
            world[name] = (
                self._movers[name].follow(cast(Cell, self.before[name]), point) or world[name]
            )
        return world

    def begin_step(self, reading: WorldState) -> None:
        """Begin the next step where the last reading ended. `reading` is the one that stood."""
        self.before, self.began = reading, self.ended
        self._carried, self._to_carry = self._to_carry, []
        self._events.begin_step()
        for mover in self._movers.values():
            mover.begin_step()

    def options(self, until: float, entered: float = -math.inf) -> EventOptions:
        """End the step at a time, and list the ways in which its events could be read."""
        self._take_in(until)
        self.ended = max(self.ended, until)
        # In a stay, the step before has read these cells with how the events were at its end.
        stays = entered == -math.inf
        return self._events.read(self.before, self.began + SLOP if stays else entered)

    def mover_cells(self, keep_inside: bool) -> tuple[dict[str, Cell], dict[str, Cell]]:
        """The movers' cells as they are read at the end of the step, and as they truly are.

        With `keep_inside`, one that has left its region is read where it last was in it.
        """
        read, true, in_flight = {}, {}, self._feed.reading_at(self.ended)
        for name, mover in self._movers.items():
            read[name] = true[name] = cast(Cell, self.before[name])
            point = mover.read()
            if point and (mover.is_inside(point) or not keep_inside):
                true[name] = mover.cell_at(point)
                before, flown = cast(Cell, self.before[name]), in_flight.get(name)
                followed = None if mover.too_fast else mover.follow(before, point)
                # Noise can decide between two readings, so the filter's stands if it could be so.
                fits = flown == true[name] or flown in mover.near(before, point)
                read[name] = cast(Cell, flown) if fits else followed or true[name]
        return read, true

    def read(
        self, execution: Execution, until: float, entered: float, delayed: bool, keep_inside: bool
    ) -> Reading:
        """Read the step that ends at `until`, in whose cells the drones have been since `entered`.

        If it is `delayed`, that step is a stay which goes in before the move under way.
        """
        options = self.options(until, entered)
        read, true = self.mover_cells(keep_inside)
        state = execution.move.origin if delayed else execution.state
        movers = true if self.invariants.broken(state, {**read, **options.last}) else read
        lapse = self._is_lapse(movers)

        @cache
        def appraisal(*items: tuple[str, bool | Cell]) -> Appraisal:
            return execution.appraise(dict(items), lapse, delayed)

        def appraise(world: WorldState) -> Appraisal:
            return appraisal(*world.items())

        def world_of(changes: WorldState) -> WorldState | None:
            """Only an instant can break an invariant, and the tracker has looked at each."""
            world: WorldState = {**movers, **options.last, **changes}
            return None if self.invariants.broken(state, world) else world

        def worlds_of(ways: Iterable[WorldState]) -> list[WorldState]:
            return list(filter(None, map(world_of, ways)))

        places = ({name: cell} for name in movers for cell in self._passed(name))
        passed, only_now = worlds_of(options.passed), worlds_of([*self._carried, *places])
        real = [*worlds_of([options.last]), *passed, *only_now]
        world = choose(world_of(options.usual), world_of(options.lasting), real, appraise)
        if world is None:
            return Reading(self.before, hides_pulse=True)
        world, broken_promise = self._check_promises(execution, world, options)
        # What a pulse asks for and this reading does not is read in the next step, if it can be.
        missed = left_out(world, passed, appraise)
        self._to_carry = [{name: each[name] for name in options.last} for each in missed]
        hides_pulse = bool(options.hidden_by(world))
        unread = bool(left_out(world, only_now, appraise))
        return Reading(world, lapse, hides_pulse, broken_promise, unread)

    def _passed(self, name: str) -> list[Cell]:
        return self._movers[name].passed(cast(Cell, self.before[name]))

    def _check_promises(
        self, execution: Execution, world: WorldState, options: EventOptions
    ) -> tuple[WorldState, str]:
        """Give the reading that moves may count on, and a promise that a pulse has broken."""
        if not self._promises:
            return world, ""
        events = self._events
        now: WorldState = {**world, **events.values}
        gone = (name for name, value in events.values.items() if world[name] != value)
        eases = any(not events.is_harder(name, bool(world[name])) for name in gone)
        # No move may count on a promise that is known to have been broken since.
        if eases and (broken := execution.promise_broken_by(world, now)):
            return now, broken
        hidden = options.hidden_by(world)
        promises = (execution.promise_broken_by({**world, **pulse}, now) for pulse in hidden)
        return world, next(filter(None, promises), "")

    def read_breach(self, state: State, time: float) -> Reading:
        """Read the present instant, at which drones in these cells break an invariant."""
        self.options(time)
        world = {**self.present, **self.mover_cells(keep_inside=False)[0]}
        if not self.invariants.broken(state, world):
            world = dict(self.present)
        return Reading(world, self._is_lapse(world))

    def _is_lapse(self, world: WorldState) -> bool:
        return not self.has_speeding_mover and any(
            mover.outruns(cast(Cell, self.before[name]), cast(Cell, world[name]))
            for name, mover in self._movers.items()
        )

    def _take_in(self, until: float) -> None:
        unread = self._unread
        while unread and unread[0].time <= until:
            time, name, value = unread.popleft()
            if isinstance(value, tuple):
                self._movers[name].hear(value, time)
            else:
                self._events.hear(name, value, time)
