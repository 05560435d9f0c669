"""Simpler specs taken from a mission's own, to compare a filtered run with."""

from tl_filter_ros.logic.formula import TRUE, Op, always, invariant, until
from tl_filter_ros.mission.mission import Mission


def first_goal(mission: Mission) -> str:
    """The nominal policy of the paper's figure: head for the first goal and mind nothing else."""
    goals = (part.args[1] for part in mission.formula.walk() if part.op is Op.UNTIL)
    plain = (goal for goal in goals if not (goal.temporal or mission.reads_world(goal)))
    return next((until(TRUE, goal).text for goal in plain), "hover")


def safety_spec(mission: Mission) -> str:
    """The mission's `G p` conjuncts: all that a classical safety filter could enforce."""
    parts = [
        text if formula.is_always else always(invariant(formula)).text
        for text, formula in mission.conjuncts
        if invariant(formula) is not TRUE
    ]
    return " & ".join(parts) or "true"
