"""Refusing a game that is too large, with only the mends that apply to it."""

from collections.abc import Mapping

from tl_filter_ros import limits
from tl_filter_ros.core.blame import blame_among
from tl_filter_ros.errors import LimitError
from tl_filter_ros.logic.formula import Formula
from tl_filter_ros.memory import shortage
from tl_filter_ros.mission.mission import Mission


def check(mission: Mission, needed: int, places: int, shares: Mapping[Formula, int]) -> None:
    """Raise a `LimitError` if a game has too many places, or needs more bytes than are free.

    `shares` is as for `too_large`.
    """
    if short := shortage(needed):
        raise too_large(mission, f"{places:,} places or more need {short}", shares)
    if places > limits.JOINT_STATES:
        problem = f"{places:,} places or more are past the limit of {limits.JOINT_STATES:,}"
        raise too_large(mission, problem, shares)


def too_large(mission: Mission, problem: str, shares: Mapping[Formula, int]) -> LimitError:
    """Make the error for a game that is too large, with a mend for each thing that adds to it.

    `shares` says by how much some parts of the spec and of the assumption multiply its size.
    """
    world = mission.world
    mends = ["a larger cell_size or a smaller map"]
    if len(mission.drones) > 1:
        mends.append("fewer drones")
    if moving := [name for name, mover in world.movers.items() if mover.speed]:
        mends.append(f"a smaller `within` for {' and '.join(moving)}")
    if fast := [name for name, mover in world.movers.items() if mover.speed > 1]:
        mends.append(f"a lower `speed` for {' and '.join(fast)}")
    if len(moving) > 1:
        mends.append("fewer movers")
    if len(world.events) > 1:
        mends.append("fewer events")
    if world.gusts and world.gusts.apart > 1:
        mends.append("a smaller `apart` for the gusts")
    message = f"the game is too large: {problem}. Use {'; or '.join(mends)}."
    if max(shares.values(), default=1) > 1:
        message += f" Or make the formulas cost less. {blame(mission, shares)}"
    return LimitError(message)


def blame(mission: Mission, shares: Mapping[Formula, int]) -> str:
    """Say which conjuncts of a game's spec and assumption cost most, and how to mend them."""
    return blame_among((*mission.conjuncts, *mission.promises), shares, deadlines=False)
