"""What the levels of a refinement study show, before any verdict is drawn from it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from hilbert.algorithms.automatic import gap
from hilbert.algorithms.result import Result, Status, Stop
from hilbert.experiments.trends import Rate, Signal, Trend
from hilbert.experiments.trial import Trial, agreement, horizon_for, marks

# A signal with no clear trend is followed, by doublings, to this many times the first horizon or this many steps.
_LONGEST_LOOK, _LONGEST_RUN = 64, 20_000
# Summable steps look like a power of n at first, so a signal that has not vanished is followed this far.
_PAST_TRANSIENTS = 768


class Evidence:
    """The signals of the finest level, each with its trend up to the `end` at which the next level still agrees.

    Making this carries the two finest runs on beyond their stop, to the `horizon`.
    """

    def __init__(self, trials: Sequence[Trial], stop: Stop, grid_free: bool) -> None:
        self.trials, self.stop, self.grid_free = trials, stop, grid_free
        self.top = trials[-1:] if grid_free else trials[-2:]
        self.result, self.scale = trials[-1].result, trials[-1].scale
        self.tolerance = min(stop.tests.values(), default=self.scale)
        self.floor = max(1e-12 * self.scale, min(1e-10 * self.scale, self.tolerance / 10), 1e-300)
        self.stopped = self.result.status is not Status.ITERATION_LIMIT
        self.reach = max(marks(self.result.iterations), default=0)
        self.horizon = horizon_for(self.result, stop)
        self.signals: dict[str, Signal] = {}
        self.ends: dict[str, int] = {}
        self.trends: dict[str, Trend] = {}
        self._look()

    @property
    def lead(self) -> str:
        """The error if it is known, and else the residual."""
        return next(iter(self.signals))

    def blown_up(self) -> list[Result]:
        return [trial.outlook for trial in self.top if trial.outlook.status in (Status.DIVERGED, Status.NOT_FINITE)]

    def converging(self) -> str | None:
        """Return the signal that shows convergence in norm, over a stretch that reaches the stop."""
        shown = {name for name, trend in self.trends.items() if trend.tends_to_zero and self.ends[name] >= self.reach}
        if "error" in shown and self.trends["residual"] is not Trend.LEVEL:
            return "error"
        settles = {"residual", "travel"} <= shown
        return "residual" if settles and (self.trends.get("error") is not Trend.UNCLEAR or self.on_target()) else None

    def level(self) -> str | None:
        """Return a signal that has stopped falling, unless another shows that the run is only getting under way."""
        if self._is_flat():
            return self.lead
        leading = (name for name in self.signals if name != "travel" and self.ends[name] >= 4)
        if any(self.signals[name].gains_speed(self.ends[name], self.floor) for name in leading):
            return None
        return next((name for name, trend in self.trends.items() if trend is Trend.LEVEL), None)

    def on_target(self) -> bool:
        """Tell whether the iterates end as near the stated solution as the grid, the stop and its digits allow."""
        if "error" not in self.signals:
            return True
        end = self.ends["travel"]
        blur = 0 if self.grid_free else min(10 * max(self.gaps()[-2:]), 0.05 * self.scale)
        allowed = max(blur, self.stop.error or 0, 1e-6 * self.scale) + 2 * self.signals["travel"].near(end)
        return self.signals["error"].near(end) <= allowed

    def counts_settle(self) -> bool:
        if self.grid_free:
            return True
        counts = [trial.result.iterations for trial in self.trials[-3:]]
        before, last = (later - earlier for earlier, later in pairwise(counts))
        if last >= before >= 1:  # steady growth, however slow
            return last <= counts[-1] / 200
        return abs(last) <= max(1, counts[-1] / (50 if min(before, last) > 0 else 10))

    def gaps(self) -> list[float]:
        """Return the distances between the last iterates of the finest neighbouring levels."""
        return [gap(coarse.result, fine.result) for coarse, fine in pairwise(self.trials[-4:])]

    def some_grid_gets_below(self, name: str, height: float) -> bool:
        for trial in () if self.grid_free else self.trials:
            trial.look(self.horizon)
            if trial.signals()[name].near(trial.outlook.iterations) <= height:
                return True
        return False

    def rate(self) -> Rate | None:
        return Rate.fit(self.signals[self.lead], self.ends[self.lead], self.floor)

    def _look(self) -> None:
        first = self.horizon
        longest = min(max(_LONGEST_LOOK * first, _PAST_TRANSIENTS), max(first, _LONGEST_RUN))
        while True:
            for trial in self.top if self.counts_settle() else ():
                trial.look(self.horizon)
            if self.blown_up():
                return
            self._read_signals()
            if shown := self.converging():
                decisive = self.trends[shown] is Trend.VANISHED or self.horizon >= _PAST_TRANSIENTS
            else:
                decisive = self.level() is not None and self.horizon >= 8 * first
            gave_out = min(self.ends.values()) < self.horizon or 2 * self.horizon > longest
            if decisive or gave_out or (self.stop.tests and not self.stopped):
                return
            self.horizon *= 2

    def _read_signals(self) -> None:
        end = min(self.horizon, *(trial.outlook.iterations for trial in self.top))
        if not self.counts_settle():
            end = min(end, *(trial.result.iterations - 1 for trial in self.top))
        self.signals, coarse = self.top[-1].signals(), self.top[0].signals()
        for name, signal in self.signals.items():
            self.ends[name] = agreement(signal, coarse[name], end, self.floor)
            self.trends[name] = signal.trend(self.ends[name], self.floor) if self.ends[name] else Trend.UNCLEAR

    def _is_flat(self) -> bool:
        """Tell whether the counts grow steadily, while the lead moves less than the grids differ where they agree."""
        steps = [later.result.iterations - earlier.result.iterations for earlier, later in pairwise(self.trials[-4:])]
        signal, end = self.signals[self.lead], self.ends[self.lead]
        if self.counts_settle() or min(steps, default=0) < 1 or end < 4:
            return False
        noise = abs(self.top[0].signals()[self.lead].near(end) - signal.near(end))
        return abs(signal.near(end / 2) - signal.near(end)) <= noise
