"""The failsafe's trajectories, and whole flights over a link that misbehaves in one way."""

import math

import pytest

from support.campaign import Crew
from support.missions import example, table_of
from tl_filter_ros.driver.backends.commander import MEMORY, HighLevelCommander
from tl_filter_ros.driver.driver import Driver
from tl_filter_ros.driver.memory import HOLD, STAY, MemoryLayout
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.driver.trajectory import Move, pieces_by_place
from tl_filter_ros.flight import records
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.mission.motion import Motion

KINDS = ["radio", "udp", "server"]


def patrol(**options):
    return Crew(table_of("#a..b#", "GF a & GF b & G !wall", (1, 0)), patience=0, **options)


def abreast(count, **options):
    """A swarm whose drones each patrol a row of their own."""
    drones = {f"cf{i}": {"start": [0, 2 * i], "spec": "GF a & GF b"} for i in range(count)}
    rows = "/".join(["..a..b"] * 2 * count)
    table = table_of(rows, "G dist(all) >= 2", drones=drones, swarm=True)
    return Crew(table, patience=0, **options)


@pytest.mark.parametrize(
    "motion", [Motion(Grid((4, 4))), Motion(Grid((4, 4)), []), Motion(Grid((4, 4, 3)))]
)
def test_each_stored_trajectory_is_its_own_move_and_then_the_ending(motion):
    settings, here = DriverSettings(), (0.375, 0.625, 0.85)
    layout = MemoryLayout(motion, settings, stop_motors=True)
    owns = [layout.own(slot, here, here, 1.0, 0.0) for slot in (0, 1)]
    places = [set(pieces_by_place(each)) for each in (layout.library(), owns[:1], owns[1:])]
    assert sum(map(len, places)) == len(set.union(*places) & set(range(MEMORY)))
    for move in motion.moves[1:]:
        shift = [0.25 * cells for cells in (*move, 0)[:3]]
        duration = settings.move_time(math.hypot(*move))
        goal = tuple(map(sum, zip(here, shift, strict=True)))
        commander, wanted = HighLevelCommander(), Move(here, goal, 0.0, duration)
        commander.store(layout.library())
        commander.advance(0.0, (*here, 0.0))
        assert STAY < (number := layout.number_of(shift, duration)) < 10
        commander.start(number, relative=True)
        for t in (0.01 * tick for tick in range(round(100 * (duration + HOLD)))):
            assert commander.advance(t, (*here, 0.0))[:3] == pytest.approx(wanted.position(t))
        assert commander.advance(duration + HOLD + 1, here)[2] == pytest.approx(goal[2] - 0.25)
        commander.advance(20.0, here)
        assert commander.disabled_at == 20.0


@pytest.mark.parametrize("brushless", [False, True])
@pytest.mark.parametrize("bias", [-0.05, -0.02, -0.01, 0.0, 0.05])
def test_a_drone_whose_position_dies_with_its_link_stops_its_motors_on_the_floor(bias, brushless):
    body = {"bias": (0.0, 0.0, bias), "brushless": brushless}
    crew = patrol(drone=body, link={"mocap": True}).until_steps(2)
    (drone,), crew.drivers = crew.drones, []
    drone.cut = (crew.now, math.inf)
    crew.until(lambda: not drone.propellers_turn, 10)
    assert drone.on_ground and drone.hardest < 1.3 and drone.locked


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fault", ["congestion", "positioning"])
@pytest.mark.parametrize("moment", [0.1 * i for i in range(0, 16, 3)])
def test_no_step_is_certified_on_an_old_or_unfed_position(kind, fault, moment):
    crew = patrol(link={"kind": kind}).until_steps(2).run(moment)
    began = crew.now
    if fault == "congestion":
        crew.radio.capacity = 10
    else:
        crew.drones[0].unfed = (began, math.inf)
    assert "cf1 is airborne: no fresh pose" in crew.run(1.2).said or "stale" in crew.said
    crew.until(lambda: not crew.drones[0].running)
    assert max(event.time for event in crew.events if event.kind == records.STEP) < began + 1


