"""One simulated flight through the real nodes, followed from outside by its journal."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from subprocess import Popen

from tl_filter_ros.bringup.plan import Plan
from tl_filter_ros.bringup.processes import NodeGroup
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.flight.journal import follow
from tl_filter_ros.flight.records import END, STEP, Event
from tl_filter_ros.mission.mission import Mission

# These find each other while the driver starts. It is last to start, and so first to end and land.
LISTENERS = ("recorder_node", "nominal_node", "world_node", "filter_node")
TIMEOUT = 90.0  # seconds of wall time without news, after which the flight is given up


def fly(
    plan: Plan, mission: Mission, steps: int, logs: Path, show: Callable[[Event], None]
) -> None:
    """Fly `steps` steps and land, calling `show` with each event of the journal.

    No process outlives this call.
    """
    with NodeGroup(logs) as group:
        nodes = {
            name: group.start(name, plan.nodes[name]) for name in LISTENERS if name in plan.nodes
        }
        deadline = time.monotonic() + TIMEOUT
        while not all(b"node is up" in group.log_of(name).read_bytes() for name in nodes):
            _wait_and_check(group, nodes, deadline)
        nodes["driver_node"] = group.start("driver_node", plan.nodes["driver_node"])
        for event in _events(Path(plan.nodes["filter_node"]["journal"]), mission, group, nodes):
            if event.kind == END:
                raise TLFilterError(f"The flight ended early: {event.decision.reason}. See {logs}.")
            if event.kind == STEP and event.decision.step > steps:  # so the last one was flown
                return
            show(event)


def _events(
    journal: Path, mission: Mission, group: NodeGroup, nodes: "dict[str, Popen[bytes]]"
) -> Iterator[Event]:
    deadline = time.monotonic() + TIMEOUT
    for event in follow(journal, mission):
        if event is None:
            _wait_and_check(group, nodes, deadline)
        else:
            yield event
            deadline = time.monotonic() + TIMEOUT


def _wait_and_check(group: NodeGroup, nodes: "dict[str, Popen[bytes]]", deadline: float) -> None:
    """Wait a moment, and raise if the flight cannot go on."""
    time.sleep(0.05)
    for name, process in nodes.items():
        if process.poll() is not None:
            said = group.log_of(name).read_text(errors="replace").strip().splitlines()[-1:]
            raise TLFilterError(f"{name} has ended: {''.join(said)} See {group.log_of(name)}.")
    if time.monotonic() > deadline:
        raise TLFilterError(
            f"Nothing has happened for {TIMEOUT:g} s. See the logs in {group.logs}."
        )
