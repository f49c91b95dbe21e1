"""The audit, on hypotheses of known truth on either side of each edge. The truths are model-labelled."""

import threading
from dataclasses import dataclass
from functools import cache

import pytest
import sympy as sp

from hilbert.algorithms import (
    CQ,
    CompositeMinimization,
    Extragradient,
    Fista,
    FixedPoint,
    GradientProjection,
    Halpern,
    Method,
    Minimization,
    NullPoint,
    Parameter,
    SplitFeasibility,
    VariationalInequality,
    audit,
)
from hilbert.algorithms.auditing.relations import Relation
from hilbert.algorithms.hypotheses import (
    SOLVABLE,
    BoundedVariation,
    Diverges,
    Has,
    Holds,
    InTheLimit,
    Summable,
    Tends,
    Theorem,
)
from hilbert.algorithms.methods.base import METHODS
from hilbert.errors import InputError
from hilbert.experiments.running.audits import CLAIMS, audit_study
from hilbert.experiments.study.study import load_study
from hilbert.operators import functional
from hilbert.spaces import L2

H = L2()
HALVING = FixedPoint("x/2", space=H)
VOLTERRA = "integral(x(s), s, 0, t)"
AMPLE = 300  # seconds, so that no answer depends on the speed of the machine


def own_method(sequence, *hypotheses, solves=FixedPoint):
    @dataclass(frozen=True)
    class Relaxed(Method):
        a: Parameter

        theorem = Theorem("A theorem of one's own", "weak", hypotheses)

        def iterate(self, problem, x):
            for a in self.a:
                yield (x := (1 - a) * x + a * problem.T(x))

    Relaxed.solves = solves
    return Relaxed(sequence)


def answer(hypothesis, sequence=0.5, problem=HALVING, seconds=AMPLE):
    (found,) = audit(problem, own_method(sequence, hypothesis, solves=type(problem)), seconds)
    return found


# For each hypothesis: the sequences that meet it, and those that do not.
SEQUENCES = {
    Holds("0 < a < 1"): (
        "1/(n + 1); n/(n + 1); 2^(-n); 1 - 2^(-n); 1/log(n + 2); 1/2 + (-1)^n/3; 1/2 + sin(n)/3; min(1/2, 1/n);"
        "max(1/2, 1/(n + 1)); 1/((n - 123456)^2 + 1.000001); 1/2 + (-1/3)^n",
        "1/n; 1/log(n + 1); 1/2 + (-1)^n/2; 1/2 + 0.501*sin(n); min(1, n/5000); max(0, 1/2 - n/10^6); n/10^30;"
        "1/((n - 123456)^2 + 1); log(n + 1)/30; piecewise(1, n = 77, 1/2); 0; 1",
    ),
    Holds("0 <= a <= 1"): (
        "1/n; 0; 1; (1 + (-1)^n)/2; sin(n)^2; min(1, n/5000)",
        "1.000000000001/n; sin(n); 1/n - 1e-20",
    ),
    Holds("a <= a(n+1)"): ("1 - 1/n; 1/2", "1/n; n/(n^2 + 10^12)"),
    InTheLimit("0 < a < 1"): (
        "1/2 + 5/n; 1e-30 + 1/n; 1/2 + (-1)^n/3; 1/2 + sin(n)/3; min(1/2, n/10^9); (1 - 1/(n + 1))^n",
        "1/n; n/(n + 1); 1/log(n + 1); 1/2 + (-1)^n/2; 2 + sin(n)/2; min(1, n/10^9); n",
    ),
    Tends("a"): (
        "n^(-0.001); 1/log(log(n + 2)); 2^(-n); (-1)^n/n; sin(n)/n; min(1/2, 10^9/n); n^9*exp(-n); (-1/2)^n;"
        "sqrt(n + 1) - sqrt(n); piecewise(1/2, n < 100, 1/n)",
        "1e-30 + 1/n; (-1)^n; 1 + (-1)^n; 2 + sin(n); max(1e-9, 1/n); n*sin(1/n); log(n); n^(-1/n)",
    ),
    Diverges("a"): (
        "1/n; n^(-0.999); 1/(n*log(n + 1)); 1/(n*log(n + 2)*log(log(n + 2))); (1 + (-1)^n)/n; (2 + sin(n))/n;"
        "min(1/2, 1/n); 1/n^2 + 1e-30; sin(1/n); n^(-1 - 1/n); log(1 + 1/n)",
        "n^(-1.001); 1/(n*log(n + 1)^1.001); 2^(-n); (2 + sin(n))/n^2; min(1/n, 10^9/n^2); 0; 1/n - 1/(n + 1);"
        "max(0, 1 - n/10^6); 1 - cos(1/n)",
    ),
    Summable("a"): (
        "n^(-1.001); log(n)^9/n^1.1; 1/(n*log(n + 1)^2); 0.999999^n; sin(n)/n^2; (-1)^n/n^2; exp(-sqrt(n))",
        "1/n; 1/(n*log(n + 1)); 1.000001^n/n^2; max(1/n^2, 1e-9/n); 24n/(25n + 1)",
    ),
    BoundedVariation("a"): (
        "1/n; 1/2; 1/log(n + 1); 2^(-n); 1/2 + (-1)^n/n^2; 1/2 + sin(n)/n^2; min(1/2, 9/n)",
        "(-1)^n; (2 + (-1)^n)/n; log(n); 1/2 + (-1)^n/n",
    ),
    Tends("n*a"): ("n^(-1.001); 1/(n*log(n + 1)); 2^(-n)", "1/(n + 10^9); n^(-0.999); log(n)/n"),
    Tends("a(n+1)/a", 1): ("1/n; 1/log(n + 1)", "0.999^n; 2 + (-1)^n"),
}


