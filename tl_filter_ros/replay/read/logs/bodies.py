"""Whether a column such as `id` tells bodies apart, or only counts or labels the rows of one."""

import math
from collections.abc import Iterable

from tl_filter_ros.replay.read.logs.layout import Row

APART = 0.08  # metres; no two drones are closer
ENOUGH = 1000  # changes of name, from which to judge


def tells_bodies(rows: Iterable[Row]) -> bool:
    """Whether the names in these rows are those of different bodies.

    Names of bodies come again, and the position leaps at most of their changes.
    """
    latest: dict[str, Row] = {}
    before: Row | None = None
    count = changes = leaps = 0
    stride = 0.0  # metres between the last two rows of one name
    for row in rows:
        name, _, point = row
        from_last_row = math.dist(before[2], point) if before else 0.0
        from_own_row = math.dist(latest[name][2], point) if name in latest else None
        if before and name != before[0]:
            changes += 1
            usual = 3 * stride if from_own_row is None else from_own_row
            if from_last_row > max(APART, usual):
                leaps += 1
        if from_own_row is not None:
            stride = from_own_row
        count += 1
        before = latest[name] = row
        if changes == ENOUGH:
            break
    return 2 * leaps > changes and 2 * len(latest) <= count
