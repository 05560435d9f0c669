"""Running the filter again on a flight's recorded inputs."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.errors import plural
from tl_filter_ros.flight.records import (
    OBSERVED,
    SENSED,
    STEP,
    STEPS_ADDED,
    Event,
)
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.grid import Point, State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.world import WorldState
from tl_filter_ros.replay.matching import FlownStep
from tl_filter_ros.replay.pilot_audit import Finding, check_goals
from tl_filter_ros.replay.read.flights import (
    OFF_CENTRE,
    RecordedFlight,
    pick_clock,
    points,
    waypoints,
)
from tl_filter_ros.replay.read.recording import RECORDED, Recording
from tl_filter_ros.replay.read.sources import points_on_map
from tl_filter_ros.tracking.clock import SLOP
from tl_filter_ros.tracking.execution import Execution, RunEvent

SAME, DIFFERENT, INCOMPLETE = "same", "different", "incomplete"
Goals = tuple[Point | None, ...]  # each drone's nominal waypoint; None is a hover


@dataclass
class Audit:
    """How the filter's decisions, made again, compare with the recorded ones.

    `compared` steps came out as recorded; `step` is the first that did not, or could not.
    """

    status: str = SAME
    compared: int = 0
    step: int | None = None
    detail: str = ""
    notes: list[str] = field(default_factory=list)

    def stop(self, status: str, step: int, detail: str) -> None:
        """Note a step that differs or cannot be checked.

        The earliest such step is kept, and at the same step a difference comes first.
        """
        if self.step is None or step < self.step or (step == self.step and status == DIFFERENT):
            self.status, self.step, self.detail = status, step, detail

    def __str__(self) -> str:
        if self.status == SAME:
            return (
                f"the filter makes the recorded decision at each of {plural(self.compared, 'step')}"
            )
        what = "first difference" if self.status == DIFFERENT else "cannot go on"
        return f"{what} at step {self.step}: {self.detail}"


class Input(NamedTuple):
    """One event of a flight, with all that is needed to apply it to the filter again."""

    kind: str
    step: int
    state: State  # as recorded
    goals: Goals
    world: WorldState = MappingProxyType({})
    lapse: bool = False  # as in `Decision`


def recorded_inputs(flight: RecordedFlight) -> Iterator[Input]:
    """The inputs that the filter's own events give, in order."""
    for _, event in flight.events:
        decision = event.decision
        yield Input(
            event.kind, decision.step, decision.state, event.goals, decision.world, decision.lapse
        )


def inferred_inputs(
    recording: Recording, steps: Sequence[FlownStep], mission: Mission, clock: int
) -> list[Input]:
    """Work out the inputs after step 0 of a flight whose events were not recorded.

    Each step's goals are taken to be the last nominal waypoints before it.
    """
    times = [step.certified.time if step.certified else step.time for step in steps]
    goals_by_drone = []
    for drone in mission.drones:
        topic = protocol.NOMINAL_TOPIC.format(drone=drone)
        heard = points_on_map(recording, topic, [mission.grid.frame], clock)
        goals_by_drone.append(_in_force(heard, times))
    goals_by_step = zip(*goals_by_drone, strict=True)
    inputs = [
        Input(STEP if step.certified else OBSERVED, number, step.state, goals)
        for number, (step, goals) in enumerate(zip(steps, goals_by_step, strict=True))
    ]
    return inputs[1:]


def _in_force(
    heard: Iterator[tuple[float, Point]], times: Iterable[float]
) -> Iterator[Point | None]:
    """The last waypoint before each time, or None if there is none or it is not finite."""
    goal, coming = None, next(heard, None)
    for time in times:
        while coming and coming[0] < time:
            goal = coming[1] if math.isfinite(sum(coming[1])) else None
            coming = next(heard, None)
        yield goal


def rerun(safety_filter: SafetyFilter, inputs: Iterable[Input]) -> tuple[Audit, list[Decision]]:
    """Run a filter from step 0 on a flight's inputs, until a decision differs or is missing.

    Gives the audit, and the overrides among the decisions that came out as recorded.
    """
    execution, audit, overrides = Execution(safety_filter), Audit(), []
    world_names = safety_filter.table.mission.world.start
    for kind, step, state, goals, recorded, lapse in inputs:
        last = execution.history.step
        if step != last + STEPS_ADDED.get(kind, 0):
            audit.stop(INCOMPLETE, last + 1, "the recording lacks a decision")
        elif kind == STEP:
            decision = execution.apply(RunEvent(STEP, decision=execution.decide(goals)))
            if decision.state != state:
                given = f"the filter gives {cells(decision.state)} ({decision.reason})"
                audit.stop(DIFFERENT, step, f"{given}, and the recording has {cells(state)}")
            else:
                audit.compared += 1
                if decision.intervened:
                    overrides.append(decision)
        else:
            world = {name: recorded[name] for name in world_names if name in recorded}
            execution.apply(RunEvent(kind, state, world, lapse=lapse))
        if audit.step is not None:
            break
    return audit, overrides


