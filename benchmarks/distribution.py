"""The time to map the Wyoming points, and the trend models beside JAGS.

    python benchmarks/distribution.py map [POINTS.csv]   columns lekid, and x, y in EPSG:5070; the counts are synthetic
    python benchmarks/distribution.py jags               needs jags

Exits 1 if a target is missed.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.special import expit

import lekdb
from lekdb.analyses.distribution.method import trends
from lekdb.analyses.distribution.options import Settings
from lekdb.geo.plane import moved

WYOMING = Path(__file__).parents[2] / "shared/data/wy_lek_points_2014/leks_2014.csv"
YEARS = np.arange(1996, 2016)
MODEL = """model {
  for (i in 1:G) {
    a[i] ~ dnorm(mu_a, pow(sd_a, -2)); b[i] ~ dnorm(mu_b, pow(sd_b, -2))
    for (t in 1:Y) { line[i, t] <- a[i] + b[i] * x[t]; y[i, t] ~ LIKELIHOOD }
  }
  mu_a ~ dnorm(0, 0.25); mu_b ~ dnorm(0, 0.25); sd_a ~ dnorm(0, 1) T(0,); sd_b ~ dnorm(0, 1) T(0,)
  sigma ~ dnorm(0, 1) T(0,); k ~ dgamma(0.1, 0.1)
}"""
COMMANDS = """model in model.txt
data in data.R
compile
parameters in start.R
initialize
update 2000
monitor b
monitor mu_b
update 20000
coda *
"""


def mapping(path=WYOMING):
    points, rng = pd.read_csv(path, encoding="utf-8"), np.random.default_rng(0)
    sites = pd.DataFrame(
        moved(points[["x", "y"]].to_numpy(), "EPSG:5070", "EPSG:4326"), columns=["Longitude", "Latitude"]
    )
    sites.insert(0, "Lek ID", points["lekid"])
    counts = sites[["Lek ID"]].merge(pd.DataFrame({"Date": [f"{year}-04-15" for year in YEARS]}), how="cross")
    males = rng.poisson(np.repeat(rng.lognormal(3, 0.7, len(sites)), len(YEARS))) + 2
    with TemporaryDirectory() as folder:
        files = [Path(folder, "synthetic_counts.csv"), Path(folder, "sites.csv")]
        counts.assign(Time="06:30", Method="ground count", Males=males).to_csv(files[0], index=False)
        sites.to_csv(files[1], index=False)
        with lekdb.Database(Path(folder, "lekdb.sqlite")) as db:
            db.ingest("WY", files, crs="EPSG:4326", accept=True)
            # Every point stays a lek of its own.
            Path(folder, "rules.toml").write_text("[merge]\ndistance_m = 0\n", encoding="utf-8")
            db.release("points", rules=Path(folder, "rules.toml"))
        seconds = []
        for options in (["--no-trends"], []):
            command = [sys.executable, "-m", "lekdb", "distribution", "--db", "lekdb.sqlite", "-o", "out", "--json"]
            start, before = time.perf_counter(), os.times()
            run = subprocess.run([*command, "--coordinates", *options], cwd=folder, check=True, stdout=subprocess.PIPE)
            seconds.append(time.perf_counter() - start)
            busy, summary = sum(os.times()[2:4]) - sum(before[2:4]), json.loads(run.stdout)["summary"]
            print(
                f"{summary['leks']} leks, {summary['subpopulations']} subpopulations, {len(YEARS)} years, "
                f"{'maps' if options else 'maps and trends'}: {seconds[-1]:.1f} s ({busy:.1f} s of processor time)"
                + ("; target 30 s" if options else f"; converged: {summary['converged']}"),
                flush=True,
            )
    return seconds[0] < 30


def jags(values, likelihood):
    """Draws of each slope, and then of their mean."""

    def vector(numbers):
        return f"c({', '.join(map(repr, np.ravel(numbers, 'F').tolist()))})"

    data = f"G <- {len(values)}\nY <- {len(YEARS)}\nx <- {vector(YEARS - YEARS.mean())}\n"
    data += f"y <- structure({vector(values)}, .Dim = {vector(values.shape)})\n"
    start = 'k <- 20\nsd_a <- 0.5\nsd_b <- 0.1\n".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- 1\n'
    texts = {"model.txt": MODEL.replace("LIKELIHOOD", likelihood), "data.R": data, "start.R": start, "run": COMMANDS}
    with TemporaryDirectory() as folder:
        for name, text in texts.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        subprocess.run(["jags", "run"], cwd=folder, check=True, stdout=subprocess.PIPE)
        return np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1].reshape(len(values) + 1, -1).T


def beside_jags():
    rng = np.random.default_rng(0)
    line = rng.normal(-0.02, 0.04, (6, 1)) * (YEARS - YEARS.mean())
    z, q = line + rng.normal(0, 0.3, line.shape), expit(rng.normal(-2, 0.7, (6, 1)) + line)
    z = (z - z.mean(axis=1, keepdims=True)) / z.std(axis=1, ddof=1, keepdims=True)
    models = [
        (trends.area_trend, z, "dnorm(line[i, t], pow(sigma, -2))"),
        (trends.share_trend, rng.beta(60 * q, 60 * (1 - q)), "dbeta(k * ilogit(line[i, t]), k * ilogit(-line[i, t]))"),
    ]
    met = True
    for fit, values, likelihood in models:
        found, theirs = fit(values, YEARS, Settings(draws=4000), 0), jags(values, likelihood)
        ours = np.dstack([found.own, found.regional]).reshape(-1, theirs.shape[1])
        gap = np.abs(np.quantile(ours, [0.5, 0.025, 0.975], 0) - np.quantile(theirs, [0.5, 0.025, 0.975], 0))
        gap /= theirs.std(axis=0)
        print(f"{fit.__name__}: medians within {gap[0].max():.3f} posterior SD of JAGS, limits {gap[1:].max():.3f}")
        met &= gap[0].max() < 0.1 and gap[1:].max() < 0.25
    return met


if __name__ == "__main__":
    jobs = {"map": mapping, "jags": beside_jags}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    sys.exit(0 if jobs[sys.argv[1]](*sys.argv[2:]) else 1)
