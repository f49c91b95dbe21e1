"""Symbolic checks of operators: each claim is proved, refuted with a witness, or left undecided."""

from hilbert.operators.checks.answer import Check, Witness

__all__ = ["Check", "Witness"]
