"""A store's counts as the trend models read them, for the benchmarks on real data."""

import argparse
import sys
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent))

import lekdb
from lekdb.analyses.groups import read_groups
from lekdb.releases import datasets


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    made.add_argument("--db", help="a store of one state's counts")
    made.add_argument("--release", help="made with --keep-unlocated; default: the latest")
    made.add_argument("--groups", help="each lek's neighborhood cluster; default: all in one")
    return made


def read(options: argparse.Namespace, dataset: str = "trend") -> tuple[pd.DataFrame, pd.DataFrame]:
    """The dataset's rows at the leks that have a group, and the groups."""
    with lekdb.Database(options.db) as database:
        ledger = database._ledger()
        release = ledger.release(options.release)
        counts = database.dataset(dataset, release=release.name)
        groups = counts[["lek_id"]].drop_duplicates().assign(neighborhood="all", climate="all")
        if options.groups:
            tables = (datasets.table(ledger, release, name) for name in ("leks", "sites"))
            groups = read_groups(options.groups, *tables).frame
    return counts[counts["lek_id"].isin(groups["lek_id"])], groups
