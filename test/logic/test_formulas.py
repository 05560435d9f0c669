import pytest

from tl_filter_ros import TLFilterError, limits
from tl_filter_ros.logic.parser import Vocabulary, parse
from tl_filter_ros.logic.tokens import split_conjuncts


def read(text, **definitions):
    return parse(text, Vocabulary(["a", "b", "c", "clé"], ["p"], ["cf1", "cf2"], definitions))


@pytest.mark.parametrize(
    "text, same",
    [
        ("!a U b & c", "((!a) U b) & c"),
        ("F a U b", "(F a) U b"),
        ("a U b R c", "a U (b R c)"),
        ("a | b & c", "a | (b & c)"),
        ("a -> b -> c", "a -> (b -> c)"),
        ("a | b -> c <-> a", "((a | b) -> c) <-> a"),
        ("GF a && FG b || ~c", "(G(F(a)) & F(G(b))) | !c"),
        ("□◇a ∧ ¬b ∨ (a → clé)", "GF a & !b | (a -> clé)"),
        ("F[0:50] a & G[1..2] b", "F[0,50] a & G[1,2] b"),
        ("GF[0,3] a", "G(F[0,3] a)"),
        ("!p > .5", "!(p > 0.5)"),
        ("p<-1", "p < -1"),
        ("all(p > 0)", "cf1.p > 0 & cf2.p > 0"),
        ("all(F a)", "F cf1.a & F cf2.a"),
        ("margin(cf1.a)", "cf1.margin(a)"),
        ("!G a", "F !a"),
        ("a U true", "true"),
    ],
)
def test_spellings_and_precedence(text, same):
    assert read(text) is read(same)
    assert read(read(text).text) is read(text)


def test_a_definition_can_be_asked_of_one_drone():
    assert read("cf2.safe", safe="!a & !b") is read("!cf2.a & !cf2.b")


@pytest.mark.parametrize(
    "text, column, said",
    [
        ("F a &", 6, "found the end"),
        ("F (a", 5, "')'"),
        ("a and b", 3, "Write '&'"),
        ("F Cle", 3, "Did you mean 'clé'?"),
        ("Fa", 1, "Did you mean 'F a'?"),
        ("F[5,2] a", 2, "Write [2,5]"),
        ("F[0,2.5] a", 5, "whole number"),
        (f"F[0,{limits.BOUND + 1}] a", 5, "whole number"),
        ("p > 0,5", 6, "decimals with a point"),
        ("dist(cf1, cf3) > 1", 11, "no drone 'cf3'"),
        ("dist(cf1, cf2) = 1", 16, "Compare with '=='"),
        ("dist(cf1, cf2)", 15, "a comparison"),
        ("margin(p)", 7, "one region"),
        ("(F a) > 0", 1, "can be compared"),
    ],
)
def test_errors_point_at_the_column(text, column, said):
    with pytest.raises(TLFilterError, match=f"column {column}: ") as error:
        read(text)
    assert said in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "(" * 5000 + "a",
        "!" * 5000 + "a",
        "a U " * 3000 + "a",
        "a <-> (b <-> " * 30 + "c" + ")" * 30,
    ],
)
def test_formulas_past_the_limits_are_refused(text):
    with pytest.raises(TLFilterError, match="levels"):
        read(text)


def test_conjuncts_are_as_the_user_wrote_them():
    assert split_conjuncts("(F a &&\n (b U  c)) & G(a & b)") == ["F a", "b U c", "G(a & b)"]
    assert split_conjuncts("a & b | c") == ["a & b | c"]