def test_a_driver_that_asks_to_land_still_says_that_it_is_blind():
    crew = patrol(link={"kind": "server"}).until_steps(2)
    crew.drones[0].unfed = (crew.now, math.inf)
    crew.until(lambda: crew.drivers[0].telemetry.blind)
    crew.drivers[0].ask_to_land("low battery", crew.now, 10)
    assert "asks to land" in crew.run(0.1).flight.inputs.unsteerable(crew.now)[0]


@pytest.mark.parametrize("kind", KINDS)
def test_a_short_loss_of_positioning_or_of_the_link_is_flown_through(kind):
    crew = patrol(link={"kind": kind}).until_steps(2)
    crew.drones[0].unfed = (crew.now, crew.now + 1)
    crew.drones[0].cut = (crew.now + 3, crew.now + 3.9)
    assert crew.until_steps(8).said == "flying"


@pytest.mark.parametrize("failsafe", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_a_landing_by_another_program_is_nearly_always_obeyed(kind, failsafe):
    obeyed = 0
    for tenth in range(15):
        crew = patrol(link={"kind": kind}, driving={"failsafe": failsafe}).until_steps(2)
        crew.run(tenth / 10).drones[0].land(0.0, 3.5)
        if "another program" in crew.run(2).said:
            obeyed += 1
            assert len(crew.until_landed().drones[0].starts) == 1
    # Our next command cancels a landing that has not yet moved the reference enough to show.
    assert obeyed >= (12 if failsafe else 10)


def test_a_drone_that_another_program_has_stopped_is_not_started_again():
    crew = patrol().until_steps(2)
    crew.drones[0].commander.stop()
    assert len(crew.until_landed().drones[0].starts) == 1


@pytest.mark.parametrize("reported", [True, False])
@pytest.mark.parametrize("late", [0.1, 0.4, 0.8])
def test_a_late_move_leaves_the_reference_on_its_cell_s_centre(late, reported):
    crew = patrol(link={"kind": "server"})
    if not reported:
        crew.links[0]._hear_reference = lambda *_: None
    crew.until_steps(3).flight.hold(crew.now)
    crew.drones[0].cut = (crew.now, crew.now + late)
    centre = crew.grid.centre(crew.sent[-1][0])
    assert crew.run(5).drones[0].commander.setpoint[:3] == pytest.approx(centre, abs=0.002)


def test_an_error_in_the_reference_is_mended_by_the_next_move():
    crew = patrol().until_steps(3).run(0.7)
    crew.drones[0].start(STAY, relative=True)  # as a late one would, it cuts the move short
    crew.until_steps(4).flight.hold(crew.now)
    centre = crew.grid.centre(crew.sent[-1][0])
    assert crew.run(3).drones[0].commander.setpoint[:3] == pytest.approx(centre, abs=1e-5)


def test_a_takeoff_that_ends_a_little_low_does_not_make_a_move_down_look_like_a_landing():
    crew = Crew(example("shelves"), patience=0, autostart=False)
    crew.drones[0].measure = lambda: (*crew.drones[0].at[:2], crew.drones[0].at[2] + 0.003)
    crew.run(2).flight.start(crew.now)
    heights = [cell[2] for (cell,) in crew.until_steps(30).sent]
    assert heights != sorted(heights) and crew.said == "flying"


def test_a_drone_that_is_carried_and_turned_after_it_was_ready_takes_off_from_where_it_is():
    crew = patrol(autostart=False).run(2)
    (drone,) = crew.drones
    assert crew.flight.phase is Phase.READY
    drone.at[0], drone.yaw = drone.at[0] + 0.25, 1.0
    crew.run(3).flight.start(crew.now)
    crew.until(lambda: drone.running)
    assert drone.commander.setpoint == pytest.approx((0.625, 0.125, 0.0, 1.0), abs=0.005)


def test_a_takeoff_that_its_upload_holds_up_is_dropped_if_the_filter_stops_asking():
    crew = patrol(link={"delay": 0.3})
    crew.drones[0].drop["start"] = 1  # the second attempt needs an upload
    crew.until(lambda: "trying again" in crew.drivers[0].reason)
    crew.flight.tick = lambda _: None
    crew.drivers[0].hear_phase = lambda _, now: Driver.hear_phase(crew.drivers[0], Phase.READY, now)
    assert crew.run(20).drones[0].starts == []


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("aborted", [False, True])
def test_a_brushless_is_disarmed_before_it_is_called_landed(kind, aborted):
    crew = patrol(drone={"brushless": True}, link={"kind": kind})
    (drone,) = crew.drones
    if aborted:
        crew.until(lambda: drone.armed)
    else:
        crew.until_steps(2)
    crew.flight.land(crew.now)
    crew.drivers[0].hear_phase(crew.flight.phase, crew.now)
    crew.until(lambda: not drone.running and crew.drivers[0].state is DriverState.LANDING)
    assert not crew.run(1.5).drones[0].propellers_turn
    assert len(crew.until_landed().drones[0].starts) == (not aborted)


def test_a_brushless_is_not_called_landed_while_its_arming_may_still_be_on_its_way():
    crew = patrol(drone={"brushless": True}, link={"kind": "server"}, autostart=False).run(3)
    (drone,), (driver,) = crew.drones, crew.drivers
    crew.flight.start(crew.now)
    drone.cut = (crew.now, crew.now + 0.9)
    crew.until(lambda: driver.state is DriverState.CONNECTING).flight.land(crew.now)
    crew.until(lambda: drone.armed)
    assert not crew.until_landed().drones[0].propellers_turn


@pytest.mark.parametrize("tenths", range(10))
def test_a_brushless_is_not_disarmed_on_its_way_up(tenths):
    crew = patrol(drone={"brushless": True}, link={"kind": "server", "delay": 0.1})
    crew.until(lambda: crew.drivers[0].state is DriverState.TAKING_OFF).run(tenths / 10)
    crew.drivers[0].land("asked", crew.now)
    assert crew.run(2).drones[0].running and crew.until_landed().drones[0].hardest < 0.8


@pytest.mark.parametrize("kind", KINDS)
def test_an_emergency_stop_outlasts_an_outage(kind):
    crew = patrol(link={"kind": kind}, driving={"failsafe": False}).until_steps(2)
    crew.drones[0].cut = (crew.now, crew.now + 5)
    crew.run(0.1).drivers[0].emergency_stop(crew.now)
    assert crew.run(4).drones[0].running and crew.run(1.2).drones[0].locked


def test_an_emergency_stop_gets_past_a_server_that_is_stuck_on_another_drone_s_upload():
    crew = abreast(2, link={"kind": "server"})
    crew.radio.capacity = 500
    crew.drones[1].at[0] += 0.03  # off its centre, so that its first move is uploaded
    crew.until(lambda: crew.sent and crew.links[1].is_uploading)
    crew.drones[1].cut = (crew.now, math.inf)
    crew.drivers[0].emergency_stop(crew.now)
    assert crew.run(0.4).drones[0].locked


@pytest.mark.parametrize(
    ("driving", "caution"),
    [({}, ""), ({"stop_motors": "never"}, "motors will run on"), ({"failsafe": False}, "nothing")],
)
def test_what_the_failsafe_cannot_do_is_said_before_takeoff(driving, caution):
    (driver,) = patrol(driving=driving, autostart=False).run(2).drivers
    assert driver.state is DriverState.GROUNDED
    assert caution in driver.reason and bool(caution) == bool(driver.reason)


def test_an_eighth_of_a_slow_radio_that_loses_a_fifth_of_its_exchanges_carries_a_drone():
    crew = Crew(example("dozen"), link={"loss": 0.2}, patience=0)
    crew.radio.capacity = 500 * 12 / 8
    assert crew.until_steps(6).said == "flying"
    assert not any("pose" in reason or "again" in reason for reason in crew.reasons)


def test_eight_drones_take_off_together_through_a_server_that_serves_one_upload_at_a_time():
    crew = abreast(8, link={"kind": "server", "loss": 0.2}, autostart=False)
    crew.radio.capacity = 800
    for drone in crew.drones:
        drone.at[0] += 0.03
    crew.until(lambda: crew.flight.phase is Phase.READY, 120).flight.start(crew.now)
    assert crew.until_steps(4).said == "flying"
    starts = [start for drone in crew.drones for start in drone.starts]
    assert len(starts) == 8 and max(starts) - min(starts) < 0.2
