"""What acts besides the drones: events, movers and gusts. docs/worlds.md gives their meaning."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tl_filter_ros.errors import plural
from tl_filter_ros.mission.grid import Cell, State

# By name: an event's value, or a mover's or a drone's cell.
WorldState = Mapping[str, "bool | Cell"]


class Mover(NamedTuple):
    """A moving obstacle, such as a cart: where it starts, where it may go, and how fast."""

    start: Cell
    within: str = ""  # a region; empty is all but wall
    speed: int = 1  # cells a step


class Gusts(NamedTuple):
    """Where and how often a gust may blow a drone one cell from where it was sent."""

    within: str = ""  # a region; empty is everywhere
    apart: int = 1  # the fewest steps from one gust to the next


@dataclass(frozen=True)
class World:
    """All that acts in a mission besides the drones. As a bool, it is False if nothing does."""

    events: Mapping[str, bool] = field(default_factory=dict)  # how each starts
    movers: Mapping[str, Mover] = field(default_factory=dict)
    gusts: Gusts | None = None
    assume: str = ""  # the formula that the world promises to keep; empty if there is none

    def __bool__(self) -> bool:
        return bool(self.events or self.movers or self.gusts or self.assume)

    @property
    def start(self) -> WorldState:
        """The movers' cells and the events' values at step 0, by name."""
        return {**{name: mover.start for name, mover in self.movers.items()}, **self.events}

    def scene(self, state: State, sensed: WorldState) -> State:
        """Extend the drones' state with the world's, into the state that propositions score.

        It has the drones' cells, then the movers', and then each event as (0,) or (1,).
        """
        values = (sensed[name] for name in (*self.movers, *self.events))
        return (*state, *(v if isinstance(v, tuple) else (int(v),) for v in values))

    def described(self) -> Iterator[str]:
        """Describe each event and mover, the gusts and the assumption, in a line each."""
        for name, on in self.events.items():
            yield f"the event {name} starts {'on' if on else 'off'}"
        for name, (start, within, speed) in self.movers.items():
            where = f"within {within}" if within else "outside the walls"
            yield f"{name} starts in cell {start}, and goes {plural(speed, 'cell')} a step {where}"
        if gusts := self.gusts:
            where = f"within {gusts.within}" if gusts.within else "anywhere"
            yield f"gusts come {where}, at least {plural(gusts.apart, 'step')} apart"
        if self.assume:
            yield f"assume: {' '.join(self.assume.split())}"

    def still(self) -> "World":
        """The same world with nothing ever changing: movers and events stay, and no gust comes."""
        movers = {name: mover._replace(speed=0) for name, mover in self.movers.items()}
        stay = " & ".join(f"G {'' if on else '!'}{name}" for name, on in self.events.items())
        return World(self.events, movers, None, stay or "true")


def changes(before: WorldState, after: WorldState) -> list[str]:
    """Say in words what the world did between two of its states, with a phrase for each change."""
    words = {True: "comes on", False: "goes off"}
    return [
        f"{name} {words[value] if isinstance(value, bool) else f'goes to {value}'}"
        for name, value in after.items()
        if value != before.get(name)
    ]
