"""From measurements to steps: frames, outliers, cells, events and movers.

The filter node, the driver and replay all use these classes, which are given the time.
"""
