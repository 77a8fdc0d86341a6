"""`nmixture`, `rates` and `brood` on synthetic data: python benchmarks/field_studies.py PART [ANALYSIS ...].

speed  each command on its example's data (target: 60 s), and on ten times as much (target: 12 times as long)
truth  how often intervals hold the truth, and how often something is found where there is nothing
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from timing import LEKDB, measure

import lekdb
from lekdb.analyses.brood import example as valley
from lekdb.analyses.brood.method import water
from lekdb.analyses.nmixture import example as visits
from lekdb.analyses.rates import example as nests

ANALYSES = ("nmixture", "rates", "brood")


def saved(folder: Path, tables: dict[str, pd.DataFrame]) -> dict[str, Path]:
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return {name: folder / f"{name}.csv" for name in tables}


def speed(name: str, folder: Path, _: int) -> None:
    costs = []
    for times in (1, 10):
        given = {
            "nmixture": lambda n: saved(folder, {"visits": visits.simulate(1, 150 * n)[0]}),
            "rates": lambda n: saved(folder, nests.simulate(1, each=80 * n)),
            "brood": lambda n: valley.write_valley(folder, 1, 65 * n),
        }[name](times)
        flags = [
            w for key, v in given.items() for one in (v if isinstance(v, tuple) else [v]) for w in (f"--{key}", one)
        ]
        costs.append(measure([*LEKDB, name, *flags, "-o", folder / "out", "--db", folder / "none.sqlite"]))
    small, large = costs
    print(f"{name}: {small.seconds:.1f} s; x 10: ratio {large.seconds / small.seconds:.1f}, {large.megabytes:.0f} MB")


def _outcomes(name: str, folder: Path, seed: int) -> Iterator[tuple[str, object]]:
    db = lekdb.Database(folder / "none.sqlite")
    if name == "nmixture":
        table, males = visits.simulate(seed, 100, 6)
        result = db.nmixture(**saved(folder, {"visits": table}))
        own, peaks = (row for _, row in result.tables["growth"].iterrows())
        yield "growth's interval holds the truth", own["lower"] < (males[-1] / males[0]) ** 0.2 < own["upper"]
        yield from (("growth", own["median"]), ("growth of peaks", peaks["median"]))
        yield "the check of fit fails", result.summary["chi_square_p"] < 0.05
    elif name == "rates":
        tables = nests.simulate(seed)
        result = db.rates(**saved(folder, {key: tables[key] for key in ("weather", "nests", "hens")}))
        slope = result.tables["coefficients"].query("term == 'NTemp'")
        yield "the true covariate is kept", len(slope)
        if len(slope):
            yield "its interval holds the truth", slope["lower"].item() < -0.35 < slope["upper"].item()
        yield "no link, but one is kept", bool(result.summary["summer"]["covariates"])
        yield (
            "no link, but AICc picks one",
            result.tables["models"].query("rate == 'summer' & step == 'final'")["k"].iloc[0] > 1,
        )
    else:
        for what, enough in (("a true plateau", valley.ENOUGH), ("a straight line", 5000)) * 10:
            years = valley.water_table(rng := np.random.default_rng(seed := seed + 1000), enough=enough)
            bend = water.bend(years.iloc[:, -2:].sum(axis=1).to_numpy(), years["edge_ndvi"].to_numpy(), rng)
            yield f"a plateau is found in {what}", bend.is_plateau
            if enough < 5000:
                yield "the knee's interval holds the truth", bend.knee[1] < enough < bend.knee[2]
        for what, roams_m in (("roam", 1e6), ("stay put", 300)):
            files = valley.write_valley(folder, seed, selects=False, roams_m=roams_m) | {"water": None, "pasture": None}
            found = db.brood(**files, settings={"radii_m": [0, 400]}).summary["meadow"]
            yield f"no selection, broods {what}: the null loses by AICc", found["best"] != "null"
            yield f"no selection, broods {what}: selection is reported", found["clear"]


def truth(name: str, folder: Path, seeds: int) -> None:
    rows = pd.DataFrame(row for seed in range(100, 100 + seeds) for row in _outcomes(name, folder, seed))
    print(name, rows[1].astype(float).groupby(rows[0], sort=False).agg(["mean", "size"]).round(3), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["speed", "truth"])
    parser.add_argument("analyses", nargs="*", default=ANALYSES)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    for analysis in options.analyses:
        with TemporaryDirectory() as scratch:
            {"speed": speed, "truth": truth}[options.part](analysis, Path(scratch), options.seeds)
