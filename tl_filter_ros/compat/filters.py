"""Stand-ins for the released filter of each kind, and for the options as its attributes."""

from abc import ABCMeta
from typing import Any

from tl_filter_ros.core.safety_filter import SafetyFilter
from tl_filter_ros.game.rule import GameRule
from tl_filter_ros.swarm.rule import SwarmMonitorRule, SwarmRule


class _ByRule(ABCMeta):
    """Counts any `SafetyFilter` as an instance of a class below, if it has that class's rule."""

    def __instancecheck__(cls, instance: Any) -> bool:
        rule = vars(cls).get("_RULE")
        if rule and isinstance(instance, SafetyFilter) and isinstance(instance.rule, rule):
            return True
        return super().__instancecheck__(instance)


class GameFilter(SafetyFilter, metaclass=_ByRule):
    """A `SafetyFilter` on a game's table. `SafetyFilter` itself does the same."""

    _RULE = GameRule


class SwarmFilter(SafetyFilter, metaclass=_ByRule):
    """A `SafetyFilter` on a swarm's table. `SafetyFilter` itself does the same."""

    _RULE = SwarmRule


class SwarmMonitor(SwarmFilter):
    """What `as_monitor` gives for a swarm's filter."""

    _RULE = SwarmMonitorRule

    def __init__(self, guard: SafetyFilter) -> None:
        vars(self).update(vars(guard.as_monitor()))


def _play(self: SafetyFilter) -> Any:
    """An earlier name of a game's `history`."""
    if not isinstance(self.rule, GameRule):
        raise AttributeError("only a game's filter has a play")
    return self.history


def _option(name: str) -> property:
    """One of the rule's options. Setting it gives the filter a new rule."""

    def get_option(self: SafetyFilter) -> Any:
        if "rule" not in vars(self) and name in vars(self):
            return vars(self)[name]
        return getattr(self.rule, name)

    def set_option(self: SafetyFilter, value: Any) -> None:
        if rule := vars(self).get("rule"):
            options = {key: getattr(rule, key) for key in ("patience", "fallback", "reserve")}
            self.rule = type(rule)(rule.table, **options | {name: value})
        else:  # a subclass sets it before it calls the constructor, and may read it back
            vars(self)[name] = value

    return property(get_option, set_option, doc=f"The rule's `{name}`.")


play = property(_play)
patience, fallback, reserve = map(_option, ("patience", "fallback", "reserve"))
