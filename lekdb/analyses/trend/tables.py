"""The tables of a trend run."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from lekdb.analyses.cores import cores
from lekdb.analyses.leknames import some
from lekdb.analyses.trend.inputs import FEWEST_LEKS, RANGE, Study, long
from lekdb.analyses.trend.method import summaries, support
from lekdb.analyses.trend.method.models import Fitted
from lekdb.analyses.trend.options import PUBLISHED, TrendSettings
from lekdb.model.errors import UsageError

MAIN_LEVELS = (RANGE, "climate", "state")
"""The run goes on until their trends have converged."""
PARTING = 0.005
"""The gap in yearly growth at which two estimators are said to part."""
ROW_RHAT, ROW_ESS = 1.05, 100
"""What every other row must meet. Among thousands of rows, some would miss the stricter limits by chance."""
_LEK_DRAWS_AT_ONCE = 2_000_000
_FIGURES = ["growth", "lower", "upper", "percent_change", "percent_lower", "percent_upper", "probability_of_decline"]

Nadirs = dict[int, list[int]]
"""Positions of years, by the row in `Study.units` of the range and of each climate cluster."""


def own_nadirs(study: Study, settings: TrendSettings) -> Nadirs:
    """Those that the user gave, checked."""
    places, years = study.places(RANGE, "climate"), study.given.years.tolist()
    names = study.units["group"].to_numpy()[places]
    given = settings.nadirs if isinstance(settings.nadirs, dict) else dict.fromkeys(names, settings.nadirs)
    if unknown := sorted(set(given) - set(names)):
        raise UsageError(
            f"Nadirs are given for {some(unknown)}. Name `range` or a climate cluster: {some([*names[1:]])}."
        )
    if outside := sorted({year for listed in given.values() for year in listed} - set(years)):
        raise UsageError(f"The nadir {outside[0]} is outside the years of the counts, {years[0]} to {years[-1]}.")
    return {p: sorted(map(years.index, set(given[n]))) for p, n in zip(places, names, strict=True) if given.get(n)}


def find_nadirs(study: Study, log_totals: np.ndarray, settings: TrendSettings) -> Nadirs:
    found = {}
    for place in study.places(RANGE, "climate"):
        median, counted = np.median(log_totals[:, :, place], axis=(0, 1)), study.given.counted[study.members[place]]
        if settings.model == PUBLISHED:
            found[place] = summaries.nadirs(median, counted.any(axis=0), settings.nadir_window)
        else:
            males = np.where(counted, study.given.males[study.members[place]], np.nan)
            found[place] = summaries.nadirs_of_counts(median, males, settings.nadir_window)
    return found | own_nadirs(study, settings)


def _followed(study: Study, climates: pd.Series) -> np.ndarray:
    return study.places("climate")[pd.Index(study.given.climates).get_indexer(climates)]


def _rows(study: Study, nadirs: Nadirs, followed: np.ndarray) -> pd.DataFrame:
    final, listed = len(study.given.years) - 1, []
    for place, troughs in nadirs.items():
        first = int(study.given.counted[study.members[place]].any(axis=0).argmax())
        listed += [(place, a, b, a in troughs, b in troughs) for a, b in summaries.spans(troughs, first, final)]
    spans = pd.DataFrame(listed, columns=["follows", "start", "end", "from_nadir", "to_nadir"])
    return pd.DataFrame({"unit": np.arange(len(followed)), "follows": followed}).merge(spans).drop(columns="follows")


def group_rows(study: Study, nadirs: Nadirs) -> pd.DataFrame:
    """The range follows its own nadirs, and every other group those of its main climate cluster."""
    return _rows(study, nadirs, np.where(study.units["level"] == RANGE, 0, _followed(study, study.units["climate"])))


def lek_rows(study: Study, nadirs: Nadirs) -> pd.DataFrame:
    return _rows(study, nadirs, _followed(study, study.leks["climate"]))


def watched(study: Study, log_totals: np.ndarray, settings: TrendSettings) -> dict[str, np.ndarray]:
    rows = group_rows(study, find_nadirs(study, log_totals, settings))
    unit, start, end = rows.loc[rows["unit"].isin(study.places(*MAIN_LEVELS)), ["unit", "start", "end"]].to_numpy().T
    labels = zip(study.units["level"][unit], study.units["group"][unit], *study.given.years[[start, end]], strict=True)
    names = [f"mean r of {RANGE if level == RANGE else f'{level} {name}'}, {a}-{b}" for level, name, a, b in labels]
    return dict(zip(names, np.moveaxis(summaries.mean_r(log_totals, unit, start, end), 2, 0), strict=True))


def _trends(labels: pd.DataFrame, found: pd.DataFrame, rows: pd.DataFrame, years: np.ndarray) -> pd.DataFrame:
    frame = labels.iloc[rows["unit"]].set_axis(rows.index)
    frame = frame.assign(from_year=years[rows["start"]], to_year=years[rows["end"]]).join(found)
    frame = frame.join(rows[["from_nadir", "to_nadir"]])
    return frame.assign(converged=found["rhat"].isna().all() | (found["rhat"] < ROW_RHAT) & (found["ess"] >= ROW_ESS))


def _notes(rows: pd.DataFrame, counted: np.ndarray, others: dict[str, pd.Series]) -> pd.Series:
    """Why a row should not be taken at face value. `counted` is unit x year."""
    first, last = counted.argmax(axis=1), counted.shape[1] - 1 - counted[:, ::-1].argmax(axis=1)
    reasons = {
        "no nadir found": ~rows["from_nadir"],
        "starts before its first count": rows["start"] < first[rows["unit"]],
        "ends after its last count": rows["end"] > last[rows["unit"]],
    }
    note = pd.Series("", rows.index, "str")
    for reason, holds in (reasons | others).items():
        note = note.mask(holds, note + "; " + reason)
    return note.str.removeprefix("; ")


def group_trends(
    study: Study, posterior: Fitted, rows: pd.DataFrame, lek_medians: np.ndarray, other_totals: np.ndarray | None
) -> pd.DataFrame:
    """`other_totals` are the other model's `log_totals`."""
    given, (unit, start, end) = study.given, rows[["unit", "start", "end"]].to_numpy().T
    found = summaries.trends(posterior.log_totals, rows)
    frame = _trends(study.units[["level", "group", "state", "leks"]], found, rows, given.years)
    medians, counted = np.log(study.summed(lek_medians)), study.summed(given.counted)
    real = np.where(given.counted, given.males, np.nan)
    pairs = [summaries.paired_r(real[leks]) for leks in study.members]
    others = {
        "growth_from_medians": np.exp((medians[unit, end] - medians[unit, start]) / (end - start)),
        "growth_from_pairs": np.exp([pairs[u][a:b].mean() for u, a, b in zip(unit, start, end, strict=True)]),
    }
    frame = frame.assign(**others, share_counted_from=counted[unit, start] / frame["leks"])
    frame["share_counted_to"] = counted[unit, end] / frame["leks"]
    frame["estimators_part"] = frame[list(others)].sub(frame["growth"], axis=0).abs().max(axis=1) > PARTING
    frame["note"] = _notes(rows, counted > 0, {f"under {FEWEST_LEKS} leks": frame["leks"] < FEWEST_LEKS})
    doubt, is_counted = np.empty(len(rows), object), given.counted
    for place, own in rows.groupby("unit").indices.items():
        doubt[own] = support.doubts(is_counted[study.members[place]], start[own], end[own])
    theirs = np.nan if other_totals is None else np.median(summaries.mean_r(other_totals, unit, start, end), (0, 1))
    return frame.assign(
        supported=doubt == "", doubt=pd.array(doubt, "str"), growth_from_other_model=np.exp(theirs, dtype=float)
    )


