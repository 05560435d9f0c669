"""Geometry on arrays of blocked squares. Any overlap counts, so an obstacle never shrinks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError
from tl_filter_ros.mission.checks import Flaw, check_size
from tl_filter_ros.mission.grid import Grid

# An overlap thinner than this much of a pixel or cell is rounding, as in resolution 0.050000001.
SLIVER = 1e-3
ROUNDINGS = ("outward", "inward", "centre")  # which cells a box takes
_BATCH = 2**18  # cells resampled at once, to bound memory


class Raster(NamedTuple):
    """An image's blocked pixels, and where they lie in the map's frame."""

    blocked: np.ndarray  # bool, indexed [x, y] in pixels, y upward
    resolution: float  # metres per pixel
    origin: tuple[float, float]  # metres, the outer corner of pixel (0, 0)
    yaw: float  # radians anticlockwise about that corner


def inflate(blocked: np.ndarray, radius: float, edge: bool = False) -> np.ndarray:
    """Also block each square that has a part closer than `radius` squares to a blocked one.

    With `edge`, everything beyond the array counts as blocked.
    """
    if radius <= 0:
        return blocked
    radius = min(radius, math.hypot(*blocked.shape))
    reach = max(1, math.ceil(radius - SLIVER))
    if reach * blocked.size > limits.INFLATION_WORK:
        problem = f"inflate spans {reach:,} cells or pixels, too many for a map of this size."
        raise Flaw(f"{problem} Give it in metres, as in 0.1.", "map", "inflate", kind=LimitError)
    far = max(1, math.ceil(max(radius - SLIVER, 0) ** 2))
    # The squared gap to the nearest blocked square is a sum over axes, so take one at a time.
    padding = 2 if edge else 0
    gaps = np.full(np.add(blocked.shape, padding), 0, np.min_scalar_type(2 * far))
    inner = (slice(1, -1) if edge else slice(None),) * blocked.ndim
    gaps[inner] = far
    gaps[inner][blocked] = 0
    for axis in range(gaps.ndim):
        after = gaps.swapaxes(0, axis)
        before = after.copy(order="K")
        for shift in range(1, min(reach + 1, len(after))):
            np.minimum(after[shift:], before[:-shift] + (shift - 1) ** 2, out=after[shift:])
            np.minimum(after[:-shift], before[shift:] + (shift - 1) ** 2, out=after[:-shift])
    return gaps[inner] < far


def resample(raster: Raster, cell_size: float) -> tuple[np.ndarray, tuple[float, float]]:
    """The walls of an upright grid that covers the raster, and that grid's origin.

    A cell is wall if any of it is on a blocked pixel or beyond the raster.
    """
    cos, sin = math.cos(raster.yaw), math.sin(raster.yaw)
    width, height = raster.blocked.shape
    side = cell_size / raster.resolution  # lengths are in pixels from here on
    sliver = SLIVER * min(1.0, side)
    xs = [u * cos - v * sin for u in (0, width) for v in (0, height)]
    ys = [u * sin + v * cos for u in (0, width) for v in (0, height)]
    shape = [max(1, math.ceil((max(span) - min(span) - sliver) / side)) for span in (xs, ys)]
    check_size(shape)
    counts = np.zeros((width + 1, height), np.min_scalar_type(width))
    np.cumsum(raster.blocked, axis=0, dtype=counts.dtype, out=counts[1:])
    wall = np.empty(shape[0] * shape[1], bool)
    for start in range(0, wall.size, _BATCH):
        i, j = np.divmod(np.arange(start, min(start + _BATCH, wall.size)), shape[1])
        x, y = min(xs) + (i + 0.5) * side, min(ys) + (j + 0.5) * side
        wall[start : start + _BATCH] = _touches(
            counts, x * cos + y * sin, y * cos - x * sin, side / 2 - sliver, -raster.yaw
        )
    x0, y0 = raster.origin
    return wall.reshape(shape), (x0 + min(xs) * raster.resolution, y0 + min(ys) * raster.resolution)


def _touches(
    counts: np.ndarray, u: np.ndarray, v: np.ndarray, half: float, angle: float
) -> np.ndarray:
    """Whether each turned square about (u, v) meets a blocked pixel, or leaves the raster.

    `counts[i, j]` is the number of blocked pixels left of i in row j.
    """
    angle %= math.pi / 2
    cos, sin = max(math.cos(angle), 1e-9), max(math.sin(angle), 1e-9)  # both are divided by
    extent = half * (cos + sin)
    width, height = counts.shape[0] - 1, counts.shape[1]
    hit = (np.minimum(u, v) < extent) | (u + extent >= width) | (v + extent >= height)

    def rightmost(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """How far right of its centre a square reaches between two heights above its centre."""
        rise = np.clip(half * (sin - cos), low, high)
        return np.clip(
            np.minimum((half - sin * rise) / cos, (half + cos * rise) / sin), -extent, extent
        )

    undecided = np.flatnonzero(~hit)
    row = (v[undecided] - extent).astype(int)
    while undecided.size:
        low = row - v[undecided]
        left = (u[undecided] - rightmost(-low - 1, -low)).astype(int)
        right = (u[undecided] + rightmost(low, low + 1)).astype(int)
        hit[undecided] = counts[right + 1, row] > counts[left, row]
        more = ~hit[undecided] & (row + 1 < v[undecided] + extent)
        undecided, row = undecided[more], row[more] + 1
    return hit


def cells_in_box(
    grid: Grid, low: Sequence[float], high: Sequence[float], rounding: str = "centre"
) -> tuple[slice, ...]:
    """The cells that a box takes, by one of `ROUNDINGS`. Without heights, it spans all layers."""
    first, last = (grid.coordinates((*corner, 0.0))[: len(corner)] for corner in (low, high))
    axes = zip(first, last, grid.shape, strict=False)
    spans = (_span(a, b, size, rounding) for a, b, size in axes)
    return tuple(slice(max(0, start), max(0, stop)) for start, stop in spans)


def _span(a: float, b: float, size: int, rounding: str) -> tuple[int, int]:
    """The range of cells that a box takes along an axis of `size`. It spans a to b, in cells."""
    if rounding == "centre":  # a centre on the edge counts
        return math.ceil(a - 0.5 - 1e-6), math.floor(b + 0.5 + 1e-6)
    if rounding == "inward":
        return math.ceil(a - SLIVER), math.floor(b + SLIVER)
    start, stop = math.floor(a + SLIVER), math.ceil(b - SLIVER)
    if start >= stop and 0 < start < size:
        # A sheet on the border between two cells overlaps neither, and yet must bar the way.
        return start - 1, start + 1
    return start, stop
