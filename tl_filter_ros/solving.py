"""Solving a mission and loading a table. This is the one place that picks the kind of mission."""

from typing import Any

import numpy as np

from tl_filter_ros.core import table_file
from tl_filter_ros.core.table import Progress, Table, no_progress
from tl_filter_ros.core.table_file import VERSION
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike
from tl_filter_ros.game.table import GameTable
from tl_filter_ros.joint.table import JointTable
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.swarm.table import SwarmTable
from tl_filter_ros.tasks import task


def solve(mission: Mission, progress: Progress | None = None, version: int = VERSION) -> Table:
    """Solve a mission into its table. An unsatisfiable mission still gives a table.

    `progress` is told how many parts are done, and how many there are. `version` 1 gives the
    very table of a release with that format, whose policy may break ties otherwise.
    """
    if not isinstance(mission, Mission):
        raise TLFilterError(f"solve takes a mission, not {mission!r}. Use load_mission(path).")
    with task("solving"):
        return _table_class(mission).solve(mission, progress or no_progress, version)


def load_table(path: PathLike) -> Table:
    """Open a file written by `Table.save`. A damaged one, or a newer format, is refused."""
    table, checksum = table_file.unpack(path, _from_contents)
    table.checksum = checksum.hex()
    return table


def _table_class(mission: Mission) -> type[Table]:
    if mission.swarm:
        return SwarmTable
    if mission.world:
        return GameTable
    return JointTable


def _from_contents(mission: Mission, header: Any, arrays: dict[str, np.ndarray]) -> Table:
    table_class = _table_class(mission)
    if header.get("kind", JointTable.kind) != table_class.kind:  # a joint table's file names none
        raise TLFilterError(f"its mission needs the table of a {table_class.kind}")
    return table_class.from_contents(mission, header, arrays)
