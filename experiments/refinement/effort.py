"""How much work a verdict may take. It is counted, so that no verdict depends on the machine or on Numba.

The unit is about a microsecond, with the compiled loop, on the machine of the benchmarks.
"""

from collections.abc import Sequence

from hilbert.experiments.refinement.trial import Trial

FARTHEST = 2**20
_FOR_A_LOOK, _FOR_A_LADDER = 1.5e6, 1.2e7
_ENTRIES_PER_UNIT = 2000
# An inner solve costs so much for a step and for each of its nodes, and finding kinks so much for each node.
_SOLVE, _SOLVE_PER_NODE, _KINKS_PER_NODE = 300, 0.4, 60


def step_work(trial: Trial, nodes: float) -> float:
    """Return the work of one step of this run, had it so many nodes."""
    if (entries := trial.run.changeover.entries) is None:
        return _SOLVE + _SOLVE_PER_NODE * nodes
    return 0.1 + entries * nodes / trial.result.x.nodes / _ENTRIES_PER_UNIT


def farthest(trial: Trial) -> int:
    """Return how many steps a look beyond the stop can afford."""
    return min(FARTHEST, int(_FOR_A_LOOK / step_work(trial, trial.result.x.nodes)))


def is_too_costly(trials: Sequence[Trial], has_kinks: bool) -> bool:
    """Tell whether one more level, which grows as the last one did, would take a ladder past its budget."""
    if len(trials) < 3:
        return False
    last, counts = trials[-1], [each.outlook.iterations for each in trials]
    sizes = [float(each.result.x.nodes) for each in trials]
    sizes.append(sizes[-1] * max(2, sizes[-1] / sizes[-2]))
    levels = list(zip([*counts, counts[-1]], sizes, strict=True))
    kinks = _KINKS_PER_NODE * sum(sizes) * has_kinks
    if kinks + sum(count * (_SOLVE + _SOLVE_PER_NODE * nodes) for count, nodes in levels) <= _FOR_A_LADDER:
        return False  # whatever a step is made of
    work = sum(count * step_work(last, nodes) for count, nodes in levels)
    return kinks + work > _FOR_A_LADDER
