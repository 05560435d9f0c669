import random
import resource
import shutil
import signal
import zlib
from contextlib import closing, suppress

import pytest

from support.flying import Bench
from support.missions import example
from support.shared import ROOT
from tl_filter_ros import TLFilterError, load_table, solve
from tl_filter_ros.flight.journal import Journal


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal"


@pytest.fixture
def b(path):
    bench = Bench(example("worksite"), journal=str(path), patience=4)
    bench.steps(7)
    return bench


def test_restarts_change_nothing(path):
    steady = Bench(example("worksite"), patience=4)
    crashing = Bench(example("worksite"), journal=str(path), patience=4)
    for bench in (steady, crashing):
        bench.aim((1, 8))
    steady.steps(70)
    for _ in range(14):
        crashing.steps(5)
        crashing.restart()
    assert crashing.sent == steady.sent
    assert (
        crashing.flight.execution.safety_filter.memory
        == steady.flight.execution.safety_filter.memory
    )


def test_a_step_is_in_the_journal_before_it_is_sent(b, path):
    lines = []
    b.send = lambda state: lines.append(path.read_text().count("\n"))
    b.restart()
    b.run(0.4)
    assert lines == [2 + 8]


def test_a_waypoint_that_the_crash_swallowed_is_sent_again(b):
    b.obedient.clear()
    b.steps(1)
    b.restart()
    b.obedient.add(0)
    b.steps(2)
    assert b.sent[-3] == b.sent[-2] != b.sent[-1]
    assert b.events[-1].decision.step == 9


def test_a_torn_last_record_is_dropped_wherever_it_tore(b, path):
    whole = path.read_bytes()
    last = whole.splitlines(keepends=True)[-1]
    for cut in range(1, len(last), 23):
        path.write_bytes(whole + last[:cut])
        b.put(b.sent[6][0])
        b.restart()
        b.steps(1)
        b.restart()
        assert b.flight.execution.history.step == 8


@pytest.mark.parametrize("restarts_before", [0, 1])
def test_a_hold_outlasts_a_restart(b, restarts_before):
    for _ in range(restarts_before):
        b.restart()
    b.flight.hold(b.now)
    b.restart()
    b.run(3)
    assert (b.said, len(b.sent)) == ("holding: held by the operator", 7)


def test_yesterday_s_flight_waits_for_the_operator(path):
    b = Bench(example("worksite"), journal=str(path), autostart=False)
    b.run(0.1)
    b.flight.start(b.now)
    b.steps(3)
    b.now += 86400
    b.restart()
    b.run(3)
    assert "stopped 86400 s ago. Call resume or reset" in b.said and len(b.sent) == 3
    b.flight.resume(b.now)
    b.steps(1)
    assert b.events[-1].decision.step == 4


def test_a_finished_flight_is_kept_and_not_resumed(b, path):
    b.flight.land(b.now)
    finished = path.read_bytes()
    b.restart()
    b.steps(1)
    assert "is finished, so this is a new one" in b.flight.notice
    assert b.events[-1].decision.step == 1
    assert path.with_name("journal.1").read_bytes() == finished


def elsewhere(b, path):
    b.put((10, 1))


def another_table(b, path):
    b.table = solve(b.table.mission.with_spec("F[0,51] site & G safe"))


def damaged(b, path):
    path.write_bytes(path.read_bytes().replace(b'"step": 3', b'"step": 4'))


def a_whole_last_line_damaged(b, path):
    path.write_bytes(path.read_bytes().replace(b'"step": 7', b'"step": 8'))


def a_line_missing(b, path):
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:4] + lines[5:]))


def no_journal(b, path):
    path.write_text("my notes")


@pytest.mark.parametrize(
    "spoil, said",
    [
        (elsewhere, "but the drones are at ((10, 1),)"),
        (another_table, "another table"),
        (damaged, "line 5"),
        (a_whole_last_line_damaged, "line 9"),
        (a_line_missing, "does not follow"),
        (no_journal, "no journal"),
    ],
)
def test_a_flight_that_cannot_be_resumed_is_not_silently_restarted(b, path, spoil, said):
    spoil(b, path)
    before = path.read_bytes()
    b.restart()
    b.run(3)
    assert b.said.startswith("waiting") and said in b.said and "reset" in b.said
    assert len(b.sent) == 7 and not b.flight.start(b.now)[0]
    b.flight.reset(b.now)
    b.steps(1)
    assert path.with_name("journal.1").read_bytes().startswith(before)


def test_two_filters_cannot_share_a_journal(b, path):
    with pytest.raises(TLFilterError, match="another filter"):
        Journal(path)


def test_a_step_that_cannot_be_journalled_is_not_sent(b, path):
    before, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 10, before[1]))
    try:
        b.run(1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)
    assert len(b.sent) == 7
    assert b.said.startswith("landing") and "cannot write the journal" in b.said
    assert b.events[-1].kind == "end"
    b.restart()
    assert b.flight.execution is None


def test_a_journal_of_format_1_resumes(path):
    shutil.copy(ROOT / "test" / "stored" / "worksite-1.journal", path)
    b = Bench(load_table(ROOT / "test" / "stored" / "worksite-1.tlf"), journal=str(path))
    b.put((7, 4))
    b.steps(1)
    assert (b.events[-1].decision.step, b.events[-1].decision.slack) == (8, 16)


def test_garbage_gives_only_our_error(b, path):
    records, rng, opened = (
        [line[9:] for line in path.read_bytes().splitlines()],
        random.Random(0),
        0,
    )
    b.flight.log.close()
    words = [
        b"null",
        b"[]",
        b"{}",
        b"-1",
        b"1e999",
        b"NaN",
        b'"x"',
        b"true",
        b"9" * 400,
        b"\xff",
        b"[" * 2000,
    ]
    for _ in range(1500):
        garbled = list(records)
        line = rng.randrange(len(garbled))
        at = rng.choice([i for i, byte in enumerate(garbled[line]) if byte in b":,["]) + 1
        garbled[line] = (
            garbled[line][:at] + rng.choice(words) + garbled[line][at + rng.randrange(8) :]
        )
        path.write_bytes(b"".join(b"%08x %s\n" % (zlib.crc32(each), each) for each in garbled))
        with closing(Journal(path)) as journal, suppress(TLFilterError):
            opened += journal.read() is not None
    assert 0 < opened < 1500
