"""The processor time of an iteration alone: without reading, binding, stopping tests, measures or residuals."""

from __future__ import annotations

import time
from collections import deque
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from hilbert.algorithms.measures import Measured, Recorder
from hilbert.algorithms.task import Task
from hilbert.errors import ComputationError
from hilbert.part import uncounted
from hilbert.space import Discretization

_MOST_REPEATS, _FIRST_BATCH = 200, 16


class Timing(NamedTuple):
    """If fewer `steps` were timed than the run has, its `seconds` are scaled up from them."""

    seconds: float
    steps: int


def _is_alone(found: list[Timing], most: float) -> bool:
    """One repeat may have met a pause to collect garbage, which only a long one makes up for."""
    return len(found) == 1 and found[0].seconds < 20 * most


def timed(task: Task, on: Discretization, iterations: int, least: float, most: float) -> Timing | None:
    """Time so many steps on the plain loop, which every method has, and return the best of the repeats.

    They go on until they have taken `least` seconds in all. One repeat ends early once it has taken `most`.
    """
    on, bare = on.unwatched(), Measured(task.fit.plan, {})
    found, total = list[Timing](), 0.0
    with np.errstate(all="ignore"), suppress(ComputationError, ArithmeticError):
        starts = task.x0.bind(on), task.x1.bind(on)
        deque(islice(Recorder(bare).start(task.fit, on, uncounted, *starts), 1), 0)  # fills what the grid caches
        while iterations and (total < least or _is_alone(found, most)) and len(found) < _MOST_REPEATS:
            iterates = Recorder(bare).start(task.fit, on, uncounted, *starts)
            steps, spent, start = 0, 0.0, time.thread_time()
            while steps < iterations and spent < most:
                deque(islice(iterates, batch := min(max(steps // 2, _FIRST_BATCH), iterations - steps)), 0)
                steps, spent = steps + batch, time.thread_time() - start
            found.append(Timing(spent * iterations / steps, steps))
            total += spent
    # A coarse clock reads 0 for most short repeats, and then only their mean tells.
    return min(found) if found and min(found).seconds else Timing(total / len(found), iterations) if found else None
