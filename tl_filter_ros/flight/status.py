"""A flight's state as a diagnostic."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from tl_filter_ros.flight.supervisor import Supervisor
from tl_filter_ros.link.protocol import Phase


class Level(IntEnum):
    """How serious a status is, numbered as in diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


class Status(NamedTuple):
    """The contents of one diagnostic message: a level, a summary, and values by name."""

    level: Level
    message: str
    values: dict[str, str]


def status_of(flight: Supervisor, unheard: Sequence[str] = ()) -> Status:
    """Sum up a flight. It is an error once the mission is lost.

    Otherwise it is OK while ready, starting or flying, and a warning in any other phase.
    `unheard` describes the input topics that have a wrong type. Any makes it a warning, and is
    added to the message.
    """
    log = flight.log
    values = {"phase": flight.phase.value, "reason": flight.reason, "notice": flight.notice}
    values["dropped_poses"] = str(flight.inputs.dropped)
    values["doubts"] = "; ".join(flight.doubts)
    if log.last is not None:
        decision = log.last.decision
        patience_left = decision.patience_left
        values |= {
            "step": str(decision.step),
            "state": str(decision.state),
            "decision": decision.reason,
            "value": f"{decision.value:g}",
            "deadline_slack": "none" if decision.slack is None else str(decision.slack),
            "patience_left": "none" if patience_left is None else str(patience_left),
            "overrides": str(log.overrides),
            "late_last_step_s": f"{log.last.late:.3f}",
            "late_total_s": f"{log.late:.3f}",
        }
        values |= {f"world {name}": str(value) for name, value in decision.world.items()}
        values |= {f"flag {conjunct}": flag for conjunct, flag in decision.flags.items()}
    if flight.lost:
        level = Level.ERROR
    elif flight.phase in (Phase.READY, Phase.STARTING, Phase.FLYING) and not unheard:
        level = Level.OK
    else:
        level = Level.WARN
    return Status(level, "; ".join([str(flight), *unheard]), values)
