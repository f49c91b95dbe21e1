"""Nothing that is proved of a random operator is contradicted by sampling."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbert.operators import check, convex_set, operator
from hilbert.operators.checks import proved_bound
from hilbert.spaces import L2, Euclidean, Gauss
from hilbert.spaces.grids.coordinates import Coordinates

H, ON = L2(0, 1), Gauss(64)
NUMBERS = st.sampled_from(["1", "2", "1/2", "1/3", "-1", "-3/4"])
WEIGHTS = NUMBERS | st.sampled_from(["t", "1 - 2t", "t(1 - t)", "exp(-t)", "cos(3t)", "abs(t - 1/3)"])
LEAVES = st.sampled_from(
    [
        *["x(t)"] * 4,
        "x(1 - t)",
        "integral(x(s), s, 0, 1)",
        "integral(x(s), s, 0, t)",
        "integral((t - 2s)*x(s), s, 0, 1)",
        "integral(t*sin(x(s)), s, 0, 1)",
        "norm(x)",
        "x(t)/max(1, norm(x))",
    ]
)
SHAPES = st.sampled_from(
    ["sin({0})", "tanh({0})", "atan({0})", "abs({0})", "max(0, {0})", "min({0}, t)", "sign({0})", "({0})/(1 + ({0})^2)"]
)
FORMULAS = st.recursive(
    LEAVES,
    lambda parts: st.one_of(
        st.builds(str.format, SHAPES, parts),
        st.builds("({})*({})".format, WEIGHTS, parts),
        st.builds("{} + {}".format, parts, parts | WEIGHTS),
        st.builds("{} - ({})".format, parts, parts),
    ),
    max_leaves=4,
)


SETS = ["norm(x) <= 1", "norm(x - 1) <= 1/2", "0 <= x(t) <= 1", "x(t) >= t", ["x(t) >= 0", "norm(x) <= 2"]]
FACTORS = ["1", "(3/2 - norm(x))", "exp(-norm(x)^2)", "1/(1 + norm(x - t))", "(2 + inner(x, t))"]
ON_A_SET = ["x(t)", "x(t)^2", "x(t)^3 - x(t)", "max(0, x(t))", "exp(x(t))", "integral(x(s), s, 0, t)", "t*x(t) + 1"]
TERMS = ["x(0)", "-x(1)", "sin(x(0))", "x(0)*x(1)", "x(1)^3", "exp(x(0))", "abs(x(1))", "tanh(x(0) - x(1))"]
COORDINATES = st.lists(st.sampled_from(TERMS), min_size=1, max_size=3).map(" + ".join)


def sampled_products(T, project=lambda x: x):
    """Yield ‖u‖², ⟨u, v⟩ and ‖v‖² for pairs of many shapes and sizes."""
    rng, grid, act = np.random.default_rng(0), H.grid(ON), T.act(ON)
    waves = np.cos(np.pi * np.outer(np.arange(6), grid.nodes))
    for _ in range(200):
        y, u = (10 ** rng.uniform(-3, 1) * rng.normal(size=6) * (rng.random(6) < 0.4) @ waves for _ in range(2))
        if rng.random() < 0.3:
            u = u * (np.abs(grid.nodes - rng.random()) < 0.1)
        y, u = project(grid.scale * y), grid.scale * u
        u = project(y + u) - y
        v = act(y + u) - act(y)
        if u @ u > 1e-12:
            yield u @ u, u @ v, v @ v


@settings(derandomize=True, deadline=None, max_examples=40)
@given(FORMULAS)
def test_no_proved_constant_is_contradicted_by_sampling(formula):
    T = operator(H, formula)
    assert_borne_out(T, None, sampled_products(T))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.sampled_from(FACTORS), st.sampled_from(ON_A_SET), st.sampled_from(SETS))
def test_nor_is_one_on_a_set(factor, formula, within):
    T, C = operator(H, f"{factor}*({formula})"), convex_set(H, within)
    assert_borne_out(T, C, sampled_products(T, C.projector(ON)))


@settings(derandomize=True, deadline=None, max_examples=12)
@given(COORDINATES, COORDINATES, st.sampled_from(["all", "0 <= x <= 2", "norm(x) <= 1"]))
def test_nor_is_one_from_a_jacobian(first, second, within):
    T, C = operator(Euclidean(2), [first, second]), convex_set(Euclidean(2), within)
    act, project, rng = T.act(Coordinates()), C.projector(Coordinates()), np.random.default_rng(0)
    pairs = [
        (x := project(2 * rng.normal(size=2)), project(x + 10 ** rng.uniform(-2, 0.5) * rng.normal(size=2)))
        for _ in range(300)
    ]
    steps = [(x - y, act(x) - act(y)) for x, y in pairs]
    assert_borne_out(T, C, [(u @ u, u @ v, v @ v) for u, v in steps if u @ u > 1e-12])
    if check(T, "pseudomonotone", 1, within=C).status == "proved":
        assert all(act(x) @ (y - x) < 0 or act(y) @ (y - x) > -1e-9 for x, y in pairs)


def assert_borne_out(T, C, products):
    names = "lipschitz", "strongly-monotone", "inverse-strongly-monotone", "strictly-pseudocontractive"
    lipschitz, modulus, cocoercivity, k = (float(proved_bound(T, name, seconds=2, within=C)) for name in names)
    for a, b, d in products:
        rounding, rest = 1e-7 * (a + d), a - 2 * b + d
        assert d <= lipschitz**2 * a + rounding
        assert b >= modulus * a - rounding
        assert d <= 1e-14 * a or b >= cocoercivity * d - rounding
        assert rest <= 1e-14 * a or d <= a + k * rest + rounding
