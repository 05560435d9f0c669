"""All that the future needs to know of a play, also once the world has broken a promise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tl_filter_ros.core.history import Turn
from tl_filter_ros.game.arena import LOST, Arena, Outcomes
from tl_filter_ros.game.ranks import NEVER, Ranks
from tl_filter_ros.logic.automata import DONE, PENDING
from tl_filter_ros.logic.formula import Op, invariant, propositions
from tl_filter_ros.mission.actors import WorldState
from tl_filter_ros.mission.grid import State
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.mission.motion import cells_apart
from tl_filter_ros.mission.scores import Scores
from tl_filter_ros.mission.space import NOWHERE, StateSpace


class BrokenPromise(NamedTuple):
    step: int
    promise: str


class GameHistory(NamedTuple):
    """It stands where a `History` does for a mission with no world. A part that has died is -1."""

    referee: Referee
    step: int
    state: State
    world: WorldState
    automata: int
    age: int
    calm: int  # steps until a gust may come
    promise: int  # the state of the assumption's monitors
    node: int
    goal: int  # whose turn it is
    met: bool  # whether this step has met the goal whose turn it was
    rank: int  # for that goal
    broken: BrokenPromise | None  # the latest promise that the world broke
    excused: bool = False  # whether the guarantee went with a broken promise, and the rules hold
    others: frozenset[int] = frozenset()  # where nondeterministic monitors could also be

    @property
    def guaranteed(self) -> bool:
        return self.rank < NEVER

    @property
    def violated(self) -> bool:
        return self.automata < 0

    @property
    def lost(self) -> bool:
        return not self.guaranteed

    @property
    def done(self) -> bool:
        """Whether nothing is left to bring about, and the world can ask for nothing more."""
        mission, status = self.referee.mission, self.referee.status(self.automata, self.age)
        answers = (
            mission.reads_world(formula) and any(part.op is Op.UNTIL for part in formula.walk())
            for (_, formula), code in zip(mission.conjuncts, status, strict=True)
            if code != DONE
        )
        return self.guaranteed and PENDING not in status and not any(answers)

    @property
    def value(self) -> float:
        return 1.0 if self.guaranteed else -1.0

    @property
    def slack(self) -> int | None:
        """For the longest bound that runs, the steps by which it could be further on."""
        arena = self.referee.arena
        if not self.guaranteed or arena.chain_status[self.age] != PENDING:
            return None
        return self.referee.ranks[0].oldest(arena, self.place) - self.age

    @property
    def place(self) -> int:
        return self.referee.place(self.automata, self.calm, self.node, self.state)

    @property
    def memory(self) -> tuple[object, ...]:
        return self.place, self.age, self.goal, tuple(self.world.items()), self.others

    def forbids(self, state: State) -> bool:
        """Whether being in a state would break the mission at once, in the world as it is."""
        return not self.violated and self.after(state).violated

    def after(self, state: State) -> GameHistory:
        """One step more, in which the world stays as it is."""
        return self.referee.after(self, state, state, self.world)

    def after_turn(self, turn: Turn) -> GameHistory:
        """This history and one more step, with what the world did in it."""
        return self.referee.after(self, *turn)

    def next_state(self) -> State:
        """The policy's move, or a stay if nothing can be guaranteed."""
        moves, left = self.referee.prospects(self)
        return moves[int(left.argmin())] if len(left) and left.min() < NEVER else self.state


