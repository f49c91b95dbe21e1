"""Picard's and Halpern's iterations for the shift on ℓ². This draws the README's figure."""

import matplotlib.pyplot as plt

from hilbert.algorithms import FixedPoint, Halpern, Picard
from hilbert.experiments import refine
from hilbert.spaces import Sequences, Truncation

shift = FixedPoint("x(k - 1)", space=Sequences(), solution=0)
ladder = [Truncation(2**power) for power in range(2, 11)]

figure, ax = plt.subplots(figsize=(5.6, 3.1), layout="constrained")
for method, style in ((Picard(), "ko-"), (Halpern(), "C0s--")):
    study = refine(shift, method, x0=[1], ladder=ladder, error=0.105)
    print(method, study, sep="\n", end="\n\n")
    nodes, counts = zip(*((level.nodes, level.result.iterations) for level in study.levels), strict=True)
    ax.loglog(nodes, counts, style, markerfacecolor="white", label=f"{type(method).__name__}: {study.verdict}")

ax.set(xlabel="coordinates kept", ylabel="iterations to error ≤ 0.105", title="The shift on ℓ² converges on every grid")
ax.legend(frameon=False)
figure.savefig("weak-and-strong.png", dpi=130)
