"""The leks to be mapped, with their subpopulations and yearly weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.distribution.example import shifting_range
from lekdb.analyses.distribution.method.weights import filled
from lekdb.analyses.distribution.options import Options, Settings
from lekdb.analyses.leknames import some
from lekdb.analyses.notes import Notes
from lekdb.analyses.results import covering
from lekdb.analyses.stored import lek_medians, stored_table
from lekdb.files.features import Features
from lekdb.model.documents import Analysis
from lekdb.model.errors import DataError, UsageError
from lekdb.model.years import Years, in_years
from lekdb.releases import datasets
from lekdb.report.page import counted
from lekdb.store.journal import Ledger

DEFAULT_YEARS = 20
_MODELS = {"trend": "the trend model", "ipm": "the integrated model"}


@dataclass(frozen=True)
class Study:
    name: str
    leks: pd.DataFrame
    """Those with a weight over 0 in some year: `lek_id`, `state`, position and `subpopulation`."""
    years: np.ndarray
    weights: np.ndarray
    """Lek x year, in males; NaN for none."""
    basis: np.ndarray
    label: str
    """What the weights are, in words."""
    polygons: Features | None


def prepare(options: Options, context: Context) -> Study:
    model = context.model("--weights", options.weights, _MODELS)
    ledger, release, every = context.ledger, context.release, context.leks
    leks = context.dataset("leks", states=options.state)
    members = None
    if model is None:
        values = datasets.table(ledger, release, "lek_years", ["lek_id", "year", "males"])
        label, context.sources["weights"] = "peak counts of males", {"dataset": "counts"}
    else:
        values, members = _estimates(ledger, model, context)
        label, context.sources["weights"] = f"males as estimated by {_MODELS[model.kind]}", {"result": model.id}
        # Nothing is filled in beyond the ground that the model was fitted to.
        if members is None:
            fitted = sorted(set(every.loc[every["lek_id"].isin(values["lek_id"]), "state"]))
            if lacking := sorted({state.upper() for state in options.state} - set(fitted)):
                raise UsageError(
                    f"{model.id} covers {', '.join(fitted)}, and not {', '.join(lacking)}. Give --weights the id of "
                    "another trend (`lekdb results` lists them), or change --state."
                )
            leks = leks[leks["state"].isin(fitted)]
        else:
            leks = leks[leks["lek_id"].isin(members.index)]
    values = values[values["lek_id"].isin(leks["lek_id"]) & (values["year"] <= release.as_of)].dropna()
    values = _window(values, options.years, label)
    leks = leks[leks["lek_id"].isin(values.loc[values["males"] > 0, "lek_id"]) | (leks["status"] == "active")]
    leks = _having(leks, "longitude", "position", values, context)

    polygons = None
    if options.groups is not None or members is None:
        groups = context.groups(options.groups)
        members, polygons = groups.frame.set_index("lek_id")["neighborhood"], groups.polygons
    leks = leks.assign(subpopulation=leks["lek_id"].map(members))
    leks = _having(leks, "subpopulation", "subpopulation", values, context)
    return Study(covering(release, leks["state"]), *_weighted(leks, values, options, context), label, polygons)


def example(settings: Settings, notes: Notes) -> Study:
    notes.sources["weights"] = {"dataset": "synthetic example"}
    weighted = _weighted(*shifting_range(), settings, notes)
    return Study("a synthetic population", *weighted, "synthetic counts of males", None)


def _estimates(ledger: Ledger, model: Analysis, notes: Notes) -> tuple[pd.DataFrame, pd.Series | None]:
    """`lek_id`, `year` and `males`; and each lek's subpopulation, if the model has them."""

    def table(name: str) -> pd.DataFrame:
        if name not in model.tables:
            raise UsageError(f"{model.id} has no estimates of males at leks. Give --weights the id of a full fit.")
        return stored_table(ledger, model, name)

    if model.summary.get("converged") is False:
        notes.cautions.append(f"{model.id}, which gave the weights, did not converge. Run it longer, and map again.")
    if model.kind == "trend":
        return lek_medians(table("lek_abundance")).rename(columns={"median": "males"}), None
    members = table("membership")
    if "lek_males" in model.tables:
        values = table("lek_males")
    else:
        notes.cautions.append(f"{model.id} estimates only the mean lek, so a subpopulation's leks all weigh the same.")
        means = table("males").query("level == 'subpopulation'")
        values = members[members["modelled"]].merge(means, left_on="subpopulation", right_on="unit")
        values["males"] = values["males_per_lek"]
    return values[["lek_id", "year", "males"]], members.set_index("lek_id")["subpopulation"]


