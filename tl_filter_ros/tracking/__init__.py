"""From measurements to a run: frames, outliers, cells, events, movers and the clock.

`tracker.py` is the place to start. The filter node, `monitor_only` and replay all use it, and
docs/time.md states its rules. Every class here is given the time.
"""
