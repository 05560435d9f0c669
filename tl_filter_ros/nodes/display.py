"""The map, the flown path and the overrides, for RViz."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import Point as PointMessage
from nav_msgs.msg import Path
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from tl_filter_ros.core.decision import Decision
from tl_filter_ros.mission.grid import Cell, Point
from tl_filter_ros.mission.mission import WALL, Mission
from tl_filter_ros.nodes.running import LATCHED, BaseNode
from tl_filter_ros.pictures.palette import MOVER, OVERRIDE, drone_colour, region_colours, rgb

REMEMBERED = 500  # steps shown
MOST_CUBES = 200_000  # of one region; RViz stalls beyond this
PERIOD = 0.2  # seconds between updates, which keeps drawing out of the way of deciding


class Display:
    """The publishers of what RViz shows of a flight.

    The topics are tl_filter/map, tl_filter/markers and tl_filter/<drone>/path, in the node's
    namespace.
    """

    def __init__(self, node: BaseNode, mission: Mission) -> None:
        self._node, self._grid = node, mission.grid
        self._drones = list(mission.drones)
        self._map = node.create_publisher(MarkerArray, "tl_filter/map", LATCHED)
        self._markers = node.create_publisher(MarkerArray, "tl_filter/markers", 1)
        self._paths = [node.create_publisher(Path, f"tl_filter/{d}/path", 1) for d in self._drones]
        self._decisions: deque[Decision] = deque(maxlen=REMEMBERED)
        self._world = mission.world.start
        self._points: dict[int, Point] = {}
        self._map.publish(MarkerArray(markers=self._regions(mission)))
        node.create_timer(PERIOD, self._update)

    def show_pose(self, drone: int, point: Point) -> None:
        """Show the drone with this index at `point`, from the next update on."""
        self._points[drone] = point

    def show_decision(self, decision: Decision, sensed: bool = False) -> None:
        """Add a step to the path that is shown, in place of any with its number or a later one.

        If `sensed`, it only updates the world, and the cells in which the last step ended.
        """
        self._world = decision.world
        if sensed and self._decisions:
            decision = replace(self._decisions[-1], state=decision.state)
        while self._decisions and self._decisions[-1].step >= decision.step:
            self._decisions.pop()  # a retracted step, or a new flight
        self._decisions.append(decision)

    def _update(self) -> None:
        grid = self._grid
        for drone, publisher in enumerate(self._paths):
            if publisher.get_subscription_count():
                centres = (grid.centre(decision.state[drone]) for decision in self._decisions)
                path = Path(poses=[self._node.pose_message(c, grid.frame) for c in centres])
                path.header.frame_id = grid.frame
                publisher.publish(path)
        if self._markers.get_subscription_count():
            markers = [*self._overrides(), *self._bodies(), *self._actors()]
            self._markers.publish(MarkerArray(markers=markers))

    def _actors(self) -> list[Any]:
        """Draw each mover in its cell, and the events as text over the map's corner."""
        size = self._grid.cell_size
        markers, events = [], []
        for name, value in self._world.items():
            if isinstance(value, bool):
                events.append(f"{name}: {'ON' if value else 'off'}")
            else:
                mover = self._marker(f"mover {name}", Marker.CUBE, MOVER, 0.8 * size)
                mover.pose.position = self._centre(value)
                markers.append(mover)
        if events:
            label = self._marker("events", Marker.TEXT_VIEW_FACING, MOVER, size / 2)
            label.text = "\n".join(events)
            label.pose.position = self._centre((0,) * len(self._grid.shape), lift=3 * size)
            markers.append(label)
        return markers

    def _overrides(self) -> list[Any]:
        size = self._grid.cell_size
        overrides = [decision for decision in self._decisions if decision.intervened]
        refused = self._marker("refused moves", Marker.SPHERE_LIST, OVERRIDE, size / 3)
        refused.points = [
            self._centre(wanted)
            for decision in overrides
            for wanted, given in zip(decision.nominal, decision.state, strict=True)
            if wanted != given
        ]
        reason = self._marker("reason", Marker.TEXT_VIEW_FACING, OVERRIDE, size / 2)
        if overrides:
            reason.text = f"step {overrides[-1].step}: {overrides[-1].reason}"
            reason.pose.position = self._centre(overrides[-1].state[0], lift=2 * size)
        refused.action = Marker.ADD if refused.points else Marker.DELETE
        reason.action = Marker.ADD if overrides else Marker.DELETE
        return [refused, reason]

    def _bodies(self) -> list[Any]:
        bodies = []
        for drone, (x, y, z) in self._points.items():
            body = self._marker(self._drones[drone], Marker.SPHERE, drone_colour(drone), 0.13)
            body.scale.z = 0.04
            body.pose.position = PointMessage(x=float(x), y=float(y), z=float(z))
            bodies.append(body)
        return bodies

    def _regions(self, mission: Mission) -> list[Any]:
        size = self._grid.cell_size
        markers = []
        for order, (name, colour) in enumerate(region_colours(mission).items()):
            cells = np.argwhere(mission.regions[name]).tolist()
            if len(cells) > MOST_CUBES:
                self._node.get_logger().warning(f"region '{name}' is too large to show in RViz")
                continue
            cubes = self._marker(name, Marker.CUBE_LIST, colour, size)
            lift = 0.0
            if name != WALL:  # tiles under the drone; smaller regions lie on top
                cubes.scale.z = size / 50
                lift = size * (order / 100 - 0.5)
            cubes.color.a = 0.5 if self._grid.layered else 0.9
            cubes.points = [self._centre(tuple(cell), lift) for cell in cells]
            markers.append(cubes)
        return markers

    def _centre(self, cell: Cell, lift: float = 0.0) -> Any:
        x, y, z = self._grid.centre(cell)
        return PointMessage(x=x, y=y, z=z + lift)

    def _marker(self, name: str, marker_type: int, colour: str, size: float) -> Any:
        red, green, blue = rgb(colour)
        marker = Marker(ns=name, type=marker_type, color=ColorRGBA(r=red, g=green, b=blue, a=1.0))
        marker.header.frame_id = self._grid.frame
        marker.scale.x = marker.scale.y = marker.scale.z = size
        return marker
