"""Habitat selection on synthetic data: `python benchmarks/habitat.py recovery | power | lme4 | memory`."""

import argparse
import subprocess
import sys
import time
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import lekdb
from lekdb.analyses.habitat.example import CRS, NORTH, TRUTH, WEST, Landscape
from lekdb.analyses.habitat.method.mixed import fit_mixed
from lekdb.files.writers.rasters import geotiff_file

GROUPS = ["individual", "site_year"]
GLMER = """
suppressMessages(library(lme4))
d <- read.csv("table.csv")
formula <- reformulate(c(grep("^x", names(d), value = TRUE), "(1 | individual)", "(1 | site_year)"), "used")
seconds <- system.time(m <- glmer(formula, d, binomial, glmerControl("bobyqa", tolPwrss = 1e-12)))[["user.self"]]
sds <- sapply(VarCorr(m), attr, "stddev")[paste0(c("individual", "site_year"), ".(Intercept)")]
cat(format(c(fixef(m)[-1], sqrt(diag(vcov(m)))[-1], sds, logLik(m), seconds), digits = 10))
"""


def fitted(folder, seed, birds, fixes, inset_m=0, **settings):
    rng = np.random.default_rng(seed)
    landscape = Landscape(rng)
    files = landscape.write(folder, landscape.locations(rng, birds, fixes, ["spring"], inset_m))
    files |= {"distances": (), "occupied": None}
    result = lekdb.Database(folder / "none.sqlite").habitat(**files, models="spring", seed=seed, settings=settings)
    return landscape, result


def recovery(folder, options):
    """The whole command, on new landscapes and birds."""
    for inset_m in (0, 3000):
        rows, extra = [], 0
        for seed in range(options.repeats):
            landscape, result = fitted(folder, seed, 100, 20, inset_m, rounds=options.rounds)
            terms = result.tables["coefficients"].query("power == 1").set_index(["covariate", "radius_m"])
            truth = landscape.per_unit(TRUTH["spring"])
            extra += len(set(terms.index) - set(truth))
            for key, per_unit in truth.items():
                row = {"covariate": key[0], "radius_m": key[1], "scale_found": key in terms.index}
                if row["scale_found"]:
                    term = terms.loc[key]
                    true = per_unit * term["sd"]
                    row |= {"ratio": term["coefficient"] / true}
                    row |= {"covered": float(term["lower_95"] <= true <= term["upper_95"])}
                rows.append(row)
        print(f"Birds keep {inset_m} m from the rasters' edge; {options.repeats} data sets; {extra} other variables")
        print(pd.DataFrame(rows).groupby(["covariate", "radius_m"]).mean().round(3), flush=True)


def power(folder, options):
    """How often a true covariate is in the model, with the report's two locations a bird and with the default."""
    rows = []
    for birds, screened, seed in product((10, 30, 100), (0, 200), range(options.repeats)):
        try:
            result = fitted(folder, seed, birds, 20, rounds=options.rounds, screened_locations=screened)[1]
            found = set(result.tables["coefficients"]["covariate"])
        except lekdb.DataError:
            found = set()
        true = {name for name, _ in TRUTH["spring"]}
        rows.append((birds, screened, len(found & true) / len(true), len(found - true)))
    table = pd.DataFrame(rows, columns=["birds", "screened_locations", "true ones found", "false ones"])
    print(table.groupby(["birds", "screened_locations"]).mean().round(2))


def varied_table(rows=1500):
    """Birds and sites that differ, which the product's own design gives only faintly."""
    rng = np.random.RandomState(7)
    x, bird, site = rng.normal(size=(rows, 3)), rng.randint(30, size=rows), rng.randint(8, size=rows)
    predictor = x @ [0.8, -0.5, 0] - 1.5 + rng.normal(0, 0.7, 30)[bird] + rng.normal(0, 0.5, 8)[site]
    used = rng.logistic(size=rows) < predictor
    return pd.DataFrame(x, columns=["x0", "x1", "x2"]).assign(used=used.astype(int), individual=bird, site_year=site)


def lme4(folder, options):
    result = fitted(folder, 1, 60, 15, rounds=200)[1]
    points, terms = result.tables["points"], result.tables["coefficients"]
    own = pd.DataFrame({f"x{n}": points[term.variable] ** term.power for n, term in enumerate(terms.itertuples())})
    for name, table in (("varied groups", varied_table()), ("the command's", own.join(points[["used", *GROUPS]]))):
        table.to_csv(folder / "table.csv", index=False)
        said = subprocess.run(["Rscript", "-e", GLMER.strip().replace("\n", "; ")], cwd=folder, capture_output=True)
        if said.returncode:
            sys.exit(said.stderr.decode(errors="replace"))
        *theirs, seconds = map(float, said.stdout.split())
        names, start = [column for column in table if column.startswith("x")], time.process_time()
        fit = fit_mixed(table, [(column, 1) for column in names], table["used"].to_numpy(bool), table[GROUPS])
        ratio = (time.process_time() - start) / seconds
        beta = terms["coefficient"] if name == "the command's" else fit.beta
        ours = [*beta, *fit.se, *(fit.group_sd[group] for group in GROUPS), fit.log_likelihood]
        labels = [*names, *(f"SE {column}" for column in names), *(f"SD {group}" for group in GROUPS), "log L"]
        print(f"Table: {name}, {len(table):,} rows; {ratio:.3f} of lme4's processor time")
        print(pd.DataFrame({"lekdb": ours, "lme4": theirs, "gap": np.subtract(ours, theirs)}, labels))


def memory(folder, options):
    """Models on three rasters of 30 m, with birds in every part of them."""
    import resource

    rng, size, side = np.random.default_rng(1), options.size, 500
    landscape = Landscape(rng, side)
    rasters = []
    for name in ("sagebrush", "conifer", "elevation"):
        rasters += ["--raster", str(folder / f"{name}.tif")]
        cells = landscape.rasters[name].repeat(2, axis=0).repeat(2, axis=1)
        grid = (30, 0, WEST, 0, -30, NORTH)
        with geotiff_file(folder / f"{name}.tif", (size, size), grid, CRS, "float32", -9999, name) as write:
            for top in range(0, size, 2 * side):
                write(top, 0, np.tile(cells, size // (2 * side)))
    birds = landscape.locations(rng, 120, 8)
    for axis, sign in (("x", 1), ("y", -1)):
        birds[axis] += sign * 30_000 * rng.integers(size // (2 * side), size=len(birds))
    birds.to_csv(folder / "synthetic_birds.csv", index=False)
    (folder / "settings.toml").write_text(f"rounds = {options.rounds}", encoding="utf-8")
    command = [sys.executable, "-m", "lekdb", "habitat", "--locations", "synthetic_birds.csv", *rasters]
    command += [word for model in options.models for word in ("--model", model)]
    subprocess.run([*command, "--settings", "settings.toml", "--no-store", "-o", "out"], cwd=folder, check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{size:,} x {size:,}: peak {peak:.2f} GB (target 2), {usage.ru_utime + usage.ru_stime:.0f} processor s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["recovery", "power", "lme4", "memory"])
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--size", type=int, default=10_000, help="a multiple of 1,000; `memory` needs Linux or macOS")
    parser.add_argument("--models", nargs="*", default=[], help="for `memory`; by default all six")
    given = parser.parse_args()
    with TemporaryDirectory() as scratch:
        {"recovery": recovery, "power": power, "lme4": lme4, "memory": memory}[given.what](Path(scratch), given)
