"""Flying one nominal policy with no filter, with weaker filters, and with the mission's own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.core.table import Table
from tl_filter_ros.sim.nominal import Pilot
from tl_filter_ros.sim.rollout import Run, roll_out


class Trial(NamedTuple):
    """What the runs of one comparison have in common."""

    team: Callable[[], Sequence[Pilot]]  # makes fresh pilots for each run
    patience: int | None
    fallback: str = "policy"
    steps: int | None = None  # None is as many as suit the kind of mission
    opponent: str = "random"  # its name. This and the next two are for `Table.opponent`
    seed: int = 0
    gusts: bool = True


def filters_to_compare(
    table: Table, patience: int | None, fallback: str
) -> dict[str, SafetyFilter | None]:
    """Make a filter for each run, by its title: none, the weaker ones, and last the mission's."""
    return {
        "unfiltered": None,
        **table.weaker_filters(patience, fallback),
        "filtered by the mission": SafetyFilter(table, None, patience, fallback),
    }


def compare(table: Table, trial: Trial) -> list[Run]:
    """Roll out one nominal policy under each of those filters."""
    filters = filters_to_compare(table, trial.patience, trial.fallback)
    runs = []
    for title, safety_filter in filters.items():
        team, opponent = trial.team(), table.opponent(trial.opponent, trial.seed, trial.gusts)
        runs.append(roll_out(table, team, safety_filter, opponent, title, trial.steps))
    return runs
