"""The tables of a warning run. Arrays are unit x year, from the second year: r of a year is the change into it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.analyses.trend.inputs import FEWEST_LEKS, Study, long
from lekdb.analyses.trend.method.sampler import Posterior
from lekdb.analyses.trend.method.summaries import by_unit, quantiles
from lekdb.analyses.warnings.method import calibration, signals
from lekdb.analyses.warnings.options import WarningSettings

EVIDENCE_YEARS = 4
UNSEEN_SHARE = 0.25
"""Of a cluster's males: with more at leks not yet counted, its fall may be only theirs, from the starting prior."""


@dataclass(frozen=True)
class Level:
    """Leks or neighborhood clusters, each set against its climate cluster."""

    name: str
    labels: pd.DataFrame
    climate: np.ndarray
    n: np.ndarray
    """Median N, from the first year."""
    r: np.ndarray
    """The median and 95% interval, stacked."""
    climate_r: np.ndarray
    d: np.ndarray
    """NaN where no comparison can be made."""
    counted: np.ndarray
    """The leks counted, from the first year."""
    active: np.ndarray
    """Whether one of them had 2 males or more."""
    unseen: np.ndarray
    """From the second year: whether a fall into this year would start from males that only the prior put there."""

    @property
    def real_odds(self) -> np.ndarray:
        return np.where(self.unseen, np.nan, self.odds)

    @property
    def odds(self) -> np.ndarray:
        return signals.log_odds(self.d)


def watched(study: Study, log_totals: np.ndarray) -> dict[str, np.ndarray]:
    """Every comparison rests on the climate clusters' yearly r."""
    r = np.diff(log_totals[:, :, study.places("climate")])
    return {
        f"r of climate {name}, {year}": r[:, :, c, t]
        for c, name in enumerate(study.given.climates)
        for t, year in enumerate(study.given.years[1:])
    }


def levels(study: Study, posterior: Posterior, *, clusters: bool) -> list[Level]:
    given, climates, neighborhoods = study.given, study.places("climate"), study.places("neighborhood")
    reference = signals.Density(np.diff(np.concatenate(list(by_unit(posterior.log_totals[:, :, climates]))), axis=1))
    edges, below = signals.reference_grid(reference)
    sizes, counted = study.units["leks"].to_numpy(), study.summed(given.counted)
    active = given.males >= 2
    # Before a unit's first count the model has nothing to say of it, and a tiny cluster is no yardstick.
    usable = _since_first(counted[climates]) & (sizes[climates] >= FEWEST_LEKS)[:, None]

    def level(name: str, labels: pd.DataFrame, log_n: np.ndarray, climate: np.ndarray, *seen: np.ndarray) -> Level:
        parts, done = [], 0
        for some in by_unit(log_n):
            own, above = signals.Density(np.diff(some, axis=1)), climate[done : done + len(some)]
            d = signals.divergence(own, edges[above], below[above])
            parts.append((np.exp(quantiles(some, [0.5])[0]), own.median, own.lower, own.upper, d))
            done += len(some)
        n, *r, d = map(np.concatenate, zip(*parts, strict=True))
        d[~(usable[climate] & _since_first(seen[0]))] = np.nan
        return Level(name, labels, climate, n, np.array(r), reference.median[climate], d, *seen)

    labels = study.leks[["lek_id", "state"]]
    # The prior starts a lek at 2 males or more, so one that was empty from the first seems to have just lost them.
    never_active = ~_since_first(active)
    found = [level("lek", labels, posterior.log_n, given.lek_climate, given.counted.astype(int), active, never_active)]
    if clusters:
        labels = study.units.loc[neighborhoods, ["group", "state"]].reset_index(drop=True)
        males = found[0].n[:, :-1]
        unseen = study.summed(males * ~_since_first(given.counted)) > UNSEEN_SHARE * study.summed(males)
        seen = (counted, study.summed(active) > 0, unseen)
        log_totals = posterior.log_totals[:, :, neighborhoods]
        found.append(level("neighborhood", labels, log_totals, given.climate, *(v[neighborhoods] for v in seen)))
        # Leks pooled for want of a cluster are no place to act on.
        is_pool = ~study.leks.groupby("neighborhood", sort=False)["grouped"].any().to_numpy()
        found[1].d[(sizes[neighborhoods] == sizes[climates][given.climate]) | is_pool] = np.nan
    return found


def _since_first(counted: np.ndarray) -> np.ndarray:
    return np.cumsum(counted, axis=1)[:, :-1] > 0


