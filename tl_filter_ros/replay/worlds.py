"""The world's part in each measured step, from the filter's records or else from the topics."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from heapq import merge
from itertools import accumulate, pairwise, repeat
from math import isfinite
from typing import Any

import numpy as np

from tl_filter_ros.core.history import Turn
from tl_filter_ros.core.table import Table
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.records import DELAYED, SENSED
from tl_filter_ros.link import protocol
from tl_filter_ros.logic.formula import Op, invariants
from tl_filter_ros.mission.grid import Cell
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import mover_regions
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.replay.matching import FlownStep
from tl_filter_ros.replay.read.flights import RecordedFlight
from tl_filter_ros.replay.read.recording import RECORDED, Recording
from tl_filter_ros.replay.read.sources import Source, find_sources
from tl_filter_ros.tracking.outliers import OutlierRejection
from tl_filter_ros.tracking.world_inputs import mover_cell


def merge_gusts(steps: Sequence[FlownStep], flight: RecordedFlight) -> list[FlownStep]:
    """Merge a certified move, the gust that the filter took for its end, and the swing back."""
    blown = {}  # the state in which a gust ended a move, by the id of the move's event
    move = None
    for before, event in pairwise(heard.event for heard in flight.events):
        if before.kind != SENSED and before.moves_history:
            move = before
        if move and event.kind == SENSED and event.decision.state != move.decision.state:
            blown[id(move)] = event.decision.state
    merged: list[FlownStep] = []
    for each in steps:
        certified = merged[-1].certified if merged and each.certified is None else None
        end = blown.get(id(certified.event)) if certified else None
        if certified and end and each.state in (end, certified.state):
            merged[-1] = FlownStep(merged[-1].time, end, certified)
        else:
            merged.append(each)
    return merged


def turns(
    steps: Sequence[FlownStep],
    recording: Recording,
    flight: RecordedFlight,
    table: Table,
    find_movers: Callable[[bool], list[Source]],
    clock: int,
) -> list[Turn]:
    """Make the run to judge: each measured step, with what the world did in it.

    `find_movers` gives the sources of the movers' poses, and is told whether they are needed.
    """
    mission = table.mission
    worlds: list[WorldState] = [{}] * len(steps)
    if names := mission.world.start.keys():
        recorded = bool(flight.events) and flight.events[0].event.decision.world.keys() == names
        ends = step_end_times(steps, mission, flight.ends(clock))
        movers = find_movers(not recorded)
        if recorded:
            worlds = as_recorded(ends, flight, mission, clock)
        else:
            worlds = as_published(ends, recording, mission, movers, clock)
        worlds = with_mid_step_violations(worlds, steps, ends, table, movers, clock)
    return [
        Turn(step.certified.state if step.certified else step.state, step.state, world)
        for step, world in zip(steps, worlds, strict=True)
    ]


def mover_sources(
    recording: Recording, mission: Mission, topics: Sequence[str], warnings: list[str], needed: bool
) -> list[Source]:
    """Find the poses of each mover in a recording.

    `topics` are as the user gave them, perhaps for the drones alone. If poses are missing it raises
    when they are `needed`, and otherwise adds a warning and gives none.
    """
    movers = {name: mover.start for name, mover in mission.world.movers.items()}
    movers_as_drones = replace(mission, drones={**mission.drones, **movers})
    all_topics = list(topics)
    if len(topics) == len(mission.drones) and "{drone}" not in topics[0]:
        all_topics += [""] * len(movers)
    if not movers:
        return []
    try:
        sources = find_sources(recording, movers_as_drones, all_topics, warnings)
    except TLFilterError:
        if needed:
            raise
        warnings.append("the movers' poses are missing, so the filter's word for them is taken")
        return []
    return sources[len(mission.drones) :]


def step_end_times(steps: Sequence[FlownStep], mission: Mission, last: float) -> list[float]:
    """The time at which each step ends, in a flight that ends at `last`.

    A step lasts until the next is certified or is measured, or else for the step_time.
    """
    if mission.step_time:
        return [min(last, steps[0].time + n * mission.step_time) for n in range(len(steps))]
    return [*(step.certified.time if step.certified else step.time for step in steps[1:]), last]


def as_recorded(
    ends: Sequence[float], flight: RecordedFlight, mission: Mission, clock: int
) -> list[WorldState]:
    """The world at the end of each step, as the filter's own events give it."""
    events = [heard.event for heard in flight.events]
    keys: list[float]
    wanted: Sequence[float]
    if mission.step_time:
        # The filter's steps are the clock's. A delay has the world of the step before.
        keys = [
            event.decision.step - 1 if event.kind == DELAYED else event.decision.step
            for event in events
        ]
        wanted = range(len(ends))
    else:
        keys = [heard.times[clock] for heard in flight.events]
        wanted = ends
    # A retraction goes back, so each key is lowered to the least that follows it.
    keys = list(accumulate(reversed(keys), min))[::-1]
    return [events[max(0, bisect_right(keys, key) - 1)].decision.world for key in wanted]


