"""The population or zone of each lek."""

import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.groups import read_groups
from lekdb.analyses.reconstruct.admission import Ruled
from lekdb.files.settings import PathLike
from lekdb.model.errors import UsageError
from lekdb.model.frames import site_keys

LEVELS = ("all", "state", "neighborhood", "climate")


def choose_level(level: str | None, groups: PathLike | None) -> str:
    chosen = (level or ("all" if groups is None else "neighborhood")).lower()
    if chosen not in LEVELS:
        raise UsageError(f"--units {level!r} is not one of {', '.join(LEVELS)}. A file of groups goes with --groups.")
    if groups is not None and chosen in ("all", "state"):
        raise UsageError(f"With --units {chosen} the file of --groups would not be used. Drop one of the two.")
    return chosen


def find_units(context: Context, ruled: Ruled, level: str, groups: PathLike | None) -> pd.Series:
    """By lek id, for the leks that have one."""
    leks = ruled.leks.set_index("lek_id")
    if level in ("all", "state"):
        return leks["state"] if level == "state" else pd.Series("all", leks.index, dtype="str")
    if groups is not None:
        return context.used("groups", read_groups(groups, ruled.leks, ruled.sites)).frame.set_index("lek_id")[level]
    # Clusters hold the release's own leks. Other rules may merge sites otherwise, so the sites carry them over.
    clusters, own = context.groups(None), context.sites
    of_site = own["lek_id"].map(clusters.frame.set_index("lek_id")[level]).set_axis(site_keys(own))
    sites = ruled.sites.assign(unit=site_keys(ruled.sites).map(of_site)).sort_values("main", ascending=False)
    return sites.groupby("lek_id")["unit"].first().dropna()
