"""Enclosures hold the values that mpmath finds, and integrals with known values are enclosed tightly."""

import math
import pickle

import mpmath
import pytest
import sympy as sp
from flint import ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbert.formula.nodes import Integral
from hilbert.symbolic.attempts import Undecidable
from hilbert.symbolic.enclosures import LINE, Interval, enclose, loosely, rounded

s, u = sp.Dummy(real=True), sp.Dummy(real=True)
HEADS = [sp.sin, sp.cos, sp.tanh, sp.atan, sp.erf, sp.Abs, lambda a: sp.exp(-(a**2)), lambda a: 1 / (1 + a**2)]
HEADS += [
    lambda a: sp.sqrt(1 + a**2),
    lambda a: sp.log(1 + a**2),
    lambda a: a**3,
    lambda a: sp.Max(a, 1, evaluate=False),
]
FORMULAS = st.recursive(
    st.sampled_from([s, s / 3, 2 - s, sp.pi * s]),
    lambda parts: st.one_of(
        st.builds(lambda head, part: head(part), st.sampled_from(HEADS), parts),
        st.builds(lambda a, b: a + b, parts, parts),
        st.builds(lambda a, b: a * b, parts, parts),
    ),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(FORMULAS, st.integers(-40, 40), st.sampled_from([0, 1, 9, 60]), st.integers(0, 8))
def test_an_enclosure_holds_every_value(formula, start, length, place):
    lo, hi = enclose(formula, {s: Interval(start / 8, (start + length) / 8)}).ends()
    value = formula.subs(s, sp.Rational(8 * start + place * length, 64)).evalf(50)
    assert lo - abs(value) / 10**40 - sp.S(10) ** -45 <= value <= hi + abs(value) / 10**40 + sp.S(10) ** -45


@pytest.mark.parametrize(
    ("formula", "cell", "ends"),
    [
        (1 / s, Interval(0, 1), (1, math.inf)),
        (1 / s, Interval(-1, 1), (-math.inf, math.inf)),
        (s**-2, Interval(1, math.inf), (0, 1)),
        (sp.exp(s), LINE, (0, math.inf)),
        (sp.tanh(s), LINE, (-1, 1)),
        (sp.sin(1 / s), Interval(0, 1), (-1, 1)),
        (sp.tan(s), Interval(1, 2), (-math.inf, math.inf)),
    ],
)
def test_infinite_ends(formula, cell, ends):
    assert tuple(map(float, enclose(formula, {s: cell}))) == ends


@pytest.mark.parametrize("formula", [sp.sqrt(s), sp.log(s), sp.asin(2 * s)])
def test_what_may_not_be_real_is_refused(formula):
    with pytest.raises(Undecidable):
        enclose(formula, {s: Interval(-1, 1)})
    assert not loosely(sp.sin(s) / s, {s: Interval(0)}).is_bounded


@pytest.mark.parametrize(
    ("integral", "value"),
    [
        (Integral.over(sp.exp(-(s**2)), s, 0, 1), math.sqrt(math.pi) * math.erf(1) / 2),
        (Integral.over(sp.Max(0, sp.sin(5 * sp.pi * s)) ** 2, s, 0, 1), 0.3),
        (Integral.over(sp.Abs(sp.sin(10 * s)), s, 0, 1), (7 + math.cos(10)) / 10),
        (Integral.over(s ** sp.Rational(1, 3), s, 0, 1), 0.75),
        (Integral.over(sp.Piecewise((1, s**2 < sp.Rational(1, 3)), (0, True)), s, 0, 1), 3**-0.5),
        (Integral.over(Integral.over(sp.exp(s * u), u, 0, 1), s, 0, 1), float(mpmath.ei(1) - mpmath.euler)),
        (Integral.over(Integral.over(u, u, 0, s) ** 2, s, 0, 1), 1 / 20),
    ],
)
def test_integrals(integral, value):
    found = enclose(integral)
    assert float(found) == pytest.approx(value, rel=1e-14) and found.width < 1e-15


def test_the_precision_of_others_is_left_alone_and_an_interval_survives_pickling():
    before, box = ctx.prec, enclose(sp.sqrt(2) + sp.E)
    assert ctx.prec == before
    assert pickle.loads(pickle.dumps(box)).ends() == box.ends()
    assert rounded(enclose(sp.pi), 3) == (sp.Rational("3.14"), sp.Rational("3.15"))