@pytest.mark.parametrize(
    ("hypothesis", "sequence", "status"),
    [
        (hypothesis, sequence.strip(), status)
        for hypothesis, sides in SEQUENCES.items()
        for status, side in zip(("proved", "refuted"), sides, strict=True)
        for sequence in side.split(";")
    ],
    ids=str,
)
def test_sequences_of_known_truth_are_decided(hypothesis, sequence, status):
    assert answer(hypothesis, sequence).status == status


@pytest.mark.parametrize(
    ("hypothesis", "sequence", "wrong"),
    [
        (Tends("a"), "sin(n)", "proved"),
        (Tends("a"), "1/(n*sin(n))", "proved"),
        (Tends("a"), "sin(pi*sqrt(n^2 + 1))", "refuted"),
        (Tends("a"), "sin(n)^2 + cos(n)^2 - 1", "refuted"),
        (Tends("a"), "(-1)^(n*(n + 1)/2)", "proved"),
        (Summable("a"), "(-1)^n/n", "refuted"),
        (Summable("a"), "sin(n)/n", "refuted"),
        (Summable("a"), "sin(n)^2/n", "proved"),
        (Diverges("a"), "-1/n", "proved"),
        (Diverges("a"), "1/n - 1/(2*floor(n/2) + 1/2)", "proved"),
        (BoundedVariation("a"), "sin(n)/n", "proved"),
        (BoundedVariation("a"), "sin(log(n))", "proved"),
        (Holds("a > 0"), "abs(log(n/54321))", "proved"),
        (Holds("a > 0"), "1 - log(n)/1000", "proved"),
        (Holds("a > 0"), "piecewise(0, n = 54321, 1)", "proved"),
        (InTheLimit("a > 0"), "1 + sin(n)", "proved"),
    ],
    ids=str,
)
def test_hard_sequences_are_not_answered_wrongly(hypothesis, sequence, wrong):
    assert answer(hypothesis, sequence).status != wrong


@pytest.mark.parametrize(
    ("hypothesis", "sequence", "line"),
    [
        (Holds("0 < a < 1"), "n/10^7", "At n = 10000000, a = 1, so a < 1 fails."),
        (Holds("a < 1"), "sqrt(n)/1000", "At n = 1000000, a = 1, so a < 1 fails."),
        (Holds("a > 1/2"), "0.99999^n", "At n = 69315, a = 0.4999968574, so a > 1/2 fails."),
        (Holds("a*K < 1", K="lipschitz T"), 2.000001, "Here a = 2.000001 and K = 0.5, so K*a < 1 fails."),
        (InTheLimit("0 < a"), "1/n", "Here a tends to 0, so 0 < a fails in the limit."),
        (Tends("a"), "1 + (-1)^n", "The sequence a tends to 0 for odd n and tends to 2 for even n."),
        (Diverges("a"), "3/(n^2 + 1)", "The sequence a behaves like 3/n^2, so its sum is finite."),
    ],
    ids=str,
)
def test_a_refutation_begins_with_a_sentence_that_names_the_parameter(hypothesis, sequence, line):
    found = answer(hypothesis, sequence)
    assert (found.status, found.argument[0]) == ("refuted", line)


