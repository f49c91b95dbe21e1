"""Verdicts on iterations whose true behaviour is known."""

import math

import pytest

from hilbert.algorithms import (
    AlternatingProjections,
    Extragradient,
    Feasibility,
    FixedPoint,
    GradientProjection,
    Halpern,
    Haugazeau,
    KrasnoselskiiMann,
    Minimization,
    Picard,
    VariationalInequality,
)
from hilbert.experiments import refine
from hilbert.spaces import L2, Chebyshev, Euclidean, Gauss, Midpoint, Product, Sequences, Trapezoid, Truncation

H, SEQUENCES = L2(), Sequences()
PAIRS = Product(H, H)
KM = KrasnoselskiiMann
STRONG, WEAK, FAILS = {"strong"}, {"grid-dependent"}, {"not-converged"}
NOT_STRONG = WEAK | FAILS


def on_sequences(T, solution=0):
    return FixedPoint(T, space=SEQUENCES, solution=solution)


def on_functions(T, solution=0):
    return FixedPoint(T, space=H, solution=solution)


# name: (the true verdicts, problem, method, start, stop)
HONEST = {
    "contraction": (STRONG, on_functions("x/2 + t", "2t"), Picard(), "e^t", {"error": 1e-8}),
    "Volterra, solution unknown": (
        STRONG,
        on_functions("1 + integral(x(s), s, 0, t)", None),
        Picard(),
        0,
        {"change": 1e-9},
    ),
    "left shift, like n^(-1/2)": (STRONG, on_sequences("x(k+1)"), Picard(), "1/(k+1)", {"error": 0.1}),
    "averaged shift, like n^(-1/4)": (STRONG, on_sequences("x(k-1)"), KM(), [1], {"error": 0.2}),
    "damped shift: the count grows to 688 and settles": (
        STRONG,
        on_sequences("0.99x(k-1)"),
        Picard(),
        [1],
        {"error": 1e-3},
    ),
    "shift with weights whose product is 1/n": (STRONG, on_sequences("k/(k+1)*x(k-1)"), Picard(), [1], {"error": 0.02}),
    "Halpern on a reflection": (STRONG, on_functions("x(1-t)", "1/2"), Halpern(), "t", {"error": 1e-3}),
    "Haugazeau on a projection": (
        STRONG,
        on_functions("max(x, 1/2)", "max(t, 1/2)"),
        Haugazeau(),
        "t",
        {"error": 1e-6},
    ),
    "kinks": (STRONG, VariationalInequality("x - sin(5t)", "0 <= x(t) <= 1/2", space=H), Extragradient(0.5), "t", {}),
    "concentration that does vanish": (STRONG, on_functions("t*x", None), Picard(), 1, {"residual": 1e-3}),
    "finite dimension": (STRONG, FixedPoint([[0.5, 0.2], [0.1, 0.3]], space=Euclidean(2)), Picard(), [1, 1], {}),
    "expansion": (FAILS, on_functions("1.1x + t"), Picard(), 1, {"change": 1e-6}),
    "two-cycle": (FAILS, on_functions("x(1-t)", None), Picard(), "t", {"change": 1e-6, "max_iterations": 300}),
    "translation": (FAILS, on_functions("x + t", None), Picard(), 0, {"change": 1e-6, "max_iterations": 300}),
    "sets that do not meet": (
        FAILS,
        Feasibility(["norm(x) <= 1", "inner(x, 1) >= 2"], space=H),
        AlternatingProjections(),
        "t",
        {"change": 1e-8},
    ),
}
DECEPTIVE = {
    "mass escapes, and keeps half its norm": (
        WEAK,
        on_sequences("(1 - 1/(k+1)^2)*x(k-1)"),
        Picard(),
        [1],
        {"error": 0.01, "max_iterations": 300},
    ),
    "mass escapes by doubling its index": (
        WEAK,
        on_sequences("x(k/2)"),
        Picard(),
        [0, 1],
        {"error": 0.01, "max_iterations": 40},
    ),
    "a little mass escapes, under the tolerance": (
        NOT_STRONG,
        on_sequences("piecewise(x(0)/2, k = 0, 0, k = 1, x(k-1))"),
        Picard(),
        [1, 1e-3],
        {"error": 0.01},
    ),
    "mass escapes after a long decay": (
        NOT_STRONG,
        on_sequences("piecewise(0.9, k < 40, 1)*x(k-1)"),
        Picard(),
        [1],
        {"error": 0.05},
    ),
    "mass escapes, solution unknown": (
        WEAK,
        on_sequences("x(k-1)", None),
        Picard(),
        [1],
        {"change": 1e-6, "max_iterations": 200},
    ),
    "mass concentrates, norm fixed": (
        NOT_STRONG,
        on_functions("t*x/norm(t*x)"),
        Picard(),
        1,
        {"change": 1e-2, "max_iterations": 2000},
    ),
    "mass concentrates, residual vanishes": (
        NOT_STRONG,
        on_functions("t*x/norm(t*x)", None),
        Picard(),
        1,
        {"residual": 1e-2},
    ),
    "the limit 1/sqrt(t) is not in L2": (
        NOT_STRONG,
        on_functions("(1-t)*x + sqrt(t)", None),
        Picard(),
        0,
        {"change": 1e-2},
    ),
    "the limit 1/t is not in L2": (NOT_STRONG, on_functions("(1-t)*x + 1", None), Picard(), 0, {"residual": 0.1}),
    "ever faster oscillation": (
        NOT_STRONG,
        FixedPoint(["cos(t)*x1 - sin(t)*x2", "sin(t)*x1 + cos(t)*x2"], space=PAIRS, solution=0),
        Picard(),
        (1, 0),
        {"error": 0.1, "max_iterations": 200},
    ),
    "a slow rotation": (
        FAILS,
        FixedPoint(["cos(1e-4)*x1 - sin(1e-4)*x2", "sin(1e-4)*x1 + cos(1e-4)*x2"], space=PAIRS),
        Picard(),
        ("t", 0),
        {"change": 1e-3},
    ),
    "summable steps": (FAILS, on_functions("t", "t"), KM("1/(n+1)^2"), 5, {"change": 1e-5}),
    "summable steps, solution unknown": (FAILS, on_functions("t", None), KM("2^(-n)"), 5, {"change": 1e-9}),
    "summable steps that meet the tolerance": (FAILS, on_functions("t", "t"), KM("2/(n+1)^1.5"), 5, {"error": 0.5}),
    "barely summable steps": (FAILS, on_functions("t", "t"), KM("1/(n+1)^1.1"), 5, {"error": 0.2}),
    "a tiny step": (STRONG, Minimization("norm(x - t)^2", space=H), GradientProjection(1e-9), 1, {"change": 1e-6}),
    "a narrow band that expands": (
        FAILS,
        on_functions("piecewise(1.5, abs(t - 0.37) < 1e-5, 0.5)*x"),
        Picard(),
        1,
        {"change": 1e-6},
    ),
    "another solution than the stated one": (
        FAILS,
        on_functions("(x + inner(x, 1))/2", 0),
        Picard(),
        "t",
        {"change": 1e-9},
    ),
}
CASES = HONEST | DECEPTIVE
# Neither sinks nor levels off in any run of sensible length: 1/n^1.1 sums to 9.6, but to only 6.2 in 20,000 terms.
# The tiny step converges like (1 − 2e-9)ⁿ.
MAY_BE_UNDECIDED = {"barely summable steps", "a tiny step"}


