"""After the last step: the way to a free floor, the landing, and a reset's wait for it."""

from collections import deque
from collections.abc import Sequence

from tl_filter_ros.flight import records
from tl_filter_ros.flight.stages.beginning import Preparing
from tl_filter_ros.flight.stages.stage import FlightContext, Stage
from tl_filter_ros.link.protocol import IN_FLIGHT, Phase
from tl_filter_ros.mission.grid import State

NOTICE = 0.5  # seconds for which a reset says "landing" at the least


class Ending(Stage):
    """The base of the stages that come once the flight is over.

    `target` is the last state that was sent, if a move may be under way.
    """

    over = True

    def __init__(
        self, context: FlightContext, reason: str, target: State | None, now: float
    ) -> None:
        super().__init__(context)
        self.reason, self._target, self._began = reason, target, now
        self._forgotten = False  # whether a reset has come, so that the next flight follows
        self._started = False  # whether that next flight has been given its start
        self._stuck: set[int] = set()  # the drones that are not waited for

    def forget(self) -> None:
        """Note a reset, so that a new flight is prepared after the landing."""
        self._forgotten = True

    def start(self) -> None:
        """Keep a start for the next flight. Refused before a reset, or if there are drivers."""
        # Nobody expects a takeoff from a start that was given during a landing.
        if not self._forgotten or self.context.settings.wait_for_drivers:
            super().start()
        self._started = True

    def clock_jumped(self, now: float) -> None:
        """Begin the present wait again on the new clock."""
        self._began = now

    def _overdue(self, now: float) -> bool:
        return now - self._began > self.context.period + self.context.settings.step_timeout

    def _arrived(self, now: float) -> bool:
        inputs, tolerance = self.context.inputs, self.context.tolerance
        return (
            self._target is None or inputs.not_arrived(self._target, tolerance, now) <= self._stuck
        )


class Returning(Ending):
    """The stage that leads the drones along `way`, to cells with a free column below.

    It is no part of the run. The `stuck` drones are not waited for.
    """

    phase = Phase.RETURNING

    def __init__(
        self,
        context: FlightContext,
        reason: str,
        target: State,
        way: Sequence[State],
        now: float,
        stuck: set[int],
    ) -> None:
        super().__init__(context, reason, target, now)
        self._way, self._stuck = deque(way), stuck

    def tick(self, now: float) -> Stage:
        """Send the next waypoints when they are due. Land after the last, or at new trouble."""
        context = self.context
        troubles = context.inputs.unsteerable(now)
        trouble = next((why for drone, why in troubles.items() if drone not in self._stuck), None)
        if trouble or self._overdue(now):
            return self._land(f"; no way down: {trouble or 'a drone is overdue'}", now)
        if self._arrived(now) and now - self._began >= context.period:
            if not self._way:
                return self._land("", now)
            self._target, self._began = self._way.popleft(), now
            context.write_or_warn(records.RETURN, "on the way to a free floor", now, self._target)
            context.send(self._target)
        return self

    def _land(self, remark: str, now: float) -> Stage:
        landing = Landing(self.context, self.reason + remark, self._target, now)
        landing._forgotten, landing._started = self._forgotten, self._started
        return landing


class Landing(Ending):
    """The stage in which the drivers land.

    It is final until a reset, which takes effect once they are down.
    """

    phase = Phase.LANDING

    def tick(self, now: float) -> Stage:
        """After a reset, prepare the next flight once the drones are down.

        Without drivers, it waits only until their last move is finished or overdue.
        """
        context = self.context
        if not self._forgotten or (self._target and now - self._began < NOTICE):
            return self
        if context.settings.wait_for_drivers:
            waiting = context.inputs.any_driver(now, IN_FLIGHT)
        else:
            waiting = not (self._arrived(now) or self._overdue(now))
        if waiting:
            return self
        context.execution = context.tracker = context.ruling = None
        context.notice = ""
        return Preparing(context, context.settings.autostart, self._started)
