"""Whether a problem has a solution, and the hypotheses that a theorem asks only on C."""

import pytest

from hilbert.algorithms import (
    BestApproximation,
    Equilibrium,
    EquilibriumExtragradient,
    Extragradient,
    FixedPoint,
    KrasnoselskiiMann,
    Minimization,
    NullPoint,
    SplitFeasibility,
    SubgradientExtragradient,
    VariationalInequality,
    audit,
)
from hilbert.algorithms.auditing.parameter_rules import stays_positive
from hilbert.algorithms.auditing.solvability import solvability, stated_solution
from hilbert.algorithms.methods.parameters import Parameter
from hilbert.formula.nodes import N
from hilbert.spaces import L2, Euclidean

H, E1, E3, BALL, V = L2(), Euclidean(1), Euclidean(3), "norm(x) <= 1", "integral(x(s), s, 0, t)"
SIMPLEX = "x >= 0 and inner(x, 1) = 1"


@pytest.mark.parametrize(
    ("problem", "status", "word"),
    [
        (VariationalInequality(f"x + {V} - 1", BALL, space=H, solution="e^(-t)"), "proved", "stated"),
        (VariationalInequality("x - 2", BALL, space=H, solution=1), "proved", "stated"),
        (VariationalInequality("x - [2, 0, -1]", SIMPLEX, space=E3, solution=[1, 0, 0]), "proved", "stated"),
        (VariationalInequality(f"{V} - cos(t^2)", BALL, space=H), "proved", "bounded"),
        (VariationalInequality("2x + sin(x) - t", space=H), "proved", "coercive"),
        (VariationalInequality(["x(1)^2 - 1", "sin(x(2))", "-x(0) - 5"], SIMPLEX, space=E3), "proved", "compact"),
        (FixedPoint("cos(x)", space=H), "proved", "fixed point"),
        (FixedPoint("cos(x + t)", space=H), "proved", "changes sign"),
        (FixedPoint(f"{V} + cos(t^2)", space=H), "proved", "one fixed point"),
        (NullPoint("sign(x) + x - 3", space=H, solution=2), "proved", "stated"),
        (Minimization("norm(x - t)^2 + norm(x)", space=H), "proved", "coercive"),
        (SplitFeasibility(BALL, V, "norm(x - t) <= 0", space=H, solution=1), "proved", "stated"),
        (Minimization("abs(x(0) - 1) + 2abs(x(1) + 0.3)", space=E3, solution=[1, -0.3, 5]), "proved", "stated"),
        (NullPoint("x^3 + x - t", space=H), "proved", "changes sign"),
        (VariationalInequality("x", [BALL, "norm(x - 3) <= 1"], space=H), "refuted", "do not meet"),
        (FixedPoint("x + 1", space=H), "refuted", "no fixed point"),
        (NullPoint("exp(x)", space=E1), "refuted", "fixes no value"),
        (NullPoint("t*x - 1", space=H), "refuted", "not in"),
        (VariationalInequality(f"{V} - 1", space=H), "undecided", "State one"),  # it has none
        (VariationalInequality("exp(x)", "x <= 0", space=E1), "undecided", "State one"),  # nor has this
        (Minimization("-norm(x)^2", space=H, solution=0), "undecided", "not confirmed"),  # 0 is only stationary
    ],
)
def test_solvability(problem, status, word):
    found = solvability(problem)
    assert found.status == status and word in found.argument[0], found


@pytest.mark.parametrize(
    ("solution", "status"),
    [("0.7390851", "undecided"), ("0.74", "refuted"), ("0.7490851", "refuted"), ("t", "refuted")],
)
def test_a_stated_solution_that_is_none_is_refuted_unless_it_is_rounded(solution, status):
    problem = FixedPoint("cos(x)", space=H, solution=solution)
    assert stated_solution(problem).status == status
    found = audit(problem, KrasnoselskiiMann())
    assert found.status == ("refuted" if status == "refuted" else "proved")
    assert (found.conclusion is None) == (status == "refuted")


def test_the_audit_uses_the_set_where_the_theorem_does():
    problem = VariationalInequality("norm(x)*x - t", BALL, space=H)  # 2-Lipschitz on the ball, and not beyond
    inside = audit(problem, Extragradient())
    assert inside.status == "proved" and "weakly" in inside.conclusion
    assert audit(problem, Extragradient(step=0.5)).status == "refuted"
    outside = {each.claim: each.status for each in audit(problem, SubgradientExtragradient(step=0.1))}
    assert (outside["A is monotone on C"], outside["A is lipschitz"]) == ("proved", "refuted")


@pytest.mark.parametrize(("step", "status"), [(0.33, "proved"), (0.34, "refuted")])
def test_the_step_for_a_bifunction(step, status):
    problem = Equilibrium("(4x + y - 1)*(y - x)", "0 <= x <= 1", space=E1)  # c₁ = c₂ = 3/2
    found = audit(problem, EquilibriumExtragradient(step))
    assert found.status == status and (status == "refuted" or "in norm" in found.conclusion)


@pytest.mark.parametrize("text", ["1/sqrt(n+1)", "1/log(n+1)", "1/(n+1)^0.7", "log(n+2)/(n+2)", "1/sqrt(n) + 1/n"])
def test_a_falling_sequence(text):
    a = Parameter(text).expr
    assert stays_positive(a - a.subs(N, N + 1), True)


@pytest.mark.parametrize("text", ["sqrt(n)/(n + 20)", "1/sqrt(n) + sqrt(n)/10^6", "log(n)/n"])
def test_a_sequence_that_does_not_always_fall(text):
    a = Parameter(text).expr
    assert not stays_positive(a - a.subs(N, N + 1), False)


def test_rounding_is_allowed_for_however_steep_the_operator():
    assert stated_solution(NullPoint("x^3 - 2000000", space=E1, solution=125.992105)).status == "undecided"
    assert stated_solution(NullPoint("x^3 - 2000000", space=E1, solution=125.993105)).status == "refuted"


def test_a_point_of_the_sets_is_not_called_the_nearest():
    found = solvability(BestApproximation([BALL, "x(t) >= 0"], space=H, solution=0))
    assert found.status == "proved" and "among the candidates" in found.argument[0]
