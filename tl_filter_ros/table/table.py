"""The table as users see it."""

from collections.abc import Iterable
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike, atomic_write
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import as_state
from tl_filter_ros.table import store
from tl_filter_ros.table.history import History
from tl_filter_ros.table.values import Values


class Table(Values):
    """A solved mission. A history is a list of states from step 0, and may start anywhere."""

    kind: ClassVar[str] = "joint"
    _by_kind: ClassVar[dict[str, type["Table"]]] = {}

    def __init_subclass__(cls, kind: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind:
            cls.kind, cls._by_kind[kind] = kind, cls

    @classmethod
    def decode(cls, mission: Mission, header: Any, arrays: dict[str, Any]) -> "Table":
        return cls(*store.decode(mission, header, arrays))

    def own(self, drone: int) -> "Table":
        """The table whose policy serves this drone."""
        return self

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 that ends the table's file."""
        return store.checksum(self.encode()).hex()

    @property
    def satisfiable(self) -> bool:
        """Whether the mission can be met from its own start."""
        return not self.follow([self.mission.start]).lost

    def value(self, history: Iterable[Any]) -> float:
        """V(history): the best robustness of any continuation. Q(h, a) is value(h + [next])."""
        return self.follow(history).value

    def rollout(self, history: Iterable[Any], steps: int, policy: str = "earliest") -> list[State]:
        """The history and `steps` more states of an optimal policy, "earliest" or "markov"."""
        if not isinstance(steps, Integral) or steps < 0:
            raise TLFilterError(f"steps is {steps!r}. Give a whole number, 0 or more.")
        states = self._checked(history)
        summary = self.follow(states, policy)
        for _ in range(steps):
            summary = summary.after(summary.next_state())
            states.append(summary.state)
        return states

    def follow(self, history: Iterable[Any], policy: str = "earliest") -> History:
        """Summarise a history, to extend it step by step without reading it again."""
        first, *rest = self._checked(history)
        summary = History.begin(self, first, policy)
        for state in rest:
            summary = summary.after(state)
        return summary

    def encode(self) -> list[Any]:
        """The file's bytes, up to its checksum."""
        return store.encode(self)

    def save(self, path: PathLike) -> None:
        chunks = self.encode()
        with atomic_write(path) as stream:
            stream.writelines([*chunks, store.checksum(chunks)])

    def _checked(self, history: Iterable[Any]) -> list[State]:
        grid, drones = self.mission.grid, len(self.mission.drones)
        given = history if isinstance(history, Iterable) else ()
        states = [as_state(state, grid, drones) for state in given]
        if not states:
            raise TLFilterError(f"A history is a list of states, such as [{self.mission.start}].")
        for step in range(1, len(states)):
            if not self.mission.motion.is_step(states[step - 1], states[step]):
                raise TLFilterError(
                    f"Step {step}, from {states[step - 1]} to {states[step]}, is no move. "
                    f"{self.mission.motion.rule}, and no two trade places."
                )
        return states


def load_table(path: PathLike) -> Table:
    """Open a file written by `Table.save`. A damaged one, or a newer format, is refused."""

    def make(mission: Mission, header: Any, arrays: dict[str, Any]) -> Table:
        kind = "swarm" if mission.swarm else "game" if mission.world else Table.kind
        if header.get("kind", Table.kind) != kind:
            raise TLFilterError(f"its mission needs the table of a {kind}")
        return Table._by_kind.get(kind, Table).decode(mission, header, arrays)

    table, checksum = store.unpack(path, make)
    table.checksum = checksum.hex()
    return table
