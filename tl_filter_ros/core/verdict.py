"""The answer to "did this run meet its mission?"."""

from dataclasses import dataclass

SATISFIED, PENDING, VIOLATED = "satisfied", "pending", "violated"


@dataclass(frozen=True)
class Verdict:
    """The judgement of one run. `name` is "satisfied", "pending" or "violated".

    A run is *satisfied* if nothing is left to bring about, only things to go on avoiding;
    *violated* if no continuation could meet the mission; and otherwise *pending*.
    """

    name: str
    value: float
    reason: str = ""
    violated_at: int | None = None  # the first step from which the mission was lost
    conjuncts: tuple[str, ...] = ()  # those violated
    owed: tuple[str, ...] = ()  # what a pending run has yet to do
    drones: tuple[tuple[str, "Verdict"], ...] = ()  # in a swarm, each one's own

    def __str__(self) -> str:
        when = "" if self.violated_at is None else f" at step {self.violated_at}"
        return f"{self.name}{when}: {self.reason}"
