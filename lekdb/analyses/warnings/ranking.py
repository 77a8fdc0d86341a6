"""The ranked list: leks and neighborhood clusters by the chance of a lasting loss, each with its reason."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lekdb.analyses.trend.inputs import FEWEST_LEKS, Study
from lekdb.analyses.trend.method import summaries
from lekdb.analyses.trend.method.drift.draws import Fit
from lekdb.analyses.trend.method.drift.forecasts import projected
from lekdb.analyses.warnings.method import lasting
from lekdb.analyses.warnings.options import Ranking

_LEKS_AT_ONCE = 50


def losses(study: Study, fit: Fit, settings: Ranking, seed: int) -> dict[str, lasting.Losses]:
    """By level."""
    given, climates, clusters = study.given, study.places("climate"), study.places("neighborhood")
    blocks = (fit.of_leks(slice(first, first + _LEKS_AT_ONCE)) for first in range(0, len(given.leks), _LEKS_AT_ONCE))
    leks = np.concatenate([summaries.quantiles(part, [0.5])[0] for some in blocks for part in summaries.by_unit(some)])
    groups = np.exp(np.median(fit.log_totals[0], axis=0), dtype=float)
    later = lasting.later_shares(projected(fit, lasting.AHEAD, np.random.default_rng(seed)), given.lek_climate)
    of_clusters = np.add.reduceat(later, np.searchsorted(given.neighborhood, np.arange(len(clusters))), axis=1)
    # A cluster is seldom counted whole, so its fitted total stands for its count, in its better counted years.
    effort = study.summed(given.counted)[clusters]
    seen = 2 * effort >= effort[:, : -lasting.RECENT_YEARS].max(axis=1, keepdims=True).clip(1)
    return {
        "lek": lasting.losses(
            np.where(given.counted, given.males, np.nan),
            np.exp(leks),
            groups[climates][given.lek_climate],
            later,
            settings.lek_share,
        ),
        "neighborhood": lasting.losses(
            np.where(seen, groups[clusters], np.nan),
            groups[clusters],
            groups[climates][given.climate],
            of_clusters,
            settings.cluster_share,
        ),
    }


def table(
    study: Study,
    found: Mapping[str, lasting.Losses],
    attention: pd.DataFrame,
    settings: Ranking,
) -> pd.DataFrame:
    """Clusters and then leks, the likeliest loss first."""
    clusters, assessed = study.places("neighborhood"), _comparable(study)
    counted = {"lek": study.given.counted, "neighborhood": study.summed(study.given.counted)[clusters] > 0}
    labels = {"neighborhood": study.units.loc[clusters, ["group", "state"]], "lek": study.leks[["lek_id", "state"]]}
    parts = []
    for level, named in labels.items():
        frame = _figures(named.reset_index(drop=True), found[level], counted[level], study.given.years)
        events = attention[attention["level"] == level].set_index(named.columns[0])
        real = events.loc[~events["from_prior"], "event"]
        frame = frame.assign(level=level, event=frame[named.columns[0]].map(real).fillna("none"))
        frame = frame[(assessed[level] & (frame["males_before"] >= settings.fewest_males)) | (frame["event"] != "none")]
        frame = frame.assign(lost=frame["males_in_step"] - frame["males_now"])
        frame = frame.sort_values(["probability", "lost"], ascending=False, kind="stable").drop(columns="lost")
        parts.append(frame.assign(rank=np.arange(1, len(frame) + 1)))
    frame = pd.concat(parts, ignore_index=True)
    frame["listed"] = (frame["probability"] >= settings.listed_from) | (frame["event"] != "none")
    frame["reason"] = [_reason(row, study.given.years[-1]) for row in frame.to_dict("records")]
    first = ["level", "rank", "lek_id", "group", "state", "probability", "listed", "event", "reason"]
    words = dict.fromkeys(("level", "lek_id", "group", "state", "event", "reason"), "str")
    return frame[[*first, *frame.columns.difference(first, sort=False)]].astype(words)


def _comparable(study: Study) -> dict[str, np.ndarray]:
    """By level: the units that are a small enough part of a large enough region to be set against it."""
    given, sizes = study.given, study.units["leks"].to_numpy()
    region = sizes[study.places("climate")]
    is_pool = ~study.leks.groupby("neighborhood", sort=False)["grouped"].any().to_numpy()
    return {
        "lek": region[given.lek_climate] >= FEWEST_LEKS,
        "neighborhood": ~is_pool
        & (region[given.climate] >= np.maximum(FEWEST_LEKS, sizes[study.places("neighborhood")] + 1)),
    }


def _figures(labels: pd.DataFrame, found: lasting.Losses, counted: np.ndarray, years: np.ndarray) -> pd.DataFrame:
    def year(place: np.ndarray, known: np.ndarray) -> pd.Series:
        return pd.Series(years[place], dtype="Int64").where(known)

    def last(flags: np.ndarray) -> pd.Series:
        return year(-1 - flags[:, ::-1].argmax(axis=1), flags.any(axis=1))

    known = found.baseline.any(axis=1)
    return labels.assign(
        probability=found.probability,
        baseline_from=year(found.baseline.argmax(axis=1), known),
        baseline_to=last(found.baseline),
        males_before=np.where(known, found.males_before, np.nan),
        males_in_step=np.where(known, found.males_in_step, np.nan),
        males_now=found.males_now,
        down_since=year(found.fell, found.fell >= 0),
        last_counted=last(counted),
    )


def _reason(row: Mapping, final: int) -> str:
    if pd.isna(row["baseline_from"]):
        return f"It has a {row['event']}, but too short a record for a baseline."
    years = "-".join(dict.fromkeys(str(row[name]) for name in ("baseline_from", "baseline_to")))
    lines = [
        f"It held about {row['males_before']:,.0f} males in {years}. In step with its region it would have "
        f"{row['males_in_step']:,.0f} now; it has about {row['males_now']:,.0f}."
    ]
    if pd.notna(row["down_since"]):
        lines.append(f"It has been under half its share since {row['down_since']}.")
    if row["last_counted"] < final:
        lines.append(f"It was last counted in {row['last_counted']}.")
    return " ".join(lines)
