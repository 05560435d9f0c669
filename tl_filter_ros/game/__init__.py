"""A game: a mission in a world that acts, with events, movers or gusts.

`table.py` is the way in, and `rule.py` decides each step. `arena.py` defines the words that the
other modules use, such as place, age and scene.
"""
