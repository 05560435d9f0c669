"""Putting into words how the world wins a game that is lost."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from tl_filter_ros.game.counterplay import counterplay
from tl_filter_ros.game.reasons import GameReasons
from tl_filter_ros.mission.world import changes

if TYPE_CHECKING:
    from tl_filter_ros.game.table import GameTable

MOST_LINES = 40  # steps that are told; the middle of a longer run is left out


def winning_play(table: GameTable) -> list[str]:
    """Tell a short run in which the world wins, in a line for each step and one for the ending."""
    found, reasons = counterplay(table), GameReasons(table)
    if found is None:
        return ["no short play in which the world wins was found"]
    histories, last = found.histories, found.histories[-1]
    if not last.step:
        return ["it could not be met even if the world helped"]

    def steps() -> Iterator[str]:
        for before, history, sent in zip(histories, histories[1:], found.sent[1:], strict=False):
            news = changes(before.world, history.world)
            if history.state != sent:
                news.append(f"a gust ends it at {' '.join(map(str, history.state))}")
            moves = zip(table.mission.drones, sent, strict=True)
            said = [", ".join(f"{name} to {cell}" for name, cell in moves), *news]
            yield f"  step {history.step}: {'; '.join(said)}"

    lines = list(steps())
    if len(lines) > MOST_LINES:
        lines[MOST_LINES // 2 : -MOST_LINES // 2] = ["  ..."]
    if found.loop is not None:
        ending = (
            f"steps {found.loop + 1} to {last.step} repeat, and never meet {reasons.awaited(last)}"
        )
        for step in range(found.loop, last.step):
            if (hoped := found.hoped[step + 1]) != found.sent[step + 1]:
                ending += f". {' '.join(map(str, hoped))} is never safe to enter: "
                ending += reasons.why_refused(histories[step], hoped)
                break
    elif last.violated:
        ending = f"the mission is broken: {reasons.loss(last).reason}"
    else:
        ending = "from here the mission could not be met even if the world helped"
    return ["a play in which the world wins:", *lines, f"  {ending}"]
