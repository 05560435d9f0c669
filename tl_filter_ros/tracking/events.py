"""What the events did during a step, and the ways in which that could be read."""

from collections.abc import Collection
from typing import NamedTuple

from tl_filter_ros.logic import formula as ltl
from tl_filter_ros.logic.formula import Formula, Op
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.world import WorldState

Values = dict[str, bool]  # by the event's name


class EventOptions(NamedTuple):
    """The readings that a step's events allow. They are all the same if none has changed."""

    usual: Values  # each event's harder value if it came during the step, or else its last
    lasting: Values  # also with the harder values that had lasted into the step
    last: Values  # as they are at the end of the step, but for an awaited value that came and went
    passed: list[Values]  # as they were at other times in it
    pulses: list[Values]  # exactly as they were each time that came and went within it

    def hidden_by(self, reading: WorldState) -> list[Values]:
        """The `pulses` that a reading does not show."""
        return [pulse for pulse in self.pulses if not pulse.items() <= reading.items()]


def roles_of(formula: Formula) -> tuple[Values, Values]:
    """Give the events that have one harder value, and those that have one awaited value.

    A value is harder if a formula always needs the other, as `G(door -> open)` needs `open`. It is
    awaited if once is enough, whatever the drones do, as `go` is in `!door U go`.
    """
    harder: dict[str, set[bool]] = {}
    awaited: dict[str, set[bool]] = {}
    seen = set()
    stack = [(formula, False)]
    while stack:
        part, once = entry = stack.pop()
        if entry in seen:
            continue
        seen.add(entry)
        once = once and (part.temporal or not ltl.bodies_in(part))
        if (event := part.args[0] if part.op is Op.NOT else part).op is Op.EVENT:
            roles, value = (awaited, event is part) if once else (harder, event is not part)
            roles.setdefault(event.name, set()).add(value)
        elif part.op is Op.UNTIL:
            stack += [(part.args[0], False), (part.args[1], True)]
        elif part.op is Op.RELEASE:  # `a W q` is `q R (a | q)`, in which q is only awaited
            q, r = part.args
            kept = set(ltl.operands(r, Op.OR)) - set(ltl.operands(q, Op.OR))
            stack += [(q, True), *((each, False) for each in kept)]
        else:
            stack += [(arg, once) for arg in part.args]
    for name in awaited.keys() & harder.keys():  # then the safe side comes first
        harder[name] |= {not value for value in awaited.pop(name)}
    return _single(harder), _single(awaited)


def _single(roles: dict[str, set[bool]]) -> Values:
    return {name: values.pop() for name, values in roles.items() if len(values) == 1}


class EventReader:
    """Follows the events' values, and remembers each way that they have been during a step.

    `start` has their values as it begins to listen. If they `count`, it is as if they had just
    come. An event in `verbatim` has been read already, so its last value is its reading.
    """

    def __init__(
        self, mission: Mission, start: WorldState, count: bool, verbatim: Collection[str] = ()
    ) -> None:
        self.values = {name: bool(start[name]) for name in mission.world.events}
        self._harder, self._awaited = roles_of(mission.formula)
        self._verbatim = verbatim
        # Changes are numbered, since several can have one time.
        self._changes = 1
        self._changes_before_step = self._changes_read = 0 if count else 1
        self._came = dict.fromkeys(self.values.items(), 1)  # the change that last brought a value
        # For each combination of values that is past: the change that began it, and when it ended.
        self._past: dict[tuple[bool, ...], tuple[int, float]] = {}

    def hear(self, name: str, value: bool, time: float) -> None:
        """Take an event's value at a time in seconds."""
        if value != self.values[name]:
            self._past[tuple(self.values.values())] = self._changes, time
            self._changes += 1
            self.values[name], self._came[name, value] = value, self._changes

    def is_harder(self, name: str, value: bool) -> bool:
        """Whether this value of an event is never easier for the mission than the other."""
        return self._harder.get(name) == value

    def read(self, before: WorldState, entered: float) -> EventOptions:
        """List the readings of the step so far. `before` is the reading of the step before.

        How the events were as the step began counts only if it lasted past `entered`, the time
        when the drones reached the step's cells.
        """
        self._changes_read, now = self._changes, self.values
        verbatim = {name: now[name] for name in self._verbatim if name in now}
        passed, pulses = [], []
        for combination, (came, went) in self._past.items():
            values = dict(zip(now, combination, strict=True)) | verbatim
            if values != now and came > self._changes_before_step:
                pulses.append(values)
            elif values != now and went > entered:
                passed.append(values)
        # Awaited values are taken from one moment, since a goal may need several at once.
        moment = max([now, *pulses], key=lambda each: len(each.items() & self._awaited.items()))
        fixed = {name: moment[name] for name in self._awaited} | verbatim
        passed = [values | fixed for values in (*passed, *pulses)]
        usual = {name: self._usual(name, bool(before[name])) for name in now} | fixed
        lasted = self._harder.items() & {item for values in passed for item in values.items()}
        return EventOptions(usual, usual | dict(lasted), now | fixed, passed, pulses)

    def begin_step(self) -> None:
        """Begin the next step where the last reading ended."""
        self._changes_before_step = self._changes_read

    def _usual(self, name: str, before: bool) -> bool:
        """If neither value is the harder, a change is the one that must not be hidden."""
        value = self._harder.get(name, not before)
        came = self._came.get((name, value), 0) > self._changes_before_step
        return value if came else self.values[name]
