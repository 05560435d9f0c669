"""A game: a mission in a world that acts, with events, movers or gusts.

`table.py` is the way in, and `rule.py` decides each step.
"""