def without_unlinked(study: Study, trends: pd.DataFrame) -> pd.DataFrame:
    """Where no lek at all links two years, a trend between them would be the prior's alone, and is left blank."""
    start, end = (trends[name].to_numpy() - study.given.years[0] for name in ("from_year", "to_year"))
    blank = trends.copy()
    blank.loc[support.unlinked(study.given.counted, start, end), _FIGURES] = np.nan
    return blank


def of_leks(study: Study, posterior: Fitted, rows: pd.DataFrame) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
    """The leks' `summaries.abundance` and the table of their trends, worked out for a few leks at a time."""
    given = study.given
    size = max(1, _LEK_DRAWS_AT_ONCE // posterior.of_leks(slice(1)).size)

    def summarize(first: int) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
        log_n, own = posterior.of_leks(slice(first, first + size)), rows[rows["unit"].between(first, first + size - 1)]
        return summaries.abundance(log_n), summaries.trends(log_n, own.assign(unit=own["unit"] - first))

    with ThreadPoolExecutor(cores()) as pool:
        years, found = zip(*pool.map(summarize, range(0, len(given.leks), size)), strict=True)
    frame = _trends(given.leks[["lek_id", "state"]], pd.concat(found).loc[rows.index], rows, given.years)
    # Zeros say that N is small but not how small, so growth from or to them says little.
    empty = pd.Series((given.males == 0)[rows["unit"], rows["start"]] | (given.males == 0)[rows["unit"], rows["end"]])
    frame["note"] = _notes(rows, given.counted, {"starts or ends with no males": empty})
    return {name: np.concatenate([some[name] for some in years]) for name in years[0]}, frame


def abundance(study: Study, posterior: Fitted, of_leks: dict[str, np.ndarray]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The groups' table and the leks' table."""
    given = study.given
    leks = long(given.leks[["lek_id", "state"]], "year", given.years, **of_leks)
    leks.insert(6, "count", pd.array(given.males.ravel(), dtype="Int64"))
    leks.insert(7, "imputed", given.imputed.ravel())
    groups = long(
        study.units[["level", "group", "state", "leks"]],
        "year",
        given.years,
        **summaries.abundance(posterior.log_totals),
        sum_of_medians=study.summed(of_leks["median"]),
        leks_counted=study.summed(given.counted),
    )
    return groups, leks


def nadir_table(study: Study, nadirs: Nadirs, settings: TrendSettings) -> pd.DataFrame:
    own, units = own_nadirs(study, settings), study.units
    rows = [
        (units["group"][place], study.given.years[year], units["level"][place], "given" if place in own else "found")
        for place, troughs in nadirs.items()
        for year in troughs
    ]
    types = {"group": "str", "year": "int64", "level": "str", "source": "str"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
