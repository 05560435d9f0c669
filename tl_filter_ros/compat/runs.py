"""Stand-ins for the released loops, which each rolled out one kind of mission."""

from collections.abc import Callable, Sequence

from tl_filter_ros.core.history import History
from tl_filter_ros.core.opponent import Opponent
from tl_filter_ros.core.options import DEFAULT_PATIENCE
from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.sim import comparison
from tl_filter_ros.sim.nominal import Pilot
from tl_filter_ros.sim.rollout import DEFAULT_STEPS, STEPS_TO_LOOP, Run, roll_out


def simulate(
    table: Table,
    team: Sequence[Pilot],
    guard: SafetyFilter | None,
    title: str = "",
    steps: int = STEPS_TO_LOOP,
) -> Run:
    """Roll out a joint mission."""
    return roll_out(table, team, guard, None, title, steps)


def play_out(
    table: Table,
    team: Sequence[Pilot],
    guard: SafetyFilter | None,
    world: Opponent,
    title: str = "",
    steps: int = DEFAULT_STEPS,
) -> Run:
    """Roll out a game."""
    return roll_out(table, team, guard, world, title, steps)


def compare(
    table: Table,
    team: Callable[[], Sequence[Pilot]],
    patience: int | None = DEFAULT_PATIENCE,
    fallback: str = "policy",
    steps: int = STEPS_TO_LOOP,
) -> list[Run]:
    """Compare the filters of a joint mission."""
    return comparison.compare(table, comparison.Trial(team, patience, fallback, steps))


def compare_in_world(
    table: Table,
    team: Callable[[], Sequence[Pilot]],
    world: Callable[[], Opponent],
    patience: int | None,
    fallback: str = "policy",
    steps: int = DEFAULT_STEPS,
) -> list[Run]:
    """Compare the filters of a game, in the worlds that `world` makes."""
    filters = comparison.filters_to_compare(table, patience, fallback).items()
    return [roll_out(table, team(), each, world(), title, steps) for title, each in filters]


def is_done(history: History) -> bool:
    """An earlier form of `History.done`."""
    return history.done
