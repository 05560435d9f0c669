"""Stand-ins for released functions that made, checked or explained a table."""

import inspect
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from tl_filter_ros.core import explain, table_file
from tl_filter_ros.core.table import Progress, Table
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike
from tl_filter_ros.joint import storage
from tl_filter_ros.joint.certificate import verify_joint
from tl_filter_ros.joint.table import JointTable
from tl_filter_ros.joint.values import Arrays, Values
from tl_filter_ros.logic.formula import Formula
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.solving import solve
from tl_filter_ros.swarm.admission import admit, solve_solos
from tl_filter_ros.swarm.table import SwarmTable


@cache
def _concrete(cls: type[Table]) -> type[Table]:
    """The class to make in place of `cls`.

    As released, `Table` was the joint table. So it stands for `JointTable`, also as the base of a
    subclass that does not implement a kind of its own.
    """
    if cls is Table:
        return JointTable
    if cls.__abstractmethods__ >= {"rule", "first_history", "from_contents"}:
        return type(cls.__name__, (cls, JointTable), {"__module__": cls.__module__})
    return cls


def _new_table(cls: type[Table], *_: Any, **__: Any) -> Table:
    return object.__new__(_concrete(cls))


def _decode(cls: type[Table], mission: Mission, header: Any, arrays: dict[str, Any]) -> Table:
    """An earlier name of `from_contents`."""
    return _concrete(cls).from_contents(mission, header, arrays)


vars(_new_table)["__signature__"] = inspect.signature(Values.__init__)  # for `help`
new_table = staticmethod(_new_table)
decode: Any = classmethod(_decode)


def read(path: PathLike) -> tuple[Mission, Graph, Arrays, bytes]:
    """Read the parts of a joint table, and its checksum."""
    (mission, graph, arrays), checksum = table_file.unpack(path, storage.decode)
    return mission, graph, arrays, checksum


def solve_swarm(mission: Mission, solve: Callable[..., Any], progress: Progress) -> SwarmTable:
    """Solve a swarm, with `solve` for each drone's table."""
    table = SwarmTable(mission, solve_solos(mission, solve, progress))
    table.first, table.refusal = admit(table, solve)
    return table


def unfenced(self: SwarmTable, solve: Callable[[Mission], Table]) -> SwarmTable:
    """An earlier form of `without_pads`."""
    return self.without_pads


def verify(table: Values) -> str | None:
    """Check a joint table's certificate."""
    if not isinstance(table, Values):
        raise TLFilterError("This is for a joint table. Use table.verify().")
    return verify_joint(table)


def hazards(table: Table, start: State | None = None) -> list[str]:
    """An earlier form of `Table.hazards`."""
    return table.hazards(start)


def cautions(table: Table) -> list[str]:
    """An earlier form of `Table.cautions`."""
    return table.cautions()


def smallest_conflict(mission: Mission) -> explain.Conflict:
    """Find a smallest conflict, in a mission of any kind."""
    return explain.smallest_conflict(mission, solve)


def least_deadlines(mission: Mission) -> list[dict[Formula, Formula]]:
    """Find the least changes of deadlines, in a mission of any kind."""
    return explain.least_deadlines(mission, solve)


def vacuities(mission: Mission) -> Iterator[str]:
    """Name the conjuncts that ask nothing, in a mission of any kind."""
    return explain.vacuities(mission, solve)
