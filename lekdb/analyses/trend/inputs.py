"""From a release and the user's files to the model's input, and the groups to be summed."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.groups import ONE_CLIMATE, Groups
from lekdb.analyses.leknames import some
from lekdb.analyses.trend.method.matrix import ModelInput, model_input
from lekdb.analyses.trend.method.models import Fitted
from lekdb.analyses.trend.options import FitOptions, FitSettings, Sampling
from lekdb.files.settings import PathLike
from lekdb.model.documents import Release
from lekdb.model.errors import DataError, UsageError
from lekdb.report.page import counted

FEWEST_LEKS, FEWEST_YEARS = 3, 7
"""Fewer leks cannot tell a lek's own growth from its cluster's; fewer years do not hold the shortest oscillation."""
RANGE = "range"
_UNGROUPED = "ungrouped "
_LAST = ("model", "mean", "supported", "doubt", "growth_from_other_model", "share_inside_90", "crps", "from_prior")
"""They follow `converged`, so that a script that takes the other columns by position finds them in place."""


@dataclass(frozen=True)
class Study:
    given: ModelInput
    leks: pd.DataFrame
    """The model's leks in its order, with their `name`, position and whether they came `grouped`."""
    units: pd.DataFrame
    """A row for each group: `level`, `group`, `state` (if only one), `states`, its main `climate` and its `leks`."""
    members: list[np.ndarray]

    @property
    def states(self) -> list[str]:
        return sorted(set(self.leks["state"]))

    @property
    def scope(self) -> dict[str, Any]:
        """For a result's settings."""
        return {"states": self.states, "years": self.given.years[[0, -1]].tolist()}

    def places(self, *levels: str) -> np.ndarray:
        """The rows of `units` at these levels. Climate and neighborhood clusters are in the model's order."""
        return np.flatnonzero(self.units["level"].isin(levels))

    def summed(self, values: np.ndarray) -> np.ndarray:
        """From lek x year to group x year."""
        return np.array([values[leks].sum(axis=0) for leks in self.members])


def prepare(
    context: Context, options: FitOptions, counts: pd.DataFrame, dataset: str, areas: Sequence[PathLike] = ()
) -> Study:
    """`counts` are the rows of the `dataset` that the options choose."""
    release, leks, cautions = context.release, context.leks, context.cautions
    _check_enough(counts, release, dataset)
    groups = context.groups(options.groups)
    frame = _everyone_grouped(counts, groups, options, cautions)
    counts = counts[counts["lek_id"].isin(frame["lek_id"])]
    _check_enough(counts, release, dataset)
    given = model_input(counts, frame, fill_zeros=options.fill_zeros)

    chosen = leks[leks["state"].isin(given.leks["state"])]
    listed = groups.frame.loc[groups.frame["lek_id"].isin(chosen["lek_id"]), "neighborhood"]
    if empty := sorted(set(listed) - set(given.neighborhoods)):
        cautions.append(
            f"No lek of the dataset, and so no estimate, in {counted(len(empty), 'cluster')}: {some(empty)}."
        )
    if len(given.leks) < 10:
        cautions.append(f"With only {len(given.leks)} leks, the estimates lean heavily on the model's priors.")
    if given.years[-1] < min(release.as_of, (options.years and options.years[1]) or release.as_of):
        cautions.append(f"The last counts are of {given.years[-1]}, so the results end then.")

    parts = {RANGE: pd.Series(RANGE, given.leks.index)}
    parts |= {level: given.leks[level] for level in ("climate", "state", "neighborhood")}
    found = [(level, name, rows) for level, labels in parts.items() for name, rows in _members(labels)]
    context.sources["areas"] = []
    for path in areas:
        area = context.groups(path, "areas", many=True)
        labels = given.leks["lek_id"].map(area.frame.set_index("lek_id")["neighborhood"])
        prefix = f"{area.source['file']}: " * (len(areas) > 1)
        found += [("area", prefix + name, rows) for name, rows in sorted(_members(labels), key=lambda pair: pair[0])]
        if empty := sorted(set(area.frame["neighborhood"]) - set(labels.dropna())):
            cautions.append(
                f"No lek of the dataset, and so no estimate, in {counted(len(empty), 'area')}: {some(empty)}."
            )
    if len({(level, name) for level, name, _ in found}) < len(found):
        raise UsageError("Two --areas files have the same name and the same area. Give each once, or rename one.")

    about = given.leks.merge(leks[["lek_id", "name", "longitude", "latitude"]], how="left")
    return Study(
        given=given,
        leks=about.assign(grouped=about["lek_id"].isin(groups.frame["lek_id"])),
        units=_units(found, given.leks),
        members=[rows for *_, rows in found],
    )


def _check_enough(counts: pd.DataFrame, release: Release, dataset: str) -> None:
    leks, years = counts["lek_id"].nunique(), counts["year"].nunique()
    if leks < FEWEST_LEKS or years < FEWEST_YEARS:
        raise DataError(
            f"Too little data: the {dataset} dataset of {release.name!r} gives {counted(leks, 'lek')} and "
            f"{counted(years, 'year')} with counts here, and the model needs at least {FEWEST_LEKS} leks and "
            f"{FEWEST_YEARS} years. Widen --state, --years or --groups. `lekdb attrition` shows "
            "what the rules left out."
        )


