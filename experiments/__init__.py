from hilbert.experiments.refining import refine
