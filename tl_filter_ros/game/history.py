"""The history of a game, and the referee that extends it, even after a broken promise.

`arena.py` says what a place, an age, a node, a scene and a letter are.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tl_filter_ros.core.history import Turn
from tl_filter_ros.game.arena import LOST, Arena, Outcomes
from tl_filter_ros.game.ranks import NEVER, Ranks
from tl_filter_ros.logic.automata import DONE, PENDING
from tl_filter_ros.logic.formula import Op, invariant, propositions
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import cells_apart
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import NOWHERE, StateSpace
from tl_filter_ros.mission.world import WorldState


class BrokenPromise(NamedTuple):
    """A promise that the world broke: at which step, and a clause that says what happened."""

    step: int
    promise: str


class GameHistory(NamedTuple):
    """The `History` of a game: all that the future needs to know of a run.

    `automata` is -1 once the mission is broken, and `node` is -1 while the world is in no node of
    its graph, as when a mover is outside its region.
    """

    referee: Referee
    step: int
    state: State
    world: WorldState
    automata: int  # the state of the spec's automata, but for the chain
    age: int  # the state of the chain
    calm: int  # steps until a gust may come
    promise: int  # the state of the assumption's automata
    node: int  # of the world's graph
    goal: int  # the goal whose turn it is
    met: bool  # whether this step has met the goal whose turn it was
    rank: int  # for `goal`; NEVER if the mission cannot be guaranteed
    broken: BrokenPromise | None  # the latest promise that the world broke
    # Whether the guarantee was lost through a broken promise, and the `G p` conjuncts still hold.
    excused: bool = False
    others: frozenset[int] = frozenset()  # where nondeterministic automata could also be

    @property
    def guaranteed(self) -> bool:
        """Whether the drones can be sure to meet the mission, if the world keeps its word."""
        return self.rank < NEVER

    @property
    def violated(self) -> bool:
        """Whether the run has broken the mission already, and not merely lost the guarantee."""
        return self.automata < 0

    @property
    def lost(self) -> bool:
        """Whether the mission can no longer be guaranteed. It may not be violated yet."""
        return not self.guaranteed

    @property
    def done(self) -> bool:
        """Whether nothing is left to bring about, and the world can ask for nothing more."""
        mission, status = self.referee.mission, self.referee.status(self.automata, self.age)
        if not self.guaranteed or PENDING in status:
            return False
        for (_, formula), code in zip(mission.conjuncts, status, strict=True):
            world_can_ask = code != DONE and mission.reads_world(formula)
            if world_can_ask and any(part.op is Op.UNTIL for part in formula.walk()):
                return False
        return True

    @property
    def value(self) -> float:
        """The value of the run: 1 if the mission can be guaranteed, and otherwise -1."""
        return 1.0 if self.guaranteed else -1.0

    @property
    def slack(self) -> int | None:
        """The steps by which the longest bound could be further on, with the game still won.

        It is None if that bound is not running, or if the mission cannot be guaranteed.
        """
        arena = self.referee.arena
        if not self.guaranteed or arena.chain_status[self.age] != PENDING:
            return None
        return self.referee.ranks[0].oldest(arena, self.place) - self.age

    @property
    def place(self) -> int:
        """The number of the run's place in the arena, or -1 if it is in none."""
        return self.referee.place(self.automata, self.calm, self.node, self.state)

    @property
    def memory(self) -> tuple[object, ...]:
        """A key that is equal for two histories that the future cannot tell apart."""
        return self.place, self.age, self.goal, tuple(self.world.items()), self.others

    def forbids(self, state: State) -> bool:
        """Whether being in a state would break the mission at once, in the world as it is."""
        return not self.violated and self.after(state).violated

    def after(self, state: State) -> GameHistory:
        """This history and one more step, in which the world stays as it is."""
        return self.referee.after(self, state, state, self.world)

    def after_turn(self, turn: Turn) -> GameHistory:
        """This history and one more step, with what the world did in it."""
        return self.referee.after(self, *turn)

    def next_state(self) -> State:
        """The policy's move, or a stay if nothing can be guaranteed."""
        moves, ranks = self.referee.ranked_moves(self)
        if len(ranks) and ranks.min() < NEVER:
            return moves[int(ranks.argmin())]
        return self.state


