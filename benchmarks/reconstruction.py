"""Time the persistence forecast of one population, and measure how well the index finds a known trend.

Run it from the root of the checkout: python benchmarks/reconstruction.py
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from timing import measure

from lekdb.analyses.reconstruct.method.unit import analyse, persistence_tables
from lekdb.analyses.reconstruct.options import Settings

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.analyses.reconstruct.simulated import growing_effort, slope

TARGET_SECONDS, TARGET_MEGABYTES = 5, 1000


def forecast() -> None:
    settings = Settings(paths=100_000, horizons=(30, 100))
    unit = analyse(growing_effort(1)[0], settings)
    _, by_model = persistence_tables(unit, settings, np.random.default_rng(1))
    assert by_model["model"].nunique() == 26


def recovery(replicates: int) -> None:
    trends = []
    for seed in range(replicates):
        peaks, truth = growing_effort(seed)
        unit = analyse(peaks, Settings())
        trends.append([slope(males) for males in (truth, unit.index["males"], unit.years["males_counted"])])
    print(f"Log-linear trend in {replicates} simulated surveys whose effort triples, % a year:")
    for name, trend in zip(("truth", "index", "plain total"), 100 * np.array(trends).T, strict=True):
        error = np.sqrt(np.mean((trend - 100 * np.array(trends)[:, 0]) ** 2))
        print(f"  {name:<12} mean {trend.mean():+.2f}, root mean square error {error:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100, help="simulated surveys; 0 for the timing alone")
    parser.add_argument("--forecast", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.forecast:
        return forecast()
    cost = measure([sys.executable, __file__, "--forecast"])
    missed = cost.seconds >= TARGET_SECONDS or cost.megabytes >= TARGET_MEGABYTES
    print(
        f"26 models x 100,000 paths x 100 years, whole process: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB "
        f"(target {TARGET_SECONDS} s, {TARGET_MEGABYTES} MB: {'MISSED' if missed else 'met'})"
    )
    if options.replicates:
        recovery(options.replicates)
    sys.exit(missed)


if __name__ == "__main__":
    main()
