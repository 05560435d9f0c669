"""Witness timers, which turn "the mission can still be met" into "the mission will be met".

A timer belongs to one path through the obligation graph. It holds the steps that the path may
still waste before its next witness, and the path is dropped when it runs out. Every path that
survives for ever therefore takes witness edges for ever.
"""

from __future__ import annotations

from typing import NamedTuple

from tl_filter_ros.joint.history import JointHistory
from tl_filter_ros.joint.values import Passage, Plan, Values


class Aim(NamedTuple):
    """What a path's progress is measured by.

    A better score may lie further away. Paths therefore aim at the threshold, at the history's
    value (as `earliest` does) or at the state's own (as `markov` does), so that neither the
    shortest way nor an optimal policy counts as waste. With scores of +1 and -1 these are one.
    """

    node: int
    level: int
    rises: bool  # follows the state's own value upward


class Timers(NamedTuple):
    """The witness timers of a run: the steps that each path may still waste. It is immutable."""

    patience: int
    spare: dict[Aim, int]  # empty once every path has run out

    @staticmethod
    def begin(history: JointHistory, patience: int, spare: int) -> Timers:
        """Start timers on all of a history's live branches, with `spare` steps to waste."""
        values, timers = history.values, {}
        for node, level in history.branches.items():
            if level >= values.threshold_level:
                own = values.best(node, history.number, history.step).level
                for aim in _aims(values, node, level, own):
                    left = spare - (node != history.lead and _puts_off(aim, history))
                    if left >= 0:
                        timers[aim] = left
        return Timers(patience, timers)

    def after(self, before: JointHistory, after: JointHistory) -> Timers:
        """The timers one step on, from the history `before` to the history `after`."""
        values = before.values
        label = values.locate(after.state)[1]
        timers: dict[Aim, int] = {}
        for aim, spare in self.spare.items():
            awaits = values.graph.nodes[aim.node].awaits
            for passage in values.passages(aim.node, label):
                own = values.best(passage.target, after.number, after.step).level
                level = min(aim.level, passage.level, own)
                if level < values.threshold_level or passage.lighter_level >= min(
                    aim.level, passage.level
                ):
                    continue
                # A witness taken on the spot renews nothing, or hovering could collect one
                # allowance after another.
                if not awaits or (passage.witness and after.state != before.state):
                    aims, left = _aims(values, passage.target, level, own), self.patience
                else:
                    aims = [Aim(passage.target, own if aim.rises else level, aim.rises)]
                    left = spare - (1 if level < aim.level else _waste(aim, passage, before, after))
                for onward in aims:
                    if left > timers.get(onward, -1):
                        timers[onward] = left
        return Timers(self.patience, timers)

    def left(self, values: Values) -> int | None:
        """Steps that can still be wasted. None while some path waits for nothing."""
        if all(values.graph.nodes[aim.node].awaits for aim in self.spare):
            return max(self.spare.values(), default=None)
        return None

    def plans(self, history: JointHistory) -> list[Plan]:
        """For each path, the plan that wastes nothing. The best level comes first."""
        at = (history.number, history.step)
        plans = [history.values.quickest(aim.node, *at, aim.level) for aim in self.spare]
        return sorted(plans, key=lambda plan: (-plan.level, plan.steps))


def _aims(values: Values, node: int, level: int, own: int) -> list[Aim]:
    aims = [Aim(node, values.threshold_level, False)]
    if values.threshold_level < values.top:
        aims += [Aim(node, level, False), Aim(node, own, True)]
    return aims


def _puts_off(aim: Aim, history: JointHistory) -> bool:
    """Whether the path could have taken its witness in this state, and so has wasted a step."""
    values, step = history.values, history.step + 1
    return values.graph.nodes[aim.node].awaits and any(
        passage.witness
        and min(passage.level, values.best(passage.target, history.number, step).level) >= aim.level
        for passage in values.passages(aim.node, values.locate(history.state)[1])
    )


def _waste(aim: Aim, passage: Passage, before: JointHistory, after: JointHistory) -> int:
    """0 for a step toward the witness, 1 for standing still, 2 for a step back."""
    values = before.values

    def steps(node: int, history: JointHistory) -> int:
        return values.quickest(node, history.number, history.step, aim.level).steps

    waste = 1 + max(0, steps(passage.target, after) - passage.credit) - steps(aim.node, before)
    relaxed = values.graph.nodes[aim.node].relaxed
    if waste > 0 and relaxed is not None:
        # While a deadline runs, heading for the open Untils instead is no waste either.
        onward = values.graph.nodes[passage.target].relaxed
        ahead = 0 if passage.witness or onward is None else steps(onward, after)
        waste = min(waste, 1 + ahead - steps(relaxed, before))
    return max(0, waste)
