"""Seeded flights of the real supervisor, journal and driver, under every fault at once."""

import os
from collections import Counter
from itertools import groupby

import pytest

from support.campaign import FaultyFlight
from support.missions import example, table_of
from tl_filter_ros.flight.journal import Journal
from tl_filter_ros.flight.records import RETRACTED
from tl_filter_ros.joint.verdict import judge
from tl_filter_ros.mission.motion import is_step

FLIGHTS, GUSTY_FLIGHTS, BATCHES = int(os.environ.get("TL_FLIGHTS", 1000)), 100, 4
TEAM = "F[0,14] all(a) & GF b & G(!wall & dist(cf1, cf2) >= 2)"


@pytest.fixture(scope="module")
def tables():
    team = table_of("a..#b/a...b/a#...", TEAM, (4, 0), (2, 1))
    return [example("worksite"), example("starter"), example("shelves"), team]


def fly(table, seed, folder, gusts):
    """The flight, and the history that its journal holds."""
    flight = FaultyFlight(table, seed, folder / str(seed), gusts)
    flight.fly()
    journal = Journal(folder / str(seed))
    stored = journal.read()
    journal.close()
    for path in folder.iterdir():
        path.unlink()
    history = []
    for event in stored[1] if stored else ():
        if event.kind == RETRACTED:
            history.pop()
        elif event.moves_history:
            history.append(event.decision.state)
    return flight, history


def route(states, drone):
    return [cell for cell, _ in groupby(state[drone] for state in states)]


def check(table, flight, history):
    """`FaultyFlight.fly` has already waited for every drone to be down, with its motors off."""
    fed = flight.visited_while_fed
    assert not any(flight.in_wall(cell) for state in fed for cell in state), "a wall was entered"
    assert all(len(set(state)) == len(state) for state in fed), "two drones shared a cell"
    assert flight.blindest <= 1, "a step was certified blind"
    assert not any(drone.misread for drone in flight.drones), "an unwritten piece was flown"
    restarted = flight.started_on_the_floor
    assert not restarted or flight.commands_may_cross, "motors started unasked"
    if flight.drifted_at is not None or restarted:
        return
    assert not flight.falsely_landed, "a drone was falsely landed"
    if flight.end in ("emergency", "another program"):  # these end it at once, wherever it is
        return
    assert all(drone.hardest < 0.8 for drone in flight.drones), "a drone came down hard"
    if history and not flight.grid.layered:  # there, a failsafe sinks through other cells
        assert table.value(history) >= 0, "the mission was lost"
        for drone in range(len(flight.drones)):
            # The drone went where the history says. Its last move may not have begun, or have been
            # taken back as overdue and then finished before the landing.
            ways = (history, history[:-1], history + flight.sent[-1:])
            assert route(flight.visited, drone) in [route(way, drone) for way in ways], "astray"


@pytest.mark.parametrize("batch", range(BATCHES))
def test_every_flight_keeps_its_mission_and_ends_safely_on_the_ground(batch, tables, tmp_path):
    totals = Counter()
    for seed in range(batch * FLIGHTS // BATCHES, (batch + 1) * FLIGHTS // BATCHES):
        table = tables[seed % len(tables)]
        try:
            flight, history = fly(table, seed, tmp_path, gusts=False)
            check(table, flight, history)
        except AssertionError as error:
            raise AssertionError(f"the flight of seed {seed}") from error
        totals["drifted"] += flight.drifted_at is not None
        totals.update([flight.end], steps=len(history), restarts=flight.restarts)
    print(dict(totals))
    assert totals["steps"] > 6 * FLIGHTS / BATCHES
    assert totals["restarts"] > 0.3 * FLIGHTS / BATCHES
    assert all(totals[end] for end in FaultyFlight.ENDS)


def test_when_gusts_lose_a_mission_it_is_reported(tables, tmp_path):
    totals = Counter()
    for seed in range(GUSTY_FLIGHTS):
        table = tables[(0, 1, 3)[seed % 3]]
        flight, history = fly(table, seed, tmp_path, gusts=True)
        assert all(map(is_step, history, history[1:])), seed
        if history and judge(table, history)[0].name == "violated":
            ended = flight.flight.execution is None  # landed for it, and restarted since
            assert ended or flight.flight.execution.safety_filter.loss, seed
            assert ended or "flying" not in flight.said, seed
            totals["lost"] += 1
        assert all("which loses" in said or "landing" in said for said in flight.said_in_wall), seed
        totals["in a wall"] += bool(flight.said_in_wall)
        totals["held"] += bool(flight.flight.log.held)
    print(dict(totals))
    assert totals["lost"] >= totals["in a wall"] > 5
