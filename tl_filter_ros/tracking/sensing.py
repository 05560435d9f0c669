"""Turning the readings of the world into a run's events, without wronging the world."""

import math

from tl_filter_ros.logic.formula import horizon
from tl_filter_ros.tracking.doubts import MOST_DOUBTS, Doubt
from tl_filter_ros.tracking.execution import DELAYED, SENSED, Execution, RunEvent
from tl_filter_ros.tracking.readings import USUAL_PERIOD, Reading, WorldReader

LONG, SHORT = 1.5, 0.5  # periods, beyond which a step is not of the length that promises count in
UNSEEN = "the filter was not there to see all that the world did in this step"


class Sensing:
    """Makes the event that ends a step with its world, and decides whether that is a lapse.

    A promise counts steps. So when the steps lose touch with the world's time, the readings can
    break a promise that was kept, until the longest promise under way has run its course.

    `resumed` is when the world came into sight again, if the run began before that. `period` is
    the seconds that a step should take, and `certified` is as in `Tracker`, whose `doubts` it
    adds to.
    """

    def __init__(
        self,
        execution: Execution,
        reader: WorldReader,
        period: float | None,
        resumed: float | None,
        certified: bool,
        doubts: list[Doubt],
    ) -> None:
        self._execution, self._reader, self._period = execution, reader, period or 0.0
        self._certified, self._doubts = certified, doubts
        self._resumed = -math.inf if resumed is None else resumed
        self.has_looked = resumed is None  # whether the world has been read since that time
        self._unseen_until = -1  # the last step that the outage had a part in
        promises = execution.safety_filter.table.mission.promises
        self._longest_promise = max((horizon(each.formula) for each in promises), default=0)
        self._distrusted_until = -1  # the last step in which a reading may wrong the world

    def is_long(self, until: float) -> bool:
        """Whether the last step is overlong, if it lasts until this time."""
        return until - self._reader.began > LONG * max(self._period, USUAL_PERIOD)

    def distrust(self) -> None:
        """Note that the steps have lost touch with the world's time."""
        self._distrusted_until = self._execution.history.step + self._longest_promise + 1

    def end_of_step(self, kind: str, until: float, entered: float) -> RunEvent:
        """The SENSED or DELAYED event of a step. `WorldReader.read` describes the times."""
        execution, reader = self._execution, self._reader
        if until < self._resumed:
            reading = Reading(execution.world)  # nothing that is seen later is backdated
        else:
            reading = reader.read(execution, until, entered, kind == DELAYED, self._certified)
            if not self.has_looked:
                self.has_looked, self._unseen_until = True, execution.history.step
            if execution.history.step > self._unseen_until:
                return self._event(kind, reading, until)
            # A change that is first seen now may be old, so no promise can begin with it.
            reading = reading._replace(lapse=reading.world != reader.before)
        self.distrust()
        return self._event(kind, reading, until)._replace(remark=UNSEEN)

    def breach(self, time: float) -> RunEvent:
        """The event that ends a step at the present instant, at which an invariant is broken."""
        return self._event(SENSED, self._reader.read_breach(self._execution.state, time), time)

    def _event(self, kind: str, reading: Reading, until: float) -> RunEvent:
        execution, step = self._execution, self._execution.history.step
        short = step > 0 and until - self._reader.began < SHORT * self._period
        if reading.hides_pulse or short or self.is_long(until):
            self.distrust()
        if reading.unread and len(self._doubts) < MOST_DOUBTS:
            reason = f"the world asked for more in step {step} than one reading can show"
            self._doubts.append(Doubt(reason, self._reader.began, until))
        lapse = reading.lapse
        if step <= self._distrusted_until and not (lapse or self._reader.has_speeding_mover):
            lapse = bool(execution.appraise(reading.world, False, kind == DELAYED).broken_promise)
        # What came and went within an overlong step may have lasted for all that it had promised.
        brief = reading.broken_promise and not self.is_long(until)
        remark = f"broken promise: {reading.broken_promise}" if brief else ""
        return RunEvent(kind, execution.state, reading.world, lapse=lapse, remark=remark)
