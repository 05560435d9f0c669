"""Runs on the grid, with no drone and no clock: nominal policies, and the loop that flies them."""
