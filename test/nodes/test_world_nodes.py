"""The stand-ins for a world and for a pilot, in a mission with a door."""

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from std_msgs.msg import Bool

from support.missions import door_table
from support.piloting import Piloting
from tl_filter_ros.nodes.running import LATCHED

# The door is open for the four steps that it promises, and the drone needs the last of them.
SCRIPT = "repeat: 8\nsteps: {2: {open: true}, 6: {open: false}}"


def test_the_policy_is_flown_and_the_door_waits_for_the_drone_to_leave(group, probe, tmp_path):
    table = door_table()
    (script := tmp_path / "script.yaml").write_text(SCRIPT)
    flight = Piloting(probe, tmp_path, table, autostart=False, patience=0, step_timeout=60.0)
    common = {"table": tmp_path / "mission.tlf"}
    group.start("world_node", {"world": script, **common})
    group.start("nominal_node", common)
    door = probe.collect(Bool, "/tl_filter/events/open", LATCHED)
    probe.spin_until(lambda: len(probe.get_subscriptions_info_by_topic("/tl_filter/decision")) == 3)
    # The last of the filter's three subscriptions is to the latched request.
    probe.spin_until(lambda: probe.count_subscribers("/cf1/nominal_policy") == 3)
    flight.until_diagnosed("ready")
    flight.obeys = 1
    assert flight.ask("start").success
    probe.spin_until(lambda: sum(message.data for message in door) >= 6)
    flight.obeys = 5

    assert flight.until_steps(6)[4:] == [(5, 0), (6, 0)]  # the doorway, and the cell behind it
    probe.spin_until(lambda: any(event["step"] == 6 for event in flight.events))
    door.clear()
    probe.spin_until(lambda: len(door) >= 6)
    assert all(message.data for message in door)
    flight.obeys = 6
    probe.spin_until(lambda: not door[-1].data)
    steps = [event for event in flight.events if event["kind"] == "step"]
    assert {(step["intervened"], *step["pilots"]) for step in steps} == {(False, "policy")}