def check_topics(
    audit: Audit, recording: Recording, flight: RecordedFlight, mission: Mission
) -> None:
    """Check the events against the messages that really went to and from the filter.

    What it finds goes into `audit`.
    """
    for drone, name in enumerate(mission.drones):
        certified = waypoints(recording, protocol.CERTIFIED_TOPIC, name)
        clock, _ = pick_clock(certified, [flight])
        _check_waypoints(audit, list(points(certified, clock)), flight, mission, drone, clock)
        _check_goals(audit, check_goals(recording, flight, mission.grid, name, drone), name)
    if audit.step is not None:
        steps = (event.decision.step for _, event in flight.events if event.kind == STEP)
        audit.compared = min(audit.compared, sum(step < audit.step for step in steps))


def _check_waypoints(
    audit: Audit,
    sent: list[tuple[float, Point]],
    flight: RecordedFlight,
    mission: Mission,
    drone: int,
    clock: int,
) -> None:
    """Each waypoint must be the cell that the history stood at, whether new or sent again."""
    grid, name = mission.grid, list(mission.drones)[drone]
    events = [(times[clock], event) for times, event in flight.events]
    times = [time for time, _ in events]
    confirmed = set()  # the indices of the events whose waypoint was recorded
    ended = flight.ends(clock) < math.inf
    until = min(flight.limit(clock), math.inf if ended else times[-1] + SLOP)
    for time, point in sent:
        if not times[0] - SLOP <= time < until - 1e-6:
            continue
        # A waypoint is stamped just after its event is, but recorded just before it.
        index = max(bisect_right(times, time + 1e-6) - 1, 0)
        following = times[index + 1] if clock == RECORDED and index + 1 < len(times) else math.inf
        near = [index + 1, index] if following - time < time - times[index] else [index]
        if clock == RECORDED and near[0] + 1 < len(events) and events[near[0]][1].kind == SENSED:
            near.insert(0, near[0] + 1)  # the world is sensed just before each step
        fitting = [i for i in near if _is_centre(mission, point, events[i][1], drone)]
        tied = range(bisect_left(times, times[index]), index)  # a step and the end, in one tick
        confirmed.update(fitting[:1])
        confirmed.update(i for i in tied if _is_centre(mission, point, events[i][1], drone))
        if not fitting and not _is_gap(events, index):
            decision = events[near[0]][1].decision
            cell = decision.state[drone]
            given = f"the filter gives {cell}, at {format_point(grid.centre(cell))}"
            audit.stop(
                DIFFERENT, decision.step, f"{name} was sent to {format_point(point)}, and {given}"
            )
    missing = sum(event.kind == STEP and i not in confirmed for i, (_, event) in enumerate(events))
    if missing and audit.status == SAME:
        audit.notes.append(
            f"no certified waypoint of {name} was recorded for {plural(missing, 'step')}, "
            "where only the filter's own record was compared"
        )


def _is_gap(events: Sequence[tuple[float, Event]], index: int) -> bool:
    """Whether a decision was lost after this event."""
    if index + 1 == len(events):
        return False
    event, after = events[index][1], events[index + 1][1]
    return after.decision.step > event.decision.step + max(0, STEPS_ADDED.get(after.kind, 0))


def _is_centre(mission: Mission, point: Point, event: Event, drone: int) -> bool:
    grid = mission.grid
    return math.dist(point, grid.centre(event.decision.state[drone])) <= OFF_CENTRE * grid.cell_size


def _check_goals(audit: Audit, findings: Iterable[Finding], name: str) -> None:
    unconfirmed: Counter[str] = Counter()
    for step, kind, goal, sent in findings:
        unconfirmed[kind] += 1
        if sent:
            recorded = f"the filter's record has {goal} as the nominal waypoint of {name}"
            audit.stop(DIFFERENT, step, f"{recorded}, and its topic has {sent}")
    if audit.status != SAME:
        return
    for kind, steps in unconfirmed.items():
        audit.notes.append(
            f"the nominal {kind} of {name} at {plural(steps, 'step')} is known only from "
            "the filter's own record"
        )


def cells(state: State) -> str:
    """A state as text for a message, such as "(1, 2) (3, 4)"."""
    return " ".join(map(str, state))


def format_point(point: Sequence[float]) -> str:
    """A position as text for a message, such as "(0.250, 1.000) m"."""
    return f"({', '.join(f'{length:.3f}' for length in point)}) m"
