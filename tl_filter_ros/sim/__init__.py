"""Runs on the grid, with no drone and no clock: nominal policies, and the loop that flies them."""

from tl_filter_ros.sim.nominal import Pilot, pilots
from tl_filter_ros.sim.rollout import Run, roll_out

__all__ = ["Pilot", "Run", "pilots", "roll_out"]
