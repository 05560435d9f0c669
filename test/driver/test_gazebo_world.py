"""The world and the bridge configuration that a mission turns into."""

import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from support.gazebo_plant import Plant, numbers, read_world, systems
from tl_filter_ros.driver.gazebo import write_files
from tl_filter_ros.driver.gazebo.scene import merge
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.files import shipped
from tl_filter_ros.mission.grid import Grid
from tl_filter_ros.mission.read.loader import load_mission, parse_mission

FLAT = load_mission(shipped("maps/worksite.yaml"))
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


def boxes(world, model, kind):
    return [
        (numbers(box, "pose")[:3], numbers(box, "geometry/box/size"))
        for box in world.findall(f"model[@name='{model}']/link/{kind}")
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
        plant = Plant(world, drone)
        assert plant.position[:2] == pytest.approx(mission.grid.centre(cell)[:2])
        assert plant.mass == pytest.approx(0.0282)
        assert inside(plant.position - (0, 0, plant.resting_height + 1e-4), floor)
        assert not inside(plant.position - (0, 0, plant.resting_height - 1e-4), floor)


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


def test_the_bridge_carries_the_topics_that_the_plugins_use(tmp_path):
    files = write_files(LAYERED, tmp_path)
    world = ElementTree.parse(files.world).find("world")
    expected = {"/clock": ("gz.msgs.Clock", "GZ_TO_ROS")}
    for drone in LAYERED.drones:
        plant = Plant(world, drone)
        expected[plant.controller.twist_topic] = ("gz.msgs.Twist", "ROS_TO_GZ")
        expected[plant.controller.enable_topic] = ("gz.msgs.Boolean", "ROS_TO_GZ")
        expected[plant.odometry_topic] = ("gz.msgs.Odometry", "GZ_TO_ROS")
    rows = yaml.safe_load(files.bridge.read_text())
    assert {row["topic_name"]: (row["gz_type_name"], row["direction"]) for row in rows} == expected
    assert len(rows) == 7


def test_the_controller_watches_the_link_that_carries_the_rotors():
    """Otherwise gz-sim never works out that link's world pose, and the rotors stay still."""
    model = read_world(OPEN).find("model[@name='drone_cf1']")
    (controller,) = systems(model, "MulticopterVelocityControl")
    parents = {parent.text for parent in model.findall("joint/parent")}
    assert parents == {controller.findtext("comLinkName")}


@pytest.mark.skipif(
    not shutil.which("ign"), reason="`ign` is absent: apt install ignition-tools libsdformat-dev"
)
@pytest.mark.parametrize("mission", [FLAT, LAYERED, OPEN], ids=["flat", "layered", "open"])
def test_sdformat_accepts_the_world(mission, tmp_path):
    def check(path):
        return subprocess.run(["ign", "sdf", "-k", path], capture_output=True, text=True)

    path = write_files(mission, tmp_path).world
    result = check(path)
    assert (result.returncode, result.stdout.strip()) == (0, "Valid."), result.stderr
    assert "Warning" not in result.stderr
    path.write_bytes(path.read_bytes().replace(b"<child>rotor_0", b"<child>absent"))
    assert check(path).returncode != 0, "the checker cannot tell good from bad"
