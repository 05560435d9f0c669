"""Measuring one recorded flight: its sources, its clock, its window, and the steps it took."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from tl_filter_ros.core.table import Table
from tl_filter_ros.link import protocol
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.replay import remarks, worlds
from tl_filter_ros.replay.matching import FlownStep
from tl_filter_ros.replay.measure import PosePass, Window
from tl_filter_ros.replay.read import flights
from tl_filter_ros.replay.read.flights import CertifiedStep, RecordedFlight
from tl_filter_ros.replay.read.recording import Recording
from tl_filter_ros.replay.read.sources import Source, find_sources

Progress = Callable[[str, float], None]  # is told the stage, and how much of it is done


class MeasuredFlight(NamedTuple):
    """The steps of one flight as its poses show them, with what they were worked out from."""

    sources: list[Source]  # of each drone's poses
    clock: int  # RECORDED or STAMP; every time here is by that clock
    certified_steps: list[CertifiedStep]
    window: Window
    poses: PosePass
    steps: list[FlownStep]  # never empty
    world: worlds.RecordedWorld | None  # None if the mission has no events and no movers


@dataclass
class Measurer:
    """Measures the flights of one recording, with the options that the user gave to `replay`."""

    recording: Recording
    recorded_flights: list[RecordedFlight]
    pose_topics: Sequence[str]
    step_period: float | None
    progress: Progress

    def measure(
        self,
        flight: RecordedFlight,
        mission: Mission,
        table_of: Callable[[Mission], Table],
        warnings: list[str],
    ) -> MeasuredFlight:
        """Turn a flight's poses into steps. Raises if they give none, as when off the map.

        `table_of` may have to solve, so it is called only once the sources have been found.
        """
        aliases = flight.record.settings.aliases if flight.record else []
        sources = find_sources(self.recording, mission, self.pose_topics, warnings, aliases)
        clock = self._pick_clock(mission, sources, warnings)
        certified_steps = self._certified_steps(flight, mission, clock, warnings)
        self._fill_in_lateness(certified_steps, flight, mission, warnings)
        window = self._window(flight, mission, certified_steps, clock)
        world = self._world(flight, mission, sources[0], clock, warnings)
        poses = PosePass(table_of(mission), sources, clock, self._period(flight, mission), world)
        if (record := flight.record) and _same_grid_and_team(record.mission, mission):
            poses.matcher.commanded = bool(flight.events) and not record.settings.monitor_only
            poses.matcher.tolerance = record.settings.tolerance(mission.grid)
        poses.run(certified_steps, window, partial(self.progress, "judging"))
        if not poses.matcher.steps:
            raise remarks.never_on_map(self.recording, mission, poses.summaries)
        steps = poses.matcher.steps
        return MeasuredFlight(sources, clock, certified_steps, window, poses, steps, world)

    def _world(
        self,
        flight: RecordedFlight,
        mission: Mission,
        drone: Source,
        clock: int,
        warnings: list[str],
    ) -> worlds.RecordedWorld | None:
        if not mission.world.start:
            return None
        needed = not worlds.has_readings(flight, mission)
        movers = worlds.mover_sources(self.recording, mission, self.pose_topics, warnings, needed)
        return worlds.RecordedWorld(self.recording, flight, mission, movers, clock, drone.poses[0])

    def _pick_clock(self, mission: Mission, sources: list[Source], warnings: list[str]) -> int:
        """Choose one clock for the certified waypoints, the poses and the tf links that move."""
        timed = []
        for drone in mission.drones:
            timed += flights.waypoints(self.recording, protocol.CERTIFIED_TOPIC, drone)
        for source in sources:
            timed += source.poses
            timed += [link for link, static in source.chain if not static]
        clock, why_not_stamps = flights.pick_clock(timed, self.recorded_flights)
        warnings += remarks.clock_warnings(self.recording, why_not_stamps)
        return clock

    def _certified_steps(
        self, flight: RecordedFlight, mission: Mission, clock: int, warnings: list[str]
    ) -> list[CertifiedStep]:
        """List the flight's certified steps, or none if they are for another map or team."""
        recorded = recorded_mission(flight)
        if recorded is None or _same_grid_and_team(recorded, mission):
            certified_steps = flights.certified_steps_of(self.recording, flight, mission, clock)
            if certified_steps is not None:
                return certified_steps
        warnings.append("the certified waypoints are for another map or team, and are not used")
        return []

    def _window(
        self,
        flight: RecordedFlight,
        mission: Mission,
        certified_steps: list[CertifiedStep],
        clock: int,
    ) -> Window:
        """Work out when the flight begins, lands and is over."""
        if certified_steps and not flight.events:
            begin = certified_steps[0].time
        else:
            begin = flight.begins(clock)
        flown_mission = recorded_mission(flight) or mission
        end = flights.touchdown(self.recording, flight, list(flown_mission.drones), clock)
        return Window(begin, flight.ends(clock), end, flight.returns(clock))

    def _period(self, flight: RecordedFlight, mission: Mission) -> float | None:
        recorded = flight.record.settings.step_period if flight.record else None
        return mission.step_time or self.step_period or recorded or None

    def _fill_in_lateness(
        self,
        certified_steps: list[CertifiedStep],
        flight: RecordedFlight,
        mission: Mission,
        warnings: list[str],
    ) -> None:
        """Work out lateness, where the filter's own figures are not there."""
        if certified_steps and self.step_period:
            warnings.append("certified waypoints mark the steps, so the step period adds none")
        if not flight.events and (period := self._period(flight, mission)):
            for certified, after in zip(certified_steps, certified_steps[1:], strict=False):
                certified.late = max(0.0, after.time - certified.time - period)


def recorded_mission(flight: RecordedFlight) -> Mission | None:
    """The mission that the filter flew, if its record is there."""
    return flight.record.mission if flight.record else None


def _same_grid_and_team(recorded: Mission, mission: Mission) -> bool:
    same_grid = replace(recorded.grid, frame="") == replace(mission.grid, frame="")
    return same_grid and list(recorded.drones) == list(mission.drones)
