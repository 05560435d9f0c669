"""Other tools' spellings, and bounds in seconds."""

import pytest

from support.missions import mission_text
from tl_filter_ros import TLFilterError, parse_mission


def read(spec, **more):
    return parse_mission(mission_text("abVM", spec, define={"xor": "a"}, **more))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("([]<> a) && ([] !b)", "GF a & G !b"),
        ("a V b", "a R b"),
        ("a M F b", "F b U (a & F b)"),
        ("a xor b & a | b", "!(a <-> (b & a | b))"),
        ("a ^ b -> a ⊕ b", "(a xor b) -> (a xor b)"),
        ("X[3] a", "F[3,3] a"),
        ("⬜\ufe0f(a ⟹ ⋄ b) ⇔ ◯ ⊤", "G(a -> F b) <-> X true"),
        ("a => b /\\ a \\/ b", "a -> b & a | b"),
        ("V V M M xor xor xor", "(V R (M M a)) ^ a"),
        ("F[0,5.9s] a & G[0,4.6s] b", "F[0,3] a & G[0,4] b"),
        ("!F[0,5.9s] a & !G[0,4.6s] b", "G[0,4] !a & F[0,3] !b"),
        ("F[1s,1min] a & G[2s,3s] b", "F[1,40] a & G[1,2] b"),
        ("F[0,2s] a <-> b", "(G[0,2] !a | b) & (!b | F[0,1] a)"),
    ],
)
def test_it_means_the_same(theirs, ours):
    assert read(theirs, step_time=1.5).formula is read(ours).formula


def test_decimals_are_exact_and_conjuncts_keep_their_words():
    mission = read("F[0,0.3s] a & (a xor b & a)", step_time=0.1)
    assert mission.formula.args[0].hi == 3
    assert [part.text for part in mission.conjuncts] == ["F[0,0.3s] a", "a xor b & a"]


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        ("G(a -> O b)", "only forward.*!b W a"),
        ("a S b", "only forward"),
        ("■ a", "past-time"),
        ("F ★ a", "Write what it stands for"),
        ("F\u200b a", "invisible"),
        ("X[1,3] a", "for a range"),
        ("F[0,90s] a", "Add step_time"),
        ("F[0,2h] a", "in s or min"),
    ],
)
def test_what_cannot_be_read_says_what_to_write(spec, said):
    with pytest.raises(TLFilterError, match=said):
        read(spec)


def test_an_implication_beside_an_equivalence_is_warned_of():
    assert "Add brackets" in read("a -> b <-> b").warnings[0]
    assert read("(a -> b) <-> b").warnings == read("a <-> b -> b").warnings == ()
