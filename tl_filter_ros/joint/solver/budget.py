"""Refusing a mission that is too large, before it is allocated."""

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, plural
from tl_filter_ros.logic.formula import Op, operands
from tl_filter_ros.memory import free_memory
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.space import StateSpace

# Peak bytes, from the arrays that the solver holds at once.
_PER_STATE = 48  # scores, codes and labels
_PER_PLAN = 12  # steps and action, as worked on and as stored
_PER_PLAN_WITH_LEVELS = 26  # also the best so far, and the previous level's steps
_PER_SEARCHED_PLAN = 22  # queue, seeds and flags, for the components being searched
_ALWAYS_FITS = 2**26


def check(mission: Mission, space: StateSpace, nodes: int, levels: int, searched: int = 1) -> None:
    """Raise a `LimitError` if solving would pass a limit, or need more memory than is free.

    `nodes` and `levels` count the graph's nodes and the levels to search. `searched` is the most
    graph nodes that are worked on at once.
    """
    per_plan = _PER_PLAN if levels == 1 else _PER_PLAN_WITH_LEVELS
    needed = space.size * (_PER_STATE + nodes * per_plan + searched * _PER_SEARCHED_PLAN)
    size = f"{space.size:,} joint states ({' x '.join(f'{n:,}' for n in space.shape)} cells)"
    if nodes > 1:
        size += f" x {plural(nodes, 'graph node')}"
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        problem = f"{size} need at least {needed / 1e9:,.1f} GB, and {free / 1e9:.1f} GB is free"
    elif space.size > limits.JOINT_STATES:
        problem = f"{size} are past the limit of {limits.JOINT_STATES:,}"
    elif space.size * nodes * levels > limits.SOLVER_WORK:
        problem = f"{size} x {plural(levels, 'level')} are past the limit of {limits.SOLVER_WORK:,}"
    else:
        return
    mends = ["a larger cell_size or a smaller map"]
    if len(mission.drones) > 1:
        mends.append("fewer drones, or 'swarm: true' with a spec for each")
    if nodes > 1:
        has_nested_bounds = any(
            part.lo or (part.hi and part not in operands(mission.formula, Op.AND))
            for part in mission.formula.walk()
        )
        mends.append("fewer goals or shorter nested bounds" if has_nested_bounds else "fewer goals")
    if levels > 1:
        mends.append("fields rounded to fewer values, or compared as in 'signal > 0.5'")
    raise LimitError(f"the mission is too large: {problem}. Use {'; or '.join(mends)}.")
