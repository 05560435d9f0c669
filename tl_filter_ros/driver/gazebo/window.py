"""What Gazebo's window shows when it opens: the whole map, with x to the right and y up."""

import math
from itertools import product
from xml.etree.ElementTree import Element

import numpy as np

from tl_filter_ros.driver.gazebo.boxes import whole_map
from tl_filter_ros.driver.gazebo.sdf import add, add_text, pose
from tl_filter_ros.mission.grid import Grid

# Degrees below the horizon. A flat map is seen nearly from above, and layers more from the side.
FLAT_PITCH, LAYERED_PITCH = 68, 50
FIELD_OF_VIEW = 40  # degrees from left to right; a wide one would lean the outer walls far over
WIDEST_WINDOW = 1.6  # width over height, up to which the whole map is in view
MARGIN = 1.08  # the view's size over the map's

# The parts of the window that draw the world and let the mouse move through it. They have no panel.
_TOOLS = (
    "GzSceneManager",
    "InteractiveViewControl",
    "CameraTracking",
    "EntityContextMenuPlugin",
    "SelectEntities",
    "MarkerManager",
    "VisualizationCapabilities",
)


def camera_pose(grid: Grid) -> tuple[float, ...]:
    """The SDF pose of a camera that looks along y and down, from just far enough to see it all."""
    space = whole_map(grid)
    pitch = math.radians(LAYERED_PITCH if grid.layered else FLAT_PITCH)
    forward = np.array([0, math.cos(pitch), -math.sin(pitch)])
    up = np.array([0, math.sin(pitch), math.cos(pitch)])
    corners = np.array(list(product(*zip(space.low, space.high, strict=True)))) - space.centre
    half_width = math.tan(math.radians(FIELD_OF_VIEW / 2)) / MARGIN  # of the view, a metre away
    off_centre = np.maximum(abs(corners[:, 0]), abs(corners @ up) * WIDEST_WINDOW)
    distance = (off_centre / half_width - corners @ forward).max()
    return pose(tuple(space.centre - distance * forward), pitch=pitch, yaw=math.pi / 2)


def add_window(world: Element, grid: Grid) -> None:
    """Lay out the window: the view, the pause button and the clock."""
    # Since gz-sim 9 the usual side panels would be added, and take nearly half of the width.
    add(world, "gz:policies", include_gui_default_plugins="false")
    gui = add(world, "gui")
    camera = camera_pose(grid)
    _add_part(
        gui,
        "MinimalScene",
        {"state": "docked"},
        engine="ogre2",
        scene="scene",
        ambient_light=(0.9, 0.9, 0.9),
        background_color=(0.8, 0.8, 0.8),
        anti_aliasing=4,  # software rendering has no more
        camera_pose=camera,
        horizontal_fov=FIELD_OF_VIEW,
        # A near plane that is too close makes the layers of paint flicker.
        camera_clip={"near": camera[2] / 50, "far": camera[2] * 20},
    )
    for tool in _TOOLS:
        _add_part(gui, tool, {"state": "floating", "width": 5, "height": 5})
    controls = {"play_pause": "true", "step": "true", "start_paused": "false", "use_event": "true"}
    # This width leaves out the third button, a reset, after which no driver flies again.
    _anchor(_add_part(gui, "WorldControl", _floating(106, 72), **controls), "left")
    readings = {"sim_time": "true", "real_time_factor": "true"}
    _anchor(_add_part(gui, "WorldStats", _floating(290, 110), **readings), "right")


def _floating(width: int, height: int) -> dict[str, str | int]:
    """The layout of a panel of this many pixels that lies over the view."""
    return {"state": "floating", "width": width, "height": height, "z": 1}


def _add_part(gui: Element, kind: str, layout: dict[str, str | int], **settings: object) -> Element:
    """Append one of Gazebo's window plugins, and give the element that holds its layout."""
    plugin = add(gui, "plugin", kind, **settings)
    plugin.set("filename", kind)
    placing = add(plugin, "gz-gui", title=kind)
    for key in ("showTitleBar", "resizable"):
        add_text(placing, "property", "false", key=key, type="bool")
    for key, value in layout.items():
        value_type = "string" if isinstance(value, str) else "double"
        add_text(placing, "property", str(value), key=key, type=value_type)
    return placing


def _anchor(placing: Element, side: str) -> None:
    """Keep a panel in a lower corner of the view."""
    anchors = add_text(placing, "anchors", target="MinimalScene")
    for edge in (side, "bottom"):
        add_text(anchors, "line", own=edge, target=edge)
