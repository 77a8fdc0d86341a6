"""Every lek's cluster at every level."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.analyses.cluster.edges import join
from lekdb.analyses.cluster.inputs import read_covariates
from lekdb.analyses.cluster.method.hierarchy import coordinate_values, nearest_clustered, nested_levels
from lekdb.analyses.cluster.options import Options
from lekdb.analyses.leknames import LekNames, some
from lekdb.analyses.notes import Notes
from lekdb.model.errors import DataError
from lekdb.model.progress import Progress, silent


@dataclass(frozen=True)
class Clustering:
    leks: pd.DataFrame
    """All of the release's leks by id, with `assigned`: tree, nearest, given or missing."""
    labels: pd.DataFrame
    """Their clusters, with a column for each level from 1."""
    neighborhood_level: int
    climate_level: int
    tree: pd.DataFrame | None = None
    """Its `a` and `b` are positions among the leks on the tree."""
    covariates: tuple[str, ...] = ()

    @property
    def anchors(self) -> pd.DataFrame:
        """The leks whose Thiessen cells make up the clusters' ground."""
        return self.leks[self.leks["assigned"].isin(["tree", "given"])].dropna(subset=["longitude", "latitude"])

    def membership(self) -> pd.DataFrame:
        """Its first three columns are a table of groups."""
        chosen = {"neighborhood": self.labels[self.neighborhood_level], "climate": self.labels[self.climate_level]}
        about = self.leks[["state", "source_id", "status", "assigned"]]
        return pd.concat([self.leks[["lek_id"]].assign(**chosen), about, self.labels.add_prefix("level_")], axis=1)


def compute(
    leks: pd.DataFrame,
    names: LekNames,
    apart: pd.Series | None,
    options: Options,
    notes: Notes,
    progress: Progress = silent,
) -> Clustering:
    """Steps 1 to 5 of the method. `apart` gives, by lek id, the name of a group that is joined to no other."""
    leks = leks.sort_values("lek_id", ignore_index=True)
    leks["apart"] = 0 if apart is None else pd.factorize(leks["lek_id"].map(apart))[0] + 1
    points = leks[["longitude", "latitude"]].to_numpy(float)
    located = np.isfinite(points).all(axis=1)
    on_tree = located & leks["status"].isin(options.statuses).to_numpy()
    if not on_tree.any():
        raise DataError(
            f"The release has no lek that is {' or '.join(options.statuses)} and has a position, so there is nothing "
            "to cluster. Give your own groups with --groups."
        )
    clustered = leks[on_tree].reset_index(drop=True)

    progress("Reading covariates", 0.05)
    covariates = read_covariates(options, names, clustered, notes)
    progress("Joining the leks", 0.2)
    tree = join(clustered, names, options, notes)
    progress("Dividing the tree", 0.4)
    values = covariates.to_numpy() if covariates.shape[1] else coordinate_values(points[on_tree], options)
    numbers = pd.DataFrame(nested_levels(tree, values, options), index=np.flatnonzero(on_tree)) + 1
    named = {k + 1: f"L{k + 1}-" + n.astype("str").str.zfill(len(str(n.max()))) for k, n in numbers.items()}

    taken = nearest_clustered(points, on_tree, leks["apart"].to_numpy())
    leks["assigned"] = pd.Series(np.where(on_tree, "tree", "nearest"), dtype="str").where(taken >= 0)
    if len(clustered) < (fewest := options.levels[options.neighborhood_level - 1].fewest):
        notes.cautions.append(
            f"Only {len(clustered):,} lek(s) could be clustered, under a neighborhood cluster's minimum of {fewest}."
        )
    if unlocated := (~located).sum():
        notes.cautions.append(f"{unlocated:,} lek(s) have no position, and so no cluster.")
    if alone := leks.loc[located & (taken < 0), "lek_id"].tolist():
        notes.cautions.append(
            f"{len(alone):,} lek(s) have no cluster, being kept apart with no lek on the tree: {some(alone)}."
        )
    labels = pd.DataFrame(named).reindex(taken).reset_index(drop=True)
    return Clustering(leks, labels, options.neighborhood_level, options.climate_level, tree, tuple(covariates))


def from_groups(leks: pd.DataFrame, groups: pd.DataFrame) -> Clustering:
    """The user's own units, as levels 1 and 2."""
    leks = leks.sort_values("lek_id", ignore_index=True)
    given = leks[["lek_id"]].merge(groups, how="left")
    leks["assigned"] = pd.Series("given", leks.index, "str").where(given["neighborhood"].notna())
    return Clustering(leks, given[["neighborhood", "climate"]].set_axis([1, 2], axis=1), 1, 2)
