"""How many of the claims and of the iterations in `literature/` are decided, and how quickly.

A language model wrote and labelled both sets, from papers and textbooks and without a look at the rules.
"""

import json
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from hilbert.experiments.commands.formulas import chosen_space
from hilbert.operators import check
from hilbert.operators.checks.subjects import read_subject

FOLDER = Path(__file__).with_name("literature")
# A unitary iteration converges on no grid, though it does weakly in the space.
RIGHT = {"strong": ["strong"], "weak": ["grid-dependent", "not-converged"], "none": ["not-converged"]}


def claims() -> Iterator[str]:
    for claim in map(json.loads, (FOLDER / "claims.jsonl").read_text("utf-8").splitlines()):
        space = chosen_space(claim["space"], claim.get("interval"), claim.get("k_from"))
        status = check(
            read_subject(space, claim["subject"], claim["is"]), claim["is"], within=claim.get("within")
        ).status
        yield status if status == "undecided" else "right" if (status == "proved") == claim["truth"] else "wrong"


def iterations() -> Iterator[str]:
    for file in sorted((FOLDER / "iterations").glob("*.toml")):
        command = [sys.executable, "-m", "hilbert.experiments", "run", str(file), "--json"]
        verdict = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["verdicts"][0]["verdict"]
        truth = file.read_text("utf-8").splitlines()[0].removeprefix("# truth:").strip()
        yield verdict if verdict == "inconclusive" else "right" if verdict in RIGHT[truth] else "wrong"


if __name__ == "__main__":
    for outcomes in (claims, iterations):
        counts, seconds, last = Counter[str](), [], time.perf_counter()
        for outcome in outcomes():
            counts[outcome] += 1
            seconds.append(-last + (last := time.perf_counter()))
        print(f"{outcomes.__name__}: {dict(counts)}; median {median(seconds):.2f} s, longest {max(seconds):.1f} s")
