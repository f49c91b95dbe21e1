"""Timing the runs of a study: each on its own grid, and the methods from one start side by side on one grid."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from hilbert.algorithms.task import Task
from hilbert.algorithms.timing import Timing, timed
from hilbert.errors import HilbertError
from hilbert.experiments.refinement.levels import Level, Refinement
from hilbert.experiments.storage.elements_json import Json, load_element
from hilbert.experiments.study.study import Study
from hilbert.space import Discretization
from hilbert.spaces import Exact

# The least and the most seconds that are spent on timing a level, and a method in one pass over the study.
_OF_A_LEVEL, _OF_A_PASS = (0.002, 0.02), (0.004, 0.3)
_PASSES, _FOR_ALL = 3, 6.0


def with_seconds(task: Task, refinement: Refinement) -> Refinement:
    def measured(level: Level) -> Level:
        found = level.result and timed(task, level.result.x.on, level.result.iterations, *_OF_A_LEVEL)
        return replace(level, seconds=found.seconds if found else None)

    return replace(refinement, levels=tuple(map(measured, refinement.levels)))


def side_by_side(study: Study, pieces: list[Json]) -> list[Json]:
    """Time each case's last run again, in this process, on the finest grid that any method needed from that start."""
    finest = [next((run for run in reversed(piece["runs"]) if "x" in run), None) for piece in pieces]
    largest: dict[str, Json] = {}
    for case, run in zip(study.cases, finest, strict=True):
        if run and run["nodes"] >= largest.get(case.start, run)["nodes"]:
            largest[case.start] = run

    grids = {start: _grid_of(study, run) for start, run in largest.items()}
    least, most = _OF_A_PASS[0], min(_OF_A_PASS[1], _FOR_ALL / len(pieces))
    best: dict[int, Timing] = {}
    for _ in range(_PASSES):  # so that a busy moment of the machine does not fall on one method alone
        for at, (case, run) in enumerate(zip(study.cases, finest, strict=True)):
            if run and (at not in best or best[at].seconds < most / _PASSES):
                with suppress(HilbertError):
                    if found := timed(case.task, grids[case.start], run["iterations"], least, most):
                        best[at] = min(found, best.get(at, found))
    times = {at: each._asdict() | {"nodes": largest[study.cases[at].start]["nodes"]} for at, each in best.items()}
    return [piece | {"verdict": piece["verdict"] | {"time": times.get(at)}} for at, piece in enumerate(pieces)]


def _grid_of(study: Study, run: Json) -> Discretization:
    """An exact iterate is stored on a grid, which is not what it ran on."""
    return Exact() if run["discretization"] == "exact" else load_element(study.space, run["x"]).on
