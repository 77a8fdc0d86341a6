"""Synthetic deliveries with nothing wrong in them, of many sizes and with many further columns."""

import datetime as dt

import numpy as np
import pandas as pd

from lekdb.deliveries.adapters import built_in_files, load_adapter
from lekdb.deliveries.crosswalk.engine import crosswalk
from lekdb.files.readers import SourceFile

COUNTIES = ["Fremont", "Natrona", "Carbon", "Sublette", "Park"]
COMMENTS = [
    "",
    "",
    "",
    "",
    "eagle flushed birds",
    "no birds",
    "gate locked, walked in",
    "counted twice",
    "hens present",
]


def clean_delivery(seed):
    """Counts and sites as frames. Leks rise, fall and empty; some visits are late, and some have two observers."""
    rng = np.random.default_rng(seed)
    leks, years = int(rng.choice([3, 6, 15, 40, 150])), int(rng.choice([1, 3, 8, 25]))
    names = [f"Lek {n}" if seed % 2 else str(100 + n) for n in range(leks)]
    sites = pd.DataFrame(
        {"Lek ID": names, "Longitude": rng.uniform(-110, -105, leks), "Latitude": rng.uniform(41.5, 44.5, leks)}
    )
    size = np.exp(rng.normal(2.8, 0.9, (leks, 1)) + rng.normal(-0.03, 0.3, (leks, years)).cumsum(axis=1))
    size[np.arange(years) >= rng.integers(0, 6 * years, (leks, 1))] = 0
    visits = rng.integers(1, rng.integers(2, 5), size.shape) * (rng.random(size.shape) < rng.choice([0.6, 0.9, 1]))
    visits[0, -1] += 1
    lek, year = (np.repeat(index.ravel(), visits.ravel()) for index in np.indices(size.shape))
    day = rng.integers(-12, 50, len(lek)) + 65 * (rng.random(len(lek)) < 0.01)
    minute = (
        400 - 1.5 * day + rng.normal(25, 30, len(lek)) + rng.exponential(240, len(lek)) * (rng.random(len(lek)) < 0.08)
    )
    present = rng.poisson(size[lek, year].clip(max=300) * rng.uniform(0.6, 1, len(lek)))
    again = np.flatnonzero(rng.random(len(lek)) < rng.choice([0, 0, 0.2, 1]))
    first = np.append(np.ones(len(lek), bool), np.zeros(len(again), bool))
    lek, year, day, minute, present = (
        np.append(a, a[again]) for a in (lek, year, day, minute.clip(1, 1300).astype(int), present)
    )
    males, rows = rng.binomial(present, 0.92), len(lek)
    date = pd.to_datetime([f"{2024 - years + y}-04-01" for y in year]) + pd.to_timedelta(day, unit="D")
    counts = pd.DataFrame(
        {
            "Lek ID": np.array(names)[lek],
            "Date": date.strftime("%Y-%m-%d"),
            "Time": [f"{m // 60:02d}:{m % 60:02d}" for m in minute],
            "Males": males,
        }
    )
    crew = np.array(["AB", "CD", "EF", "GH", "JK", "MT"])
    further = {
        rng.choice(["Observer", "Crew", "Recorder", "Who"]): crew[(lek + year * (seed % 3) + ~first) % 6],
        rng.choice(["Weather", "Sky", "WX"]): rng.choice(["clear", "cloudy", "snow", "bad", ""], rows),
        "Wind": rng.integers(0, 20, rows),
        rng.choice(["County", "Unit", "Field Office"]): rng.choice(COUNTIES, leks)[lek],
        rng.choice(["Comments", "Notes"]): rng.choice(COMMENTS, rows),
        "Females": rng.poisson(males * 0.2),
        "Species": "GRSG",
        "State": "WY",
        "Land": rng.choice(["BLM", "private", "state"], leks)[lek],
        "Birds seen": np.where(males > 0, "Y", "N"),
        "Record": np.arange(rows) + 5000,
        "Distance": rng.choice([100, 200, 400], rows),
        "Form": rng.choice(["paper", "app"], rows),
    }
    counts = counts.assign(**{str(header): cells for header, cells in further.items() if rng.random() < 0.5})
    if seed % 7 == 0:
        peaks = counts.groupby(["Lek ID", date.year])["Males"].max().astype("Int64")
        return peaks.unstack().rename_axis(columns=None).reset_index(), sites
    return counts.sort_values(["Lek ID", "Date"]), sites


def doubts_of(seed):
    """Every doubt that comes up, whether it would be asked, settled unasked, or dropped for changing no peak."""
    frames = dict(zip(("counts.csv", "sites.csv"), clean_delivery(seed), strict=True))
    files = [SourceFile(name, frame.to_csv(index=False).encode()) for name, frame in frames.items()]
    read = crosswalk(files, load_adapter("WY", built_in_files()["WY"]), dt.date(2025, 1, 1))
    raised = read.findings[(read.findings["severity"] == "question") | (read.findings["kind"] == "doubt_settled")]
    return list(zip(raised["value"], raised["message"], strict=True))
