"""The Storm model checker, on a PRISM program: deadlines are counters, unsafe states dead ends."""

from itertools import combinations, groupby, product
from pathlib import Path
from tempfile import TemporaryDirectory

from tl_filter_ros import Mission
from tl_filter_ros.logic.formula import FALSE, TRUE, Formula, Op, invariant, operands
from tl_filter_ros.mission.motion import MOVES


def satisfiable(mission: Mission) -> bool:
    import stormpy

    text, question = Translation(mission).program()
    with TemporaryDirectory() as folder:
        (path := Path(folder, "mission.nm")).write_text(text)
        program = stormpy.parse_prism_program(str(path))
    properties = stormpy.parse_properties(question, program)
    model = stormpy.build_model(program, properties)
    result = stormpy.model_checking(model, properties[0], only_initial_states=True)
    return result.get_value(model.initial_states[0]) > 0.5


class Translation:
    """For flat maps, regions and `dist`, and bounds only as `F[0,n] p` at the top."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._drones = mission, list(mission.drones)
        self._labels: dict[Formula, str] = {}

    def program(self) -> tuple[str, str]:
        """The model, and the question to ask of it."""
        mission = self._mission
        width, depth = mission.grid.shape
        lines, alive, ticks, goals = [], [self._now(invariant(mission.formula))], [], ['G "alive"']
        rounds = ""
        for i, (x, y) in enumerate(mission.start):
            lines += [f"x{i} : [0..{width - 1}] init {x};", f"y{i} : [0..{depth - 1}] init {y};"]
        for i, part in enumerate(operands(mission.formula, Op.AND)):
            if part.op is Op.UNTIL and part.hi is not None and part.args[0] is TRUE:
                # The counter rests at -1 once the goal is met.
                lines.append(f"t{i} : [-1..{part.hi + 1}] init 0;")
                ticks.append(f"(t{i}'=(t{i}<0 | {self._now(part.args[1])}) ? -1 : t{i}+1)")
                alive.append(f"t{i}<={part.hi}")
            elif part.is_recurrence:
                # In turn, since Storm rejects its own automaton for FG c & GF a & GF b.
                goal = self._ltl(part.args[1].args[1])
                rounds = f'({goal}) & X ("alive" U ({rounds}))' if rounds else goal
            elif not part.is_always or part.args[1].temporal:
                goals.append(self._ltl(part))
        goals += [f"G F ({rounds})"] if rounds else []
        for moves in product(MOVES[2], repeat=len(self._drones)):
            guards, updates = [], list(ticks)
            for i, (dx, dy) in enumerate(moves):
                guards.append(
                    f"x{i}+{dx}>=0 & x{i}+{dx}<{width} & y{i}+{dy}>=0 & y{i}+{dy}<{depth}"
                )
                updates.append(f"(x{i}'=x{i}+{dx}) & (y{i}'=y{i}+{dy})")
            for (i, (dx, dy)), (j, other) in combinations(enumerate(moves), 2):
                if other == (-dx, -dy) != (0, 0):
                    guards.append(f"!(x{i}+{dx}=x{j} & y{i}+{dy}=y{j})")
            lines.append(f"[go] {' & '.join(guards)} -> {' & '.join(updates)};".replace("+-", "-"))
        text = ["mdp", f"formula alive = {' & '.join(alive)};", 'label "alive" = alive;']
        text += [f'label "{name}" = {self._now(p)};' for p, name in self._labels.items()]
        text += ["module team", *lines, "endmodule"]
        # A module of its own tests `alive` once for each state, and not for each joint move.
        text += ["module rules", "[go] alive -> true;", "endmodule"]
        return "\n".join(text), f"Pmax=? [ {' & '.join(f'({goal})' for goal in goals)} ]"

    def _ltl(self, formula: Formula) -> str:
        if not formula.temporal:
            return f'"{self._labels.setdefault(formula, f"p{len(self._labels)}")}"'
        if formula.hi is not None or formula.lo or formula.op is Op.NEXT:
            raise NotImplementedError(f"{formula} has no translation")
        if formula.op in (Op.AND, Op.OR):
            sign = " & " if formula.op is Op.AND else " | "
            return sign.join(f"({self._ltl(arg)})" for arg in formula.args)
        q, r = formula.args
        if q in (TRUE, FALSE):
            return f"{'F' if q is TRUE else 'G'} ({self._ltl(r)})"
        if formula.op is Op.UNTIL:
            return f"({self._ltl(q)}) U ({self._ltl(r)})"
        raise NotImplementedError(f"{formula} has no translation")

    def _now(self, formula: Formula) -> str:
        op = formula.op
        if op in (Op.TRUE, Op.FALSE):
            return formula.text
        if op is Op.NOT:
            return f"!{self._now(formula.args[0])}"
        if op in (Op.AND, Op.OR):
            return f"({(' & ' if op is Op.AND else ' | ').join(map(self._now, formula.args))})"
        if op is Op.COMPARE:
            i, j = (self._drones.index(d) for d in (formula.args[0].name, formula.args[0].who))
            apart = f"max(x{i}-x{j},x{j}-x{i})+max(y{i}-y{j},y{j}-y{i})"
            return f"({apart} {formula.relation.replace('==', '=')} {formula.number:g})"
        anyone = formula.who not in self._drones
        whom = [i for i, drone in enumerate(self._drones) if anyone or drone == formula.who]
        sign = " & " if formula.who == "all" else " | "
        return f"({sign.join(self._inside(formula.name, i) for i in whom)})"

    def _inside(self, region: str, drone: int) -> str:
        """Row by row, so that only one row's runs of cells are looked at."""
        rows, x = [], f"x{drone}"
        for y, row in enumerate(self._mission.regions[region].T):
            runs = (list(run) for inside, run in groupby(range(len(row)), row.item) if inside)
            if spans := [f"{x}>={run[0]} & {x}<={run[-1]}" for run in runs]:
                rows.append(f"y{drone}={y} & ({' | '.join(spans)})")
        return f"({' | '.join(rows) or 'false'})"
