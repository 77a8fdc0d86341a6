"""The whole job at range-wide size and at ten times that, on both stores, with synthetic data.

python benchmarks/scale.py [--sizes range-wide ten-times]

Each command is a process of its own, as a user would run it.
"""

import argparse
import multiprocessing
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from timing import LEKDB, Cost, measure

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.mongod import Mongod

SIZES = ("range-wide", "ten-times")


def write_files(size: str, folder: Path) -> tuple[str, list[list[object]]]:
    from lekdb.demo.states import simulate, write_deliveries

    world = simulate(size)
    sent = write_deliveries(world, folder, year=world.final_year, faults=False)
    arguments = [[d.state, *d.files, *(["--crs", d.crs] if d.crs else [])] for d in sent]
    return f"{len(world.sites):,} sites, {len(world.records):,} rows", arguments


def whole_job(store: object, deliveries: list[list[object]], folder: Path) -> dict[str, Cost]:
    lekdb = [*LEKDB, "--db", store]
    ingests = [measure([*lekdb, "ingest", *arguments, "--accept"]) for arguments in deliveries]
    releases = [measure([*lekdb, "release", name]) for name in ("a", "b", "c")]
    return {
        "ingest, 11 states": Cost(sum(c.seconds for c in ingests), max(c.megabytes for c in ingests)),
        "release": Cost(statistics.median(c.seconds for c in releases), max(c.megabytes for c in releases)),
        "export trend": measure([*lekdb, "export", "trend", "-o", folder / "trend.csv"]),
        "export observations": measure([*lekdb, "export", "observations", "-o", folder / "observations.csv"]),
        "verify": measure([*lekdb, "verify"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="*", choices=SIZES, default=SIZES)
    given = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch, Mongod(Path(scratch, "mongo")) as server:
        folder, first = Path(scratch), {}
        for size in given.sizes:
            # In another process: a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                described, deliveries = pool.submit(write_files, size, folder / size).result()
            print(f"\n{size}: {described}", flush=True)
            stores = {"SQLite": folder / f"{size}.sqlite", "MongoDB": f"mongodb://127.0.0.1:{server.port}/{size}"}
            for name, store in stores.items():
                for step, cost in whole_job(store, deliveries, folder).items():
                    base = first.setdefault((name, step), cost)
                    growth = f"  x{cost.seconds / base.seconds:.1f} time, x{cost.megabytes / base.megabytes:.1f} memory"
                    line = f"  {name:<8}{step:<21}{cost.seconds:7.1f} s{cost.megabytes:7.0f} MB"
                    print(line + growth * (cost is not base), flush=True)


if __name__ == "__main__":
    main()