def _everyone_grouped(counts: pd.DataFrame, groups: Groups, settings: FitSettings, cautions: list[str]) -> pd.DataFrame:
    leks = counts[["lek_id", "state"]].drop_duplicates().merge(groups.frame, how="left")
    lacking = leks["neighborhood"].isna()
    if not lacking.any():
        return leks
    told = (
        f"{lacking.sum():,} of {counted(len(leks), 'lek')} have no cluster ({some(leks['lek_id'][lacking].tolist())})."
    )
    if settings.ungrouped == "refuse" or lacking.all():
        raise DataError(f"{told} Give a --groups table that lists them.")
    if settings.ungrouped == "drop":
        cautions.append(f"{told} They are left out of every figure.")
        return leks[~lacking]
    pooled = _UNGROUPED + leks["state"]
    if taken := sorted(set(pooled[lacking]) & set(leks["neighborhood"])):
        raise DataError(f"{told} They would be pooled as {taken[0]!r}, which names a cluster. List them, or rename it.")
    main = leks[~lacking].groupby("state")["climate"].agg(lambda names: names.mode().iloc[0])
    climate = leks["state"].map(main).fillna(ONE_CLIMATE if set(main) == {ONE_CLIMATE} else pooled)
    cautions.append(
        f"{told} In each state they are pooled as the neighborhood cluster '{_UNGROUPED}STATE', in the state's main "
        "climate cluster. Give a --groups table that lists them, or leave them out with --ungrouped drop."
    )
    return leks.fillna({"neighborhood": pooled, "climate": climate})


def _members(labels: pd.Series) -> list[tuple[str, np.ndarray]]:
    """Each label's positions, in the order in which the labels first appear."""
    codes, names = pd.factorize(labels)
    return [(name, np.flatnonzero(codes == code)) for code, name in enumerate(names)]


def _units(found: list[tuple[str, str, np.ndarray]], leks: pd.DataFrame) -> pd.DataFrame:
    state, climate, rows = leks["state"].to_numpy(), leks["climate"].to_numpy(), []
    for level, name, members in found:
        states, (climates, sizes) = sorted(set(state[members])), np.unique(climate[members], return_counts=True)
        only = states[0] if len(states) == 1 else None
        rows.append([level, name, only, " ".join(states), climates[sizes.argmax()], len(members)])
    return pd.DataFrame(rows, columns=["level", "group", "state", "states", "climate", "leks"]).astype({"state": "str"})


@contextmanager
def within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise UsageError("The draws do not fit in this computer's memory. Lower --draws, or use --state.") from None


def fit_summary(study: Study, posterior: Fitted) -> dict[str, Any]:
    given, found = study.given, posterior.diagnostics
    return {
        "leks": len(given.leks),
        "neighborhood_clusters": len(given.neighborhoods),
        "climate_clusters": len(given.climates),
        "first_year": int(given.years[0]),
        "final_year": int(given.years[-1]),
        "counts": int(given.counted.sum()),
        "imputed_zeros": int(given.imputed.sum()),
        "converged": posterior.converged,
        "iterations": posterior.iterations,
        "largest_rhat": float(found["rhat"].max()),
        "smallest_ess": float(found[["ess_bulk", "ess_tail"]].min(axis=None)),
    }


def convergence_caution(summary: Mapping[str, Any], sampling: Sampling) -> list[str]:
    if summary["converged"]:
        return []
    if np.isnan(summary["largest_rhat"]):
        return [
            f"NOT CONVERGED: do not use these figures. The search for the best fit had not settled after "
            f"{counted(summary['iterations'], 'step')}. Raise --max-iterations or, if it stopped short of that, fit "
            "fewer --years or use --model usgs-2021."
        ]
    return [
        f"NOT CONVERGED: do not use these figures. After {summary['iterations']:,} iterations the largest R-hat is "
        f"{summary['largest_rhat']:.3f} (under {sampling.rhat:g} is needed) and the smallest effective sample size "
        f"{summary['smallest_ess']:,.0f} ({sampling.ess:,} is needed). Raise --max-iterations."
    ]


def finished(tables: Mapping[str, pd.DataFrame], converged: bool, model: str) -> dict[str, pd.DataFrame]:
    """Every table names its model and says whether it converged, and claims no more digits than sampling gives."""
    done = {}
    for name, frame in tables.items():
        own = frame.get("converged", True)
        table = frame.assign(converged=own & converged, model=model).round(4).reset_index(drop=True)
        done[name] = table if name == "diagnostics" else table[sorted(table, key=_LAST.__contains__)]
    return done


def long(labels: pd.DataFrame, name: str, values: Sequence[Any] | np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each row of `labels` and each of `values`, from arrays of that shape."""
    frame = labels.iloc[np.repeat(np.arange(len(labels)), len(values))].reset_index(drop=True)
    return frame.assign(**{name: np.tile(values, len(labels))}, **{k: np.ravel(v) for k, v in columns.items()})
