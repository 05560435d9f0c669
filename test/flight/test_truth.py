"""Continuous flights and worlds, with every verdict held against what truly happened."""

import os
import re
import shutil
from collections import Counter

import pytest

from support.continuous import ContinuousFlight
from support.truth import BROKE, CLOSE, KEPT

FLIGHTS, BATCHES = int(os.environ.get("TL_TRUE_FLIGHTS", 500)), 4


def faults_of(flight, result, answer):
    """Each way in which the package has got this flight wrong."""
    live = flight.flight
    violated = result.verdict.name == "violated" and not result.inconclusive
    if answer == BROKE and result.status == 0:
        yield "it broke its mission, and passed"
    if answer == KEPT and violated:
        yield "it kept its mission, and is called violated"
    if answer == KEPT and result.inconclusive and not flight.spoilt:
        yield "it kept its mission and was well measured, and is called inconclusive"
    said = [result.verdict.reason, *(record.decision.reason for record in flight.records)]
    if flight.world_kept_word and re.search("broke its word|broken promise", " ".join(said)):
        yield "the world kept its word, and is blamed"
    if not (live.doubts or result.inconclusive):  # then one of them has said that it cannot tell
        winnable = result.verdict.value >= 0
        if (violated and not live.lost) or (live.lost and winnable):
            yield "live and replay disagree"
    if result.audit and result.audit.status != "same":
        yield "the audit fails"


@pytest.mark.parametrize("batch", range(BATCHES))
def test_no_verdict_goes_against_the_truth(batch, tmp_path):
    totals, wrong = Counter(), []
    for seed in range(batch, FLIGHTS, BATCHES):
        (folder := tmp_path / "flight").mkdir()
        flight = ContinuousFlight(seed, folder / "journal").fly()
        result = flight.replayed(folder / "bag" if seed % 50 < 1 else None)
        answer = flight.true_answer()
        shutil.rmtree(folder)
        wrong += [(seed, fault, flight) for fault in faults_of(flight, result, answer)]
        totals.update([{KEPT: "kept", CLOSE: "close", BROKE: "broke"}[answer]])
        totals.update([f"exit {result.status}"])
    print(dict(totals))
    assert not wrong
    flights = FLIGHTS / BATCHES
    assert totals["kept"] > flights / 4 and totals["broke"] > flights / 10
    assert min(totals[f"exit {status}"] for status in range(3)) > flights / 20
