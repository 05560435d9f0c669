"""Choosing one reading of a step, from all the ways that the world has been in it."""

from collections.abc import Callable, Sequence

from tl_filter_ros.core.rule import Appraisal
from tl_filter_ros.mission.world import WorldState


def choose(
    usual: WorldState | None,
    lasting: WorldState | None,
    real: Sequence[WorldState],
    appraise: Callable[[WorldState], Appraisal],
) -> WorldState | None:
    """Choose the reading that asks the most of the drones, or None if there is none to choose.

    `usual` and `lasting` are as in `EventOptions`, and may join values that never came together.
    `real` has the worlds that truly were, with the last one first.
    """

    def is_fair(world: WorldState) -> bool:
        """Whether it asks for nothing that no real world did."""
        asked = frozenset().union(*(appraise(each).pending for each in real))
        return not appraise(world).violated and appraise(world).pending <= asked

    def may_replace(best: WorldState, world: WorldState) -> bool:
        """The world is not to be blamed for a reading that was only a choice."""
        return bool(appraise(best).broken_promise or not appraise(world).broken_promise)

    def severity(world: WorldState) -> tuple[bool, int]:
        return appraise(world).violated, len(appraise(world).pending)

    if usual is None or not (usual in real or is_fair(usual)):
        usual = next(iter(real), None)
    if (best := usual) is None:
        return None
    if lasting and lasting != best and (lasting in real or is_fair(lasting)):
        adds_to_debts = appraise(lasting).owed != appraise(best).owed
        best = lasting if adds_to_debts and may_replace(best, lasting) else best
    for world in real:
        if world != best and severity(world) > severity(best) and may_replace(best, world):
            best = world
    return best


def left_out(
    reading: WorldState, real: Sequence[WorldState], appraise: Callable[[WorldState], Appraisal]
) -> list[WorldState]:
    """List the real worlds that ask for something which the reading does not."""
    others = [world for world in real if world != reading]
    if not others or appraise(reading).violated:
        return []
    return [world for world in others if appraise(world).pending - appraise(reading).pending]