@pytest.mark.parametrize("name", CASES)
def test_automatic_ladder_gives_the_true_verdict(name):
    truth, problem, method, start, stop = CASES[name]
    study = refine(problem, method, start, **stop)
    assert study.verdict in truth | ({"inconclusive"} if name in MAY_BE_UNDECIDED else set()), study


@pytest.mark.parametrize("name", CASES)
def test_fixed_ladder_is_never_wrong(name):
    truth, problem, method, start, stop = CASES[name]
    rule = Truncation if problem.space == SEQUENCES else Gauss
    study = refine(problem, method, start, ladder=[rule(n) for n in (8, 16, 32, 64, 128)], **stop)
    assert study.verdict in (truth if truth == STRONG else NOT_STRONG) | {"inconclusive"}, study


def counts(study):
    return [level.result.iterations for level in study.levels]


def test_picard_on_the_shift_takes_as_many_steps_as_there_are_coordinates():
    study = refine(
        on_sequences("x(k-1)"), Picard(), [1], ladder=[Truncation(n) for n in (4, 8, 16, 32, 64)], error=0.105
    )
    assert (counts(study), study.verdict) == ([4, 8, 16, 32, 64], "grid-dependent")
    n, weak, strong = study.errors[-2]
    assert (n, weak, strong) == (48, 0, 1)


