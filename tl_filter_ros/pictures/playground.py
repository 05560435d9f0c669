"""`tl-filter play` without its terminal: keys in, and lines of text out."""

from dataclasses import replace

from tl_filter_ros.core.decision import KEPT, Decision
from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.rule import FilterState
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.errors import plural
from tl_filter_ros.mission.actors import WorldState
from tl_filter_ros.mission.grid import Cell, State
from tl_filter_ros.mission.motion import moved
from tl_filter_ros.pictures import text

KEYS = {"left": (-1, 0, 0), "right": (1, 0, 0), "up": (0, 1, 0), "down": (0, -1, 0)}
KEYS |= {" ": (0, 0, 0), "+": (0, 0, 1), "-": (0, 0, -1)}
DIAGONALS = {"7": (-1, 1, 0), "9": (1, 1, 0), "1": (-1, -1, 0), "3": (1, -1, 0)}  # as on a keypad
_NAMES = {" ": "hover", "+": "climb", "-": "sink"}
EVENT_KEYS = "efghijklmnop"
SHOWN = 4  # overrides


class Playground:
    """One drone is steered at a time, while the others would hover."""

    def __init__(self, safety_filter: SafetyFilter) -> None:
        self._filter, self._mission = safety_filter, safety_filter.table.mission
        self._drone = 0
        self._toggles = dict(zip(EVENT_KEYS, self._mission.world.events, strict=False))
        self._events = dict(self._mission.world.events)  # as they will be after the next step
        self._world = safety_filter.table.opponent("random")
        self._past: list[tuple[FilterState, Decision]] = [
            (
                safety_filter.filter_state,
                safety_filter.describe(safety_filter.state, False, "start"),
            )
        ]
        axes, keys = (
            len(self._mission.grid.shape),
            KEYS | (DIAGONALS if self._mission.diagonal else {}),
        )
        self._moves = {key: move[:axes] for key, move in keys.items() if not any(move[axes:])}

    def press(self, key: str) -> None:
        safety_filter = self._filter
        if key in self._moves or key == "a":
            wanted = (
                safety_filter.history.next_state() if key == "a" else self._wanted(self._moves[key])
            )
            before, decision = safety_filter.history, safety_filter.step(wanted)
            if self._world:
                decision = self._answered(decision, *self._world.act(before, safety_filter.state))
            self._past.append((safety_filter.filter_state, decision))
        elif key in self._toggles:
            self._events[self._toggles[key]] ^= True
        elif key in ("u", "r"):
            del self._past[max(1, len(self._past) - 1) if key == "u" else 1 :]
            safety_filter.filter_state = self._past[-1][0]
            self._events = {name: bool(self._past[-1][1].world[name]) for name in self._events}
        elif key == "tab":
            self._drone = (self._drone + 1) % len(self._mission.drones)

    def lines(self, width: int, height: int) -> list[tuple[str, bool]]:
        """Each with whether it should stand out. The map gets the room that the rest leaves."""
        last = self._past[-1][1]
        head = [(self._status(last), False), (self._outcome(last), last.intervened)]
        overrides = [d for _, d in self._past[:-1] if d.intervened][-SHOWN:]
        foot = [text.legend(self._mission), "", f"would pass: {self._passing()}"]
        foot += [self._event(key, name, last) for key, name in self._toggles.items()]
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

    def _answered(self, made: Decision, state: State, world: WorldState) -> Decision:
        """The movers and the gusts go at random, and the events as the keys have set them."""
        cells = dict(zip(self._mission.drones, state, strict=True))
        sensed = self._filter.sense({**world, **self._events, **cells})
        news = ["a gust"] * (state != made.state) + [sensed.reason] * (sensed.reason != KEPT)
        reason = "; then ".join([made.reason, *news])
        return replace(sensed, state=made.state, intervened=made.intervened, reason=reason)

    def _event(self, key: str, name: str, last: Decision) -> str:
        coming = ", and changes in the next step" * (self._events[name] != last.world[name])
        return f"  {key} toggles {name}, which is {'on' if last.world[name] else 'off'}{coming}"

    def _wanted(self, move: Cell) -> State:
        state, drone = self._filter.state, self._drone
        return (*state[:drone], moved(state[drone], move), *state[drone + 1 :])

    def _passing(self) -> str:
        keys = [
            _NAMES.get(key, key)
            for key, move in self._moves.items()
            if self._filter.passes(self._wanted(move))
        ]
        return ", ".join(keys) or "nothing, while the others hover"

    def _status(self, last: Decision) -> str:
        name = list(self._mission.drones)[self._drone]
        parts = [
            f"step {last.step}",
            f"{name} at {self._filter.state[self._drone]}",
            f"value {last.value:g}",
        ]
        parts += [f"slack {last.slack}"] * (last.slack is not None)
        parts += [f"patience {last.patience_left}"] * (last.patience_left is not None)
        return "   ".join(parts)

    def _outcome(self, last: Decision) -> str:
        return f"OVERRIDE: {last.reason}" if last.intervened else last.reason

    def _help(self) -> str:
        keys = ["arrows fly", "space hovers", *["+ - climb, sink"] * self._mission.grid.layered]
        keys += ["7 9 1 3 diagonals"] * self._mission.diagonal
        keys += ["tab next drone"] * (len(self._mission.drones) > 1)
        return " | ".join([*keys, "a autopilot", "u undo", "r restart", "q quit"])
