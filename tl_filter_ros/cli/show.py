"""Draw a mission's map with cell and metre coordinates, to tape out on a floor."""

import argparse

from tl_filter_ros.cli.shared import warn
from tl_filter_ros.core.explain import empty_regions
from tl_filter_ros.core.table_file import is_table
from tl_filter_ros.mission.read.loader import load_mission
from tl_filter_ros.pictures import text
from tl_filter_ros.solving import load_table
from tl_filter_ros.tasks import task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tl-filter show`."""
    parser.add_argument("mission", metavar="MISSION", help="a mission file or a table")
    parser.add_argument("-o", "--output", metavar="FILE", help="a picture: .png, .svg or .pdf")


def run(args: argparse.Namespace) -> int:
    """Print the map, the starts and the spec, draw a picture if asked to, and give 0."""
    path = args.mission
    with task("loading"):
        mission = load_table(path).mission if is_table(path) else load_mission(path)
    warn([*mission.warnings, *empty_regions(mission)])
    grid = mission.grid
    x, y = grid.origin
    width, depth = (cells * grid.cell_size for cells in grid.shape[:2])
    print(
        f"{' x '.join(map(str, grid.shape))} cells of {grid.cell_size:g} m, from ({x:g}, {y:g}) to "
        f"({x + width:g}, {y + depth:g}) m in frame '{grid.frame}'. Rulers give cell centres.\n"
    )
    print(
        *text.map_lines(mission, [mission.start], rulers=True), "", text.legend(mission), sep="\n"
    )
    for drone, cell in mission.drones.items():
        metres = ", ".join(f"{value:g}" for value in grid.centre(cell))
        pad = f"; its pad is {mission.pads[drone]}" if drone in mission.pads else ""
        print(f"{drone} starts in cell {cell}, at ({metres}) m{pad}")
    if mission.world:
        print(*mission.world.described(), sep="\n")
    print("spec:", " ".join(mission.spec.split()))
    if args.output:
        from tl_filter_ros.pictures.maps import draw_floor_plan

        with task("drawing"):
            draw_floor_plan(mission, args.output)
        print(f"picture: {args.output}")
    return 0