def test_a_decimal_is_exact():
    assert answer(Holds("3a <= 3/10"), 0.1).status == "proved"


def test_a_python_function_is_never_proved_and_is_refuted_only_numerically():
    for hypothesis in SEQUENCES:
        assert answer(hypothesis, lambda n: 1 / (n + 1)).status != "proved"
    for hypothesis in (Tends("a"), Diverges("a"), Summable("a"), BoundedVariation("a"), InTheLimit("0 < a")):
        assert answer(hypothesis, lambda n: 1 / (n + 1)).status == "undecided"
    found = answer(Holds("0 < a < 1"), lambda n: 2 if n == 700 else 0.5)
    assert (found.status, found.argument) == ("refuted", ("At n = 700, a = 2, so a < 1 fails (only numerically).",))


def step_check(problem, method):
    (found,) = (each for each in audit(problem, method, AMPLE) if "lipschitz constant" in each.claim)
    return found.status


@pytest.mark.parametrize(
    ("A", "inside", "outside"), [("2x + sin(x)", "0.333333333", "1/3"), (VOLTERRA, "1.5707963", "1.5707964")]
)
def test_steps_either_side_of_one_over_the_lipschitz_constant(A, inside, outside):
    problem = VariationalInequality(A, "norm(x) <= 1", space=H)
    assert [step_check(problem, Extragradient(step=step)) for step in (inside, outside)] == ["proved", "refuted"]


@pytest.mark.parametrize(
    ("A", "inside", "outside"), [("2t*x(t)", "0.499999999", "0.5"), (VOLTERRA, "4.9348", "pi^2/2")]
)
def test_steps_either_side_of_two_over_the_squared_norm(A, inside, outside):
    problem = SplitFeasibility(A=A, C="norm(x) <= 1", Q="x >= 0", space=H)
    assert [step_check(problem, CQ(step=step)) for step in (inside, outside)] == ["proved", "refuted"]


def test_a_bound_on_a_constant_is_not_taken_for_its_value():
    K = sp.Symbol("K", real=True)
    links = (K <= 2, K >= 1, K >= 2, K <= 1, K > 2, K < 1)
    found = [Relation(link, {}, {K: (sp.S(1), sp.S(2))}).for_all_n()[0] for link in links]
    assert found == ["proved", "proved", "undecided", "undecided", "refuted", "refuted"]
    assert answer(Holds("a*K >= 1", K="lipschitz T"), 2).status == "proved"


def test_a_constant_is_an_admissible_one():
    relaxation = Holds("a < 1 - q", q="demicontractive T")  # the inequality holds down to q = −3, but q ≥ 0
    assert [answer(relaxation, a).status for a in (0.999, 1)] == ["proved", "refuted"]


@pytest.mark.parametrize(
    ("B", "hypothesis", "status"),
    [
        ({"normal-cone": "x >= 0"}, Has("B", "monotone"), "proved"),
        ({"normal-cone": "x >= 0"}, Has("B", "strongly-monotone"), "undecided"),
        ({"normal-cone": "x >= 0"}, Has("B", "lipschitz"), "undecided"),
        ("x + sign(x)", Has("B", "strongly-monotone"), "proved"),
        ("x + sign(x)", Has("B", "nonexpansive"), "undecided"),
        ("x + sign(x)", Holds("a*K < 1", K="lipschitz B"), "undecided"),
        ("-x", Has("B", "monotone"), "refuted"),
    ],
    ids=str,
)
def test_a_set_valued_operator_is_not_judged_by_its_smooth_part(B, hypothesis, status):
    assert answer(hypothesis, problem=NullPoint(B, space=H)).status == status


def test_work_that_outlasts_its_budget_is_undecided():
    def endless(n):
        while n > 1:
            threading.Event().wait(0.001)
        return 2

    found = answer(Holds("a < 1"), endless, seconds=0.05)
    assert found.status == "undecided"
    assert "time budget" in found.argument[0]


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), "10"])
def test_a_budget_must_be_a_positive_number(seconds):
    with pytest.raises(InputError, match="positive number of seconds"):
        answer(SOLVABLE, seconds=seconds)


@pytest.mark.parametrize("name", METHODS)
def test_defaults_are_not_refuted_on_a_problem_that_meets_the_theorem(name, problem_for_method):
    problem = HALVING if name == "picard" else problem_for_method(name).problem  # Banach asks for a contraction
    found = audit(problem, METHODS[name](), AMPLE)
    refuted = [each.claim for each in found if each.status == "refuted"]
    assert refuted == ["the space has finite dimension"] * (name == "golden-ratio")


