"""How often the search breaks a classical theorem of which one hypothesis is dropped or loosened.

    python benchmarks/loosened.py [SEED] [NAME ...]

Each theorem as it stands must survive. The cases are in theorems.toml, each with the reason why it is false.
"""

import json
import sys
import tempfile
import time
import tomllib
from pathlib import Path

from hilbert.experiments import challenge

THEOREMS = tomllib.loads(Path(__file__).with_name("theorems.toml").read_text("utf-8"))


def study(theorem, change=None):
    """Return the study of a theorem, with one hypothesis replaced by none or by others."""
    assumes = theorem["assumes"]
    if change:
        assert change["drop"] in assumes, change
        assumes = [each for each in assumes if each != change["drop"]] + change.get("add", [])
    stated = {"assumes": assumes} | {key: theorem[key] for key in ("converges", "to") if key in theorem}
    tables = {"[problem]": theorem["problem"], "[[start]]": {"x0": 1}, "[[method]]": theorem["method"]}
    lines = []
    for head, table in (tables | {"[method.theorem]": stated}).items():
        lines += [head, *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items())]
    return "\n".join(lines)


def searched(text, seed):
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "study.toml").write_text(text, "utf-8")
        start = time.perf_counter()
        (found,) = challenge(file, seed=seed)
    return found, time.perf_counter() - start


def main(seed="0", *names):
    times, cases, exact, refuted = [], 0, 0, []
    for name, theorem in THEOREMS.items():
        for change in [None, *theorem["false"]] if not names or name in names else ():
            found, seconds = searched(study(theorem, change), int(seed))
            what = f"{change['drop']} → {' and '.join(change.get('add', ['nothing']))}" if change else "as it stands"
            print(f"{name}: {what}: {found.status}, {found.tried} tried, {seconds:.1f} s", flush=True)
            cases += bool(change)
            if found.study and change:
                times.append(seconds)
                exact += found.exact
            refuted += [name] * bool(found.study and not change)
    print(
        f"Broken: {len(times)} of {cases}, {exact} exactly. True theorems with a counterexample: {refuted or 'none'}."
    )
    print(f"Seconds: median {sorted(times)[len(times) // 2]:.1f}, most {max(times):.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
