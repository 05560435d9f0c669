"""A joint mission: one table for the whole team, in a world where nothing else acts.

This is the paper's method. `table.py` is the way in, and `rule.py` decides each step.
"""
