"""The verdict on strong convergence, and its reason. It is numerical evidence, drawn from the runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from enum import StrEnum
from functools import partial

from hilbert.algorithms.grid_climb import leak
from hilbert.algorithms.loop import ALIVE, ENDED
from hilbert.algorithms.recording import LONG
from hilbert.algorithms.result import Status
from hilbert.algorithms.task import Task
from hilbert.budget import within
from hilbert.element import Element
from hilbert.experiments.refinement.diagnostics import missed_feature, weak_size
from hilbert.experiments.refinement.evidence import Evidence
from hilbert.experiments.refinement.far import Far
from hilbert.experiments.refinement.trends import Rate, Trend, grows
from hilbert.experiments.refinement.trial import Trial
from hilbert.operators import Check
from hilbert.symbolic.attempts import attempt

ELSEWHERE = "The iterates settle at a solution, but not at the stated one"
_FEWEST_LEVELS = 3
_SECONDS = 2
# The fewest iterations that can show convergence where no test was met, and the fewest that can show its failure.
_FEWEST_TO_PASS, _FEWEST_TO_FAIL = 16, 32
# If the square of the norm gains this share of what it gained in the doubling before, no bound is in sight.
_MAY_BE_BOUNDED, _UNBOUNDED = 0.75, 0.9
_ONLY_A_PROOF = "no run of a practical length will tell, and only a proof can"
_STATE_IT = "state the solution, if it is known"
_WORDS = {"travel": "distance from the iterate at n/2"}


class Verdict(StrEnum):
    """What the runs of a refinement study suggest about the iteration in the space itself."""

    STRONG = "strong"
    GRID_DEPENDENT = "grid-dependent"
    NOT_CONVERGED = "not-converged"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class Judgement:
    """A verdict and its reason. The two finest levels agree up to iteration `trusted`."""

    verdict: Verdict
    reason: str
    rate: Rate | None = None
    trusted: int = 0
    resolved: bool = True


def judge(task: Task, trials: Sequence[Trial], grid_free: bool) -> Judgement:
    """Judge the levels, coarsest first. If `grid_free`, the finest has no discretization error."""
    last = trials[-1].result
    if not grid_free and len(trials) < _FEWEST_LEVELS:
        return _open(f"A verdict needs {_FEWEST_LEVELS} levels, not {len(trials)}", "add more nodes to the ladder")
    if last.status not in (*ALIVE, Status.DIVERGED, Status.NOT_FINITE) or trials[-1].has_no_value:
        return _open(f"The finest run ended {last.status}", last.message)
    seen = Evidence(trials, task, grid_free)
    if blown := seen.blown_up():
        if len(blown) < len(seen.top):
            return _open(f"The run on {blown[0].x.nodes} nodes blows up, and its neighbour does not", _finer(seen))
        how = "diverge" if blown[-1].status is Status.DIVERGED else "stop being finite"
        return _failed(f"The iterates {how} by n = {blown[-1].iterations}{_where(seen)}")
    if ended := _ended(task, seen):
        return replace(ended, trusted=last.iterations)
    trusted = seen.ends[seen.converging() or seen.lead]
    found = _decided(task, seen)
    if (
        (seen.stopped or last.iterations >= _FEWEST_TO_PASS)
        and seen.far
        and (further := _by_squaring(task, seen, seen.far, found))
    ):
        return replace(further, trusted=trusted)
    if found.verdict is Verdict.INCONCLUSIVE and (solvable := _solvability(task)).status == "refuted":
        found = Judgement(Verdict.NOT_CONVERGED, f"There is nothing to converge to. {solvable.argument[0]}")
    return replace(found, rate=seen.rate(), trusted=trusted, resolved=seen.is_resolved())


def _ended(task: Task, seen: Evidence) -> Judgement | None:
    """A method that ends by itself at a solution needs no trend, if the levels agree on the count and the point."""
    last, runs = seen.result, [trial.result for trial in seen.trials[-1 if seen.grid_free else -3 :]]
    if last.message == ENDED and last.error is None and task.fit.method.has_lines:
        peak = seen.signals["residual"].peak(0, last.iterations)
        if last.residual > max(1e-15 * seen.scale, min(1e-13 * seen.scale, 1e-3 * peak)):
            small = f"The method ends at a residual of {last.residual:.2g}, which is small but more than rounding"
            return _open(small, "state the solution, or stop on a measure")
    if {(run.message, run.iterations) for run in runs} != {(ENDED, seen.result.iterations)}:
        return None
    if not seen.grid_free and seen.gaps[-1] > 1e-7 * seen.scale:
        return None
    if seen.result.error is not None and seen.result.error > max(seen.stated_to, 1e-7 * seen.scale):
        return None
    ends = (
        f"the method ends at a solution after {seen.result.iterations} iteration{'s' * (seen.result.iterations != 1)}"
    )
    if seen.grid_free:
        return Judgement(Verdict.STRONG, f"With no grid to depend on, {ends}.")
    agreed = f"On the three finest grids {ends}, and the two finest end {seen.gaps[-1]:.2g} apart."
    return _doubt(task, seen) or Judgement(Verdict.STRONG, agreed)


def _decided(task: Task, seen: Evidence) -> Judgement:
    shown, level, run = seen.converging(), seen.level(), seen.result
    if shown == "residual" and not seen.on_target():
        if seen.trends["error"] is not Trend.LEVEL:
            return _undecided(seen)
        _, away = seen.signals["error"].at(seen.ends["error"])
        rounded = ". If the stated one is rounded, give six digits or more" * (
            not seen.stated_to and away < 1e-3 * seen.scale
        )
        return _failed(f"{ELSEWHERE}: the error stays at {away:.2g}{rounded}")
    if level and not shown and (seen.stopped or not seen.horizon <= seen.ends[level] < _FEWEST_TO_FAIL):
        return _stagnant(task, seen, level)
    if not shown or not seen.counts_settle():
        return _undecided(seen)
    if not seen.stopped and run.iterations < _FEWEST_TO_PASS:
        return _open(f"{run.iterations} iterations show no trend", "raise max_iterations")
    if parting := seen.collapses():
        chance = f"From n = {parting} on rounding decides the path, which then drops onto a solution all at once"
        return _open(chance, 'run it with discretization = "exact"')
    is_sure = seen.trends[shown] is Trend.VANISHED and shown == "error"
    found = _doubt(task, seen) or _strong(seen, shown)
    return found if is_sure else _with_solvability(task, found, seen.trends[shown] is not Trend.VANISHED)


def _by_squaring(task: Task, seen: Evidence, far: Far, found: Judgement) -> Judgement | None:
    """Let the far iterates decide what the run could not, and overrule what it only seemed to show."""
    squared = f"The step is affine, and squaring its matrix reaches n = {far.end:.0e}{_where(seen)}".replace("e+", "e")
    if far.escapes():
        grows = (
            f"{squared}. The norm grows from {far.norms[far.start]:.3g} at n = {far.start} to {far.norms[far.end]:.3g}"
        )
        if _solvability(task).status == "proved":
            return None if found.verdict is Verdict.NOT_CONVERGED else _open(grows, "rescale the problem")
        return _failed(f"{grows}, as when there is no solution, for instance with noisy data")
    is_solved = far.residual <= seen.signals["residual"].near(far.start) / 20
    arrival = far.arrival() if far.errors else None
    if found.verdict is not Verdict.STRONG and (arrival or (not far.errors and far.settles() and is_solved)):
        course = (
            f"the error falls to {far.errors[arrival]:.2g} by n = {arrival:.0e}" if arrival else "the iterates settle"
        )
        slowly = Judgement(Verdict.STRONG, f"{squared}: {course.replace('e+', 'e')}.{_unmet(seen)}")
        return _unseen(task, seen) or _with_solvability(task, slowly, True)
    if found.verdict is Verdict.STRONG and far.turns() and not arrival:
        return _open(f"{squared}. The iterates seem to settle, and then move again", _STATE_IT)
    falls = far.errors and far.errors[far.end] < 0.9 * far.errors[far.start]
    if found.verdict is Verdict.NOT_CONVERGED and falls and not far.settles():
        return _open(f"{squared}. The error rests for long, and is {far.errors[far.end]:.2g} at the end", _ONLY_A_PROOF)
    return None


def _solvability(task: Task) -> Check:
    from hilbert.algorithms.auditing.solvability import solvability

    found = attempt(within, _SECONDS, partial(solvability, task.fit.judged))
    return Check("", "undecided") if found is None else found


def _with_solvability(task: Task, found: Judgement, is_extrapolated: bool) -> Judgement:
    """Let a proof that there is no solution overrule the runs, in which a faint pole shows only very late."""
    if found.verdict is not Verdict.STRONG:
        return found
    if (solvable := _solvability(task)).status == "refuted":
        return Judgement(Verdict.NOT_CONVERGED, f"The iterates seem to settle, but cannot. {solvable.argument[0]}")
    if solvable.status == "proved" or not is_extrapolated:
        return found
    return replace(found, reason=f"{found.reason} This rests on a solution that is not known to exist.")


def _unmet(seen: Evidence) -> str:
    """Say that the stop was not met, and how long that would take if the one signal that it tests keeps its law."""
    if not seen.is_unmet:
        return ""
    (key, tolerance), *others = seen.stop.tests.items()
    signal, needs = seen.signals.get(key), ""
    rate = signal and Rate.fit(signal, seen.ends[key], seen.floor, True)
    if signal and rate and rate.kind == "power" and rate.value > 0 and tolerance > 0 and not (others or seen.far):
        digits = math.log10(rate.until) + math.log10(signal.near(rate.until) / tolerance) / rate.value
        needs = (
            f", and it would take about 1e{round(digits)}" if digits > math.log10(seen.result.iterations) + 1 else ""
        )
    run = seen.result
    last = f"the {seen.lead}, at {run.residual if run.error is None else run.error:.2g},"
    return f" The stop, {seen.stop}, is not met: after {run.iterations} iterations {last} is still on its way{needs}."


def _strong(seen: Evidence, name: str) -> Judgement:
    signal, rate, run = seen.signals[name], seen.rate(), seen.result
    end, value = signal.at(seen.ends[name])
    if seen.trends[name] is Trend.VANISHED:
        above = signal.n[(signal.values > seen.floor) & (signal.n < end)].max(initial=0)
        course = f"the {name} falls below {_rounded_up(seen.floor):.1g} by n = {signal.n[signal.n > above][0]}"
    else:
        course = f"the {name} keeps falling, to {value:.2g} at n = {end}"
    course += f", like {rate}" if rate and rate.quantity == name else ""
    if name == "residual" and (seen.trends[name], seen.trends["travel"]) == (Trend.VANISHED, Trend.FALLING):
        until, moved = seen.signals["travel"].at(seen.ends["travel"])
        course += f". The {_WORDS['travel']} keeps falling, to {moved:.2g} at n = {until}"
    if seen.trends.get("error", Trend.VANISHED) is not Trend.VANISHED and name != "error":
        course += ". The limit is the stated one as far as its digits and the grid tell"
    ended = run.message.startswith(ENDED)
    if seen.grid_free:
        met = "the method ends" if ended else f"{seen.stop} is met"
        stop = f"{met} at n = {run.iterations} and " if seen.stopped else ""
        return Judgement(Verdict.STRONG, f"With no grid to depend on, {stop}{course}.{_unmet(seen)}")
    if seen.parting:
        rounding = f"The method magnifies rounding, so that from n = {seen.parting} on its path is a matter of chance"
        counts = f", and its count too ({_counts(seen)})" if seen.stopped else ""
        return Judgement(Verdict.STRONG, f"{rounding}{counts}. On the two finest grids {course}.{_unmet(seen)}")
    if not seen.stopped:
        counts = "The"
    else:
        count = "The count" if ended else f"The count to {seen.stop}"
        if seen.top[0].result.iterations == run.iterations and seen.count_is_sure():
            counts = f"{count} settles at {run.iterations}, the"
        else:
            counts = f"{count} may still change with the grid ({_counts(seen)}), but the"
    return Judgement(
        Verdict.STRONG, f"{counts} two finest grids end {seen.gaps[-1]:.2g} apart, and {course}.{_unmet(seen)}"
    )


def _rounded_up(value: float) -> float:
    return float(Context(prec=1, rounding=ROUND_CEILING).create_decimal_from_float(value * (1 - 1e-9)))


def _doubt(task: Task, seen: Evidence) -> Judgement | None:
    """Look for what the two finest levels might both have missed."""
    if seen.grid_free:
        return None
    *before, last = gaps = seen.gaps[-3:]
    if not seen.parting and last > max(1e-7 * seen.scale, min(seen.tolerance, 1e-3 * seen.scale)):
        apart = f"neighbouring grids end {', '.join(f'{each:.2g}' for each in gaps)} apart"
        if last > max(0.9 * max(before), 0.02 * seen.scale):
            norms = [float(trial.result.x.norm()) for trial in seen.trials[-3:]]
            if grows(norms) > _MAY_BE_BOUNDED and norms[-1] - norms[-2] > 0.05 * last:
                listed = ", ".join(f"{each:.3g}" for each in norms)
                return _failed(f"Each grid meets {seen.stop}, but at norms of {listed}, which show no bound")
            return Judgement(
                Verdict.GRID_DEPENDENT, f"Each grid meets {seen.stop}, but the limit keeps moving: {apart}."
            )
        if last > min(0.9 * max(before), 0.2 * seen.scale):
            return _open(f"The last iterates have not settled, for {apart}", _finer(seen))
    lost = leak(task, seen.result)
    if lost > max(0.2 * seen.signals["residual"].peak(0, seen.result.iterations), seen.floor):
        return _open(f"The operator moves a part of size {lost:.2g} beyond {seen.result.x.on}", _finer(seen))
    return _unseen(task, seen)


def _unseen(task: Task, seen: Evidence) -> Judgement | None:
    missed = missed_feature(task.features, seen.result.x.grid)
    cure = "raise the nodes, or leave them to be chosen"
    return _open(f"The finest grid, {seen.result.x.on}, does not see all of {missed}", cure) if missed else None


def _stagnant(task: Task, seen: Evidence, name: str) -> Judgement:
    signal = seen.signals[name]
    (end, value), height = signal.at(seen.ends[name]), signal.near(seen.ends[name])
    if (lowest := signal.lowest(7 * end / 8, end)) < 0.75 * height and not signal.rises(end):
        moves = f"swings between {lowest:.2g} and {height:.2g} up to"
    else:
        moves = f"grows to {value:.2g} by" if height > 1.03 * signal.near(end / 2) else f"stays at {value:.2g} up to"
    stays = f"the {_WORDS.get(name, name)} {moves} n = {end}"
    if height <= 1e-12 * seen.scale and not seen.unhidden and not seen.top[-1].lies_in_small_part("travel"):
        return _open(f"Beside iterates of size {seen.scale:.2g} it may be rounding that {stays}", "rescale the problem")
    norms = seen.top[-1].norms(end)
    growth = grows(list(norms.values())) if len(norms) == 3 else 0
    if seen.drifts() and (seen.result.status is Status.STALLED or not growth):
        cure = "tighten the tolerance, or take longer steps" if seen.stopped else "raise max_iterations"
        return _open(f"The iterates are still going straight on at n = {seen.ends['travel']}, and {stays}", cure)
    if seen.some_grid_gets_below(name, 0.3 * height):
        if growth > _MAY_BE_BOUNDED:
            rises = " and ".join(
                f"{size:.{3 if max(norms.values()) > 1.1 * min(norms.values()) else 7}g} at n = {n}"
                for n, size in list(norms.items())[1:]
            )
            grown = f"Where the finest grids agree the iterates grow, with norms of {rises}"
            unbounded = _failed(f"{grown}: they look unbounded, and only a grid stops them")
            return _unseen(task, seen) or (unbounded if growth > _UNBOUNDED else _open(grown, _finer(seen)))
        counts = f" (the counts to {seen.stop} are {_counts(seen)})" if seen.stop.tests else ""
        reason = f"Coarse grids converge{counts}, but where the finest agree {stays}: weak convergence at most."
        return _unseen(task, seen) or Judgement(Verdict.GRID_DEPENDENT, reason)
    if not seen.grid_free and end < min(seen.horizon, _FEWEST_TO_FAIL):
        return _undecided(seen)
    stop = f"The run stops on {seen.stop}, but" if seen.stopped else f"With {seen.stop} as the stop,"
    return _failed(f"{stop} {stays}{_where(seen)}{_weakly(task, seen, end)}")


def _weakly(task: Task, seen: Evidence, end: int) -> str:
    """Say so, if the error leaves the first modes though its norm stays."""
    trial = seen.top[-1]
    if task.solution is None or seen.grid_free or end < _FEWEST_TO_FAIL:
        return ""
    late = [
        Element(x.grid, x.vector - trial.run.solution) for n, x in trial.outlook.iterates.items() if end / 4 <= n <= end
    ]
    if max(weak_size(each) / (each.norm() or 1) for each in late) > 0.02:
        return ""
    return ". Along the first test functions the error all but vanishes, as it does in weak convergence"


def _undecided(seen: Evidence) -> Judgement:
    name = next((each for each, trend in seen.trends.items() if not trend.tends_to_zero), seen.lead)
    agreed, count = min(seen.ends.values()), seen.result.iterations
    for each in (each for each, signal in seen.signals.items() if signal.has_rising_term(seen.sharp[each])):
        falls = f"Up to n = {seen.sharp[each]} the {_WORDS.get(each, each)} falls like a power of n"
        return _open(f"{falls}, but with a term that steadily gains on it", f"{_longer(seen)}, to see where that leads")
    if seen.parting:
        chance = f"The method magnifies rounding from n = {seen.parting} on, and there is no clear trend"
        return _open(chance, _longer(seen))
    if not seen.grid_free and (agreed < seen.reach or not seen.counts_settle()):
        counts = f"The counts to {seen.stop} are {_counts(seen)}, and the" if seen.stop.tests else "The"
        return _open(f"{counts} two finest grids agree only up to n = {agreed}", _finer(seen))
    end, value = seen.signals[name].at(seen.ends[name] if seen.stopped else count)
    signal = f"the {_WORDS.get(name, name)}, at {value if end else seen.result.residual:.2g},"
    # A somewhat longer run would then only repeat the look beyond the stop.
    further = seen.far is not None or (seen.horizon >= 8 * count and agreed > LONG)
    hopeless = _ONLY_A_PROOF if "error" in seen.signals else _STATE_IT
    if not seen.stopped:
        missed = f"Without meeting {seen.stop}, after" if seen.stop.tests else "After"
        course = "is still falling" if seen.trends[name].tends_to_zero else "shows no clear trend"
        ahead = f", and a look to n = {agreed} does not settle it" if agreed > 2 * count else ""
        cure = hopeless if further else "raise max_iterations" if agreed >= seen.horizon else _finer(seen)
        return _open(f"{missed} {count} iterations {signal} {course}{ahead}", cure)
    unclear = f"at n = {end} it is still unclear whether the iterates settle and {signal} goes on to 0"
    cure = hopeless if further else "tighten the tolerance"
    return _open(
        f"The run stops on {seen.stop} at n = {count}, but {unclear}",
        cure if agreed >= seen.horizon or seen.grid_free else _finer(seen),
    )


def _longer(seen: Evidence) -> str:
    return "tighten the tolerance" if seen.stopped else f"raise max_iterations well beyond {seen.horizon}"


def _finer(seen: Evidence) -> str:
    """A ladder that was chosen has gone as far as it may."""
    if seen.result.x.on.name != "automatic" and seen.result.accuracy is None:
        return "raise the nodes"
    return "the grids that were chosen end here, so stop sooner, or give finer ones in [refine]"


def _open(finding: str, cure: str) -> Judgement:
    return Judgement(Verdict.INCONCLUSIVE, f"{finding}: {cure}.")


def _failed(finding: str) -> Judgement:
    return Judgement(Verdict.NOT_CONVERGED, f"{finding}.")


def _counts(seen: Evidence) -> str:
    runs = (trial.result for trial in seen.trials)
    shown = [f"{'over ' * (run.status is Status.ITERATION_LIMIT)}{run.iterations}" for run in runs]
    return ", ".join(shown if len(shown) < 8 else [*shown[:3], "…", *shown[-4:]])


def _where(seen: Evidence) -> str:
    return "" if seen.grid_free else " on the two finest grids"