class Referee:
    def __init__(self, mission: Mission, arena: Arena, ranks: Sequence[Ranks]) -> None:
        self.mission, self.arena, self.ranks = mission, arena, ranks
        self.safety = arena.for_safety()
        self.space, self.movers = StateSpace(arena.usable), StateSpace(arena.roams)
        self.scenes = 2 ** len(mission.world.events)  # for each state of the movers

    def place(self, automata: int, calm: int, node: int, state: State) -> int:
        drones = self.space.index(state)
        return (
            -1
            if min(automata, node, drones) < 0
            else int(self.arena.place(automata, calm, node, drones))
        )

    def status(self, automata: int, age: int) -> list[int]:
        """Of each conjunct: DONE, HOLDING or PENDING."""
        status, chained = self.arena.status[automata].tolist(), self.arena.counts[4]
        if chained >= 0:
            status[chained] = max(status[chained], self.arena.chain_status.item(age))
        return status

    def begin(self, state: State, world: WorldState) -> GameHistory:
        before = GameHistory(
            self, -1, state, world, 0, int(self.arena.counts[3]), 0, 0, -1, 0, False, NEVER, None
        )
        return self.after(before, state, state, world)

    def after(
        self, history: GameHistory, certified: State, state: State, world: WorldState
    ) -> GameHistory:
        """The step in which the drones were sent to `certified`, and ended in `state`."""
        arena, drones, scene = self.arena, self.space.index(state), self.scene(world)
        calm = max(0, history.calm - 1) if state == certified else arena.shape[1] - 1
        promise, node, broke = self._world_after(history, world, scene)
        if state != certified and state not in self.gusts(history, certified):
            broke = f"a drone ended at {state} and not {certified}, which no gust was allowed to do"
        broken = BrokenPromise(history.step + 1, broke) if broke else history.broken
        now = history._replace(
            step=history.step + 1, state=state, world=world, calm=calm, promise=promise, node=node
        )
        now = now._replace(broken=broken, met=False, rank=NEVER, excused=False)
        letter = -1 if drones == NOWHERE else self._letter(state, world, scene, drones)
        if letter < 0:
            return now._replace(automata=-1)
        now = now if history.violated else self._read(now, letter)
        excused = history.excused or bool(broke and history.guaranteed)
        return now._replace(excused=True) if excused and now.lost and arena.safe[letter] else now

    def _read(self, history: GameHistory, letter: int) -> GameHistory:
        """It keeps to one branch of the monitors for as long as that one is guaranteed."""
        arena, age = self.arena, self.arena.chain_next.item(history.age, letter)

        def onward(automata: int) -> list[GameHistory]:
            options = (arena.next[automata, letter].tolist(), arena.good[automata, letter].tolist())
            return [
                self._ranked(history._replace(automata=q, age=age), good)
                for q, good in zip(*options, strict=True)
                if q >= 0 and age < arena.ages
            ]

        own = onward(history.automata)
        every = own + [each for other in sorted(history.others) for each in onward(other)]
        if len(every) < 2:
            return every[0] if every else history._replace(automata=-1)
        histories = [each for each in own if each.guaranteed] or every
        best = min(histories, key=lambda p: (not p.guaranteed, not p.met, p.rank))
        return best._replace(others=frozenset(each.automata for each in every) - {best.automata})

    def _letter(self, state: State, world: WorldState, scene: int, drones: int) -> int:
        """While a mover is astray: -1 if a rule is broken, or else the stored letter most like."""
        if scene >= 0:
            return int(self.arena.label.item(scene, drones))
        mission, scorer = self.mission, Scores(self.mission).scorer
        rule, parts = invariant(mission.formula), set(propositions(mission.formula))
        if scorer(rule)(mission.world.scene(state, world)) < mission.threshold:
            return -1

        def holding(world: WorldState) -> np.ndarray:
            seen = mission.world.scene(state, world)
            return np.array([scorer(part)(seen) >= mission.threshold for part in parts])

        letters, scenes = np.unique(self.arena.label[:, drones], return_index=True)
        unlike = [(holding(self.sensed(each)) != holding(world)).sum() for each in scenes.tolist()]
        return int(letters[np.lexsort((unlike, ~self.arena.safe[letters]))[0]])

    def scene(self, world: WorldState) -> int:
        """The number of the movers' cells and the events' values, or -1 if a mover is astray."""
        actors = self.mission.world
        number = self.movers.index(actors.scene((), world)[: len(actors.movers)])
        for name in actors.events:
            number = 2 * number + bool(world[name]) if number >= 0 else -1
        return number

    def sensed(self, scene: int) -> WorldState:
        actors = self.mission.world
        movers, events = divmod(scene, self.scenes)
        values = (bool(events >> bit & 1) for bit in reversed(range(len(actors.events))))
        cells = self.movers.state(movers) if actors.movers else ()
        return dict(zip((*actors.movers, *actors.events), (*cells, *values), strict=True))

    def gusts(self, history: GameHistory, certified: State) -> list[State]:
        """Where a gust may leave drones that are sent to these cells after this play."""
        gusts, grid = self.mission.world.gusts, self.mission.grid
        return [
            (*certified[:drone], end, *certified[drone + 1 :])
            for drone, (x, y, *z) in enumerate(certified if gusts and not history.calm else ())
            if not (gusts and gusts.within) or self.mission.regions[gusts.within][(x, y, *z)]
            for end in ((x + 1, y, *z), (x - 1, y, *z), (x, y + 1, *z), (x, y - 1, *z))
            if grid.contains(end)
        ]

    def keeps_safe(self, history: GameHistory) -> bool:
        """Whether the `G p` conjuncts can be kept from here on."""
        place = self.place(0, history.calm, history.node, history.state)
        return self.ranks[-1].at(self.safety, place, 0) < NEVER

    def outlook(
        self, history: GameHistory, moves: Sequence[State]
    ) -> tuple[Arena, Ranks, Outcomes]:
        """What may follow these moves, which must be stored, and the game to judge that by.

        For a play that is not guaranteed, that is the game of the `G p` conjuncts.
        """
        whole = history.guaranteed
        arena, ranks = (
            (self.arena, self.ranks[history.goal]) if whole else (self.safety, self.ranks[-1])
        )
        base = int(arena.place(history.automata * whole, history.calm, history.node, 0))
        certified = np.array([base + self.space.index(move) for move in moves])
        return arena, ranks, arena.outcomes(certified, np.full(len(moves), history.age * whole))

    def prospects(self, history: GameHistory) -> tuple[list[State], np.ndarray]:
        """Every move that is stored, a stay first, and the worst rank after each."""
        moves = [
            m for m in self.mission.motion.successors(history.state) if self.space.index(m) != LOST
        ]
        if not moves or history.node < 0:
            return [], np.zeros(0)
        arena, ranks, outcomes = self.outlook(history, moves)
        return moves, ranks.left(arena, outcomes, history.goal, np.full(len(moves), history.rank))

    def _ranked(self, history: GameHistory, good: int) -> GameHistory:
        goal, goals = history.goal, self.arena.goals
        met = not goals or bool(good >> goal & 1)
        for _ in range(goals):
            goal = (goal + 1) % goals if good >> goal & 1 else goal
        rank = self.ranks[goal].at(self.arena, history.place, history.age)
        return history._replace(goal=goal, met=met, rank=rank)

    def _world_after(
        self, history: GameHistory, world: WorldState, scene: int
    ) -> tuple[int, int, str]:
        """The assumption's state, the world's node, and the promise that was broken, if any."""
        arena, actors = self.arena, self.mission.world
        if scene < 0:
            cells = zip(actors.movers, actors.scene((), world), arena.roams, strict=False)
            return (
                0,
                -1,
                next(f"{name} left its region" for name, cell, roams in cells if not roams[cell]),
            )
        letter, nodes = arena.label.item(scene, 0), arena.node[scene // self.scenes]
        promise = arena.promise_next.item(history.promise, letter)
        if promise >= 0 and (node := nodes.item(promise)) >= 0:
            if (
                history.node < 0
                or scene
                in arena.edge_scene[
                    slice(*arena.edge_start[history.node : history.node + 2])
                ].tolist()
            ):
                return promise, node, ""
            ways = zip(
                actors.movers,
                actors.scene((), history.world),
                actors.scene((), world),
                strict=False,
            )
            name = max(ways, key=lambda way: cells_apart(*way[1:]) - actors.movers[way[0]].speed)[0]
            return promise, node, f"{name} moved faster than its speed"
        parts = self.mission.promises
        dead = arena.promise_parts.item(history.promise, letter)
        broke = " & ".join(part.text for i, part in enumerate(parts) if dead >> i & 1 or not dead)
        # The monitors begin afresh: with this step if they can, and otherwise with the next.
        fresh = arena.promise_next.item(0, letter)
        fresh = fresh if fresh >= 0 and nodes.item(fresh) >= 0 else 0
        return fresh, nodes.item(fresh), f"the world did not keep {broke}"
