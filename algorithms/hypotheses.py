"""A convergence theorem and its hypotheses, as data. `hilbert.algorithms.audit` examines them.

A subject is a key of the problem or of the method. A formula may use the method's parameters by name, and
`theta(n+1)` is the next term of a sequence.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

__all__ = [
    "Assumed",
    "BoundedVariation",
    "Diverges",
    "Has",
    "Holds",
    "InTheLimit",
    "Solvable",
    "Summable",
    "Tends",
    "Theorem",
]


@dataclass(frozen=True)
class Hypothesis:
    """One condition of a theorem. `str` gives it in words."""


@dataclass(frozen=True)
class Has(Hypothesis):
    """An operator has a property, as `check` names them. For a functional the subject is its gradient.

    It is asked only `on` the set of that key, if the problem has one.
    """

    subject: str
    claim: str
    on: str | None = None

    def __str__(self) -> str:
        return self._words() + (f" on {self.on}" if self.on else "")

    def _words(self) -> str:
        if self.claim == "demiclosed":
            return f"I − {self.subject} is demiclosed at 0"
        special = {"contraction": "a contraction", "weakly-continuous": "weakly sequentially continuous"}
        return f"{self.subject} is {special.get(self.claim, self.claim)}"


class GradientHas(Has):
    """`Has` for a functional, in words that say so. A monotone gradient is a convex functional."""

    def _words(self) -> str:
        return f"{self.subject} is convex" if self.claim == "monotone" else f"∇{super()._words()}"


@dataclass(frozen=True, init=False)
class Holds(Hypothesis):
    """A relation holds for every n. Keywords name sharp constants, as `L="lipschitz A"` or `"lipschitz A on C"`."""

    relation: str
    constants: tuple[tuple[str, str], ...]

    def __init__(self, relation: str, **constants: str) -> None:
        object.__setattr__(self, "relation", relation)
        object.__setattr__(self, "constants", tuple(constants.items()))

    def __str__(self) -> str:
        return self.relation + self._where()

    def _where(self) -> str:
        named = [f"{name}: the {' constant of '.join(meaning.split(' ', 1))}" for name, meaning in self.constants]
        return f" ({'; '.join(named)})" if named else ""


class InTheLimit(Holds):
    """A relation holds for the lower and the upper limit, so a strict one holds with room to spare."""

    def __str__(self) -> str:
        return f"{self.relation} in the limit{self._where()}"


@dataclass(frozen=True)
class OfSequence(Hypothesis):
    sequence: str


@dataclass(frozen=True)
class Tends(OfSequence):
    """A sequence has this limit. For a = o(b), let a/b tend to 0."""

    limit: Any = 0

    def __str__(self) -> str:
        return f"{self.sequence} → {str(self.limit).replace('oo', '∞')}"


class Diverges(OfSequence):
    def __str__(self) -> str:
        return f"Σ {self.sequence} = ∞"


class Summable(OfSequence):
    def __str__(self) -> str:
        return f"Σ {self.sequence} < ∞"


class BoundedVariation(OfSequence):
    def __str__(self) -> str:
        return f"Σ |{self.sequence}(n+1) − {self.sequence}(n)| < ∞"


@dataclass(frozen=True)
class FiniteDimension(Hypothesis):
    def __str__(self) -> str:
        return "the space has finite dimension"


@dataclass(frozen=True)
class Subdifferential(Hypothesis):
    subject: str

    def __str__(self) -> str:
        return f"{self.subject} is the subdifferential of a convex functional"


@dataclass(frozen=True)
class Solvable(Hypothesis):
    def __str__(self) -> str:
        return "the problem has a solution"


@dataclass(frozen=True)
class FixesIn(Hypothesis):
    subject: str
    on: str

    def __str__(self) -> str:
        return f"{self.subject} has a fixed point in {self.on}"


@dataclass(frozen=True)
class Assumed(Hypothesis):
    """A condition that cannot be examined. It is always reported as undecided."""

    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Theorem:
    """Where a method comes from, how it converges, and under which hypotheses.

    One that was read from a user's words has those in `assumes`, and may name the limit `to` and some `lemmas`.
    """

    source: str
    convergence: Literal["weak", "strong", "values only", "not stated"] = "not stated"
    hypotheses: tuple[Hypothesis, ...] = field(default=())
    to: str | None = None
    lemmas: tuple[str, ...] = ()
    assumes: tuple[str, ...] = ()


SOLVABLE = Solvable()
CONSTANT_STEP = Holds("step(n+1) = step")


def vanishing(weight: str) -> tuple[Hypothesis, ...]:
    """Return the usual conditions on the weight of an anchor."""
    return Holds(f"0 < {weight} < 1"), Tends(weight), Diverges(weight)


def steering(contraction: str = "contraction") -> tuple[Hypothesis, ...]:
    """Return Tian's conditions, under which μF − γh is strongly monotone and selects one solution."""
    constants = {"m": "strongly-monotone F", "K": "lipschitz F"}
    return (
        Has("h", contraction),
        Has("F", "strongly-monotone"),
        Holds("0 < mu and mu*K^2 < 2m", **constants),
        Holds("0 < gamma and gamma*r < mu*(m - mu*K^2/2)", r="lipschitz h", **constants),
    )
