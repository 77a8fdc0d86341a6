"""SKATER beside R's spdep::skater, and the time of a range-wide clustering.

    python benchmarks/clusters.py spdep [POINTS.csv]   needs Rscript and spdep; columns x, y in EPSG:5070
    python benchmarks/clusters.py levels [LEKS]        synthetic leks, 6,000 by default

Exits 1 if a target is missed.
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import lekdb
from lekdb.analyses.cluster.method.hierarchy import standardized
from lekdb.analyses.cluster.method.skater import components, skater
from lekdb.analyses.cluster.method.tree import delaunay_edges, spanning_tree
from lekdb.geo.plane import moved

WYOMING = Path(__file__).parents[2] / "shared/data/wy_lek_points_2014/leks_2014.csv"
# spdep sums distances from the mean by default; its Mahalanobis method with a unit covariance sums their squares.
R_SCRIPT = """
suppressMessages(library(spdep))
given <- commandArgs(TRUE)
edges <- as.matrix(read.table("edges.txt")); values <- as.matrix(read.table("values.txt"))
method <- c(squares = "mahalanobis", distances = "euclidean")[[given[2]]]
seconds <- system.time(
  found <- skater(edges, values, crit = as.integer(given[1]), method = method, cov = diag(2), inverted = TRUE)
)[["elapsed"]]
cat(seconds, found$groups)
"""


def spdep(edges, values, fewest, spread):
    """R's groups, and the seconds that the one call took."""
    with TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "edges.txt"), edges + 1, "%d")
        np.savetxt(Path(folder, "values.txt"), values)
        Path(folder, "run.R").write_text(R_SCRIPT, encoding="utf-8")
        command = ["Rscript", "run.R", str(fewest), spread]
        seconds, *groups = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout.split()
    return pd.factorize(np.array(groups, int))[0], float(seconds)


def timed(work, *arguments, **options):
    """The answer, and the median seconds of five runs."""
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        answer = work(*arguments, **options)
        seconds.append(time.perf_counter() - start)
    return answer, float(np.median(seconds))


def beside_spdep(path=WYOMING):
    xy = pd.read_csv(path)[["x", "y"]].to_numpy()
    edges = spanning_tree(len(xy), delaunay_edges(moved(xy, "EPSG:5070", "EPSG:4326")))[["a", "b"]].to_numpy()
    values, met = standardized(xy), True
    for spread, fewest in (("squares", 10), ("distances", 10)):
        theirs, their_seconds = spdep(edges, values, fewest, spread)
        removed, seconds = timed(skater, edges, values, fewest, spread=spread)
        _, with_limit = timed(skater, edges, values, fewest, 2 * fewest, spread=spread)
        same = np.array_equal(pd.factorize(components(len(xy), edges[~removed]))[0], theirs)
        print(
            f"{len(xy)} points, {spread}, at least {fewest}: {removed.sum() + 1} groups, spdep {theirs.max() + 1}, "
            f"{'identical' if same else 'DIFFERENT'}; spdep {their_seconds:.2f} s, lekdb {seconds:.4f} s "
            f"({their_seconds / seconds:.0f} times); keeping a maximum too {with_limit:.3f} s "
            f"({their_seconds / with_limit:.0f} times)"
        )
        met &= same and their_seconds / seconds >= 20
    return met


def all_levels(count=6000):
    """The whole command but for start-up: tree, 13 levels, polygons, reports and storing."""
    count, random = int(count), np.random.default_rng(1)
    centres = random.uniform((-119, 38), (-104, 48), (max(count // 100, 1), 2))
    points = centres[random.integers(len(centres), size=count)] + random.normal(0, (0.4, 0.3), (count, 2))
    sites = pd.DataFrame(points, columns=["Longitude", "Latitude"]).rename_axis("Lek ID").reset_index()
    counts = sites[["Lek ID"]].merge(pd.DataFrame({"Year": [2018, 2019, 2020], "Males": 10}), how="cross")
    with TemporaryDirectory() as scratch, lekdb.Database(Path(scratch, "store.sqlite")) as database:
        files = [Path(scratch, name) for name in ("synthetic_sites.csv", "synthetic_counts.csv", "xx.toml", "no.toml")]
        sites.to_csv(files[0], index=False)
        counts.to_csv(files[1], index=False)
        files[2].write_text('name = "Synthetic"\ntime_zones = ["America/Denver"]\n', encoding="utf-8")
        files[3].write_text("[merge]\ndistance_m = 1\n", encoding="utf-8")
        database.ingest("XX", files[:2], adapter=files[2], crs="EPSG:4326", accept=True)
        database.release("all", rules=files[3])
        start = time.perf_counter()
        result = database.cluster(Path(scratch, "out"), coordinates=True)
        seconds = time.perf_counter() - start
        greedy = database.cluster(settings={"look_ahead": False}, store=False).tables["levels"]
    members, levels = result.tables["membership"], result.tables["levels"]
    nested = all(members.groupby(f"level_{k}")[f"level_{k + 1}"].nunique().eq(1).all() for k in range(1, 13))
    print(levels[["level", "clusters", "under", "over"]].assign(over_if_greedy=greedy["over"]).to_string(index=False))
    print(f"{result.summary['on_tree']} leks, 13 levels, {'nested' if nested else 'NOT NESTED'}: {seconds:.1f} s")
    return nested and seconds < 30


if __name__ == "__main__":
    parts = {"spdep": beside_spdep, "levels": all_levels}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    sys.exit(0 if parts[sys.argv[1]](*sys.argv[2:]) else 1)
