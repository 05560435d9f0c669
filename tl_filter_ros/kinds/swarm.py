"""A swarm. Each drone's run is judged by its own spec, in which others' pads play no part."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tl_filter_ros.errors import plural
from tl_filter_ros.filter.decision import Decision
from tl_filter_ros.filter.game_runs import DEFAULT_STEPS, Turn
from tl_filter_ros.filter.safety_filter import SafetyFilter
from tl_filter_ros.filter.simulate import Run
from tl_filter_ros.filter.verdict import PENDING, SATISFIED, VIOLATED, Verdict, judge
from tl_filter_ros.kinds.kind import Kind, Trial
from tl_filter_ros.mission.decomposition import shares_of
from tl_filter_ros.mission.grid import State
from tl_filter_ros.solver.solve import solve
from tl_filter_ros.swarm.certificate import verify_swarm
from tl_filter_ros.swarm.swarm_table import SwarmTable, alone


class Swarm(Kind):
    table: SwarmTable

    def size(self) -> str:
        return f"a swarm, with {plural(len(self.table.solos), 'table')}"

    def promise(self) -> str:
        return "the swarm is admitted, since a first plan was found for each drone"

    def refusal(self) -> Iterator[str]:
        yield f"not admitted: {self.table.refusal}"
        for name, solo in zip(self.mission.drones, self.table.solos, strict=True):
            if not solo.satisfiable:
                yield from self._conflicts(alone(self.mission, shares_of(self.mission), name))
                return
        yield "Lengthen that drone's deadlines, spread out the goals, or fly fewer drones."

    def fault(self) -> str | None:
        return verify_swarm(self.table)

    def checked(self) -> str:
        plans = "the first plans fit together" if self.table.first else "there are no first plans"
        return (
            f"{plural(len(self.table.solos), 'table')}, and {plans}.\n"
            "checked: each drone's table, as any other; and that each first plan keeps its\n"
            "  distance and its deadlines, and ends on its pad.\n"
            "trusted: the formula parser, the obligation graphs, and the sharing out of the spec."
        )

    def first_wish(self) -> str:
        return "mission"

    def compare(self, trial: Trial) -> list[Run]:
        guard = SafetyFilter(self.table, None, trial.patience, trial.fallback)
        return [
            self._run(trial, None, "unfiltered"),
            self._run(trial, guard, "filtered by the mission"),
        ]

    def judge(self, turns: Sequence[Turn]) -> tuple[Verdict, list[Decision]]:
        states, names = [turn.state for turn in turns], list(self.mission.drones)
        solos = self.table.unfenced(solve).solos
        judged = [judge(own, [(s[n],) for s in states]) for n, own in enumerate(solos)]
        verdicts = dict(zip(names, (verdict for verdict, _ in judged), strict=True))
        rule, near = shares_of(self.mission).spacing, len(states)
        for step, state in enumerate(states):
            for pair in self.table.spacing.breaches(state):
                near = min(near, step)
                for one, other in (pair, pair[::-1]):
                    if (lost := verdicts[names[one]].violated_at) is None or lost > step:
                        said = f"too near {names[other]}"
                        verdicts[names[one]] = Verdict(VIOLATED, -1.0, said, step, rule)
        steps = enumerate(zip(*(records for _, records in judged), strict=True))
        return _together(verdicts), [self._merged(own, step >= near) for step, own in steps]

    def _merged(self, own: Sequence[Decision], breached: bool) -> Decision:
        state = tuple(decision.state[0] for decision in own)
        flags = dict.fromkeys(shares_of(self.mission).spacing, "lost" if breached else "holding")
        for decision in sorted(own, key=lambda decision: -decision.value):
            flags.update(decision.flags)
        slack = min((d.slack for d in own if d.slack is not None), default=None)
        value = min(-1.0 if breached else 1.0, *(decision.value for decision in own))
        return replace(own[0], nominal=state, state=state, value=value, slack=slack, flags=flags)

    def _run(self, trial: Trial, guard: SafetyFilter | None, title: str) -> Run:
        team, states, decisions = trial.team(), list[State]([self.mission.start]), []
        for _ in range(DEFAULT_STEPS if trial.steps is None else trial.steps):
            state = tuple(pilot.propose(states[-1]) for pilot in team)
            if guard:
                decisions.append(guard.step(state))
            states.append(guard.state if guard else state)
            if self.table.spacing.breach(states[-1]):
                break
        return Run(title, states, decisions, self.judge([Turn(s, s, {}) for s in states])[0])


def _together(verdicts: dict[str, Verdict]) -> Verdict:
    lost = {name: v.violated_at for name, v in verdicts.items() if v.violated_at is not None}
    value, drones = min(verdict.value for verdict in verdicts.values()), tuple(verdicts.items())
    if lost:
        first = verdicts[name := min(lost, key=lost.__getitem__)]
        return replace(first, value=value, reason=f"{name}: {first.reason}", drones=drones)
    owed = tuple(f"{name}: {debt}" for name, verdict in drones for debt in verdict.owed)
    if owing := sum(verdict.name == PENDING for verdict in verdicts.values()):
        reason = f"still owes goals of {plural(owing, 'drone')}"
        return Verdict(PENDING, value, reason, owed=owed, drones=drones)
    return Verdict(SATISFIED, value, "nothing is left to do", drones=drones)
