"""The population or zone of each lek."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lekdb.analyses.groups import computed_groups, read_groups
from lekdb.analyses.reconstruct.admission import Ruled
from lekdb.files.settings import PathLike
from lekdb.model.documents import Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import site_keys
from lekdb.releases.datasets import table
from lekdb.store.journal import Ledger

LEVELS = ("all", "state", "neighborhood", "climate")


@dataclass(frozen=True)
class Units:
    of_lek: pd.Series
    """By lek id, for the leks that have one."""
    cautions: list[str]
    source: dict[str, Any] | None


def choose_level(level: str | None, groups: PathLike | None) -> str:
    chosen = (level or ("all" if groups is None else "neighborhood")).lower()
    if chosen not in LEVELS:
        raise UsageError(f"--units {level!r} is not one of {', '.join(LEVELS)}. A file of groups goes with --groups.")
    if groups is not None and chosen in ("all", "state"):
        raise UsageError(f"With --units {chosen} the file of --groups would not be used. Drop one of the two.")
    return chosen


def find_units(ledger: Ledger, release: Release, ruled: Ruled, level: str, groups: PathLike | None) -> Units:
    leks = ruled.leks.set_index("lek_id")
    if level in ("all", "state"):
        return Units(leks["state"] if level == "state" else pd.Series("all", leks.index, dtype="str"), [], None)
    if groups is not None:
        given = read_groups(groups, ruled.leks, ruled.sites)
        return Units(given.frame.set_index("lek_id")[level], given.cautions, given.source)
    # Clusters hold the release's own leks. Other rules may merge sites otherwise, so the sites carry them over.
    clusters, own = computed_groups(ledger, release), table(ledger, release, "sites")
    of_site = own["lek_id"].map(clusters.frame.set_index("lek_id")[level]).set_axis(site_keys(own))
    sites = ruled.sites.assign(unit=site_keys(ruled.sites).map(of_site)).sort_values("main", ascending=False)
    return Units(sites.groupby("lek_id")["unit"].first().dropna(), clusters.cautions, clusters.source)
