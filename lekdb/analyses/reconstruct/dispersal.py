"""The units as a metapopulation: who moves where, and the joint projection."""

from collections.abc import Collection, Mapping
from itertools import permutations

import numpy as np
import pandas as pd

from lekdb.analyses.leknames import some
from lekdb.analyses.notes import Notes
from lekdb.analyses.reconstruct.method import metapopulation
from lekdb.analyses.reconstruct.method.models import DENSITY_FORMS
from lekdb.analyses.reconstruct.method.unit import Unit
from lekdb.analyses.reconstruct.options import Settings
from lekdb.files.settings import PathLike
from lekdb.model.errors import DataError, UsageError

_COLUMNS = {
    "from": ("source", "origin"),
    "to": ("destination", "target"),
    "rate": ("dispersal", "fraction"),
    "links": ("connections",),
}


def read_dispersal(path: PathLike, units: Collection[str], settings: Settings, notes: Notes) -> pd.DataFrame:
    """The yearly fraction that moves from the unit of the row to that of the column.

    From a table of from, to, and either rate or links. A pair that is not listed exchanges no birds.
    """
    table = notes.table("dispersal", path, _COLUMNS, optional=("rate", "links"))
    if ("rate" in table) == ("links" in table):
        raise DataError(f"{table.where} needs one column headed 'rate' or 'links', and not both. Add or delete one.")
    names = pd.Index(sorted(units))
    spelling = {name.casefold(): number for number, name in enumerate(names)}
    ends = pd.DataFrame({end: table.ids(end).str.casefold().map(spelling) for end in ("from", "to")})
    for end in ends:
        table.refuse(end, ends[end].isna(), f"there is no such unit. The units are {some(list(names))}.")
    table.refuse("to", ends["from"] == ends["to"], "a unit cannot be linked to itself. Delete the row.")
    column = "rate" if "rate" in table else "links"
    values = table.numbers("rate") if column == "rate" else table.counts("links").astype(float)
    if column == "rate":
        table.refuse("rate", ~values.between(0, 1), "a rate must be a fraction from 0 to 1. Correct it.")
    first, second = ends.to_numpy(int).T
    if settings.symmetric_dispersal:
        first, second = np.minimum(first, second), np.maximum(first, second)
    table.refuse(
        column,
        values != values.groupby([first, second]).transform("first"),
        "an earlier row gives this pair another value. Keep one; for a rate each way, set symmetric_dispersal = false.",
    )
    matrix = np.zeros((len(names), len(names)))
    matrix[first, second] = values
    matrix = matrix + matrix.T if settings.symmetric_dispersal else matrix
    if column == "links":
        matrix = metapopulation.dispersal_from_links(matrix, settings.max_dispersal)
    rates = pd.DataFrame(matrix, names, names)
    if (leaving := rates.sum(axis=1)).max() > 1 + 1e-9:
        raise DataError(
            f"{table.where}: the rates out of {leaving.idxmax()!r} add up to {leaving.max():g}. "
            "They must add up to a fraction from 0 to 1."
        )
    return rates


def _members(units: Mapping[str, Unit], settings: Settings, cautions: list[str]) -> dict[str, Unit]:
    """The units that can be projected together: those with a model of each form, and an index to the same year."""
    able = {n: u for n, u in units.items() if {fit.growth.form for fit in u.fits} >= set(DENSITY_FORMS)}
    last = max((unit.last_year for unit in able.values()), default=None)
    members = {name: unit for name, unit in able.items() if unit.last_year == last}
    if len(units) < 2 or not settings.metapopulation_max_units:
        return {}
    if len(members) < 2:
        cautions.append("There is no metapopulation: it needs two modelled units whose indices end in the same year.")
        return {}
    if len(members) > settings.metapopulation_max_units:
        cautions.append(
            f"The metapopulation of {len(members):,} units was not projected. Raise metapopulation_max_units "
            f"from {settings.metapopulation_max_units} to have it."
        )
        return {}
    if left := [name for name in units if name not in members]:
        cautions.append(
            f"The metapopulation lacks {len(left):,} unit(s) with no model, or no index for {last}: {some(left)}."
        )
    return members


