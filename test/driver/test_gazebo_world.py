"""The world and the bridge configuration that a mission turns into."""

import math
import os
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from support.gazebo import GZ, RESTING, gz_environment, needs_gz
from support.missions import mission_text
from tl_filter_ros.driver.gazebo import write_files
from tl_filter_ros.driver.gazebo.boxes import merge
from tl_filter_ros.driver.gazebo.doors import Door, find_doors
from tl_filter_ros.driver.gazebo.scene import world_sdf
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.files import shipped
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.mission.read.loader import load_mission, parse_mission

FLAT = load_mission(shipped("maps/worksite.yaml"))
DEPOT = load_mission(shipped("maps/depot.yaml"))
# The drones are named after things that the world has of its own.
LAYERED = parse_mission("""
map:
  layers: ["#...\\n#.p.", "#...\\n..p#", ".#..\\n...#"]
  legend: {"#": wall, p: pad}
  cell_size: 0.5
  origin: [-3.0, 2.0]
  altitude: 0.8
drones: {world: {start: [1, 0, 0]}, floor: {start: [2, 1, 2]}}
spec: G !wall
""")
OPEN = parse_mission("{map: {grid: '..'}, drones: {cf1: {start: [0, 0]}}, spec: 'true'}")
both_maps = pytest.mark.parametrize("mission", [FLAT, LAYERED], ids=["flat", "layered"])


def read_world(mission):
    return ElementTree.fromstring(world_sdf(mission)).find("world")


def numbers(element, path):
    return np.array(element.find(path).text.split(), dtype=float)


def boxes(world, model, kind):
    return [
        (numbers(box, "pose")[:3], numbers(box, "geometry/box/size"))
        for box in world.findall(f"model[@name='{model}']/link/{kind}")
        if box.find("geometry/box") is not None
    ]


def inside(point, found):
    return any((abs(point - centre) < size / 2).all() for centre, size in found)


def test_merged_boxes_cover_each_cell_once():
    random = np.random.default_rng(0)
    for _ in range(200):
        cells = random.random(random.integers(1, 7, random.integers(2, 4))) < random.random()
        cover = np.zeros(cells.shape, int)
        for low, high in merge(cells):
            cover[tuple(map(slice, low, high))] += 1
        assert (cover == cells).all()


def test_a_room_takes_four_boxes():
    room = np.pad(np.zeros((30, 20), bool), 2, constant_values=True)
    assert len(list(merge(np.dstack([room] * 3)))) == 4


@both_maps
def test_a_cell_is_solid_to_its_corners_exactly_when_it_is_a_wall(mission):
    grid, walls = mission.grid, boxes(read_world(mission), "walls", "collision")
    for cell in np.ndindex(grid.shape):
        centre = np.array(grid.centre(cell))
        points = [centre + share * grid.cell_size for share in (-0.49, 0, 0.49)]
        if not any(cell[2:]):
            points.append(centre * (1, 1, 0.01))  # nothing can fly under the lowest layer
        assert {inside(point, walls) for point in points} == {mission.regions["wall"][cell]}


@both_maps
def test_regions_show_their_cells_in_their_own_colours_and_stop_nothing(mission):
    world, grid, colours = read_world(mission), mission.grid, set()
    for name in mission.regions.keys() - {"wall"}:
        paint = boxes(world, f"region_{name}", "visual")
        for cell in np.ndindex(grid.shape):
            point = np.multiply(grid.centre(cell), (1, 1, grid.layered))
            assert inside(point, paint) == mission.regions[name][cell]
        assert not boxes(world, f"region_{name}", "collision")
        colours.add(world.findtext(f"model[@name='region_{name}']//diffuse"))
    assert len(colours) == len(mission.regions) - 1


@both_maps
def test_each_drone_rests_on_the_floor_below_its_start(mission):
    world = read_world(mission)
    floor = boxes(world, "floor", "collision")
    for drone, cell in mission.drones.items():
        position = numbers(world, f"model[@name='drone_{drone}']/pose")[:3]
        assert position[:2] == pytest.approx(mission.grid.centre(cell)[:2])
        assert inside(position - (0, 0, RESTING + 1e-4), floor)
        assert not inside(position - (0, 0, RESTING - 1e-4), floor)


@both_maps
def test_each_region_s_name_is_written_on_its_own_cells(mission):
    world, grid = read_world(mission), mission.grid
    for name in mission.regions.keys() - {"wall"}:
        label = world.find(f"model[@name='region_{name}']//visual[@name='label']")
        corners = np.array([point.text.split() for point in label.iter("point")], float)
        assert np.ptp(corners[:, 0]) > grid.cell_size / 2
        for x, y in corners + numbers(label, "pose")[:2]:
            assert mission.regions[name][grid.cell_at((x, y, grid.altitude))[:2]].any()


