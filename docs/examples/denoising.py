"""Recover a sparse rate from noisy measurements of its running total."""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

from hilbert.algorithms import CompositeMinimization, ForwardBackward
from hilbert.experiments import refine
from hilbert.spaces import L2, Panels, data

times = np.linspace(0, 1, 21)
totals = np.clip(times - 0.4, 0, 0.2) + 0.003 * np.random.default_rng(0).standard_normal(times.size)
measured = data(times, totals, interpolation="linear")

# Data is a SymPy expression in t, so it goes into a formula that is written in SymPy.
(t,), s, x = measured.free_symbols, sp.Symbol("s"), sp.Function("x")
misfit = sp.Integral((sp.Integral(x(s), (s, 0, t)) - measured) ** 2 / 2, (t, 0, 1))
problem = CompositeMinimization(misfit, "integral(0.001*abs(x(s)) + 0.001*x(s)^2, s, 0, 1)", space=L2(0, 1))

study = refine(problem, ForwardBackward(), x0=0, ladder=[Panels(n, times) for n in (4, 8, 16, 32)], residual=1e-7)
print(study)
study.result.x.plot().set_ylabel("rate")
plt.savefig("denoising.png")
