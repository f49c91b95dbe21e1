"""The table that papers print, with each method's iterations, time and error from each start, and its verdicts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import NamedTuple

from hilbert.experiments.display.escaping import for_latex
from hilbert.experiments.display.tables import Table, fitted, latex_number, number
from hilbert.experiments.outcomes import Outcome

MANY_STARTS = 7  # from so many on, medians stand for them


class Entry(NamedTuple):
    """One method from one start, or the medians over all starts, of which it has `met` its stop from so many.

    Its figures `mislead` from so many, whose verdict does not bear them out.
    """

    iterations: float
    seconds: float
    gauge: float
    met: int
    mislead: int = 0
    is_estimate: bool = False
    paper: float | None = None
    paper_error: float | None = None

    @property
    def figures(self) -> tuple[float, float, float]:
        return self.iterations, self.seconds, self.gauge

    def texts(self) -> list[str]:
        iterations = f"{self.iterations:.10g}" if math.isfinite(self.iterations) else "n/a"
        return [iterations, _in_decimals(self.seconds), number(self.gauge, 3)]


@dataclass(frozen=True)
class Comparison:
    outcomes: Sequence[Outcome]

    @cached_property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(each.method for each in self.outcomes))

    @cached_property
    def starts(self) -> list[str]:
        return list(dict.fromkeys(each.start for each in self.outcomes))

    @property
    def is_summed_up(self) -> bool:
        return len(self.starts) >= MANY_STARTS

    @cached_property
    def gauge(self) -> str:
        """The measure on which all stop; else the error; else a measure that all record; else the residual."""
        runs = [run for each in self.outcomes if (run := each.refinement.result)]
        shared = (
            [name for name in runs[0].history.measures if all(name in run.history.measures for run in runs)]
            if runs
            else []
        )
        stopping = [name for name in shared if all(f"or {name} ≤" in f"or {each.stop}" for each in self.outcomes)]
        return [*stopping, *["error"] * all(run.error is not None for run in runs), *shared, "residual"][0]

    @cached_property
    def entries(self) -> dict[tuple[str, str], Entry]:
        return {(each.method, each.start): self._entry(each) for each in self.outcomes}

    def notes(self) -> list[str]:
        """Say how the table is to be read."""
        nodes = sorted({each.time.nodes for each in self.outcomes if each.time})
        grid = f"{nodes[0]} nodes" if len(nodes) == 1 else "one grid for each start"
        notes = [f"Times are processor seconds of the iteration alone, on the plain loop and {grid}."] * bool(nodes)
        entries = self.entries.values()
        notes += ["≈ marks one that is scaled up from the first steps."] * any(each.is_estimate for each in entries)
        notes += ["‡ has a verdict other than strong."] * any(each.mislead for each in entries)
        notes += ["† did not meet its stop."] * (not self.is_summed_up and any(not each.met for each in entries))
        notes += ["The methods have different stops, so none is marked as the best."] * (not self._stop_alike)
        if self.is_summed_up:
            notes.insert(0, f"Medians over {len(self.starts)} starts, and how many runs met their stop.")
        published = any(each.paper is not None or each.paper_error is not None for each in entries)
        return notes + ["The paper's figures are in brackets."] * published

    def table(self) -> Table:
        """Return a row for each method and start, or for each method if the starts are many."""
        rows = [
            [method, start, *self._cells(entry, entry.texts())]
            for method in self.methods
            for start, entry in self._row(method).items()
        ]
        return Table(["method", "start", *self._columns], rows, ("method", "start"))

    def wide(self) -> tuple[list[str], list[str], list[tuple[str, list[tuple[str, bool]]]]]:
        """Return the starts, the columns of each, and for each method its cells, with whether each is the best."""
        rows = [(method, list(self._marked(method, latex=False))) for method in self.methods]
        return list(self._row(self.methods[0])), self._columns, rows

    def as_csv(self) -> str:
        """Return every start in full, with a row for each method."""
        names = {"iterations": "iterations", "seconds": "seconds", "gauge": self.gauge, "met": "met its stop"}
        names |= {
            field: name
            for field, name in (("paper", "paper iterations"), ("paper_error", "paper error"))
            if any(getattr(each, field) is not None for each in self.entries.values())
        }
        columns = [f"{name} from {start}" for start in self.starts for name in names.values()]
        rows = [
            [
                method,
                *(_in_full(getattr(self.entries[method, start], field)) for start in self.starts for field in names),
            ]
            for method in self.methods
        ]
        return Table(["method", *columns], rows, ("method",)).as_csv()

    def as_latex(self) -> str:
        """Return a tabular with a row for each method."""
        starts, width = list(self._row(self.methods[0])), len(self._columns)
        heads = (rf"\multicolumn{{{width}}}{{c}}{{from {for_latex(start)}}}" for start in starts)
        rules = (rf"\cmidrule(lr){{{2 + at * width}-{1 + (at + 1) * width}}}" for at in range(len(starts)))
        rows = (
            " & ".join([for_latex(method), *(text for text, _ in self._marked(method, latex=True))]) + r" \\"
            for method in self.methods
        )
        lines = [
            rf"\begin{{tabular}}{{l{'r' * width * len(starts)}}}",
            r"\toprule",
            " & ".join(["", *heads]) + r" \\",
            " ".join(rules),
            " & ".join(["method", *map(for_latex, self._columns * len(starts))]) + r" \\",
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return fitted(lines, ["The best figure of each column is bold.", *self.notes()])

    @property
    def _columns(self) -> list[str]:
        return ["iter.", "time (s)", self.gauge, *["met"] * self.is_summed_up]

    def _entry(self, outcome: Outcome) -> Entry:
        run, time, published = outcome.refinement.result, outcome.time, (outcome.paper, outcome.paper_error)
        if run is None:
            return Entry(math.nan, math.nan, math.nan, 0, 0, False, *published)
        is_measure = self.gauge in run.history.measures and self.gauge in outcome.measures
        gauge = outcome.measures[self.gauge] if is_measure else getattr(run, self.gauge, math.nan)
        is_estimate = time is not None and time.steps < run.iterations
        seconds = time.seconds if time else math.nan
        return Entry(
            run.iterations, seconds, gauge, int(outcome.is_complete), int(outcome.misleads), is_estimate, *published
        )

    def _row(self, method: str) -> dict[str, Entry]:
        row = {start: self.entries[method, start] for start in self.starts}
        if not self.is_summed_up:
            return row
        columns = zip(*(each.figures for each in row.values()), strict=True)
        iterations, seconds, gauge = (median(math.inf if math.isnan(x) else x for x in each) for each in columns)
        met, mislead = sum(each.met for each in row.values()), sum(each.mislead for each in row.values())
        is_estimate = any(each.is_estimate for each in row.values())
        counts, errors = (
            [one for each in row.values() if (one := getattr(each, name)) is not None]
            for name in ("paper", "paper_error")
        )
        published = (median(each) if each else None for each in (counts, errors))
        return {f"{len(row)} starts": Entry(iterations, seconds, gauge, met, mislead, is_estimate, *published)}

    def _cells(self, entry: Entry, texts: list[str], latex: bool = False) -> list[str]:
        """Add the marks, and the paper's figures, to the three numbers."""
        unmet, misleads, about = (r"$^\dagger$", r"$^\ddagger$", r"$\approx$") if latex else ("†", "‡", "≈")
        marks = unmet * (not entry.met and not self.is_summed_up) + misleads * bool(entry.mislead)
        published = "" if entry.paper_error is None else number(entry.paper_error, 3)
        return [
            texts[0] + marks + ("" if entry.paper is None else f" ({entry.paper:.10g})"),
            about * entry.is_estimate + texts[1],
            texts[2] + f" ({latex_number(published) if latex else published})" * bool(published),
            *[str(entry.met)] * self.is_summed_up,
        ]

    def _marked(self, method: str, latex: bool) -> Iterator[tuple[str, bool]]:
        for start, entry in self._row(method).items():
            is_best = [
                text in best and self._counts(entry)
                for text, best in zip(entry.texts(), self._best[self._settings[method]][start], strict=True)
            ]
            texts = list(map(latex_number, entry.texts(), is_best)) if latex else entry.texts()
            yield from zip(self._cells(entry, texts, latex), [*is_best, False], strict=False)

    def _counts(self, entry: Entry) -> bool:
        """A method that gave up early is not the quickest, and neither is one that only the grid lets converge."""
        return 2 * (entry.met - entry.mislead) > (len(self.starts) if self.is_summed_up else 1)

    @cached_property
    def _settings(self) -> dict[str, str]:
        return {each.method: each.setting for each in self.outcomes}

    @cached_property
    def _stop_alike(self) -> bool:
        return len({each.stop for each in self.outcomes}) == 1

    @cached_property
    def _best(self) -> dict[str, dict[str, list[set[str]]]]:
        """Only methods on the same problem are compared."""
        rivals: dict[str, list[dict[str, Entry]]] = {}
        for method, setting in self._settings.items():
            rivals.setdefault(setting, []).append(self._row(method))
        return {setting: self._least(rows) for setting, rows in rivals.items()}

    def _least(self, rows: list[dict[str, Entry]]) -> dict[str, list[set[str]]]:
        """Return for each start and column the least figure as it is shown, unless all are the same."""
        found = {}
        for start in rows[0]:
            entries, columns = [row[start] for row in rows], []
            for at in range(3):
                fair = [each for each in entries if self._counts(each) and math.isfinite(each.figures[at])]
                differ = len({(each.texts()[at], self._counts(each)) for each in entries}) > 1
                columns.append(
                    {min(fair, key=lambda each: each.figures[at]).texts()[at]}
                    if fair and differ and self._stop_alike
                    else set()
                )
            found[start] = columns
        return found


def _in_decimals(seconds: float) -> str:
    """Write two digits, with no power of ten."""
    is_known = 0 < seconds < math.inf
    return f"{seconds:.{max(0, 1 - math.floor(math.log10(seconds)))}f}" if is_known else "n/a"


def _in_full(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else repr(value)


def named_together(some: Sequence[Outcome], every: Sequence[Outcome]) -> str:
    """Name some cases of a study in few words."""
    if len(some) == len(every) > 1:
        return f"all {len(every)} cases"
    starts: dict[str, list[str]] = {}
    for each in some:
        starts.setdefault(each.method, []).append(each.start)
    count = len({each.start for each in every})
    names = [
        method if len(own) == count else f"{method} from {' and '.join(own) if len(own) < 3 else f'{len(own)} starts'}"
        for method, own in starts.items()
    ]
    return "; ".join(names[:5]) + f"; and {len(names) - 5} more" * (len(names) > 5)


def by_verdict(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    groups: dict[str, list[Outcome]] = {}
    for each in outcomes:
        groups.setdefault(str(each.refinement.verdict), []).append(each)
    return groups
