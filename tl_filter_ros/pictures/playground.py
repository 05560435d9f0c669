"""`tl-filter play` without its terminal: keys in, and lines of text out."""

from dataclasses import replace

from tl_filter_ros.core.decision import PROMISES_KEPT, Decision
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.rule import FilterState
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.errors import plural
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.motion import moved
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.pictures import text

KEYS = {"left": (-1, 0, 0), "right": (1, 0, 0), "up": (0, 1, 0), "down": (0, -1, 0)}
KEYS |= {" ": (0, 0, 0), "+": (0, 0, 1), "-": (0, 0, -1)}
DIAGONALS = {"7": (-1, 1, 0), "9": (1, 1, 0), "1": (-1, -1, 0), "3": (1, -1, 0)}  # as on a keypad
_NAMES = {" ": "hover", "+": "climb", "-": "sink"}
EVENT_KEYS = "efghijklmnop"  # each toggles one of the mission's events, in order
SHOWN = 4  # earlier overrides that are listed


class Playground:
    """A filtered flight that is flown from the keyboard, one step for each key.

    One drone is steered at a time, and the nominal input of the others is to hover.
    """

    def __init__(self, safety_filter: SafetyFilter) -> None:
        self._filter, self._mission = safety_filter, safety_filter.table.mission
        self._drone = 0
        self._toggles = dict(zip(EVENT_KEYS, self._mission.world.events, strict=False))
        self._events = dict(self._mission.world.events)  # as they will be after the next step
        self._opponent = safety_filter.table.opponent("random")
        start = safety_filter.describe(safety_filter.state, False, "start")
        self._past: list[tuple[FilterState, Decision]] = [(safety_filter.filter_state, start)]
        axes = len(self._mission.grid.shape)
        keys = KEYS | DIAGONALS if self._mission.diagonal else KEYS
        self._moves = {key: move[:axes] for key, move in keys.items() if not any(move[axes:])}

    def press(self, key: str) -> None:
        """Act on a key: fly a step, toggle an event, undo, restart, or steer the next drone.

        An arrow is "left", "right", "up" or "down", and the tab key is "tab". An unknown key does
        nothing.
        """
        safety_filter = self._filter
        if key in self._moves or key == "a":
            before = safety_filter.history
            nominal = before.next_state() if key == "a" else self._nominal_for(self._moves[key])
            decision = safety_filter.step(nominal)
            if self._opponent:
                decision = self._sense_world(
                    decision, *self._opponent.act(before, safety_filter.state)
                )
            self._past.append((safety_filter.filter_state, decision))
        elif key in self._toggles:
            self._events[self._toggles[key]] ^= True
        elif key in ("u", "r"):
            kept = max(1, len(self._past) - 1) if key == "u" else 1
            del self._past[kept:]
            safety_filter.filter_state, last = self._past[-1]
            self._events = {name: bool(last.world[name]) for name in self._events}
        elif key == "tab":
            self._drone = (self._drone + 1) % len(self._mission.drones)

    def lines(self, width: int, height: int) -> list[tuple[str, bool]]:
        """The lines of a screen of this size, each with whether it should stand out.

        The map gets the room that the rest leaves.
        """
        last = self._past[-1][1]
        head = [(self._status(last), False), (self._outcome(last), last.intervened)]
        overrides = [d for _, d in self._past[:-1] if d.intervened][-SHOWN:]
        foot = [text.legend(self._mission), "", f"would pass: {self._passing_keys()}"]
        foot += [self._event_line(key, name, last) for key, name in self._toggles.items()]
        name = list(self._mission.drones)[self._drone]
        own = self._filter.table.conjuncts_of(name)
        foot += [f"  {flag:8} {part}" for part, flag in last.flags.items() if part in own]
        foot += [f"  step {d.step} was overridden: {d.reason}" for d in reversed(overrides)]
        head.append((self._help(), False))
        board = text.view(
            self._mission,
            self._states,
            self._drone,
            width,
            max(5, height - len(head) - len(foot) - 1),
            last.world,
        )
        return [*head, *((line, False) for line in ("", *board, *foot))]

    def summary(self) -> str:
        """Say in one line how many steps and overrides there were, and give the verdict."""
        overrides = sum(decision.intervened for _, decision in self._past)
        turns = [
            Turn(made.state, filter_state.history.state, made.world)
            for filter_state, made in self._past
        ]
        verdict, _ = self._filter.table.judge(turns)
        return f"{plural(len(self._past) - 1, 'step')}, {plural(overrides, 'override')}; {verdict}"

    @property
    def _states(self) -> list[State]:
        return [filter_state.history.state for filter_state, _ in self._past]

    def _sense_world(self, made: Decision, state: State, world: WorldState) -> Decision:
        """Sense the world's part of the step that was `made`, and give one record of both parts.

        The movers and the gusts go at random, and the events as the keys have set them.
        """
        cells = dict(zip(self._mission.drones, state, strict=True))
        sensed = self._filter.sense({**world, **self._events, **cells})
        reasons = [made.reason]
        if state != made.state:
            reasons.append("a gust")
        if sensed.reason != PROMISES_KEPT:
            reasons.append(sensed.reason)
        reason = "; then ".join(reasons)
        return replace(sensed, state=made.state, intervened=made.intervened, reason=reason)

    def _event_line(self, key: str, name: str, last: Decision) -> str:
        toggled = self._events[name] != last.world[name]
        coming = ", and changes in the next step" if toggled else ""
        return f"  {key} toggles {name}, which is {'on' if last.world[name] else 'off'}{coming}"

    def _nominal_for(self, move: Cell) -> State:
        state, drone = self._filter.state, self._drone
        return (*state[:drone], moved(state[drone], move), *state[drone + 1 :])

    def _passing_keys(self) -> str:
        keys = [
            _NAMES.get(key, key)
            for key, move in self._moves.items()
            if self._filter.passes(self._nominal_for(move))
        ]
        return ", ".join(keys) or "nothing, while the others hover"

    def _status(self, last: Decision) -> str:
        name = list(self._mission.drones)[self._drone]
        parts = [
            f"step {last.step}",
            f"{name} at {self._filter.state[self._drone]}",
            f"value {last.value:g}",
        ]
        if last.slack is not None:
            parts.append(f"slack {last.slack}")
        if last.patience_left is not None:
            parts.append(f"patience {last.patience_left}")
        return "   ".join(parts)

    def _outcome(self, last: Decision) -> str:
        return f"OVERRIDE: {last.reason}" if last.intervened else last.reason

    def _help(self) -> str:
        keys = ["arrows fly", "space hovers"]
        if self._mission.grid.layered:
            keys.append("+ - climb, sink")
        if self._mission.diagonal:
            keys.append("7 9 1 3 diagonals")
        if len(self._mission.drones) > 1:
            keys.append("tab next drone")
        return " | ".join([*keys, "a autopilot", "u undo", "r restart", "q quit"])
