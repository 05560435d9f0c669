"""Telling how the world wins a game."""

from collections.abc import Iterator

from tl_filter_ros.filter.threats import Threats
from tl_filter_ros.game.counterplay import counterplay
from tl_filter_ros.mission.actors import changes
from tl_filter_ros.table.game_table import GameTable

MOST_LINES = 40


def winning_play(table: GameTable) -> list[str]:
    found, threats = counterplay(table), Threats(table)
    if found is None:
        return ["no short play in which the world wins was found"]
    plays, last = found.plays, found.plays[-1]
    if not last.step:
        return ["it could not be met even if the world helped"]

    def steps() -> Iterator[str]:
        for before, play, sent in zip(plays, plays[1:], found.sent[1:], strict=False):
            news = changes(before.world, play.world)
            news += [f"a gust ends it at {' '.join(map(str, play.state))}"] * (play.state != sent)
            moves = zip(table.mission.drones, sent, strict=True)
            said = [", ".join(f"{name} to {cell}" for name, cell in moves), *news]
            yield f"  step {play.step}: {'; '.join(said)}"

    lines = list(steps())
    if len(lines) > MOST_LINES:
        lines[MOST_LINES // 2 : -MOST_LINES // 2] = ["  ..."]
    if found.loop is not None:
        ending = (
            f"steps {found.loop + 1} to {last.step} repeat, and never meet {threats.awaited(last)}"
        )
        for step in range(found.loop, last.step):
            if (hoped := found.hoped[step + 1]) != found.sent[step + 1]:
                ending += f". {' '.join(map(str, hoped))} is never safe to enter: "
                ending += threats.of(plays[step], hoped)
                break
    elif last.violated:
        ending = f"the mission is broken: {threats.loss(last).reason}"
    else:
        ending = "from here the mission could not be met even if the world helped"
    return ["a play in which the world wins:", *lines, f"  {ending}"]