def _by_nearness(leks: pd.DataFrame, names: list[str], settings: Settings, cautions: list[str]) -> np.ndarray:
    leks = leks[leks["unit"].isin(names)]
    links = metapopulation.count_links(leks, names, settings.link_km)
    rates = metapopulation.dispersal_from_links(links, settings.max_dispersal)
    if rates.sum(axis=1).max() > 1:
        raise UsageError(
            f"With max_dispersal = {settings.max_dispersal:g}, more birds would leave a unit than it has. "
            f"Here it must be from 0 to {np.floor(1000 * links.max() / links.sum(axis=1).max()) / 1000:g}."
        )
    within = f"within {settings.link_km:g} km"
    basis = (
        f"Dispersal is scaled from the pairs of leks {within} of each other, not from birds' movements."
        if links.any()
        else f"No birds move between units, as no two are known to have leks {within} of each other."
    )
    unlocated = int(leks["longitude"].isna().sum())
    lacking = f" {unlocated:,} of {len(leks):,} leks have no position." if unlocated else ""
    cautions.append(f"{basis}{lacking} Give your own rates with --dispersal.")
    return rates


def metapopulation_tables(
    units: Mapping[str, Unit],
    leks: pd.DataFrame,
    given: pd.DataFrame | None,
    settings: Settings,
    seed: int,
    cautions: list[str],
) -> dict[str, pd.DataFrame]:
    """Project the units with their best Gompertz models, then their best Ricker. `leks` has unit and position."""
    if not (members := _members(units, settings, cautions)):
        return {}
    names, start_year = list(members), next(iter(members.values())).last_year
    rates = _by_nearness(leks, names, settings, cautions) if given is None else given.loc[names, names].to_numpy()
    history = np.column_stack([unit.history(settings) for unit in members.values()])
    horizons, thresholds = settings.horizons, settings.metapopulation_thresholds
    i, j = np.array(list(permutations(range(len(names)), 2))).T
    pairs = pd.DataFrame({"from": np.array(names)[i], "to": np.array(names)[j], "dispersal": rates[i, j]})
    totals, risks, chosen = [], [], []
    for number, form in enumerate(DENSITY_FORMS):
        fits = [next(fit for fit in unit.fits if fit.growth.form == form) for unit in members.values()]
        observed = metapopulation.residual_correlation([fit.residuals for fit in fits])
        correlation = metapopulation.nearest_correlation(observed)
        if (moved := np.abs(correlation - observed).max()) > 0:
            cautions.append(
                f"The {form.capitalize()} residuals' correlations were not positive definite. The nearest that are "
                f"were used, which differ by up to {moved:.2g}."
            )
        if unbounded := [name for name, fit in zip(names, fits, strict=True) if fit.growth.b >= 0]:
            cautions.append(
                f"In the best {form.capitalize()} model of {some(unbounded)} growth does not fall with density, so the "
                "metapopulation's mean final total means little. It is blank where a path grew without bound."
            )
        models, rng = [(fit.growth, fit.sd(settings.noise)) for fit in fits], np.random.default_rng([seed, number])
        run = metapopulation.project(
            models, history, start_year, correlation, rates, horizons, thresholds, settings.paths, rng,
            settings.count_start,
        )  # fmt: skip
        pairs[f"correlation_{form}"] = correlation[i, j]
        chosen.append(pd.DataFrame({"form": form, "unit": names, "model": [fit.candidate.name for fit in fits]}))
        start = {"form": form, "start_year": start_year, "start_males": history[-1].sum(), "horizon": horizons}
        figures = dict(zip(("median_final", "final_lower90", "final_upper90"), run.final.T, strict=True))
        figures |= {"median_minimum": run.median_minimum, "mean_final": run.mean_final}
        totals.append(pd.DataFrame(start | figures | {"mean_minimum": run.mean_minimum}))
        queries = pd.MultiIndex.from_product([[form], horizons, thresholds], names=["form", "horizon", "threshold"])
        risks.append(queries.to_frame(index=False).assign(percent_below=(100 * run.below.ravel()).round(10)))
    parts = {"metapopulation": totals, "metapopulation_risk": risks, "metapopulation_models": chosen}
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()} | {
        "metapopulation_pairs": pairs
    }