def test_a_method_of_ones_own_is_audited_by_its_own_theorem():
    hypotheses = (Has("T", "nonexpansive"), Holds("0 <= a <= 1"), Diverges("a*(1 - a)"), SOLVABLE)
    found = audit(HALVING, own_method("1/n", *hypotheses), AMPLE)
    assert [each.status for each in found] == ["proved"] * 4
    assert (found.status, found.source) == ("proved", "A theorem of one's own")
    assert audit(HALVING, own_method("1/n^2", *hypotheses), AMPLE).status == "refuted"
    assert "0 &lt;= a" in found._repr_html_()
    assert answer(Has("T", "lipschitz(a)"), 0.499).status == "refuted"
    with pytest.raises(InputError, match="'U', which is no key"):
        answer(Has("U", "monotone"))


@cache
def refuted_in(study):
    return {
        (subject, each.claim): each
        for subject, found in audit_study(load_study(study), AMPLE).items()
        for each in found
        if each.status == "refuted"
    }


@pytest.mark.parametrize(
    ("study", "subject", "claim", "text"),
    [
        (
            "ugwunnadi-1",
            CLAIMS,
            "S is strongly-monotone",
            "the left side is 0 and the right side 0 (confirmed exactly)",
        ),
        ("ugwunnadi-1", CLAIMS, "W is demimetric(9)", "exactly for 3/5 ≤ k < 1"),
        ("ugwunnadi-1", CLAIMS, "The printed U", "Ax = 7/15\n  Bx = 8/15"),
        ("ugwunnadi-1", CLAIMS, "The printed V", "Ax = 4/7\n  Bx = 1/2"),
        ("ugwunnadi-1", "ugwunnadi", "0 < beta < 1 - gamma", "At n = 1, beta = -0.01225"),
        ("ugwunnadi-1", "kazmi", "Σ sigma < ∞", "sigma tends to 24/25"),
        ("jolaoso-aphane-3", "jolaoso-aphane", "alpha > 3", "alpha = 0.001"),
        ("jolaoso-aphane-3", "cholamjiak", "0 < alpha in the limit", "alpha tends to 0"),
    ],
)
def test_the_faults_of_the_papers_are_found(study, subject, claim, text):
    (found,) = (each for (who, what), each in refuted_in(study).items() if who == subject and what.startswith(claim))
    assert text in str(found)


def test_what_the_papers_have_right_is_not_refuted():
    assert len(refuted_in("ugwunnadi-1")) == 6
    of_the_swapped = [claim for subject, claim in refuted_in("jolaoso-aphane-3") if subject == "cholamjiak swapped"]
    assert of_the_swapped == ["A is weakly sequentially continuous on C"]


@pytest.mark.parametrize("curvature", ["(1/3)", "sqrt(2)", "1"])
def test_the_longest_default_step_is_never_past_its_bound(curvature):
    problem = CompositeMinimization(f"{curvature}*norm(x)^2/2", "norm(x)", space=L2())
    assert "refuted" not in {found.status for found in audit(problem, Fista())}


@pytest.mark.parametrize(
    ("f", "status"),
    [
        ("norm(x)^2", "proved"),
        ("-norm(x)^2", "refuted"),
        ("norm(x)^2 + piecewise(1, norm(x) > 1, 0)", "undecided"),
        (["norm(x)^2", "integral(piecewise(1, x(s) > s, 0), s, 0, 1)"], "undecided"),
        ("integral(piecewise(x(s)^2/2, abs(x(s)) < 1, abs(x(s)) - 1/2), s, 0, 1)", "proved"),
    ],
)
def test_convexity_is_not_read_from_the_gradient_of_a_functional_that_jumps(f, status):
    found = audit(Minimization(functional(L2(), f)), GradientProjection(step=0.1))
    assert {check.claim: check.status for check in found}["f is convex"] == status


@pytest.mark.parametrize(("weight", "first"), [("n^0.123456789/2", 275), ("n^0.001/1.03", 6874240231170)])
def test_an_exponent_of_many_digits_fails_at_the_first_n_past_its_root(weight, first):
    """The roots are 2^(1/0.123456789) = 274.4 and 1.03^1000 = 6874240231169.4."""
    found = audit(FixedPoint("x/2", space=L2()), Halpern(weight=weight))
    assert any(check.argument[0].startswith(f"At n = {first},") for check in found if check.status == "refuted")
