"""What the state-space model is given: a lek x year matrix of peak counts, and each lek's clusters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

ABANDONED = ("inactive", "historic")


@dataclass(frozen=True)
class ModelInput:
    """Leks are sorted by climate cluster, neighborhood cluster and id. Indices count from 0."""

    leks: pd.DataFrame
    """`lek_id`, `neighborhood` and `climate`, and `state`, `source_id` and `status` where they were given."""
    years: np.ndarray
    """Every year from the first count to the final year."""
    males: np.ndarray
    """Lek x year peak counts as floats; NaN where there is none."""
    imputed: np.ndarray
    """Lek x year; true where a zero in `males` was filled in and not counted."""
    neighborhood: np.ndarray
    """For each lek, its place in `neighborhoods`."""
    climate: np.ndarray
    """For each neighborhood cluster, its place in `climates`."""
    neighborhoods: list[str]
    climates: list[str]
    visits: np.ndarray
    """Lek x year: the counts of which the peak is the highest; NaN where that is not known."""

    @property
    def counted(self) -> np.ndarray:
        """Lek x year; true where someone made a count."""
        return ~np.isnan(self.males) & ~self.imputed

    @property
    def lek_climate(self) -> np.ndarray:
        """For each lek, its place in `climates`."""
        return self.climate[self.neighborhood]


def model_input(
    counts: pd.DataFrame, groups: pd.DataFrame, *, fill_zeros: bool = True, final_year: int | None = None
) -> ModelInput:
    """Arrange a `trend` or `warning` dataset (`lek_id`, `year`, `males`, `status`) for the model.

    `groups` has `lek_id`, `neighborhood` and `climate`, and must list every lek of `counts`. With `fill_zeros`, an
    inactive or historic lek whose last two counts are zero gets zeros for all later years (Coates and others 2021).
    The final year is by default that of the last count.
    """
    counts = counts.dropna(subset="males")
    about = [name for name in ("lek_id", "state", "source_id", "status") if name in counts]
    leks = counts[about].drop_duplicates("lek_id")
    leks = leks.merge(groups[["lek_id", "neighborhood", "climate"]], how="left", validate="one_to_one")
    if leks.empty or leks[["neighborhood", "climate"]].isna().any(axis=None):
        raise ValueError("there must be counts, and every counted lek must be listed in `groups`")
    if counts.duplicated(["lek_id", "year"]).any() or (leks.groupby("neighborhood")["climate"].nunique() > 1).any():
        raise ValueError("a lek has one count a year, and a neighborhood cluster lies in one climate cluster")
    leks = leks.sort_values(["climate", "neighborhood", "lek_id"], ignore_index=True)

    year = counts["year"].to_numpy(np.int64)
    years = np.arange(year.min(), max(year.max(), final_year or 0) + 1)
    males = np.full((len(leks), len(years)), np.nan)
    cells, visits = (pd.Index(leks["lek_id"]).get_indexer(counts["lek_id"]), year - years[0]), males.copy()
    males[cells] = counts["males"].to_numpy(float)
    if "counts" in counts:
        visits[cells] = counts["counts"].to_numpy(float, na_value=np.nan)

    imputed = np.zeros(males.shape, bool)
    if fill_zeros and "status" in leks:
        counts_left = np.cumsum(~np.isnan(males[:, ::-1]), axis=1)[:, ::-1]
        ends_empty = ((males == 0) & (counts_left <= 2)).sum(axis=1) == 2
        imputed = (counts_left == 0) & (ends_empty & leks["status"].isin(ABANDONED).to_numpy())[:, None]
        males[imputed] = 0

    neighborhood, neighborhoods = pd.factorize(leks["neighborhood"])
    climate, climates = pd.factorize(leks.drop_duplicates("neighborhood")["climate"])
    return ModelInput(leks, years, males, imputed, neighborhood, climate, list(neighborhoods), list(climates), visits)
