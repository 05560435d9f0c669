"""Missions that are flown against the clock."""

import pytest

from support import bags
from support.missions import table_of
from support.recorded import Recorded
from tl_filter_ros import SafetyFilter, TLFilterError
from tl_filter_ros.driver.settings import DriverSettings
from tl_filter_ros.replay import replay


def errand(seconds):
    return table_of("#....a", f"F[0,{seconds}s] a & G !wall", (1, 0), step_time=1.5)


def judged(crew, folder):
    crew.flight.land(crew.now)
    result = replay(bags.write(folder / "bag", crew.until_landed().messages))
    assert result.audit.status == "same", result.audit
    return result


def test_steps_keep_to_the_clock_and_do_not_drift(tmp_path):
    crew = Recorded(errand(60)).until_steps(30)
    start, *_, last = crew.events
    assert last.time - start.time == pytest.approx(29 * 1.5, abs=0.11)
    assert {event.kind for event in crew.events} == {"start", "step"}
    assert {row.kind for row in judged(crew, tmp_path).rows[1:]} == {"certified"}


@pytest.mark.parametrize(("seconds", "verdict"), [(12, "satisfied"), (7.5, "violated")])
@pytest.mark.parametrize("trouble", ["hold", "lost move"])
def test_a_hold_or_a_late_move_uses_up_steps(tmp_path, trouble, seconds, verdict):
    crew = Recorded(errand(seconds)).until_steps(1).run(1.3)
    if trouble == "hold":
        crew.flight.hold(crew.now)
        crew.run(3.3).flight.resume(crew.now)
    else:
        crew.drones[0].obeys = lambda _: False
        del crew.run(0.6).drones[0].obeys
    crew.run(9)
    kinds = [event.kind for event in crew.events]
    assert kinds.count("observed" if trouble == "hold" else "delayed") >= 2
    assert ("behind the clock, which loses" in crew.said) == (verdict == "violated")
    history = {e.decision.step: e.decision.state for e in crew.events if e.moves_history}
    result = judged(crew, tmp_path)
    assert result.verdict.name == verdict
    assert abs(len(result.states) - len(history)) <= 1


def test_the_clock_runs_on_while_the_filter_is_dead(tmp_path):
    crew = Recorded(errand(30), journal=str(tmp_path / "journal")).until_steps(2)
    crew.tick_filter, alive = (lambda: None), crew.tick_filter
    crew.run(6).restart()
    crew.tick_filter = alive
    assert crew.run(0.2).flight.execution.history.step == 6


@pytest.mark.parametrize("spec", ["F[0,9] a", "G F[0,9] a"])
def test_a_reserve_is_kept_for_delays(spec):
    def hovers(reserve):
        safety_filter = SafetyFilter(table_of("#....a", spec, (1, 0)), reserve=reserve)
        decisions = [safety_filter.step(safety_filter.state) for _ in range(9)]
        return next((d.step, d.reason) for d in decisions if d.intervened)

    assert hovers(0)[0] == 6
    assert hovers(2) == (4, "keeping 2 steps in reserve")


def test_a_step_time_that_the_driver_cannot_keep_is_refused():
    DriverSettings().check_step_time(errand(9).mission)
    with pytest.raises(TLFilterError, match="step_time of 1.5 s cannot be kept"):
        DriverSettings(move_duration=1.3).check_step_time(errand(9).mission)


def test_a_log_is_judged_by_the_mission_s_clock(tmp_path):
    for pace, verdict in ((1.0, "satisfied"), (3.0, "violated")):
        rows = [f"{pace * i / 20},{0.375 + i / 80},0.125,0.6" for i in range(81)]
        (path := tmp_path / "log.csv").write_text("\n".join(["t,x,y,z", *rows, ""]))
        assert replay(path, errand(7.5)).verdict.name == verdict


@pytest.mark.parametrize("tenths", range(0, 30, 2))
def test_a_move_is_not_begun_too_late_in_its_step(tenths, tmp_path):
    crew = Recorded(table_of(".a", "G[6s,30s] !a", step_time=1.5), patience=-1)
    crew._pilots = []
    crew.until_steps(1).flight.hold(crew.now)
    crew.aim((1, 0))
    crew.run(1.6 + tenths / 10).flight.resume(crew.now)
    assert crew.run(9).flight.execution.safety_filter.loss is None
    assert judged(crew, tmp_path).verdict.name != "violated"


def test_a_log_that_outruns_the_clock_gets_no_clean_verdict(tmp_path):
    table = table_of("....a", "G[0,3s] !a & F a", step_time=1.5)
    rows = (f"{t / 50},{table.mission.grid.centre((0, 0))[0] + t / 80},0.1,0.5" for t in range(85))
    (log := tmp_path / "log.csv").write_text("t,x,y,z\n" + "\n".join(rows))
    result = replay(log, table)
    assert result.status == 1 and "outran the step_time" in result.headline
