"""Extragradient methods for variational inequalities."""

from __future__ import annotations

from dataclasses import dataclass

from hilbert.algorithms.methods.base import Method
from hilbert.algorithms.methods.parameters import Parameter
from hilbert.algorithms.methods.wordings import CONSTANT_STEP, SOLVABLE, stated, vanishing
from hilbert.algorithms.problems.kinds import (
    BilevelVariationalInequality,
    Equilibrium,
    VariationalFixedPoint,
    VariationalInequality,
)
from hilbert.algorithms.problems.roles import Stated

SHORT_STEP = (
    "A is lipschitz",
    "0 < step and step*L < 1 in the limit, where L is the lipschitz constant of A",
    SOLVABLE,
)
# A step that evaluates A outside C needs it to be Lipschitz everywhere, but monotone still only on C.
MONOTONE = ("A is monotone on C", *SHORT_STEP)
_ON_C = ("A is monotone on C", "A is lipschitz on C")


@dataclass(frozen=True)
class Extragradient(Method):
    """Korpelevich's method, which takes the direction at a trial point."""

    step: Stated[Parameter] = "0.7/L"

    steps = """
        y_n = P_C(x_n − step_n A x_n)
        x_{n+1} = P_C(x_n − step_n A y_n)
    """
    solves = VariationalInequality
    theorem = stated(
        "Korpelevich (1976), as (2) in Jolaoso and Aphane (2020)",
        "weak",
        (*_ON_C, "0 < step and step*L < 1 in the limit, where L is the lipschitz constant of A on C", SOLVABLE),
    )


@dataclass(frozen=True)
class SubgradientExtragradient(Method):
    """The extragradient method, with its second projection onto a half-space that supports C."""

    step: Stated[Parameter] = "0.7/L"

    steps = """
        y_n = P_C(x_n − step_n A x_n)
        H_n = {z : ⟨x_n − step_n A x_n − y_n, z − y_n⟩ ≤ 0}
        x_{n+1} = P_{H_n}(x_n − step_n A y_n)
    """
    solves = VariationalInequality
    theorem = stated("Censor, Gibali and Reich (2011), as (3) in Jolaoso and Aphane (2020)", "weak", MONOTONE)


@dataclass(frozen=True)
class Popov(Method):
    """An extragradient method that evaluates A once a step.

    The step must be constant: y is made with one step and used with the next, and swinging steps can diverge.
    """

    step: Stated[Parameter] = "0.3/L"

    steps = """
        x_{n+1} = P_C(x_n − step_n A y_n)
        y_{n+1} = P_C(x_{n+1} − step_n A y_n)
        y_1 = x_1
    """
    solves = VariationalInequality
    theorem = stated(
        "Popov (1980)",
        "weak",
        (
            _ON_C[0],
            "0 < step and 3step*L < 1 in the limit, where L is the lipschitz constant of A on C",
            CONSTANT_STEP,
            SOLVABLE,
        ),
    )


@dataclass(frozen=True)
class SteepestDescentExtragradient(Method):
    """An extragradient step for A, and then a vanishing step of steepest descent for F."""

    step: Stated[Parameter] = "0.7/L"
    alpha: Stated[Parameter] = "1/(n+1)"
    mu: Stated[float] = 1

    steps = """
        y_n = P_C(x_n − step_n A x_n)
        z_n = P_C(x_n − step_n A y_n)
        x_{n+1} = z_n − α_n μ F z_n
    """
    solves = BilevelVariationalInequality
    theorem = stated(
        "Korpelevich's step in Yamada's (2001) method, as in Maingé (2008)",
        "strong",
        (*MONOTONE, "F is strongly-monotone", "F is lipschitz", "0 < mu", *vanishing("alpha")),
    )


_DEMICONTRACTIVE = (
    *MONOTONE,
    "T is demicontractive",
    "I − T is demiclosed at 0",
    "0 < beta < 1 - q in the limit, where q is the demicontractive constant of T",
)


@dataclass(frozen=True)
class ThongHieu(Method):
    """The limit is the solution of least norm.

    Jolaoso and Aphane call T S, and give no conditions on α and β. Ours are those of a Mann step anchored at 0.
    """

    step: Stated[Parameter] = "0.7/L"
    alpha: Stated[Parameter] = "1/(n+2)"
    beta: Stated[Parameter] = 0.5

    steps = """
        y_n = P_C(x_n − step_n A x_n)
        H_n = {z : ⟨x_n − step_n A x_n − y_n, z − y_n⟩ ≤ 0}
        z_n = P_{H_n}(x_n − step_n A y_n)
        x_{n+1} = (1 − α_n − β_n) z_n + β_n T z_n
    """
    solves = VariationalFixedPoint
    theorem = stated(
        "Thong and Hieu (2018), as (10) in Jolaoso and Aphane (2020)",
        "strong",
        (*_DEMICONTRACTIVE, *vanishing("alpha")),
        to="P_Ω(0)",
    )


@dataclass(frozen=True)
class ThongHieuScaled(ThongHieu):
    """Here it is 1 − α that must vanish."""

    alpha: Stated[Parameter] = "n/(n+1)"
    beta: Stated[Parameter] = 0.25

    steps = """
        y_n = P_C(x_n − step_n A x_n)
        H_n = {z : ⟨x_n − step_n A x_n − y_n, z − y_n⟩ ≤ 0}
        z_n = P_{H_n}(x_n − step_n A y_n)
        x_{n+1} = (1 − β_n) α_n z_n + β_n T z_n
    """
    theorem = stated(
        "Thong and Hieu (2018), as (11) in Jolaoso and Aphane (2020)",
        "strong",
        (*_DEMICONTRACTIVE, *vanishing("(1 - alpha)")),
        to="P_Ω(0)",
    )


@dataclass(frozen=True)
class EquilibriumExtragradient(Method):
    """The extragradient method for an equilibrium problem, with two strongly convex subproblems a step.

    For F(x, y) = ⟨Ax, y − x⟩ it is Korpelevich's method, and then c₁ = c₂ = L/2.
    """

    step: Stated[Parameter] = "0.7/L"

    steps = """
        y_n = argmin{step_n F(x_n, y) + ‖y − x_n‖²/2 : y ∈ C}
        x_{n+1} = argmin{step_n F(y_n, y) + ‖y − x_n‖²/2 : y ∈ C}
    """
    solves = Equilibrium
    theorem = stated(
        "Tran, Le and Nguyen (2008)",
        "weak",
        (
            SOLVABLE,
            "F is pseudomonotone on C",
            "F is weakly sequentially continuous",
            "F is lipschitz-type on C",
            "step > 0",
            "0 < step and 2step*c < 1 in the limit, where c is the lipschitz-type constant of F on C",
        ),
    )
