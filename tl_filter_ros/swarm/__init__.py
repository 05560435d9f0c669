"""A swarm: many drones, with a joint table for each and reserved backups that keep them apart.

`table.py` is the way in, and `rule.py` decides each step.
"""
