"""Takeoffs and landings of drones that behave as stock firmware does."""

import math

import pytest
import yaml

from support.campaign import Crew
from support.flying import Bench
from support.missions import example, table_of
from tl_filter_ros import parse_mission, solve
from tl_filter_ros.driver.backends.server_telemetry import ServerTelemetry
from tl_filter_ros.driver.radio.positioning import unpositioned
from tl_filter_ros.flight.way_down import way_down
from tl_filter_ros.link.protocol import DriverState, Phase
from tl_filter_ros.mission.motion import cells_apart

PATROL = "GF a & GF b & G !wall"


def corridor(**more):
    return table_of("#a..b#", PATROL, (1, 0), **more)


def layered(layers, spec, *starts):
    grids = [layer.replace("/", "\n") + "\n" for layer in layers]
    drones = {f"cf{i}": {"start": list(start)} for i, start in enumerate(starts, 1)}
    chart = {"layers": grids, "legend": {"#": "wall", "a": "a"}, "altitude": 0.4}
    return solve(parse_mission(yaml.safe_dump({"map": chart, "drones": drones, "spec": spec})))


def over_the_shelf(**options):
    return Crew(
        layered(["..##", "...a"], "FG a & G !wall", (0, 0, 0)), patience=0, **options
    ).until_steps(6)


@pytest.mark.parametrize("name", ["worksite", "shelves"])
def test_an_ordinary_flight_is_never_late_and_no_move_seems_ignored(name):
    crew = Crew(example(name), drone={"height_error": 0.06}, patience=0).until_steps(30)
    assert max(event.late for event in crew.events) < 0.11  # one tick
    assert crew.reasons <= {"", "not at rest", "storing its failsafe"}


@pytest.mark.parametrize("failsafe", [True, False])
def test_a_landing_with_no_pose_never_starts_the_motors_again(failsafe):
    crew = Crew(corridor(), driving={"failsafe": failsafe}).until_steps(2)
    (drone,), (driver,) = crew.drones, crew.drivers
    drone.blind_until = crew.now + 40
    crew.run(39)
    assert driver.state is DriverState.FAILED and "not seen to land" in driver.reason
    crew.until_landed()
    assert len(drone.starts) == 1 and drone.on_ground and not drone.running


@pytest.mark.parametrize("failsafe", [True, False])
@pytest.mark.parametrize("into_the_move", [0, 0.3, 0.6, 1.0])
def test_a_landing_in_mid_move_ends_on_the_cell_s_centre(failsafe, into_the_move):
    crew = (
        Crew(corridor(), driving={"failsafe": failsafe}, patience=0)
        .until_steps(2)
        .run(into_the_move)
    )
    crew.flight.land(crew.now)
    assert crew.until_landed().grid.offset(crew.drones[0].position, (3, 0)) < 0.005


@pytest.mark.parametrize("altitude", [0.3, 1.0, 2.5])
def test_the_motors_stop_on_the_floor_from_any_height(altitude):
    text = f'map: {{grid: "a.#", legend: {{a: a, "#": wall}}, altitude: {altitude}}}\n'
    table = solve(parse_mission(text + "drones: {cf1: {start: [0, 0]}}\nspec: G !wall"))
    crew = Crew(table).until_steps(1)
    crew.flight.land(crew.now)
    assert crew.until(lambda: not crew.drones[0].running).drones[0].on_ground
    assert crew.drones[0].hardest < 0.4


@pytest.mark.parametrize("moment", [0.2 * i for i in range(1, 40)])
def test_whenever_the_driver_dies_the_drone_comes_down_in_a_certified_cell(moment):
    crew = Crew(corridor(), patience=0)
    crew.until(lambda: crew.drones[0].running).run(moment).drivers.clear()
    cells = {(1, 0), *(state[0] for state in crew.sent[-2:])}
    drone = crew.run(9).drones[0]
    assert drone.on_ground and drone.hardest < 0.3
    assert min(crew.grid.offset(drone.position, cell) for cell in cells) < 0.005


def test_a_hold_of_any_length_keeps_its_height_and_a_long_flight_does_not_drift():
    crew = Crew(corridor(), patience=0).until_steps(120)
    crew.flight.hold(crew.now)
    centre = crew.grid.centre(crew.sent[-1][0])
    assert crew.run(60).drones[0].position == pytest.approx((*centre[:2], 0.63), abs=1e-3)
    assert crew.drones[0].heard.count("go_to") == 0