class Referee:
    """Follows the runs of a solved game: it extends their histories, and notes broken promises.

    It also says what may follow a move. It holds no run, so one serves every history of a table.
    `ranks` is as in `GameTable`, and `safety` is the game of the `G p` conjuncts alone.

    Without `always_afresh` the promises carry on past a mover that is too fast, or a gust that is
    not allowed for, as they did in flights with records of version 2.
    """

    def __init__(
        self, mission: Mission, arena: Arena, ranks: Sequence[Ranks], always_afresh: bool = True
    ) -> None:
        self._always_afresh = always_afresh
        self.mission, self.arena, self.ranks = mission, arena, ranks
        self.safety = arena.for_safety()
        self.space, self.movers = StateSpace(arena.usable), StateSpace(arena.roams)
        self.event_combinations = 2 ** len(mission.world.events)  # for each state of the movers

    def place(self, automata: int, calm: int, node: int, state: State) -> int:
        """Number a place. Gives -1 if the automata or the node are -1, or `state` is not stored."""
        drones = self.space.index(state)
        if min(automata, node, drones) < 0:
            return -1
        return int(self.arena.place(automata, calm, node, drones))

    def status(self, automata: int, age: int) -> list[int]:
        """List how each conjunct stands: DONE, HOLDING or PENDING."""
        status = self.arena.status[automata].tolist()
        chained = self.arena.counts[4]  # the conjunct that the chain belongs to, or -1
        if chained >= 0:
            status[chained] = max(status[chained], self.arena.chain_status.item(age))
        return status

    def begin(self, state: State, world: WorldState) -> GameHistory:
        """Make the history of step 0, with the drones in `state` and the world as given."""
        before = GameHistory(
            referee=self,
            step=-1,
            state=state,
            world=world,
            automata=0,
            age=int(self.arena.counts[3]),
            calm=0,
            promise=0,
            node=-1,
            goal=0,
            met=False,
            rank=NEVER,
            broken=None,
        )
        return self.after(before, state, state, world)

    def after(
        self,
        history: GameHistory,
        certified: State,
        state: State,
        world: WorldState,
        lapse: bool = False,
    ) -> GameHistory:
        """Add a step in which the drones were sent to `certified`, and ended in `state`.

        `world` is the world after the step. If it or the gust was not allowed, the new history
        notes a broken promise. After a `lapse` in the readings the world is not held to its past.
        Either way, the promises begin afresh.
        """
        arena, drones, scene = self.arena, self.space.index(state), self.scene(world)
        calm = max(0, history.calm - 1) if state == certified else arena.shape[1] - 1
        past = history._replace(node=-1) if lapse else history
        promise, node, broke = self._world_after(past, world, scene)
        if lapse and scene >= 0:
            broke = ""
        if state != certified and state not in self.gusts(history, certified):
            broke = f"a drone ended at {state} and not {certified}, which no gust was allowed to do"
        if (lapse or (broke and self._always_afresh)) and scene >= 0:
            promise, node = self._afresh(scene)
        broken = BrokenPromise(history.step + 1, broke) if broke else history.broken
        now = history._replace(
            step=history.step + 1, state=state, world=world, calm=calm, promise=promise, node=node
        )
        now = now._replace(broken=broken, met=False, rank=NEVER, excused=False)
        letter = -1 if drones == NOWHERE else self._letter(state, world, scene, drones)
        if letter < 0:
            return now._replace(automata=-1)
        if not history.violated:
            now = self._read(now, letter)
        excused = history.excused or bool((broke or lapse) and history.guaranteed)
        if excused and now.lost and arena.safe[letter]:
            return now._replace(excused=True)
        return now

    def _read(self, history: GameHistory, letter: int) -> GameHistory:
        """Advance the spec's automata by a letter, and rank the position that results.

        It keeps to one branch of the automata for as long as that one is guaranteed.
        """
        arena, age = self.arena, self.arena.chain_next.item(history.age, letter)

        def branches_from(automata: int) -> list[GameHistory]:
            options = arena.next[automata, letter].tolist()
            goals_met = arena.good[automata, letter].tolist()
            return [
                self._ranked(history._replace(automata=option, age=age), good)
                for option, good in zip(options, goals_met, strict=True)
                if option >= 0 and age < arena.ages
            ]

        own = branches_from(history.automata)
        every = own + [each for other in sorted(history.others) for each in branches_from(other)]
        if not every:
            return history._replace(automata=-1)
        if len(every) == 1:
            return every[0]
        candidates = [each for each in own if each.guaranteed] or every
        best = min(candidates, key=lambda each: (not each.guaranteed, not each.met, each.rank))
        return best._replace(others=frozenset(each.automata for each in every) - {best.automata})

    def _letter(self, state: State, world: WorldState, scene: int, drones: int) -> int:
        """The letter that the automata read at a step.

        No letter is stored for a mover outside its region. This then gives -1 if a `G p` conjunct
        is broken, and otherwise the stored letter that is most like the truth.
        """
        if scene >= 0:
            return int(self.arena.label.item(scene, drones))
        mission, scorer = self.mission, Scores(self.mission).scorer
        parts = set(propositions(mission.formula))
        if (
            scorer(invariant(mission.formula))(mission.world.scene(state, world))
            < mission.threshold
        ):
            return -1

        def holding(world: WorldState) -> np.ndarray:
            seen = mission.world.scene(state, world)
            return np.array([scorer(part)(seen) >= mission.threshold for part in parts])

        letters, scenes = np.unique(self.arena.label[:, drones], return_index=True)
        unlike = [
            (holding(self.world_of_scene(each)) != holding(world)).sum() for each in scenes.tolist()
        ]
        return int(letters[np.lexsort((unlike, ~self.arena.safe[letters]))[0]])

    def scene(self, world: WorldState) -> int:
        """Number the movers' cells and the events' values, or give -1 if a mover has strayed."""
        actors = self.mission.world
        number = self.movers.index(actors.scene((), world)[: len(actors.movers)])
        if number < 0:
            return -1
        for name in actors.events:  # a bit for each, the first event's the highest
            number = 2 * number + (1 if world[name] else 0)
        return number

    def world_of_scene(self, scene: int) -> WorldState:
        """The world that a scene's number stands for. This is the inverse of `scene`."""
        actors = self.mission.world
        movers, events = divmod(scene, self.event_combinations)
        values = (bool(events >> bit & 1) for bit in reversed(range(len(actors.events))))
        cells = self.movers.state(movers) if actors.movers else ()
        return dict(zip((*actors.movers, *actors.events), (*cells, *values), strict=True))

    def gusts(self, history: GameHistory, certified: State) -> list[State]:
        """List where a gust may leave drones that are sent to `certified` after this history."""
        gusts, grid = self.mission.world.gusts, self.mission.grid
        if not gusts or history.calm:
            return []
        states = []
        for drone, (x, y, *z) in enumerate(certified):
            if gusts.within and not self.mission.regions[gusts.within][(x, y, *z)]:
                continue
            for end in ((x + 1, y, *z), (x - 1, y, *z), (x, y + 1, *z), (x, y - 1, *z)):
                if grid.contains(end):
                    states.append((*certified[:drone], end, *certified[drone + 1 :]))
        return states

    def keeps_safe(self, history: GameHistory) -> bool:
        """Whether the `G p` conjuncts can be kept from here on."""
        place = self.place(0, history.calm, history.node, history.state)
        return self.ranks[-1].look_up(self.safety, place, 0) < NEVER

    def outcomes_of(
        self, history: GameHistory, moves: Sequence[State]
    ) -> tuple[Arena, Ranks, Outcomes]:
        """Give the game and the ranks to judge these moves by, and all that may follow the moves.

        The moves must be stored. For a history that is not guaranteed, the game is that of the `G
        p` conjuncts.
        """
        if history.guaranteed:
            arena, ranks = self.arena, self.ranks[history.goal]
            automata, age = history.automata, history.age
        else:
            arena, ranks = self.safety, self.ranks[-1]
            automata, age = 0, 0
        base = int(arena.place(automata, history.calm, history.node, 0))
        certified = np.array([base + self.space.index(move) for move in moves])
        return arena, ranks, arena.outcomes(certified, np.full(len(moves), age))

    def ranked_moves(self, history: GameHistory) -> tuple[list[State], np.ndarray]:
        """List every next state that is stored, a stay first, and the worst rank after each.

        Both are empty if the world is in no node of its graph.
        """
        successors = self.mission.motion.successors(history.state)
        moves = [move for move in successors if self.space.index(move) != LOST]
        if not moves or history.node < 0:
            return [], np.zeros(0)
        arena, ranks, outcomes = self.outcomes_of(history, moves)
        return moves, ranks.worst_after_move(
            arena, outcomes, history.goal, np.full(len(moves), history.rank)
        )

    def _ranked(self, history: GameHistory, good: int) -> GameHistory:
        """Pass the turn on from each goal that has a bit in `good`, and look up the rank."""
        goal, goals = history.goal, self.arena.goals
        met = not goals or bool(good >> goal & 1)
        for _ in range(goals):
            if good >> goal & 1:
                goal = (goal + 1) % goals
        rank = self.ranks[goal].look_up(self.arena, history.place, history.age)
        return history._replace(goal=goal, met=met, rank=rank)

    def _world_after(
        self, history: GameHistory, world: WorldState, scene: int
    ) -> tuple[int, int, str]:
        """The assumption's state, the world's node, and the promise that was broken, if any."""
        arena, actors = self.arena, self.mission.world
        if scene < 0:
            cells = zip(actors.movers, actors.scene((), world), arena.roams, strict=False)
            strayed = next(name for name, cell, roams in cells if not roams[cell])
            return 0, -1, f"{strayed} left its region"
        letter, nodes = arena.label.item(scene, 0), arena.node[scene // self.event_combinations]
        promise = arena.promise_next.item(history.promise, letter)
        node = nodes.item(promise) if promise >= 0 else -1
        if node >= 0:
            if history.node < 0:
                return promise, node, ""
            first, end = arena.edge_start[history.node : history.node + 2]
            if scene in arena.edge_scene[first:end].tolist():
                return promise, node, ""
            speeding = self._most_over_speed(history.world, world)
            return promise, node, f"{speeding} moved faster than its speed"
        # If no part has died, the parts can no longer be kept together, so all are named.
        parts = self.mission.promises
        dead = arena.promise_parts.item(history.promise, letter)
        broke = " & ".join(part.text for i, part in enumerate(parts) if dead >> i & 1 or not dead)
        return *self._afresh(scene), f"the world did not keep {broke}"

    def _afresh(self, scene: int) -> tuple[int, int]:
        """The assumption's state and the world's node, when the promises begin again.

        They begin with this step if they can, and otherwise with the next.
        """
        arena = self.arena
        nodes = arena.node[scene // self.event_combinations]
        fresh = arena.promise_next.item(0, arena.label.item(scene, 0))
        if fresh < 0 or nodes.item(fresh) < 0:
            fresh = 0
        return fresh, nodes.item(fresh)

    def _most_over_speed(self, before: WorldState, after: WorldState) -> str:
        """The name of the mover that went furthest beyond its speed in a step."""
        actors = self.mission.world
        ways = zip(actors.movers, actors.scene((), before), actors.scene((), after), strict=False)
        excess = {
            name: cells_apart(start, end) - actors.movers[name].speed for name, start, end in ways
        }
        return max(excess, key=excess.__getitem__)
