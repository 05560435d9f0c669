"""Whether a column such as `id` tells bodies apart, or only counts or labels the rows of one."""

import math
from collections.abc import Iterable

from tl_filter_ros.replay.read.logs.layout import Row

APART = 0.08  # metres; no two drones are closer
ENOUGH = 1000  # changes of name, from which to judge


def tells_bodies(rows: Iterable[Row]) -> bool:
    """Names of bodies come again, and the position leaps at most of their changes."""
    latest: dict[str, Row] = {}
    before: Row | None = None
    count = changes = leaps = 0
    stride = 0.0  # metres between the last two rows of one name
    for row in rows:
        name, _, point = row
        way = math.dist(before[2], point) if before else 0.0
        own = math.dist(latest[name][2], point) if name in latest else None
        if before and name != before[0]:
            changes += 1
            leaps += way > max(APART, 3 * stride if own is None else own)
        stride = stride if own is None else own
        count, before, latest[name] = count + 1, row, row
        if changes == ENOUGH:
            break
    return 2 * leaps > changes and 2 * len(latest) <= count
