"""What the events did during a step, and the ways in which that could be read."""

from collections.abc import Collection
from typing import NamedTuple

from tl_filter_ros.logic.formula import Formula, Op
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.tracking.clock import SLOP

Values = dict[str, bool]  # by the event's name


class EventOptions(NamedTuple):
    """The readings that a step's events allow. They are all the same if none has changed."""

    usual: Values  # each event's harder value if it came during the step, or else its last
    hardest: Values  # also with the harder values that had lasted into the step
    last: Values  # as they are at the end of the step
    passed: list[Values]  # as they truly were at other times in it
    pulses: list[Values]  # those of `passed` that came and went within it


def harder_values(formula: Formula) -> Values:
    """For each event that only ever helps a formula or only hinders it, the value that hinders.

    That is on for the alarm in `alarm -> F pad`, and off for `open` in `door -> open`.
    """
    hinders: dict[str, set[bool]] = {}
    # NOT stands only around atoms, so an event is negated exactly where it is an operand of one.
    for part in formula.walk():
        for event in (part, *part.args) if part is formula else part.args:
            if event.op is Op.EVENT:
                hinders.setdefault(event.name, set()).add(part.op is Op.NOT)
    return {name: values.pop() for name, values in hinders.items() if len(values) == 1}


class EventReader:
    """Follows the events' values, and remembers each way that they have been during a step.

    `start` has their values as it begins to listen. If they `count`, it is as if they had just
    come. An event in `verbatim` has been read already, so its last value is its reading.
    """

    def __init__(
        self, mission: Mission, start: WorldState, count: bool, verbatim: Collection[str] = ()
    ) -> None:
        self._values = {name: bool(start[name]) for name in mission.world.events}
        self._harder, self._verbatim = harder_values(mission.formula), verbatim
        # Changes are numbered, since several can have one time. A step has those after `_began`.
        self._changes = 1
        self._began = self._read = 0 if count else 1
        self._came = dict.fromkeys(self._values.items(), 1)  # the change that last brought a value
        # For each combination of values that is past: the change that began it, and when it ended.
        self._past: dict[tuple[bool, ...], tuple[int, float]] = {}

    def hear(self, name: str, value: bool, time: float) -> None:
        """Take an event's value at a time in seconds."""
        if value != self._values[name]:
            self._past[tuple(self._values.values())] = self._changes, time
            self._changes += 1
            self._values[name], self._came[name, value] = value, self._changes

    def is_two_sided(self, name: str) -> bool:
        """Whether neither value of an event is always the harder one for the mission."""
        return name not in self._harder

    def read(self, before: WorldState, entered: float) -> EventOptions:
        """List the readings of the step so far. `before` is the reading of the step before.

        How the events were as the step began counts only if it lasted past `entered`, the time
        when the drones reached the step's cells.
        """
        self._read, last = self._changes, dict(self._values)
        fixed = {name: last[name] for name in self._verbatim if name in last}
        passed, pulses = [], []
        for combination, (came, went) in self._past.items():
            values = dict(zip(last, combination, strict=True)) | fixed
            if values != last and (came > self._began or went > entered + SLOP):
                passed.append(values)
                if came > self._began:
                    pulses.append(values)
        usual = {name: self._usual(name, bool(before[name])) for name in last} | fixed
        lasted = self._harder.items() & {item for values in passed for item in values.items()}
        return EventOptions(usual, usual | dict(lasted), last, passed, pulses)

    def begin_step(self) -> None:
        """Begin the next step where the last reading ended."""
        self._began = self._read

    def _usual(self, name: str, before: bool) -> bool:
        """If neither value is the harder, a change is the one that must not be hidden."""
        value = self._harder.get(name, not before)
        return value if self._came.get((name, value), 0) > self._began else self._values[name]
