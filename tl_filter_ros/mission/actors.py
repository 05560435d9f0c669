"""What acts besides the drones: events, movers and gusts. docs/worlds.md gives their meaning."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tl_filter_ros.errors import plural
from tl_filter_ros.mission.grid import Cell, State

WorldState = Mapping[
    str, "bool | Cell"
]  # by name: an event's value, or a mover's or a drone's cell


class Mover(NamedTuple):
    start: Cell
    within: str = ""  # a region; empty is all but wall
    speed: int = 1  # cells a step


class Gusts(NamedTuple):
    within: str = ""  # a region; empty is everywhere
    apart: int = 1  # steps


@dataclass(frozen=True)
class World:
    """False if nothing acts."""

    events: Mapping[str, bool] = field(default_factory=dict)  # how each starts
    movers: Mapping[str, Mover] = field(default_factory=dict)
    gusts: Gusts | None = None
    assume: str = ""

    def __bool__(self) -> bool:
        return bool(self.events or self.movers or self.gusts or self.assume)

    @property
    def start(self) -> WorldState:
        return {**{name: mover.start for name, mover in self.movers.items()}, **self.events}

    def scene(self, state: State, sensed: WorldState) -> State:
        """What is scored: the drones' cells, the movers', and each event as (0,) or (1,)."""
        values = (sensed[name] for name in (*self.movers, *self.events))
        return (*state, *(v if isinstance(v, tuple) else (int(v),) for v in values))

    def described(self) -> Iterator[str]:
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
        """The same, if nothing ever changed."""
        movers = {name: mover._replace(speed=0) for name, mover in self.movers.items()}
        stay = " & ".join(f"G {'' if on else '!'}{name}" for name, on in self.events.items())
        return World(self.events, movers, None, stay or "true")


def changes(before: WorldState, after: WorldState) -> list[str]:
    """What the world did, in words."""
    words = {True: "comes on", False: "goes off"}
    return [
        f"{name} {words[value] if isinstance(value, bool) else f'goes to {value}'}"
        for name, value in after.items()
        if value != before.get(name)
    ]
