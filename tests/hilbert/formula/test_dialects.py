"""The further functions, the spellings of other systems, and hints. The values are mpmath's."""

import mpmath
import numpy as np
import pytest

from hilbert.algorithms import FixedPoint, method, solve
from hilbert.errors import InputError
from hilbert.formula.scope import defining
from hilbert.operators.named import meaning_of
from hilbert.spaces import L2, Adaptive, Euclidean, Exact, Gauss, Midpoint, Trapezoid, evaluate

H = L2(0, 1)
NAMES = ["sec", "csc", "cot", "sech", "csch", "coth", "log10", "sinc", "erfc", "asinh", "acosh", "ceil"]


@pytest.mark.parametrize("name", NAMES)
def test_a_function_has_its_integral_and_its_value_in_both_loops(name):
    function = getattr(mpmath, name)
    expected = mpmath.quad(lambda t: function(1.25 + t / 4), [0, 1])
    assert evaluate(H, f"inner({name}(5/4 + t/4), 1)").value == pytest.approx(float(expected), rel=1e-11)
    made, problem = method(f"x_{{n+1}} = {name}(5/4 + 0*‖x_n‖ + 1/n) T x_n"), FixedPoint("1", space=Euclidean(1))
    for loop in ("plain", "compiled"):
        assert solve(problem, made, 1, max_iterations=4, loop=loop).x(0) == pytest.approx(float(function(1.5)))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("erfc(10)", mpmath.erfc(10)),
        ("atanh(1e-30)", 1e-30),
        ("arctanh(-1/2)", mpmath.atanh(-0.5)),
        ("log2(8) + sinc(0) + ceil(-3/2)", 3),
        (r"\log_2 8 + \log_{10}(100) + \lceil 3/2 \rceil \lfloor 7/2 \rfloor", 11),
        ("norm(atanh(t))^2", mpmath.pi**2 / 12),
        ("inner(sinc(2t - 1), 1)", mpmath.si(1)),
    ],
)
def test_values_at_the_edges(text, value):
    assert evaluate(H, text).value == pytest.approx(float(value), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "text",
    ["acosh(t)", "acosh(-2 - t)", "atanh(2t)", "cot(t)", "np.sinc(t)", "t.^2.^3", "e^e^e^e^e^e^e^2", "np.max(t, 1)"],
)
def test_what_is_no_element_or_means_something_else_is_refused(text):
    with pytest.raises(InputError):
        H.element(text)


@pytest.mark.parametrize(
    "text",
    [
        "t.^2 .* sin(pi*t) + exp(t)./2 + max(t, 1./2)",
        "t**2*np.sin(np.pi*t) + np.exp(t)/2 + np.maximum(t, 0.5)",
        "t^2 Sin[Pi t] + E^t/2 + Max[t, 1/2]",
        r"t^2 \sin(\pi t) + \frac{e^t}{2} + \max\{t, \frac12\}",
    ],
)
def test_the_spellings_of_other_systems(text):
    t = np.array([0.2, 0.9])
    assert H.element(text)(t) == pytest.approx(t**2 * np.sin(np.pi * t) + np.exp(t) / 2 + np.maximum(t, 0.5))


@pytest.mark.parametrize(
    ("name", "meant"), [("int", "integral"), ("Sin", "sin"), ("intgral", "integral"), ("acot", None), ("erfi", None)]
)
def test_a_hint_never_changes_the_mathematics(name, meant):
    with pytest.raises(InputError) as caught:
        H.element(f"{name}(t)")
    assert f"Did you mean '{meant}'" in str(caught.value) if meant else "Did you mean" not in str(caught.value)


@pytest.mark.parametrize("loop", ["plain", "compiled"])
@pytest.mark.parametrize(
    ("formula", "total"),
    [("floor(log10(n))", 92), ("floor(log2(n))", 480), ("ceil(0.07n)", 403), ("floor(0.29n)", 1415)],
)
def test_a_whole_number_is_not_lost_to_rounding(formula, total, loop):
    """The sums to n = 100, of a key and of a line."""
    made = method(f"x_{{n+1}} = x_n + (a_n + {formula}) T x_n", a=formula)
    assert solve(FixedPoint("1", space=Euclidean(1)), made, 0, max_iterations=100, loop=loop).x(0) == 2 * total


def test_a_definition_wins_over_a_newer_word():
    with defining({"sec": meaning_of("2", [H]), "sinc": meaning_of("t^2", [H]), "E": meaning_of("3", [H])}):
        assert H.element("sec*t + sinc(t/2) + E^2")(1) == pytest.approx(11.25)
    made = method("x_{n+1} = ceil (x_n + 1)", ceil=0.25)
    assert solve(FixedPoint("x", space=Euclidean(1)), made, 1, max_iterations=1).x(0) == 0.5


@pytest.mark.parametrize("on", [None, Gauss(20), Trapezoid(9), Midpoint(8), Adaptive(), Exact()], ids=str)
def test_an_element_gives_its_chebfun(on):
    x, t = H.element("abs(t - 1/4) + t^2", on), np.array([0.03, 0.3, 0.77])
    assert x.to_chebfun()(t) == pytest.approx(x(t), abs=1e-10)
    assert x.to_chebfun().sum() == pytest.approx(float(x.inner(1)), abs=1e-10)