def _window(values: pd.DataFrame, years: Years | None, label: str) -> pd.DataFrame:
    if values.empty:
        raise DataError(f"There are no {label} for these leks. Widen --state, or see `lekdb attrition`.")
    first, last = int(values["year"].min()), int(values["year"].max())
    chosen = values[in_years(values["year"], years or (last - DEFAULT_YEARS + 1, last))]
    if chosen.empty:
        raise UsageError(f"There are no {label} in those years. Give --years within {first}:{last}.")
    return chosen


def _having(leks: pd.DataFrame, column: str, what: str, values: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    lacking = leks.loc[leks[column].isna(), "lek_id"]
    if len(lacking) and len(lacking) == len(leks):
        raise DataError(f"No lek with males in these years has a {what}, so there is nothing to map. Give them one.")
    if len(lacking):
        share = values.loc[values["lek_id"].isin(lacking), "males"].sum() / max(values["males"].sum(), 1)
        notes.cautions.append(
            f"Left out for want of a {what}: {counted(len(lacking), 'lek')}, with {share:.1%} of the males "
            f"({some(lacking.tolist())}). The distribution is too small by their ground."
        )
    return leks.dropna(subset=column)


def _weighted(
    leks: pd.DataFrame, values: pd.DataFrame, settings: Settings, notes: Notes
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, np.ndarray]:
    leks = leks.set_index("lek_id").sort_index()
    if settings.inactive == "nothing":
        leks = leks[leks["status"] == "active"]
    own = values.astype({"males": float, "year": int}).pivot(index="lek_id", columns="year", values="males")
    own = own.reindex(leks.index)
    weights, basis = filled(own, leks["subpopulation"], leks["status"] == "active", settings.fill)
    mapped, seen = (weights > 0).any(axis=1), (weights > 0).any(axis=0)
    if not mapped.any():
        raise DataError("No lek has males in these years, so there is nothing to map. Widen --years or --state.")
    years = own.columns.to_numpy(int)
    if skipped := sorted(set(range(years[0], years[-1] + 1)) - set(years[seen])):
        notes.cautions.append(f"No males are known in {', '.join(map(str, skipped))}: no map, and no part in trends.")
    weights, basis = weights[mapped][:, seen], basis[mapped][:, seen]
    if (borrowed := np.isin(basis, ("subpopulation", "region"))).any():
        shares = np.where(borrowed, weights, 0).sum(axis=0) / np.nansum(weights, axis=0)
        notes.cautions.append(
            f"Active leks with no figure of their own took their subpopulation's {settings.fill} in "
            f"{counted((basis == 'subpopulation').sum(), 'lek-year')}, and the region's in "
            f"{(basis == 'region').sum():,}. That is up to {shares.max():.0%} of a year's weight "
            f"({years[seen][shares.argmax()]})."
        )
    if blank := (basis == "none").sum():
        notes.cautions.append(
            f"In {counted(blank, 'lek-year')} a lek has no figure and adds nothing to the map, though it may have "
            "had birds. A change in which leks were counted can pass for a change in range."
        )
    return leks[mapped].reset_index(), years[seen], weights, basis