def as_published(
    ends: Sequence[float],
    recording: Recording,
    mission: Mission,
    movers: Sequence[Source],
    clock: int,
) -> list[WorldState]:
    """The world at the end of each step, as the movers' poses and the events' topics give it.

    Events have no stamps, so they go by when they were recorded.
    """
    columns = {
        name: _sampled(cells, ends, name, recording, latch=False)
        for name, cells in _mover_cells(mission, movers, clock)
    }
    dense = max(recording.series.values(), key=lambda series: series.count)
    shift = dense.first[clock] - dense.first[RECORDED]
    for name in mission.world.events:
        values = ((time + shift, value) for time, value in recording.event_values(name))
        topic = protocol.EVENT_TOPIC.format(event=name)
        columns[name] = _sampled(values, ends, topic, recording, latch=True)
    return [{name: column[i] for name, column in columns.items()} for i in range(len(ends))]


def with_mid_step_violations(
    worlds: Sequence[WorldState],
    steps: Sequence[FlownStep],
    ends: Sequence[float],
    table: Table,
    movers: Sequence[Source],
    clock: int,
) -> list[WorldState]:
    """Amend the worlds, so that a mover that broke an invariant within a step is put there.

    It may have been gone by the step's end. The invariant must be broken at both ends of the
    drones' move, since they may dodge in mid-step.
    """
    mission, found = table.mission, list(worlds)
    scores = Scores(mission)
    scorers = [
        scores.scorer(invariant)
        for invariant in invariants(mission.formula)
        if not any(part.op is Op.EVENT for part in invariant.walk())
    ]

    def broken(step: int, world: WorldState) -> bool:
        scenes = [mission.world.scene(s.state, world) for s in steps[max(0, step - 1) : step + 1]]
        return any(max(map(score, scenes)) < mission.threshold for score in scorers)

    tracks = _mover_cells(mission, movers, clock)
    heard = merge(*(zip(cells, repeat(name)) for name, cells in tracks))
    places: dict[str, Cell] = {}
    tried = None
    for (time, cell), name in heard:
        places[name] = cell
        step = bisect_left(ends, time)
        if time > steps[0].time and step < len(steps) and tried != (step, places):
            tried = step, dict(places)
            if found[step] is worlds[step]:
                world = {**worlds[step], **places}
                if broken(step, world):
                    found[step] = world
    return found


def _mover_cells(
    mission: Mission, movers: Sequence[Source], clock: int
) -> Iterator[tuple[str, Iterator[tuple[float, Cell]]]]:
    """Each mover's name, with the time and cell of each of its poses that is no outlier."""

    def cells(source: Source, roams: np.ndarray) -> Iterator[tuple[float, Cell]]:
        grid = mission.grid
        outliers = OutlierRejection(grid)
        for time, point in source.points(clock):
            if isfinite(sum(point)):
                for when, where in outliers.hear(time, point):
                    yield when, mover_cell(grid, roams, where) or grid.nearest_cell(where)

    return zip(mission.world.movers, map(cells, movers, mover_regions(mission)), strict=False)


def _sampled(
    heard: Iterator[tuple[float, Any]],
    ends: Sequence[float],
    what: str,
    recording: Recording,
    latch: bool,
) -> list[Any]:
    """The value at each end. With `latch`, one that changed and changed back reads as changed."""
    if (coming := next(heard, None)) is None:
        raise TLFilterError(
            f"{recording.source}: the mission needs {what}, which was not recorded. Record it too."
        )
    value = coming[1]
    found: list[Any] = []
    for end in ends:
        latched, at_start = None, value
        while coming and coming[0] <= end:
            value, coming = coming[1], next(heard, None)
            if latch and found and value != at_start:
                latched = value
        found.append(value if latched is None else latched)
    return found
