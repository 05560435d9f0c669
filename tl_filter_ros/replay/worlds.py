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
from tl_filter_ros.logic.formula import Op, invariant, operands
from tl_filter_ros.mission.actors import WorldState
from tl_filter_ros.mission.grid import Cell
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import roaming
from tl_filter_ros.replay.matching import FlownStep
from tl_filter_ros.replay.read.flights import RecordedFlight
from tl_filter_ros.replay.read.recording import RECORDED, Recording
from tl_filter_ros.replay.read.sources import Source, find_sources
from tl_filter_ros.tracking.outliers import OutlierRejection
from tl_filter_ros.tracking.world_inputs import mover_cell


def merge_gusts(steps: Sequence[FlownStep], flight: RecordedFlight) -> list[FlownStep]:
    """A certified move, the gust that the filter took for its end, and the swing back are one."""
    blown, step = {}, None
    for before, event in pairwise(heard.event for heard in flight.events):
        step = before if before.kind != SENSED and before.moves_history else step
        if step and event.kind == SENSED and event.decision.state != step.decision.state:
            blown[id(step)] = event.decision.state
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
    """`find_movers` is told whether their poses are needed."""
    mission, worlds = table.mission, list[WorldState]([{}] * len(steps))
    if names := mission.world.start.keys():
        recorded = bool(flight.events) and flight.events[0].event.decision.world.keys() == names
        ends, movers = (
            ends_of(steps, mission, flight.ends(clock)),
            find_movers(not recorded),
        )
        if recorded:
            worlds = as_recorded(ends, flight, mission, clock)
        else:
            worlds = as_published(ends, recording, mission, movers, clock)
        worlds = with_encounters(worlds, steps, ends, table, movers, clock)
    pairs = zip(steps, worlds, strict=True)
    return [
        Turn(step.certified.state if step.certified else step.state, step.state, w)
        for step, w in pairs
    ]


def mover_sources(
    recording: Recording, mission: Mission, topics: Sequence[str], warnings: list[str], needed: bool
) -> list[Source]:
    """`topics` are as the user gave them, perhaps for the drones alone."""
    movers = {name: mover.start for name, mover in mission.world.movers.items()}
    team, own = replace(mission, drones={**mission.drones, **movers}), list(topics)
    if len(own) == len(mission.drones) and "{drone}" not in own[0]:
        own += [""] * len(movers)
    try:
        return find_sources(recording, team, own, warnings)[len(mission.drones) :] if movers else []
    except TLFilterError:
        if needed:
            raise
        warnings.append("the movers' poses are missing, so the filter's word for them is taken")
        return []


def ends_of(steps: Sequence[FlownStep], mission: Mission, last: float) -> list[float]:
    """A step lasts until the next is certified or is measured, or else for the step_time."""
    if mission.step_time:
        return [min(last, steps[0].time + n * mission.step_time) for n in range(len(steps))]
    return [*(step.certified.time if step.certified else step.time for step in steps[1:]), last]


def as_recorded(
    ends: Sequence[float], flight: RecordedFlight, mission: Mission, clock: int
) -> list[WorldState]:
    events = [heard.event for heard in flight.events]
    # The filter's steps are the clock's, if there is one. A delay has the world of the step before.
    keys: list[float] = [event.decision.step - (event.kind == DELAYED) for event in events]
    if not mission.step_time:
        keys = [heard.times[clock] for heard in flight.events]
    wanted = range(len(ends)) if mission.step_time else ends
    keys = [*accumulate(keys[::-1], min)][::-1]  # a retraction goes back
    return [events[max(0, bisect_right(keys, key) - 1)].decision.world for key in wanted]


def as_published(
    ends: Sequence[float],
    recording: Recording,
    mission: Mission,
    movers: Sequence[Source],
    clock: int,
) -> list[WorldState]:
    """Events have no stamps, so they go by when they were recorded."""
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


def with_encounters(
    worlds: Sequence[WorldState],
    steps: Sequence[FlownStep],
    ends: Sequence[float],
    table: Table,
    movers: Sequence[Source],
    clock: int,
) -> list[WorldState]:
    """A mover that broke a rule within a step, and was gone by its end, is put where it did.

    That needs the rule broken at both ends of the drones' move, since they may dodge in mid-step.
    """
    mission, found = table.mission, list(worlds)
    scores = Scores(mission)
    rules = [
        scores.scorer(rule)
        for rule in operands(invariant(mission.formula), Op.AND)
        if not any(part.op is Op.EVENT for part in rule.walk())
    ]

    def broken(step: int, world: WorldState) -> bool:
        scenes = [mission.world.scene(s.state, world) for s in steps[max(0, step - 1) : step + 1]]
        return any(max(map(rule, scenes)) < mission.threshold for rule in rules)

    tracks = _mover_cells(mission, movers, clock)
    heard = merge(*(zip(cells, repeat(name)) for name, cells in tracks))
    places, tried = dict[str, Cell](), None
    for (time, cell), name in heard:
        places[name], step = cell, bisect_left(ends, time)
        if time > steps[0].time and step < len(steps) and tried != (step, places):
            tried = step, dict(places)
            if found[step] is worlds[step] and broken(step, world := {**worlds[step], **places}):
                found[step] = world
    return found


def _mover_cells(
    mission: Mission, movers: Sequence[Source], clock: int
) -> Iterator[tuple[str, Iterator[tuple[float, Cell]]]]:
    def cells(source: Source, roams: np.ndarray) -> Iterator[tuple[float, Cell]]:
        test, grid = OutlierRejection(mission.grid), mission.grid
        poses = (s for t, p in source.points(clock) if isfinite(sum(p)) for s in test.hear(t, p))
        return ((t, mover_cell(grid, roams, p) or grid.nearest_cell(p)) for t, p in poses)

    return zip(mission.world.movers, map(cells, movers, roaming(mission)), strict=False)


def _sampled(
    heard: Iterator[tuple[float, Any]],
    ends: Sequence[float],
    what: str,
    bag: Recording,
    latch: bool,
) -> list[Any]:
    """The value at each end. With `latch`, one that changed and changed back reads as changed."""
    if (coming := next(heard, None)) is None:
        raise TLFilterError(
            f"{bag.source}: the mission needs {what}, which was not recorded. Record it too."
        )
    value, found = coming[1], list[Any]()
    for end in ends:
        other, settled = None, value
        while coming and coming[0] <= end:
            value, coming = coming[1], next(heard, None)
            other = value if latch and found and value != settled else other
        found.append(value if other is None else other)
    return found
