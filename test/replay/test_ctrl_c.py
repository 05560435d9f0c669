"""A flight that is ended at any moment replays as it was flown."""

import pytest

from support import bags
from support.missions import example
from support.recorded import Recorded
from tl_filter_ros.replay import replay


def interrupted(name, step, ticks, folder):
    crew = Recorded(example(name), slow=bool(ticks % 2 == 0)).until_steps(step).run(ticks / 10)
    crew.flight.land(crew.now, "the filter was asked to stop")
    for driver in crew.drivers:
        driver.ask_to_land("the driver was asked to stop", crew.now, 28)
        driver.hear_phase(crew.flight.phase, crew.now)
    crew.until_landed()
    return crew, replay(bags.write(folder / f"{step}-{ticks}", crew.messages), crew.table)


@pytest.mark.parametrize(("name", "steps"), [("worksite_pair", 45), ("shelves", 22)])
def test_ctrl_c_at_any_moment_is_no_violation(name, steps, tmp_path):
    for step in range(1, steps):
        crew, result = interrupted(name, step, step * 7 % 15, tmp_path)
        assert (result.status, result.audit.status) == (0, "same"), (step, result.headline)
        assert all(drone.position[2] == 0 for drone in crew.drones)
        assert {row.kind for row in result.rows[1:]} == {"certified"}, step
