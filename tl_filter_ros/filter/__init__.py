"""The safety filter on the grid, and judging what it did. Steps are counted; no clock is read."""