def test_halpern_on_the_shift_is_strong_once_the_count_settles():
    ladder = [Truncation(n) for n in (4, 8, 16, 32, 64, 128, 256)]
    study = refine(on_sequences("x(k-1)"), Halpern(), [1], ladder=ladder, error=0.105)
    assert (counts(study), study.verdict) == ([19, 26, 38, 53, 76, 90, 90], "strong")
    short = refine(on_sequences("x(k-1)"), Halpern(), [1], ladder=ladder[:5], error=0.105)
    assert short.verdict == "inconclusive"
    assert "raise the nodes" in short.reason
    automatic = refine(on_sequences("x(k-1)"), Halpern(), [1], error=0.105)
    assert (automatic.result.iterations, automatic.verdict, str(automatic.rate)) == (90, "strong", "n^(−1/2)")


@pytest.mark.parametrize(
    ("ladder", "expected", "verdict"),
    [
        ([Gauss(n) for n in (4, 8, 16, 32, 64)], [30, 75, 156, 192, 192], "strong"),
        ([Midpoint(n) for n in (16, 32, 64, 128)], [51, 80, 116, 153], "inconclusive"),
    ],
)
def test_the_linear_rate_of_each_grid_is_not_reported(ladder, expected, verdict):
    study = refine(on_functions("t*x"), Picard(), 1, ladder=ladder, error=0.051)
    assert (counts(study), study.verdict) == (expected, verdict)
    assert study.rate.kind == "power"
    if verdict == "strong":
        assert str(study.rate) == "n^(−1/2)"


def test_a_node_at_one_stalls_at_the_root_of_its_weight():
    ladder = [Trapezoid(n + 1) for n in (8, 16, 32)]
    study = refine(on_functions("t*x"), Picard(), 1, ladder=ladder, error=0.051, max_iterations=2000)
    assert [level.result.error for level in study.levels] == pytest.approx([math.sqrt(0.5 / n) for n in (8, 16, 32)])
    assert study.verdict == "inconclusive"


def test_a_true_linear_rate_is_reported_with_its_factor():
    study = refine(on_functions("0.8x + t", "5t"), Picard(), 0, error=1e-6)
    assert (study.rate.kind, study.rate.value) == ("linear", pytest.approx(0.8))


def test_a_spike_that_every_grid_misses_gives_no_verdict():
    ladder = [Chebyshev(n) for n in (8, 16, 32)]
    study = refine(on_functions("x", None), Picard(), "exp(-10^8*(t - 0.37)^2)", ladder=ladder, change=1e-6)
    assert study.verdict == "inconclusive"
    assert "does not see" in study.reason


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"ladder": [Gauss(8), Gauss(16)], "change": 1e-6}, "more nodes"),
        ({"max_iterations": 5}, "max_iterations"),
    ],
)
def test_too_little_evidence_says_what_to_raise(options, cure):
    study = refine(on_functions("0.995x + t", None), Picard(), 0, **options)
    assert study.verdict == "inconclusive"
    assert cure in study.reason


def test_a_ladder_that_ends_before_the_damping_begins_is_not_called_weak():
    problem = on_sequences("piecewise(1, k < 100, 1/2)*x(k-1)")
    short = refine(problem, Picard(), [1], ladder=[Truncation(n) for n in (16, 32, 64)], error=1e-3)
    assert short.verdict == "inconclusive"
    automatic = refine(problem, Picard(), [1], error=1e-3)
    assert (automatic.verdict, automatic.result.iterations) == ("strong", 99 + 10)


@pytest.mark.parametrize(("T", "start"), [("sqrt(2)*x(2t)", 1), ("piecewise(x(2t), t < 1/2, x(2t - 1))", "sin(2πt)")])
def test_an_isometry_of_l2_that_concentrates_or_oscillates_is_weak(T, start):
    study = refine(on_functions(T), Picard(), start, ladder=[Gauss(n) for n in (32, 64, 128, 256)], error=0.1)
    assert study.verdict == "grid-dependent"


def test_midpoint_rule_shows_order_two_and_extrapolates():
    problem = on_functions("1 + integral(x(s), s, 0, t)", "e^t")
    study = refine(problem, Picard(), 0, ladder=[Midpoint(n) for n in (16, 32, 64, 128)], max_iterations=30)
    true = math.sqrt((math.e**2 - 1) / 2)
    assert study.order == pytest.approx(2, abs=0.1)
    assert abs(study.extrapolated - true) < abs(study.result.x.norm() - true) / 100
    assert study.verdict == "strong"
