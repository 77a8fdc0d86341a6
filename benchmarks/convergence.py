"""Processor time of lekdb's R-hat and effective sample sizes against arviz-stats', and how far their values differ."""

import time

import numpy as np
from arviz_stats.base import array_stats

from lekdb.analyses.convergence import diagnose

AXES = {"chain_axis": 0, "draw_axis": 1}

for shape in ((4, 250, 20_000), (4, 1000, 2000)):
    draws = np.random.default_rng(0).standard_normal(shape, np.float32)
    start = time.process_time()
    ours = diagnose(draws)
    middle = time.process_time()
    rhat, bulk = array_stats.rhat(draws, **AXES), array_stats.ess(draws, method="bulk", **AXES)
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **AXES)
    print(f"chains, draws, quantities {shape}: {middle - start:.1f} s against {time.process_time() - middle:.1f} s")
    pairs = {"R-hat": (ours.rhat, rhat), "bulk ESS": (ours.ess_bulk, bulk), "tail ESS": (ours.ess_tail, tail)}
    print("  largest differences:", ", ".join(f"{name} {abs(a / b - 1).max():.3%}" for name, (a, b) in pairs.items()))
