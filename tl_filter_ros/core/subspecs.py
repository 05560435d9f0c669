"""Simpler specs taken from a mission's own, to compare a filtered run with."""

from tl_filter_ros.logic.formula import TRUE, Op, always, invariant, until
from tl_filter_ros.mission.mission import Mission


def first_goal(mission: Mission) -> str:
    """The spec of a nominal policy that heads for the first goal and minds nothing else.

    This is the policy of the paper's figure. It is "hover" if no goal is a plain condition on the
    drones' cells.
    """
    for part in mission.formula.walk():
        if part.op is Op.UNTIL:
            goal = part.args[1]
            if not (goal.temporal or mission.reads_world(goal)):
                return until(TRUE, goal).text
    return "hover"


def safety_spec(mission: Mission) -> str:
    """The mission's `G p` conjuncts: all that a classical safety filter could enforce."""
    parts = [
        text if formula.is_always else always(invariant(formula)).text
        for text, formula in mission.conjuncts
        if invariant(formula) is not TRUE
    ]
    return " & ".join(parts) or "true"
