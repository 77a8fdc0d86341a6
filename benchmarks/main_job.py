"""Ingest, release and export of Wyoming's export, as multiples of the time that pandas takes to read it.

python benchmarks/main_job.py OBSERVATIONS.csv POINTS.csv [--rounds 5]
"""

import argparse
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from timing import LEKDB, measure

TARGETS = {"ingest": 7, "release": 3, "export trend": 1.5, "export observations": 1.5, "export records": 1.5}
BESIDE_FRICTIONLESS = 1.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("observations")
    parser.add_argument("points")
    parser.add_argument("--crs", default="EPSG:5070")
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()

    costs = defaultdict(list)
    for _ in range(given.rounds):
        with tempfile.TemporaryDirectory() as folder:
            lekdb = [*LEKDB, "--db", Path(folder, "store.sqlite")]
            read = "import sys, pandas; pandas.read_csv(sys.argv[1], dtype=str)"
            frictionless = [sys.executable, "-m", "frictionless", "validate", "--json"]
            commands = {
                "pandas.read_csv": [sys.executable, "-c", read, given.observations],
                "frictionless validate": [*frictionless, "--trusted", "--limit-errors", 10**7, given.observations],
                "ingest": [*lekdb, "ingest", "WY", given.observations, given.points, "--crs", given.crs, "--accept"],
                "release": [*lekdb, "release", "r2015", "--as-of", 2015],
                **{n: [*lekdb, *n.split(), "-o", Path(folder, "d.csv")] for n in TARGETS if n.startswith("export")},
                "--help": [*LEKDB, "--help"],
            }
            for name, command in commands.items():
                costs[name].append(measure(command, succeeds=name != "frictionless validate"))

    baseline = statistics.median(cost.seconds for cost in costs["pandas.read_csv"])
    print(f"{'median of ' + str(given.rounds):<22}seconds     MB  ratio  target")
    for name, runs in costs.items():
        seconds, megabytes = (statistics.median(values) for values in zip(*runs, strict=True))
        verdict = (
            f"{TARGETS[name]:>6} {'met' if seconds <= TARGETS[name] * baseline else 'MISSED'}"
            if name in TARGETS
            else ""
        )
        print(f"{name:<22}{seconds:7.2f}{megabytes:7.0f}{seconds / baseline:7.1f}  {verdict}")
    ingest, peer = (statistics.median(c.seconds for c in costs[name]) for name in ("ingest", "frictionless validate"))
    print(f"Ingest takes {ingest / peer:.1f} times as long as Frictionless (target: {BESIDE_FRICTIONLESS}).")


if __name__ == "__main__":
    main()
