"""How a swarm decided in flights with records of version 2, to audit them and to resume them."""

from tl_filter_ros.swarm.backups import Carried
from tl_filter_ros.swarm.history import SwarmHistory
from tl_filter_ros.swarm.rule import SwarmFilterState, SwarmRule


class SwarmRuleOfVersion2(SwarmRule):
    """The rule that forgets a witness's due date whenever it looks for a backup afresh.

    It differs from `SwarmRule` only after a stay or a stray, and can then starve a drone.
    """

    def _rejoined(self, before: SwarmFilterState, history: SwarmHistory) -> list[Carried]:
        kept, _ = self._replanner.after_observing(before.backups, before.timers, history)
        return [Carried(backup) for backup in kept]

    def _postponed(self, planned: SwarmFilterState, history: SwarmHistory) -> list[Carried]:
        pairs = zip(planned.backups, history.spots(), strict=False)  # there are none after a loss
        return [Carried(backup if backup.spots[0] in live else None) for backup, live in pairs]