def test_a_lost_takeoff_is_not_followed_by_anything_that_starts_the_motors():
    crew = Crew(corridor())
    crew.drones[0].drop["start"] = 1
    crew.until(lambda: not crew.drones[0].drop)
    crew.flight.land(crew.now)
    assert crew.until_landed().drones[0].starts == []


def test_a_new_driver_says_that_its_drone_is_in_the_air_and_lands_it():
    crew = Crew(corridor(), driving={"failsafe": False}).until_steps(2).run(1.4)
    crew.start_drivers()
    assert "cf1 is connecting: it was found in the air" in crew.run(1).said
    assert crew.until_landed().drones[0].on_ground and not crew.drones[0].running


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda drone: setattr(drone, "_positioning", False), "no positioning"),
        (lambda drone: setattr(drone, "surface", lambda _: 0.7), "not on the floor"),
        (lambda drone: drone.at.__setitem__(0, 0.3), "would touch the wall at (0, 0)"),
    ],
)
def test_what_forbids_a_takeoff_is_named(spoil, said):
    crew = Crew(corridor())
    spoil(crew.drones[0])
    assert said in crew.run(5).said and crew.drones[0].starts == []


def test_a_drone_that_is_being_carried_does_not_take_off():
    crew = Crew(corridor())
    for _ in range(40):
        crew.drones[0].at[0] += 0.015
        crew.tick()
    assert "not at rest" in crew.said and crew.drones[0].starts == []


def test_no_takeoff_through_a_wall_or_too_near_a_team_mate():
    crew = Crew(layered(["#.", "a."], "G !wall", (0, 0, 1)))
    crew.drones[0].surface = lambda _: 0.0  # under a table
    assert "wall in the way up" in crew.run(3).said
    apart = "G(!wall & dist(cf1, cf2) >= 2)"
    crew = Crew(layered(["..#", "a.."], apart, (0, 0, 0), (1, 0, 1)))
    assert "too close together" in crew.run(3).said


@pytest.mark.parametrize("asker", ["filter", "driver"])
def test_a_landing_above_a_shelf_first_goes_to_a_free_column(asker):
    crew = over_the_shelf()
    assert crew.sent[-1] == ((3, 0, 1),)
    if asker == "filter":
        assert crew.flight.land(crew.now) == (True, "returning: asked by the operator")
    else:
        crew.drivers[0].ask_to_land("low battery", crew.now, 10)
    assert crew.until_landed().drones[0].position == pytest.approx((0.375, 0.125, 0), abs=0.005)
    assert [event.kind for event in crew.events[-3:]] == ["end", "return", "return"]


def test_a_drone_that_must_come_down_on_a_shelf_has_landed():
    crew = over_the_shelf()
    crew.drivers[0].land("no time to lose", crew.now)
    drone = crew.until_landed().drones[0]
    assert drone.position[2] == pytest.approx(0.525) and len(drone.starts) == 1


def test_a_team_s_way_down_keeps_its_distance_to_the_floor():
    table = layered(
        ["...##", ".....", "....a"], "G(!wall & dist(cf1, cf2) >= 2)", (0, 0, 0), (4, 0, 2)
    )
    for state in [((2, 0, 0), (2, 0, 2)), ((2, 0, 1), (4, 0, 1)), ((3, 0, 1), (4, 0, 2))]:
        way = way_down(table.mission, state)
        assert table.value([state, *way]) == 1
        assert cells_apart(*(cell[:2] for cell in way[-1])) >= 2
        assert all(cell[0] < 3 for cell in way[-1])
    assert way_down(layered(["##", "a."], "G !wall", (0, 0, 1)).mission, ((0, 0, 1),)) is None


@pytest.mark.parametrize(
    ("spec", "steps"), [("F b", 3), ("F b & G[4,6] !a", 6), ("F(b & F a)", 6), (PATROL, None)]
)
def test_on_done_lands_once_nothing_is_left_to_do(spec, steps):
    b = Bench(table_of("#a..b#", f"{spec} & G !wall", (1, 0)), on_done="land", patience=0)
    b.run(10)
    if steps is None:
        assert b.said == "flying"
    else:
        assert (b.said, len(b.sent)) == ("landing: the mission has nothing left to do", steps)


