"""Stand-ins for the released ways to read the world, which all call the tracker's reader now."""

import math
from collections.abc import Callable, Iterator, Sequence
from io import BytesIO
from typing import Any

from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.table import Table
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.replay.matching import FlownStep
from tl_filter_ros.replay.read.flights import RecordedFlight
from tl_filter_ros.replay.read.recording import Recording, Series
from tl_filter_ros.replay.read.sources import Source
from tl_filter_ros.replay.worlds import RecordedWorld, has_readings, positions
from tl_filter_ros.tracking.doubts import PoseCheck
from tl_filter_ros.tracking.readings import Feed, WorldReader


def merge_gusts(steps: Sequence[FlownStep], leg: RecordedFlight) -> list[FlownStep]:
    """The steps as they are, since the tracker has made each gust a part of its step."""
    return list(steps)


def ends_of(steps: Sequence[FlownStep], mission: Mission, last: float) -> list[float]:
    """The time at which each step ends, in a flight that ends at `last`."""
    if mission.step_time:
        return [min(last, steps[0].time + n * mission.step_time) for n in range(len(steps))]
    return [*(step.certified.time if step.certified else step.time for step in steps[1:]), last]


def turns(
    steps: Sequence[FlownStep],
    recording: Recording,
    leg: RecordedFlight,
    table: Table,
    find_movers: Callable[[bool], list[Source]],
    clock: int,
) -> list[Turn]:
    """Make the run to judge: each measured step, with what the world did in it."""
    mission = table.mission
    if not mission.world.start:
        return [step.turn for step in steps]
    ends = ends_of(steps, mission, leg.ends(clock))
    movers = find_movers(not has_readings(leg, mission))
    world = RecordedWorld(recording, leg, mission, movers, clock, _densest(recording))
    worlds = list(_read(world, mission, ends))
    worlds = with_encounters(worlds, steps, ends, table, movers, clock)
    return [step.turn._replace(world=world) for step, world in zip(steps, worlds, strict=True)]


def as_recorded(
    ends: Sequence[float], leg: RecordedFlight, mission: Mission, clock: int
) -> list[WorldState]:
    """The world at the end of each step, as the filter's own events give it."""
    world = RecordedWorld(Recording("", BytesIO()), leg, mission, (), clock)
    return list(_read(world, mission, ends))


def as_published(
    ends: Sequence[float],
    recording: Recording,
    mission: Mission,
    movers: Sequence[Source],
    clock: int,
) -> list[WorldState]:
    """The world at the end of each step, as the movers' poses and the events' topics give it."""
    world = RecordedWorld(recording, RecordedFlight(), mission, movers, clock, _densest(recording))
    return list(_read(world, mission, ends))


def with_encounters(
    worlds: Sequence[WorldState],
    steps: Sequence[FlownStep],
    ends: Sequence[float],
    table: Table,
    movers: Sequence[Source],
    clock: int,
) -> list[WorldState]:
    """Amend the worlds, so that a mover that broke an invariant within a step is put there."""
    mission, found = table.mission, list(worlds)
    reader = WorldReader(mission, worlds[0], steps[0].time, None, Feed())
    for name, source in zip(mission.world.movers, movers, strict=False):
        step, check = 0, PoseCheck(mission.grid, name, flies=False)
        for observation in positions(name, check, source, clock):
            reader.hear(observation)
            while step < len(steps) and ends[step] < observation.time:
                step += 1
            if observation.time > steps[0].time and step < len(steps):
                world = {**found[step], name: reader.present[name]}
                move = steps[max(0, step - 1) : step + 1]
                if all(reader.invariants.broken(end.state, world) for end in move):
                    found[step] = world
    return found


def _densest(recording: Recording) -> Series | None:
    return max(recording.series.values(), key=lambda series: series.count, default=None)


def _read(world: RecordedWorld, mission: Mission, ends: Sequence[float]) -> Iterator[WorldState]:
    start = world.start(ends[0])
    reader = WorldReader(mission, start, ends[0], mission.step_time, world)
    for end in ends:
        for observation in world.observations(end):
            reader.hear(observation)
        events = reader.options(end).usual
        reading: WorldState = {**reader.mover_cells(keep_inside=False)[0], **events}
        reader.begin_step(reading)
        yield reading


def last_known(self: Any, before: WorldState, now: float) -> WorldState:
    """The world as `WorldInputs` has it, with whatever is not known as it was `before`."""
    known = self._known(now).items()
    return {name: before[name] if isinstance(value, str) else value for name, value in known}


def take(self: Any, world: WorldState, again: bool = False) -> WorldState:
    """Give a step's reading of `world`. With `again`, the same step is read once more."""
    if not hasattr(self, "_reader"):
        recall(self, world, sensed=False)
    reader: WorldReader = self._reader
    if not again:
        reader.begin_step(self._reading)
    for observation in self.observations(math.inf):
        reader.hear(observation)
    self._reading = {**world, **reader.options(math.inf).usual}
    return dict(self._reading)


def recall(self: Any, world: WorldState, sensed: bool) -> None:
    """Take `world` as the last reading. If it is `sensed`, it stands when read again."""
    self._reader, self._reading = WorldReader(self._mission, world, 0.0, None, self, sensed), world
