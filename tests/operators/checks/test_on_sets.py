"""Claims on a set, the witnesses that come with them, and claims about functionals and bifunctions."""

import math

import pytest

from hilbert.errors import InputError
from hilbert.operators import Bifunction, check, convex_set, functional, operator, properties
from hilbert.operators.checks import best_constant
from hilbert.spaces import L2, Euclidean, Sequences

H, BALL, FAVOURITE = L2(), "norm(x) <= 1", "(1.5 - norm(x))x"


@pytest.mark.parametrize("space", [H, Sequences(), Euclidean(3)], ids=str)
@pytest.mark.parametrize("claim", ["pseudomonotone", "lipschitz(1.5)", "strongly-pseudomonotone(1/2)"])
def test_what_holds_on_the_ball_and_not_beyond(space, claim):
    T = operator(space, FAVOURITE)
    assert (check(T, claim, within=BALL).status, check(T, claim).status) == ("proved", "refuted")


def test_a_sharp_constant_on_a_set():
    assert str(best_constant(operator(H, FAVOURITE), "strongly-monotone", within=BALL)) == "-1/2"
    assert str(best_constant(operator(H, "x^3"), "lipschitz", within="-1 <= x(t) <= 2")) == "12"


@pytest.mark.parametrize(
    ("formula", "claim", "within"),
    [
        (FAVOURITE, "monotone", BALL),
        ("sin(x)", "monotone", BALL),
        ("x^2", "lipschitz(3.9)", "1 <= x(t) <= 2"),
        ("-x", "monotone", "inner(x, 1) = 1"),
        ("x/(1 + norm(x)^2)", "monotone", "norm(x - 2) <= 1/2"),
    ],
)
def test_a_witness_lies_in_the_set(formula, claim, within):
    witness = check(operator(H, formula), claim, within=within).witness
    assert all(convex_set(H, within).distance(each) < 1e-12 for each in witness.functions.values())


def test_the_positive_part_is_not_weakly_continuous():
    witness = check(operator(H, "max(0, x)"), "weakly-continuous").witness
    assert witness.functions["x_n"] == "sin(n*t)"
    assert (witness.left, witness.right) == pytest.approx((1 / math.pi, 0))


@pytest.mark.parametrize(
    "spelling",
    ["integral(x(t), s, 0, 1)", "integral(2s*x(t), s, 0, 1)", "integral(x(t) - x(s), s, 0, 1) + inner(x, 1)"],
)
def test_the_identity_however_it_is_spelled(spelling):
    T = operator(H, spelling)
    assert {check(T, claim).status for claim in ("strongly-monotone(1)", "nonexpansive")} == {"proved"}


def test_functionals_and_bifunctions_have_properties_of_their_own():
    assert [each.status for each in properties(functional(H, "log(1 + norm(x)^2)"), within=BALL)] == ["proved"]
    found = {each.claim: each.status for each in properties(Bifunction(H, "inner(t*x, y - x)"))}
    assert (found["monotone"], found["strongly-monotone"], found["lipschitz-type"]) == ("proved", "refuted", "proved")


@pytest.mark.parametrize(
    ("subject", "claim", "within", "message"),
    [
        (operator(H, "x"), "convex", None, "property of a functional"),
        (functional(H, "norm(x)"), "monotone", None, "no property of a functional"),
        (operator(H, "x"), "linear", BALL, "whole space"),
        (operator(H, "x"), "monotone", "norm(x) >= 1", "within"),
        (operator(H, "x"), "quasimonotone(1)", None, "takes no constant"),
    ],
)
def test_a_claim_that_makes_no_sense_is_refused(subject, claim, within, message):
    with pytest.raises(InputError, match=message):
        check(subject, claim, within=within)
