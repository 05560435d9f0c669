"""Reading the world once a step, so that nothing that it truly did is hidden from the mission."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable
from functools import cache
from typing import NamedTuple, cast

from tl_filter_ros.core.rule import Appraisal
from tl_filter_ros.mission.grid import Cell, Point, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.space import mover_regions
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tracking.events import EventOptions, EventReader, Values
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
            world[name] = self._followed(name, point) or world[name]
        return world

    def begin_step(self, reading: WorldState) -> None:
        """Begin the next step where the last reading ended. `reading` is the one that stood."""
        self.before, self.began = reading, self.ended
        self._events.begin_step()
        for mover in self._movers.values():
            mover.begin_step()

    def options(self, until: float, entered: float = -math.inf) -> EventOptions:
        """End the step at a time, and list the ways in which its events could be read."""
        self._take_in(until)
        self.ended = max(self.ended, until)
        return self._events.read(self.before, max(entered, self.began))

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
                followed = self._followed(name, point, cast(Cell | None, in_flight.get(name)))
                read[name] = followed if followed and not mover.too_fast else true[name]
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
        def appraise(*values: bool) -> Appraisal:
            events = dict(zip(options.last, values, strict=True))
            return execution.appraise({**movers, **events}, lapse, delayed)

        events = self._choose(options, state, movers, lambda each: appraise(*each.values()))
        if events is None:
            # Only an instant can break an invariant, and the tracker has looked at each.
            return Reading(self.before, hides_pulse=True)
        hidden = [pulse for pulse in options.pulses if pulse != events]
        if not self._promises:
            return Reading({**movers, **events}, lapse, bool(hidden))
        last: WorldState = {**movers, **options.last}
        flipped = any(self._events.is_two_sided(n) for n in events if events[n] != last[n])
        # No move may count on a promise that is known to have been broken since.
        if flipped and execution.promise_broken_by({**movers, **events}, last):
            hidden, events = [events], options.last
        broken = (execution.promise_broken_by({**movers, **pulse}, last) for pulse in hidden)
        return Reading({**movers, **events}, lapse, bool(hidden), next(filter(None, broken), ""))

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

    def _choose(
        self,
        options: EventOptions,
        state: State,
        movers: dict[str, Cell],
        appraise: Callable[[Values], Appraisal],
    ) -> Values | None:
        """The usual reading, unless another asks more of the drones. None if none will do."""
        real, best = [options.last, *options.passed], None
        for events in (options.usual, options.hardest, *real):
            if events == best or self.invariants.broken(state, {**movers, **events}):
                continue
            if events not in real and appraise(events).violated:
                continue  # these values never came together
            if best is None:
                best = events
                continue
            new, old = appraise(events), appraise(best)
            harder = (new.violated, new.pending) > (old.violated, old.pending)
            lasted = events is options.hardest and new.owed != old.owed
            if (harder or lasted) and (old.broken_promise or not new.broken_promise):
                best = events
        return best

    def _followed(self, name: str, point: Point, preferred: Cell | None = None) -> Cell | None:
        return self._movers[name].follow(cast(Cell, self.before[name]), point, preferred)

    def _take_in(self, until: float) -> None:
        unread = self._unread
        while unread and unread[0].time <= until:
            time, name, value = unread.popleft()
            if isinstance(value, tuple):
                self._movers[name].hear(value, time)
            else:
                self._events.hear(name, value, time)