def calibrate(study: Study, found: list[Level], resilience: np.ndarray, settings: WarningSettings) -> pd.DataFrame:
    r, size = found[0].r[0], found[0].n.mean(axis=1)
    gain, mean_r = calibration.gains(r, size, resilience), float(np.average(r.mean(axis=1), weights=size))
    gains = {"lek": gain, "neighborhood": study.summed(gain)[study.places("neighborhood")]}
    searches = {u.name: calibration.search(u.odds, gains[u.name], mean_r, settings.calibration.nearest) for u in found}
    pairs = pd.concat(searches, names=["level", None]).reset_index("level")
    return pairs.assign(unmanaged_mean_r=mean_r).reset_index(drop=True)


def yearly(study: Study, level: Level, events: signals.Events, real: signals.Events) -> pd.DataFrame:
    """`real` are the events that stand without the signals that may come from the starting prior."""
    counted = level.counted[:, 1:].ravel()
    frame = long(level.labels, "year", study.given.years[1:])
    if level.name == "lek":
        frame["count"] = pd.array(study.given.males[:, 1:].ravel(), dtype="Int64")
        frame["imputed"] = study.given.imputed[:, 1:].ravel()
    else:
        frame["leks_counted"] = counted
    figures = dict(zip(("r", "r_lower", "r_upper"), level.r, strict=True))
    figures = {"median": level.n[:, 1:], **figures, "climate_r": level.climate_r, "d": level.d, "log_odds": level.odds}
    frame = frame.assign(counted=counted > 0, **{name: values.ravel() for name, values in figures.items()})
    signal = np.select([np.isnan(level.d), events.fast, events.slow], ["not assessed", "fast", "slow"], "none")
    doubtful = (events.slow & ~real.slow) | (events.watch & ~real.watch) | (events.warning & ~real.warning)
    frame = frame.assign(signal=signal.ravel(), watch=_kinds(events.watch).ravel())
    return frame.assign(warning=_kinds(events.warning).ravel(), from_prior=doubtful.ravel())


def _kinds(flags: np.ndarray) -> np.ndarray:
    return np.select([signals.firsts(flags), flags], ["first", "repeat"], "none")


def attention(study: Study, level: Level, events: signals.Events, real: signals.Events) -> pd.DataFrame:
    """The units with a warning or watch in the final year, with what the last four years show."""
    rows, recent = np.flatnonzero(events.warning[:, -1] | events.watch[:, -1]), slice(-EVIDENCE_YEARS, None)
    years, warned = study.given.years[1:], events.warning[rows, -1]
    flags = np.where(warned[:, None], events.warning[rows], events.watch[rows])
    frame = level.labels.iloc[rows].reset_index(drop=True)
    frame = frame.assign(level=level.name, event=np.where(warned, "warning", "watch"), year=years[-1])
    return frame.assign(
        first_year=years[flags.argmax(axis=1)],
        slow_signals=events.slow[rows, recent].sum(axis=1),
        fast_signals=events.fast[rows, -3:].sum(axis=1),
        years_not_counted=(level.counted[rows, recent] == 0).sum(axis=1),
        males_before=level.n[rows, -EVIDENCE_YEARS - 1],
        males_now=level.n[rows, -1],
        growth=np.exp(level.r[0][rows, recent].mean(axis=1)),
        climate_growth=np.exp(level.climate_r[rows, recent].mean(axis=1)),
        log_odds=level.odds[rows, -1],
        from_prior=~np.where(warned, real.warning[rows, -1], real.watch[rows, -1]),
    )


def tally(study: Study, level: Level, events: signals.Events) -> pd.DataFrame:
    """By state and year: the units assessed, and their first and repeat events. A blank state is several."""
    counts = {"assessed": ~np.isnan(level.d)}
    for name, flags in (("watches", events.watch), ("warnings", events.warning)):
        counts |= {f"first_{name}": signals.firsts(flags), f"repeat_{name}": flags & ~signals.firsts(flags)}
    frame = long(level.labels[["state"]].assign(level=level.name), "year", study.given.years[1:], **counts)
    return frame.groupby(["level", "state", "year"], dropna=False, as_index=False).sum()


def error_rates(level: Level, events: signals.Events, after: int) -> dict[str, object]:
    assessed = ~np.isnan(level.d).all(axis=1)
    good, lost = calibration.fates(level.n, level.r[0], level.active, after)
    return {"level": level.name, **calibration.error_rates(good & assessed, lost & assessed, events.warning, after)}
