"""Where a positive sequence is heading, judged by how many bits it loses each time n doubles.

A power of n loses the same number each time, and a linear rate twice as many as the time before. A sequence that
levels off above 0 loses fewer and fewer.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction

import numpy as np

from hilbert.vectors import Array

_SLOWEST = 0.1  # the least loss per doubling that counts as falling: n^(−0.1)


class Trend(Enum):
    VANISHED = auto()
    FALLING = auto()
    LEVEL = auto()
    UNCLEAR = auto()

    @property
    def tends_to_zero(self) -> bool:
        return self in (Trend.VANISHED, Trend.FALLING)


@dataclass(frozen=True)
class Signal:
    """Values of a quantity that should tend to 0, at the rising iteration numbers `n`."""

    name: str
    n: Array
    values: Array

    @classmethod
    def of(cls, name: str, history: Array) -> Signal:
        known = np.flatnonzero(~np.isnan(history))
        return cls(name, known + 1, history[known])

    def peak(self, start: float, end: float) -> float:
        """Return the largest value for start < n ≤ end, or if there is none the last one before."""
        return float(self._between(start, end).max()) if self.n.size else math.nan

    def lowest(self, start: float, end: float) -> float:
        return float(self._between(start, end).min()) if self.n.size else math.nan

    def _between(self, start: float, end: float) -> Array:
        first, last = np.searchsorted(self.n, [start, end], side="right")
        return self.values[min(first, max(last - 1, 0)) : max(last, 1)]

    def near(self, n: float) -> float:
        return self.peak(7 * n / 8, n)

    def gains_speed(self, end: int, floor: float) -> bool:
        """Tell whether the signal is falling ever faster, as a linear rate does however slow it is."""
        before, last = _losses([self.near(end / 2**back) for back in (2, 1, 0)])
        return self.near(end) > floor and last > max(1.3 * abs(before), 1e-11)

    def trend(self, end: int, floor: float) -> Trend:
        """Judge the signal by its course up to `end`. Below `floor` it is rounding."""
        if self.near(end) <= floor:
            return Trend.VANISHED
        if end < 4:
            return Trend.UNCLEAR
        stops = [end / 2**back for back in (3, 2, 1, 0)]
        # Taking the largest value from there on makes an oscillation look level, as it should.
        first, before, last = _losses([self.peak(7 * n / 8, end) for n in stops])
        _, *lagging = _losses([self.peak(n / 2, end) for n in stops])
        if not math.isfinite(before + last):
            return Trend.UNCLEAR
        if max(lagging[1], last) < _SLOWEST and before < 2 * _SLOWEST:
            return Trend.LEVEL if last <= 0.8 * before + 1e-9 or max(lagging) <= 1e-9 else Trend.UNCLEAR
        if end < 8 or min(before, last) < _SLOWEST or min(lagging) < _SLOWEST / 2:
            return Trend.UNCLEAR
        if last >= (1 - 1e-4) * before:
            return Trend.FALLING
        # The losses shrink. Had they a fixed ratio, would the signal still get down to rounding? Or do they settle?
        if last * last / (before - last) >= math.log2(self.near(end) / floor) and last >= 1 + _SLOWEST:
            return Trend.FALLING
        earlier, later = first - before, before - last
        settles = later < 0.8 * earlier and last - later**2 / (earlier - later) >= max(_SLOWEST, 0.6 * last)
        return Trend.FALLING if settles or (later < 0.002 * last and abs(earlier) > 1.3 * later) else Trend.UNCLEAR


@dataclass(frozen=True)
class Rate:
    """How fast `quantity` fell up to iteration `until`: like `value`ⁿ if linear, like n^(−`value`) if a power."""

    kind: str
    value: float
    quantity: str
    until: int

    @classmethod
    def fit(cls, signal: Signal, end: int, floor: float) -> Rate | None:
        """Fit both laws on the last two doublings before `end` or rounding. None unless one fits clearly."""
        sunk = signal.n[signal.values <= 100 * floor]
        end = min(end, int(sunk[0]) - 1) if sunk.size else end
        stretch = (signal.n >= end / 4) & (signal.n <= end)
        n, logs = signal.n[stretch].astype(float), np.log(signal.values[stretch])
        if n.size < 5 or not np.isfinite(logs).all() or logs[0] - logs[-1] < 0.1:
            return None
        fits = [np.polyfit(axis, logs, 1) for axis in (n, np.log(n))]
        linear, power = (
            float(np.std(logs - np.polyval(fit, axis))) for fit, axis in zip(fits, (n, np.log(n)), strict=True)
        )
        if min(linear, power) > 0.012 * (logs[0] - logs[-1]):
            return None
        if linear < power / 2.5:
            return cls("linear", math.exp(fits[0][0]), signal.name, end)
        return cls("power", float(-fits[1][0]), signal.name, end) if power < linear / 2.5 else None

    def __str__(self) -> str:
        if self.kind == "linear":
            return f"{self.value:.{max(3, 2 - math.floor(math.log10(max(1 - self.value, 1e-9))))}g}^n"
        simple = Fraction(self.value).limit_denominator(4)
        return f"n^(−{simple})" if abs(simple - self.value) < 0.025 * self.value else f"n^(−{self.value:.2f})"


def _losses(values: list[float]) -> list[float]:
    with np.errstate(all="ignore"):
        return [float(loss) for loss in -np.diff(np.log2(values))]
