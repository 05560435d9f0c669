"""What every kind of mission has in common: `Table`, `Rule`, `SafetyFilter` and verdicts.

Steps are counted here, and no clock is read. `joint`, `game` and `swarm` implement these classes.
"""
