"""What is known of the increments u = x − y and v = Tx − Ty of an operator, and the algebra of that knowledge.

Nearly every property is an inequality between ‖u‖², ⟨u, v⟩ and ‖v‖². A `Sector` is one such inequality that
holds for all pairs, and a `Reach` is a value of the three that some pairs attain or approach.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from hilbert.formula.nodes import Expr
from hilbert.symbolic.comparisons import compare, greatest, least, shown, times
from hilbert.symbolic.reals import sign

Reasons = tuple[str, ...]


@dataclass(frozen=True)
class Sector:
    """⟨v − lo·u, hi·u − v⟩ ≥ 0 for all pairs, as if the slopes of T lay in [lo, hi].

    With hi = ∞ this reads ⟨u, v⟩ ≥ lo‖u‖². It gives the sharp constant of the measure named by `sharp_for`.
    """

    lo: Expr
    hi: Expr
    why: Reasons
    sharp_for: str = ""

    @property
    def size(self) -> Expr:
        """The Lipschitz constant that follows."""
        return greatest([-self.lo, self.hi])

    def within(self, other: "Sector") -> bool:
        return compare(self.lo, other.lo) >= 0 and compare(self.hi, other.hi) <= 0


@dataclass(frozen=True)
class Reach:
    """Some pairs have ⟨u, v⟩/‖u‖² and ‖v‖²/‖u‖² as near to `p` and `q` as one likes. If p is infinite, q = p²."""

    p: Expr
    q: Expr
    why: str

    @classmethod
    def slope(cls, value: Expr, why: str) -> "Reach":
        return cls(value, value**2, why)

    def mapped(self, factor: Expr, shift: Expr) -> "Reach":
        """Return what the same pairs give for factor·T + shift·I."""
        if self.p.is_infinite:
            return Reach.slope(times(factor, self.p), self.why)
        q = factor**2 * self.q + 2 * factor * shift * self.p + shift**2
        return Reach(factor * self.p + shift, q, self.why)


@dataclass(frozen=True)
class Profile:
    """All that the rules say of one operator. A `gradient` has a symmetric derivative: linear, it is self-adjoint."""

    sectors: tuple[Sector, ...] = ()
    reached: tuple[Reach, ...] = ()
    gradient: bool = False

    @classmethod
    def scalar(cls, factor: Expr) -> "Profile":
        why = f"Increments are multiplied by the number {shown(factor)}."
        return cls((Sector(factor, factor, (why,)),), (Reach.slope(factor, why),), True)

    @classmethod
    def lipschitz(cls, constant: Expr, *why: str) -> "Profile":
        return cls((Sector(-constant, constant, why),))

    @property
    def factor(self) -> Expr:
        """The number c, if v = c·u always."""
        return next((sector.lo for sector in self.sectors if sector.lo == sector.hi), None)

    @property
    def avoids_slope_one(self) -> bool:
        """Whether a sector lies wholly below or above 1, so that there is at most one fixed point."""
        return any(compare(sector.hi, 1) < 0 or compare(sector.lo, 1) > 0 for sector in self.sectors)

    @property
    def widest(self) -> Sector:
        """The sector [−L, L] for the best Lipschitz constant that is known, which may be ∞."""
        size = least([sp.oo, *(sector.size for sector in self.sectors)])
        return Sector(-size, size, next((sector.why for sector in self.sectors if sector.size == size), ()))

    @property
    def is_bounded(self) -> bool:
        return self.widest.hi is not sp.oo

    def without_limits(self) -> "Profile":
        """Return what still holds on a part of the space, where the extreme slopes may not be reached."""
        return Profile(tuple(replace(each, sharp_for="") for each in self.sectors), (), self.gradient)

    def __or__(self, other: "Profile") -> "Profile":
        """Join two accounts of the same operator."""
        return _tidy(self.sectors + other.sectors, self.reached + other.reached, self.gradient or other.gradient)

    def __add__(self, other: "Profile") -> "Profile":
        for one, rest in ((self, other), (other, self)):
            if one.factor is not None:
                return rest.mapped(sp.S.One, one.factor)
        sectors = (
            _derived(a.lo + b.lo, a.hi + b.hi, "Bounds on slopes add: the sum has", a, b)
            for a, b in product(self.sectors, other.sectors)
        )
        # A bounded term changes no infinite slope.
        steep = (each.reached for each, rest in ((self, other), (other, self)) if rest.is_bounded)
        reached = tuple(reach for each in steep for reach in each if reach.p.is_infinite)
        return _tidy(sectors, reached, self.gradient and other.gradient)

    def mapped(self, factor: Expr, shift: Expr = sp.S.Zero) -> "Profile":
        """Return the profile of factor·T + shift·I."""
        if self.factor is not None or sign(factor) == 0:
            return Profile.scalar(factor * (self.factor or 0) + shift)
        if (factor, shift) == (1, 0):
            return self
        how = f"Times {shown(factor)}, that gives" if shift == 0 else f"Adding {shown(shift)}·I gives"
        sectors = []
        for sector in self.sectors:
            ends = [times(factor, end) + shift for end in (sector.lo, sector.hi)][:: sign(factor)]
            sectors.append(_derived(ends[0], ends[1], how, sector))
        return Profile(tuple(sectors), tuple(reach.mapped(factor, shift) for reach in self.reached), self.gradient)

    def after(self, inner: "Profile", same_space: bool = True) -> "Profile":
        """Return the profile of a composition. Between different spaces only Lipschitz constants mean anything."""
        if same_space:
            for one, rest in ((self, inner), (inner, self)):
                if one.factor is not None:
                    return rest.mapped(one.factor)
        if not (self.is_bounded and inner.is_bounded):
            return Profile()
        size = self.widest.hi * inner.widest.hi
        sectors = [
            _derived(-size, size, "Lipschitz constants multiply: the composition has", inner.widest, self.widest)
        ]
        for a, b in product(inner.sectors, self.sectors) if same_space else ():
            if sign(a.lo + a.hi if a.size.is_finite else 0) > 0 < sign(b.lo + b.hi if b.size.is_finite else 0):
                one, other = (1 - a.lo / a.hi) / 2, (1 - b.lo / b.hi) / 2
                averaged, top = (one + other - 2 * one * other) / (1 - one * other), a.hi * b.hi
                how = "Multiples of averaged maps compose to a multiple of one (Ogura and Yamada), with"
                sectors.append(_derived(top * (1 - 2 * averaged), top, how, a, b))
        return _tidy(sectors, (), False)

    def stretched(self, factors: Sector) -> "Profile":
        """Return the profile of a map whose increments are these, each times some number in a range."""
        sectors = []
        for sector in self.sectors:
            ends = [times(one, other) for one in (factors.lo, factors.hi) for other in (sector.lo, sector.hi)]
            sectors.append(_derived(least(ends), greatest(ends), "Together that gives", sector, factors))
        return _tidy(sectors, (), False)

    def inverse(self) -> "Profile":
        """Return the profile of the inverse, where this operator is strongly monotone."""
        how = "The inverse, wherever it is defined, has"
        sectors = tuple(_derived(1 / s.hi, 1 / s.lo, how, s) for s in self.sectors if sign(s.lo) > 0)
        reached = (
            Reach(reach.p / reach.q, 1 / reach.q, reach.why) if reach.q.is_finite else Reach.slope(sp.S.Zero, reach.why)
            for reach in self.reached
        )
        return Profile(sectors, tuple(reached), self.gradient) if sectors else Profile()


def slopes_in(lo: Expr, hi: Expr) -> str:
    return f"slopes in [{shown(lo)}, {shown(hi)}]"


def _derived(lo: Expr, hi: Expr, how: str, *sources: Sector) -> Sector:
    earlier = dict.fromkeys(line for source in sources for line in source.why)
    return Sector(lo, hi, (*earlier, f"{how} {slopes_in(lo, hi)}."))


def _tidy(sectors: Iterable[Sector], reached: tuple[Reach, ...], gradient: bool) -> Profile:
    """Drop each sector that a narrower one implies. For a gradient, the best ends of all make one sector."""
    found = list(sectors)
    if gradient and found:
        lo, hi = greatest(sector.lo for sector in found), least(sector.hi for sector in found)
        ends = next(s for s in found if s.lo == lo), next(s for s in found if s.hi == hi)
        found.append(_derived(lo, hi, "The derivative is symmetric, so these bounds combine to", *ends))
    kept: list[Sector] = []
    for sector in found:
        if sector.sharp_for or not any(other.within(sector) for other in kept):
            kept = [other for other in kept if other.sharp_for or not sector.within(other)] + [sector]
    return Profile(tuple(kept), reached, gradient)