@pytest.mark.parametrize(
    "mission", [FLAT, DEPOT, LAYERED, OPEN], ids=["flat", "wide", "layered", "tiny"]
)
def test_the_window_opens_on_the_whole_map_with_x_to_the_right_and_y_up(mission):
    view, grid = read_world(mission).find("gui/plugin[@filename='MinimalScene']"), mission.grid
    camera, half_width = (
        numbers(view, "camera_pose"),
        math.tan(math.radians(numbers(view, "horizontal_fov")[0] / 2)),
    )
    cells = np.array([grid.centre(cell) for cell in np.ndindex(grid.shape)])
    points = np.vstack([cells, cells * (1, 1, 0)])
    # A camera in Gazebo looks along its own x axis, with y to its left and z above.
    ahead, left, up = Rotation.from_euler("xyz", camera[3:]).inv().apply(points - camera[:3]).T
    screen = np.column_stack([-left, up]) / ahead[:, None] / half_width
    assert (ahead > 0).all() and (abs(screen) < (1, 1 / 1.6)).all()
    assert np.ptp(screen, axis=0).max() > 0.4, "it is a speck"
    slopes = np.linalg.lstsq(points[:, :2] - points[:, :2].mean(axis=0), screen, rcond=None)[0]
    assert slopes[0, 0] > 0 and abs(slopes[0, 1]) < slopes[0, 0] / 10 and slopes[1, 1] >= 0


@pytest.mark.parametrize(
    ("grid", "rule", "doors"),
    [
        (".#./.d./.#.", "G(d -> e)", [Door("d", "e", True)]),
        (".#./.d./.#.", "G(e -> !d)", [Door("d", "e", False)]),
        (".#./.d./.#.", "G(d -> F e)", []),
        (".../.d./...", "G(d -> e)", []),
    ],
)
def test_a_door_is_a_gap_in_a_wall_that_an_event_opens(grid, rule, doors):
    assert (
        find_doors(parse_mission(mission_text(grid, rule, events={"e": {"start": True}}))) == doors
    )


def test_a_region_that_is_called_a_door_stands_open():
    assert find_doors(FLAT) == [Door("door")]


@pytest.mark.parametrize(
    ("drones", "problem"),
    [
        ({"a": (0, 0, 1)}, "'a' starts above a wall"),
        ({"a": (1, 0, 0), "b": (1, 0, 2)}, "'b' starts over the same spot as 'a'"),
    ],
)
def test_a_start_that_cannot_be_reached_from_the_floor_is_refused(drones, problem, tmp_path):
    with pytest.raises(TLFilterError, match=problem):
        write_files(replace(LAYERED, drones=drones), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_map_of_too_many_boxes_is_refused(tmp_path):
    chequers = np.indices((210, 210)).sum(axis=0) % 2 == 1
    with pytest.raises(LimitError, match="region 'wall' takes more than 20,000 boxes"):
        write_files(replace(OPEN, grid=Grid(chequers.shape), regions={"wall": chequers}), tmp_path)


def test_names_stay_text_and_nothing_is_fetched(tmp_path):
    name = 'é"/><uri>&'
    regions = {name: np.ones(OPEN.grid.shape, bool)}
    mission = replace(OPEN, grid=replace(OPEN.grid, frame=name), regions=regions)
    root = ElementTree.parse(write_files(mission, tmp_path).world)
    assert root.findtext(".//odom_frame") == name
    assert f"region_{name}" in [model.get("name") for model in root.iter("model")]
    assert not root.findall(".//uri")


def test_only_an_event_s_topic_follows_the_namespace(tmp_path):
    rows = yaml.safe_load(write_files(DEPOT, tmp_path, "/lab").bridge.read_text())
    (event,) = (row for row in rows if "topic_name" not in row)
    assert (
        event["ros_topic_name"] == "/lab" + event["gz_topic_name"] == "/lab/tl_filter/events/open"
    )


@needs_gz
@pytest.mark.parametrize("mission", [FLAT, DEPOT, LAYERED], ids=["flat", "depot", "layered"])
def test_gazebo_runs_the_world_without_a_complaint(mission, tmp_path):
    private = {"HOME": str(tmp_path), "GZ_PARTITION": f"test_{os.getpid()}"}
    environment = gz_environment(os.environ | private)
    command = [
        GZ,
        "sim",
        "-r",
        "-s",
        "-v",
        "2",
        "--iterations",
        "10",
        write_files(mission, tmp_path).world,
    ]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")
