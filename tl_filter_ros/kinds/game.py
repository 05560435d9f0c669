"""A mission in a world that acts."""

from collections.abc import Iterator, Sequence
from functools import partial

from tl_filter_ros.errors import plural
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.game_runs import DEFAULT_STEPS, Turn, compare_in_world, judge_turns
from tl_filter_ros.filter.simulate import Run
from tl_filter_ros.filter.verdict import Verdict
from tl_filter_ros.game.building import inexact
from tl_filter_ros.game.certificate import verify_game
from tl_filter_ros.game.opponents import opponent
from tl_filter_ros.kinds.kind import Kind, Trial
from tl_filter_ros.kinds.winning_play import winning_play
from tl_filter_ros.table.game_table import GameTable


class Game(Kind):
    table: GameTable

    def size(self) -> str:
        return f"a game of {plural(self.table.arena.size * self.table.arena.ages, 'position')}"

    def promise(self) -> str:
        return "the mission can be met from its start, while the world keeps its word"

    def remarks(self) -> Iterator[str]:
        for text in inexact(self.mission):
            yield f"for '{text}' a yes is sound, but a no may be too cautious."

    def refusal(self) -> Iterator[str]:
        yield "unsatisfiable: the mission cannot be guaranteed from its start"
        yield from self.remarks()
        yield from winning_play(self.table)
        yield from self._conflicts(self.mission)

    def fault(self) -> str | None:
        return verify_game(self.table)

    def checked(self) -> str:
        return (
            f"{plural(sum(len(ranks.key) - 1 for ranks in self.table.ranks), 'rank')}.\n"
            "checked: from each winning position some move serves the goal, whatever the world\n"
            "  does, or waits on a promise that is still owed.\n"
            "trusted: the formula parser, the monitors and the moves built from the mission.\n"
            "not checked: that the positions stored as lost cannot be won."
        )

    def compare(self, trial: Trial) -> list[Run]:
        world = partial(opponent, self.table, trial.world, trial.seed, trial.gusts)
        steps = DEFAULT_STEPS if trial.steps is None else trial.steps
        return compare_in_world(
            self.table, trial.team, world, trial.patience, trial.fallback, steps
        )

    def judge(self, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
        return judge_turns(self.table, turns)
