"""The verdict on strong convergence. It is numerical evidence, drawn from the runs alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

from hilbert.algorithms.automatic import gap, leak
from hilbert.algorithms.loop import Task
from hilbert.algorithms.result import Status
from hilbert.experiments.diagnostics import missed_feature
from hilbert.experiments.trends import Rate, Signal, Trend
from hilbert.experiments.trial import ALIVE, Trial, agreement, horizon_for, marks

_FEWEST_LEVELS = 3
_FEWEST_ITERATIONS = 16
# A signal with no clear trend is followed, by doublings, to this many times the first horizon or this many steps.
_LONGEST_LOOK, _LONGEST_RUN = 64, 20_000
# Summable steps look like a power of n at first, so a signal that has not vanished is followed this far.
_PAST_TRANSIENTS = 768
_WORDS = {"travel": "distance from the iterate at n/2"}


class Verdict(StrEnum):
    STRONG = "strong"
    GRID_DEPENDENT = "grid-dependent"
    NOT_CONVERGED = "not-converged"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class Judgement:
    """A verdict and its reason. The two finest levels agree up to iteration `trusted`, of `horizon` looked at."""

    verdict: Verdict
    reason: str
    rate: Rate | None = None
    trusted: int = 0
    horizon: int = 0


def judge(task: Task, trials: Sequence[Trial], grid_free: bool) -> Judgement:
    """Judge the levels, coarsest first. If `grid_free`, the one level has no discretization error."""
    last = trials[-1].result
    if not grid_free and len(trials) < _FEWEST_LEVELS:
        return Judgement(
            Verdict.INCONCLUSIVE,
            f"{len(trials)} of the {_FEWEST_LEVELS} levels that a verdict needs were run: add more nodes to the ladder.",
        )
    if last.status not in (*ALIVE, Status.DIVERGED, Status.NOT_FINITE):
        return Judgement(Verdict.INCONCLUSIVE, f"The finest run ended {last.status}: {last.message}.")
    return _Case(task, trials, grid_free).judgement()


class _Case:
    def __init__(self, task: Task, trials: Sequence[Trial], grid_free: bool) -> None:
        self.task, self.trials, self.grid_free = task, trials, grid_free
        self.top = trials[-1:] if grid_free else trials[-2:]
        self.result, self.stop, self.scale = trials[-1].result, task.stop, trials[-1].scale
        self.counts = [trial.result.iterations for trial in trials]
        self.tolerance = min(self.stop.tests.values(), default=self.scale)
        self.floor = max(1e-12 * self.scale, min(1e-10 * self.scale, self.tolerance / 10), 1e-300)
        self.met = self.result.status is not Status.ITERATION_LIMIT
        self.horizon = horizon_for(self.result, self.stop)
        self.signals: dict[str, Signal] = {}
        self.ends: dict[str, int] = {}
        self.trends: dict[str, Trend] = {}

    def judgement(self) -> Judgement:
        first = self.horizon
        longest = min(max(_LONGEST_LOOK * first, _PAST_TRANSIENTS), max(first, _LONGEST_RUN))
        while True:
            for trial in self.top:
                trial.look(self.horizon)
            if blown := self._blown_up():
                return blown
            self._read_signals()
            shown = self._converging()
            if shown:
                decisive = self.trends[shown] is Trend.VANISHED or self.horizon >= _PAST_TRANSIENTS
            else:
                decisive = self._level() is not None and self.horizon >= 8 * first
            gave_out = min(self.ends.values()) < self.horizon or 2 * self.horizon > longest
            if decisive or gave_out or (self.stop.tests and not self.met):
                break
            self.horizon *= 2
        lead = next(iter(self.signals))
        rate = Rate.fit(self.signals[lead], self.ends[lead], self.floor)
        verdict, reason = self._decide(rate)
        return Judgement(verdict, reason, rate, self.ends[self._converging() or lead], self.horizon)

    def _blown_up(self) -> Judgement | None:
        blown = [trial.outlook for trial in self.top if trial.outlook.status in (Status.DIVERGED, Status.NOT_FINITE)]
        if len(blown) == len(self.top):
            how = "diverge" if blown[-1].status is Status.DIVERGED else "stop being finite"
            return Judgement(Verdict.NOT_CONVERGED, f"The iterates {how} by n = {blown[-1].iterations}{self._where()}.")
        if blown:
            return Judgement(
                Verdict.INCONCLUSIVE,
                f"The run on {blown[0].x.nodes} nodes blows up and its neighbour does not: raise the nodes.",
            )
        return None

    def _read_signals(self) -> None:
        end = max(marks(min(self.horizon, *(trial.outlook.iterations for trial in self.top))), default=0)
        if not self._counts_settle():
            end = max(marks(min(end, *(count - 1 for count in self.counts[-2:]))), default=0)
        self.signals, coarse = self.top[-1].signals(), self.top[0].signals()
        for name, signal in self.signals.items():
            self.ends[name] = agreement(signal, coarse[name], end, self.floor)
            self.trends[name] = signal.trend(self.ends[name], self.floor) if self.ends[name] else Trend.UNCLEAR

    def _converging(self) -> str | None:
        """Return the signal that shows convergence in norm, over a stretch that reaches the stop."""
        reach = max(marks(self.result.iterations), default=0)
        shown = {name for name, trend in self.trends.items() if trend.tends_to_zero and self.ends[name] >= reach}
        if "error" in shown and self.trends["residual"] is not Trend.LEVEL:
            return "error"
        return (
            "residual"
            if {"residual", "travel"} <= shown
            and (self.trends.get("error") is not Trend.UNCLEAR or self._near_solution())
            else None
        )

    def _level(self) -> str | None:
        """Return a signal that has stopped falling, unless another shows that the run is only getting under way."""
        leading = (name for name in self.signals if name != "travel" and self.ends[name] >= 4)
        if any(self.signals[name].gains_speed(self.ends[name], self.floor) for name in leading):
            return None
        return next((name for name, trend in self.trends.items() if trend is Trend.LEVEL), None)

    def _decide(self, rate: Rate | None) -> tuple[Verdict, str]:
        shown, level = self._converging(), self._level()
        if shown == "residual" and "error" in self.signals and not self._near_solution():
            if self.trends["error"] is not Trend.LEVEL:
                return self._undecided()
            away = self.signals["error"].near(self.ends["error"])
            return (
                Verdict.NOT_CONVERGED,
                f"The iterates settle at a solution, but not at the stated one: the error stays at {away:.2g}.",
            )
        if (
            not shown
            and level
            and (self.met or self.ends[level] >= 2 * _FEWEST_ITERATIONS or self.ends[level] < self.horizon)
        ):
            return self._stagnant(level)
        if all(trial.result.status is Status.STALLED for trial in self.top):
            stopped = f"The run stops at n = {self.result.iterations} with {self.stop}, at a point that is no solution"
            return Verdict.NOT_CONVERGED, f"{stopped}: its residual is {self.result.residual:.2g}."
        if not shown or (self.stop.tests and not self.met) or not self._counts_settle():
            return self._undecided()
        if not self.met and self.result.iterations < _FEWEST_ITERATIONS:
            return Verdict.INCONCLUSIVE, f"{self.result.iterations} iterations show no trend: raise max_iterations."
        return self._doubt() or (Verdict.STRONG, self._strong(shown, rate))

    def _stagnant(self, name: str) -> tuple[Verdict, str]:
        signal, end = self.signals[name], self.ends[name]
        height = signal.near(end)
        moves = f"grows to {height:.2g} by" if height > 1.3 * signal.near(end / 2) else f"stays at {height:.2g} up to"
        stays = f"the {_WORDS.get(name, name)} {moves} n = {end}"
        for trial in () if self.grid_free else self.trials:
            trial.look(self.horizon)
            own = trial.signals()[name]
            if own.near(trial.outlook.iterations) <= 0.3 * height:
                counts = f"the counts to {self.stop} are {self._counts()}, and " if self.stop.tests else ""
                return (
                    Verdict.GRID_DEPENDENT,
                    f"Coarse grids converge, but {counts}where the finest grids agree {stays}: weak convergence at most.",
                )
        if not self.grid_free and end < min(self.horizon, 2 * _FEWEST_ITERATIONS):
            return self._undecided()
        stop = f"The run stops on {self.stop}, but" if self.met else f"With {self.stop} as the stop,"
        return Verdict.NOT_CONVERGED, f"{stop} {stays}{self._where()}."

    def _undecided(self) -> tuple[Verdict, str]:
        name = next(iter(self.signals))
        end, words = self.ends[name], _WORDS.get(name, name)
        reach = max(marks(self.result.iterations), default=0)
        if not self.grid_free and (min(self.ends.values()) < reach or not self._counts_settle()):
            counts = f"The counts to {self.stop} are {self._counts()}, and the" if self.stop.tests else "The"
            return (
                Verdict.INCONCLUSIVE,
                f"{counts} two finest grids agree only up to n = {min(self.ends.values())}: raise the nodes.",
            )
        height = self.signals[name].near(end) if end else self.result.residual
        if not self.met:
            missed = (
                f"{self.stop} is not met in {self.result.iterations} iterations, and the" if self.stop.tests else "The"
            )
            course = "is still falling" if self.trends[name].tends_to_zero else "shows no clear trend"
            return Verdict.INCONCLUSIVE, f"{missed} {words}, at {height:.2g}, {course}: raise max_iterations."
        cure = "tighten the tolerance" if min(self.ends.values()) >= self.horizon else "raise the nodes"
        return (
            Verdict.INCONCLUSIVE,
            f"The run stops on {self.stop} at n = {self.result.iterations}, but up to n = {end} it is unclear whether the iterates settle or the {words}, at {height:.2g}, levels off: {cure}.",
        )

    def _doubt(self) -> tuple[Verdict, str] | None:
        """Look for what the two finest levels might both have missed."""
        if self.grid_free:
            return None
        gaps, on = self._gaps(), self.result.x.on
        if gaps[-1] > max(1e-7 * self.scale, min(self.tolerance, 1e-3 * self.scale)):
            listed = ", ".join(f"{each:.2g}" for each in gaps[-3:])
            if gaps[-1] > 0.9 * max(gaps[-3:-1]) and gaps[-1] > 0.02 * self.scale:
                return (
                    Verdict.GRID_DEPENDENT,
                    f"Every grid converges to {self.stop}, but the limit keeps moving: neighbouring grids end {listed} apart.",
                )
            if gaps[-1] > min(0.9 * max(gaps[-3:-1]), 0.2 * self.scale):
                return (
                    Verdict.INCONCLUSIVE,
                    f"Neighbouring grids end {listed} apart, which has not settled: raise the nodes.",
                )
        if missed := missed_feature(self.task.features, self.result.x.grid):
            return (
                Verdict.INCONCLUSIVE,
                f"The finest grid, {on}, does not see {missed}: raise the nodes, or leave them to be chosen.",
            )
        largest = self.signals["residual"].peak(0, self.result.iterations)
        if (lost := leak(self.task, self.result)) > max(0.2 * largest, self.floor):
            return (
                Verdict.INCONCLUSIVE,
                f"The operator moves a part of size {lost:.2g} beyond {on} unseen: raise the nodes.",
            )
        return None

    def _strong(self, name: str, rate: Rate | None) -> str:
        signal, end = self.signals[name], self.ends[name]
        if self.trends[name] is Trend.VANISHED:
            course = f"the {name} falls below {self.floor:.1g} by n = {int(signal.n[signal.values <= self.floor][0])}"
        else:
            course = f"the {name} keeps falling, to {signal.near(end):.2g} at n = {end}"
        course += f", like {rate}" if rate and rate.quantity == name else ""
        if self.grid_free:
            reached = f"{self.stop} is met at n = {self.result.iterations} and " if self.met else ""
            return f"With no grid to depend on, {reached}{course}."
        counts = f"The count to {self.stop} settles at {self.result.iterations}, the" if self.met else "The"
        return f"{counts} two finest grids end {self._gaps()[-1]:.1e} apart, and {course}."

    def _near_solution(self) -> bool:
        """Tell whether the iterates end as near the stated solution as the grid, the stop and its digits allow."""
        end = self.ends["travel"]
        blur = 0 if self.grid_free else min(10 * max(self._gaps()[-2:]), 0.05 * self.scale)
        allowed = max(blur, self.stop.error or 0, 1e-6 * self.scale) + 2 * self.signals["travel"].near(end)
        return self.signals["error"].near(end) <= allowed

    def _counts_settle(self) -> bool:
        if self.grid_free:
            return True
        before, last = (later - earlier for earlier, later in pairwise(self.counts[-3:]))
        if self.top[0].result.status is not self.result.status and not self.stop.tests:
            return False
        if last >= before >= 1:  # steady growth, however slow
            return last <= self.counts[-1] / 200
        return abs(last) <= max(1, self.counts[-1] / (50 if min(before, last) > 0 else 10))

    def _gaps(self) -> list[float]:
        return [gap(coarse.result, fine.result) for coarse, fine in pairwise(self.trials[-4:])]

    def _counts(self) -> str:
        shown = [f"{'over ' * (t.result.status is Status.ITERATION_LIMIT)}{t.result.iterations}" for t in self.trials]
        return ", ".join(shown if len(shown) < 8 else [*shown[:3], "…", *shown[-4:]])

    def _where(self) -> str:
        return "" if self.grid_free else " on the two finest grids"
