"""Refinement studies, study files, saved results and reports."""

from typing import TYPE_CHECKING

from hilbert.lazy import lazy_exports

if TYPE_CHECKING:
    from hilbert.experiments.counterexamples.search import Challenge, challenge
    from hilbert.experiments.outcomes import Outcome, Results
    from hilbert.experiments.refinement.judgement import Verdict
    from hilbert.experiments.refinement.levels import Level, Refinement
    from hilbert.experiments.refinement.refine import refine
    from hilbert.experiments.report.page import write_report
    from hilbert.experiments.running.runner import run_study
    from hilbert.experiments.storage.results_json import load_results

__all__ = [
    "Challenge",
    "Level",
    "Outcome",
    "Refinement",
    "Results",
    "Verdict",
    "challenge",
    "load_results",
    "refine",
    "run_study",
    "write_report",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "counterexamples.search": ["Challenge", "challenge"],
        "refinement.levels": ["Level", "Refinement"],
        "refinement.refine": ["refine"],
        "report.page": ["write_report"],
        "outcomes": ["Outcome", "Results"],
        "running.runner": ["run_study"],
        "storage.results_json": ["load_results"],
        "refinement.judgement": ["Verdict"],
    },
)
