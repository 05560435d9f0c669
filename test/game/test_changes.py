"""When in a step a simulated world may make its changes."""

import pytest

from support.missions import line, mission_text
from tl_filter_ros import parse_mission
from tl_filter_ros.sim.changes import must_wait

BEFORE = {"cart": (1, 1), "open": True, "lit": True}


@pytest.mark.parametrize(
    ("spec", "change", "move", "waiting"),
    [
        ("G(d -> open)", {"open": False, "lit": False}, (1, 2), {"open"}),
        ("G(d -> open)", {"open": False}, (2, 3), set()),
        ("G(d -> open)", {"open": False}, (1, 1), set()),  # waiting would not spare it
        ("G(d -> open & F lit)", {"open": False}, (1, 2), {"open"}),
        ("G(d -> open | F lit)", {"open": False}, (1, 2), set()),
        ("G(d -> open | lit)", {"open": False}, (1, 2), set()),
        ("G(d -> open | lit)", {"open": False, "lit": False}, (1, 2), {"lit"}),
        ("G dist(cf1, cart) >= 1", {"cart": (1, 0)}, (1, 2), {"cart"}),
        ("G dist(cf1, cart) >= 1", {"cart": (0, 1)}, (1, 2), set()),
    ],
)
def test_only_a_change_that_would_catch_a_leaving_drone_waits(spec, change, move, waiting):
    events = {name: {"start": True} for name in ("open", "lit")}
    text = mission_text("..../.d..", spec, events=events, movers={"cart": {"start": [1, 1]}})
    assert must_wait(parse_mission(text), BEFORE, BEFORE | change, *line(*move)) == waiting
