"""Why runs settle nothing or miss their stop, and what would help."""

from __future__ import annotations

import math

from hilbert.algorithms.recording import LONG
from hilbert.experiments.refinement.evidence import Evidence
from hilbert.experiments.refinement.judgement import WORDS, Judgement, counts_of, left_open
from hilbert.experiments.refinement.trends import Rate

ONLY_A_PROOF = "no run of a practical length will tell, and only a proof can"
STATE_IT = "state the solution, if it is known"


def undecided(seen: Evidence) -> Judgement:
    name = next((each for each, trend in seen.trends.items() if not trend.tends_to_zero), seen.lead)
    agreed, count = min(seen.ends.values()), seen.result.iterations
    for each in (each for each, signal in seen.signals.items() if signal.has_rising_term(seen.sharp[each])):
        falls = f"Up to n = {seen.sharp[each]} the {WORDS.get(each, each)} falls like a power of n"
        return left_open(
            f"{falls}, but with a term that steadily gains on it", f"{_longer(seen)}, to see where that leads"
        )
    if seen.parting:
        chance = f"The method magnifies rounding from n = {seen.parting} on, and there is no clear trend"
        return left_open(chance, _longer(seen))
    if not seen.grid_free and (agreed < seen.reach or not seen.counts_settle()):
        counts = f"The counts to {seen.stop} are {counts_of(seen)}, and the" if seen.stop.tests else "The"
        return left_open(f"{counts} two finest grids agree only up to n = {agreed}", finer(seen))
    end, value = seen.signals[name].at(seen.ends[name] if seen.stopped else count)
    signal = f"the {WORDS.get(name, name)}, at {value if end else seen.result.residual:.2g},"
    # A somewhat longer run would then only repeat the look beyond the stop.
    further = seen.far is not None or (seen.horizon >= 8 * count and agreed > LONG)
    hopeless = ONLY_A_PROOF if "error" in seen.signals else STATE_IT
    if not seen.stopped:
        missed = f"Without meeting {seen.stop}, after" if seen.stop.tests else "After"
        course = "is still falling" if seen.trends[name].tends_to_zero else "shows no clear trend"
        ahead = f", and a look to n = {agreed} does not settle it" if agreed > 2 * count else ""
        cure = hopeless if further else "raise max_iterations" if agreed >= seen.horizon else finer(seen)
        return left_open(f"{missed} {count} iterations {signal} {course}{ahead}", cure)
    unclear = f"at n = {end} it is still unclear whether the iterates settle and {signal} goes on to 0"
    cure = hopeless if further else "tighten the tolerance"
    return left_open(
        f"The run stops on {seen.stop} at n = {count}, but {unclear}",
        cure if agreed >= seen.horizon or seen.grid_free else finer(seen),
    )


def unmet(seen: Evidence) -> str:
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


def _longer(seen: Evidence) -> str:
    return "tighten the tolerance" if seen.stopped else f"raise max_iterations well beyond {seen.horizon}"


def finer(seen: Evidence) -> str:
    """A ladder that was chosen has gone as far as it may."""
    if seen.result.x.on.name != "automatic" and seen.result.accuracy is None:
        return "raise the nodes"
    return "the grids that were chosen end here, so stop sooner, or give finer ones in [refine]"