def test_a_reset_in_mid_move_lands_first_and_then_begins_again():
    crew = Crew(corridor(), patience=0).until_steps(2).run(0.5)
    assert crew.flight.reset(crew.now)[0] and crew.flight.phase is Phase.LANDING
    assert crew.until_landed().drones[0].on_ground
    crew.until_steps(4)
    assert [e.decision.state for e in crew.events if e.kind == "start"] == [((1, 0),), ((3, 0),)]
    assert not {"hold", "observed"} & {event.kind for event in crew.events}


def test_without_drivers_a_reset_waits_for_the_move_to_end():
    b = Bench(corridor(), patience=0)
    b.obedient.clear()
    b.steps(1)
    b.flight.reset(b.now)
    b.run(2)
    assert b.said == "landing: reset by the operator"
    b.put((2, 0))
    b.run(0.1)
    assert (b.said, b.events[-1].decision.state) == ("flying", ((2, 0),))


def test_a_drone_is_turned_to_its_yaw_before_its_first_move():
    for failsafe in (True, False):
        crew = Crew(corridor(), driving={"yaw": math.pi / 2, "failsafe": failsafe}).until_steps(1)
        assert crew.drones[0].yaw == pytest.approx(math.pi / 2, abs=0.01)


@pytest.mark.parametrize(
    ("variances", "real"),
    [
        ((7e-6, 7e-6, 7e-6, 1e-4, 1e-4), True),  # Lighthouse or motion capture
        ((100, 100, 1e-5, 1e-3, 1e-3), True),  # a Flow deck
        ((0.32, 0.32, 0.3, 0.02, 0.02), False),  # lost for 5 s
        ((1e4, 1e4, 1, 1e-4, 1e-4), False),  # the filter never ran
        ((100, 100, 1e-5, 3, 3), False),  # only a Z-ranger
        ((0, 0, 0, 0, 0), False),
    ],
)
def test_the_estimator_s_variances_show_whether_anything_feeds_it(variances, real):
    assert (unpositioned(variances) is None) == real


def test_under_crazyswarm2_a_fresh_pose_is_not_enough():
    news, here = ServerTelemetry(mocap=True), (1.0, 1.0, 0.6)

    def says(now, seen=None):
        news.hear_pose(here, 0.0, now)
        if seen:
            news.hear_mocap(seen, now)
        return news.telemetry(now, hardware=True, logs_variances=False).blind or ""

    assert says(0).startswith("no status")
    news.hear_status(8 | 16, 3.9, 0)
    assert says(1) == "motion capture does not see it"
    assert says(2, here) == says(2.1, (3.0, 1.0, 0.6)) == ""
    assert "does not follow" in says(3, (3.0, 1.0, 0.6))
    assert "restart crazyswarm2" in news.telemetry(4.1, True, False).fault


def test_a_drone_that_the_failsafe_set_on_a_box_has_its_motors_stopped_once():
    crew = Crew(corridor(), driving={"stop_motors": "never"}).until_steps(1)
    crew.drones[0].surface = lambda _: 0.12
    crew.drivers.clear()
    crew.run(9).start_drivers()
    assert len(crew.until_landed().run(10).drones[0].starts) == 1


def test_a_new_driver_lands_a_drone_that_has_a_link_and_no_position():
    crew = Crew(corridor(), driving={"failsafe": False}).until_steps(1)
    crew.drones[0]._positioning = False
    crew.start_drivers()
    drone = crew.run(20).drones[0]
    assert drone.on_ground and not drone.running and len(drone.starts) == 1
    assert crew.drivers[0].state is DriverState.FAILED


def test_a_driver_that_stood_still_for_longer_than_the_hold_sends_no_more_moves():
    crew = over_the_shelf()
    drivers, crew.drivers = crew.drivers, []
    crew.run(6).drivers = drivers
    crew.drones[0].heard.clear()
    assert set(crew.until_landed().drones[0].heard) <= {"land", "start"}
    assert crew.drones[0].at[2] == pytest.approx(0.525) and "stood still" in drivers[0].reason


def test_an_exact_drone_may_fly_over_the_origin():
    text = 'map: {grid: "a.#", legend: {a: a, "#": wall}, origin: [-0.125, -0.125]}\n'
    table = solve(parse_mission(text + "drones: {cf1: {start: [0, 0]}}\nspec: G !wall"))
    assert Crew(table).until_steps(3).said == "flying"
