"""Refusing a mission that is too large, before it is allocated."""

from tl_filter_ros import limits
from tl_filter_ros.core.blame import blame_for_graph
from tl_filter_ros.errors import LimitError, plural
from tl_filter_ros.logic.graph import Graph
from tl_filter_ros.memory import shortage
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.space import StateSpace

FEWER_LEVELS = "fields rounded to fewer values, or fields and margins compared as in 'signal > 0.5'"

# Peak bytes, from the arrays that the solver holds at once.
_PER_STATE = 48  # scores, codes and labels
_PER_PLAN = 12  # steps and action, as worked on and as stored
_PER_PLAN_WITH_LEVELS = 26  # also the best so far, and the previous level's steps
_PER_SEARCHED_PLAN = 22  # queue, seeds and flags, for the components being searched
_PER_GUARD_AND_LABEL = 4  # its level, and whether that reaches this level and the last


def check(
    mission: Mission,
    space: StateSpace,
    nodes: int,
    levels: int,
    searched: int = 1,
    graph: Graph | None = None,
    labels: int = 0,
) -> None:
    """Raise a `LimitError` if solving would pass a limit, or need more memory than is free.

    `nodes`, `levels` and `labels` count the graph's nodes, the levels to search and the states'
    labels. `searched` is the most graph nodes that are worked on at once. With the `graph` itself,
    the error names the costly conjuncts.
    """
    per_plan = _PER_PLAN if levels == 1 else _PER_PLAN_WITH_LEVELS
    needed = space.size * (_PER_STATE + nodes * per_plan + searched * _PER_SEARCHED_PLAN)
    if graph and labels:
        needed += len(graph.links.guards) * labels * _PER_GUARD_AND_LABEL
    size = f"{space.size:,} joint states ({' x '.join(f'{n:,}' for n in space.shape)} cells)"
    if nodes > 1:
        size += f" x {plural(nodes, 'graph node')}"
    if short := shortage(needed):
        problem = f"{size} need {short}"
    elif space.size > limits.JOINT_STATES:
        problem = f"{size} are past the limit of {limits.JOINT_STATES:,}"
    elif space.size * nodes * levels > limits.SOLVER_WORK:
        problem = f"{size} x {plural(levels, 'level')} are past the limit of {limits.SOLVER_WORK:,}"
    else:
        return
    mends = ["a larger cell_size or a smaller map"]
    if len(mission.drones) > 1:
        mends.append("fewer drones, or 'swarm: true' with a spec for each")
    if levels > 1:
        mends.append(FEWER_LEVELS)
    message = f"the mission is too large: {problem}. Use {'; or '.join(mends)}."
    if graph and (why := blame_for_graph(mission, graph)):
        message += f" Or make the graph smaller. {why}"
    raise LimitError(message)
