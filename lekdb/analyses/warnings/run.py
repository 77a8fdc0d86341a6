"""`lekdb warnings`: the leks and neighborhood clusters that are falling, and faster than their climate cluster."""

import numpy as np
import pandas as pd

from lekdb.analyses.cluster.checks import read_precipitation
from lekdb.analyses.context import Context
from lekdb.analyses.leknames import LEK_HEADERS, some
from lekdb.analyses.results import Result, covering
from lekdb.analyses.trend import pages
from lekdb.analyses.trend.inputs import (
    FEWEST_LEKS,
    Study,
    convergence_caution,
    finished,
    fit_summary,
    prepare,
    within_memory,
)
from lekdb.analyses.trend.method import sampler as fitting
from lekdb.analyses.trend.method.drift import draws
from lekdb.analyses.trend.options import PUBLISHED as USGS
from lekdb.analyses.warnings import checks, ranking, report, wording
from lekdb.analyses.warnings import tables as warnings
from lekdb.analyses.warnings.method import bistate, signals
from lekdb.analyses.warnings.method.backtest import Record
from lekdb.analyses.warnings.method.calibration import SLOW_RECOVERY
from lekdb.analyses.warnings.method.lasting import Losses
from lekdb.analyses.warnings.options import BI_STATE, PUBLISHED, Options, WarningSettings
from lekdb.model.errors import DataError, UsageError
from lekdb.model.frames import as_dicts
from lekdb.model.progress import Progress
from lekdb.model.years import in_years
from lekdb.releases import datasets
from lekdb.report.page import counted

_THRESHOLDS = ["lek_slow", "lek_fast", "neighborhood_slow", "neighborhood_fast"]


def run(options: Options, context: Context) -> Result:
    if options.resilience is not None and not options.calibrate:
        raise UsageError("--resilience is used only in calibrating thresholds. Add --calibrate, or leave it out.")
    progress, is_bi_state = context.progress, options.preset == "bi-state"
    is_published = is_bi_state or options.model == USGS
    progress("Reading the counts and clusters", 0.0)
    study, record = _study(context, options)
    thresholds, classes = _thresholds(study, options), _resilience(context, study, options)
    rain = None
    if options.precipitation is not None:
        rain = checks.regional_rain(study, read_precipitation(options.precipitation, context.names, context))
    with within_memory():
        losses, ranking_converged = (None, True) if is_published else _losses(study, options, progress)
        fit = bistate.fit if is_bi_state else fitting.fit
        posterior = fit(
            study.given, study.members, options, options.seed, lambda t: warnings.watched(study, t), progress
        )

    progress("Comparing growth with the climate clusters'", 0.3)
    levels, extra = warnings.levels(study, posterior, clusters=not is_bi_state), {}
    summary = fit_summary(study, posterior) | {"model": "bi-state" if is_bi_state else USGS}
    extra["diagnostics"] = posterior.diagnostics
    del posterior
    if options.calibrate:
        progress("Calibrating the thresholds", 0.6)
        extra["calibration"] = warnings.calibrate(study, levels, classes, options)
        chosen = extra["calibration"].query("chosen")
        thresholds[_THRESHOLDS] = chosen[["slow", "fast"]].to_numpy().ravel()
        summary["calibration"] = as_dicts(chosen.drop(columns="chosen").round(4))
    judged = [
        (level, *(_events(level, odds, thresholds) for odds in (level.odds, level.real_odds))) for level in levels
    ]
    # The published model alone gives the published totals. Else they leave out what may come from its prior.
    tallied = [(level, events if is_published else real) for level, events, real in judged]
    listed = pd.concat([warnings.attention(study, *parts) for parts in judged], ignore_index=True)
    tables = {"attention": _ranked(listed)}
    tables |= {f"{parts[0].name}_signals": warnings.yearly(study, *parts) for parts in judged}
    tables["events"] = pd.concat([warnings.tally(study, *pair) for pair in tallied])
    tables["error_rates"] = pd.DataFrame([warnings.error_rates(*parts[:2], options.after_years) for parts in judged])
    if rain is not None:
        extra |= checks.against_rain(study, rain, *tallied[0])
    tables = finished(tables | {"thresholds": thresholds} | extra, summary["converged"], summary["model"])
    if losses:
        ranked = ranking.table(study, losses, tables["attention"], options.ranking)
        tables |= finished({"ranking": ranked}, ranking_converged and summary["converged"], options.model)
        summary["ranking"] = {"model": options.model, "converged": ranking_converged}
        summary["ranking"] |= {level: int(ranked["listed"][ranked["level"] == level].sum()) for level in wording.NOUNS}
    if record:
        scores = checks.scored(record, judged[0][1], losses["lek"].probability if losses else None)
        models = scores["list"].map({"published": summary["model"], "ranking": options.model}).fillna("none")
        tables |= finished({"backtest": scores}, ranking_converged and summary["converged"], "")
        tables["backtest"]["model"] = models

    summary["levels"] = {level.name: _counts(level, events) for level, events in tallied}
    summary["signals_from_prior"] = sum(int((events.slow & ~real.slow).sum()) for _, events, real in judged)
    summary |= {
        name: as_dicts(tables[name].drop(columns=["converged", "model"]))
        for name in ("error_rates", "backtest", "precipitation")
        if name in tables
    }
    cautions = [*convergence_caution(summary, options), *context.cautions]
    result = context.result(
        title=f"Annual warnings of {covering(context.release, study.states)}"
        + f", as of {options.backtest}" * bool(record),
        inputs=study.scope | context.sources | {"backtest": options.backtest},
        summary=summary,
        headlines=wording.headlines(summary, tables),
        cautions=cautions + wording.cautions(study, levels, summary, tables),
        tables=tables,
        lek_tables=["lek_signals"],
        packages=["numba", "scipy"],
    )
    progress("Drawing the reports", 0.8)
    return pages.with_reports(result, report.Report(result, study.leks, study.units), context.synthetic)


def _study(context: Context, options: Options) -> tuple[Study, Record | None]:
    """With what followed, for a backtest."""
    is_bi_state, record = options.preset == "bi-state", None
    if is_bi_state and options.backtest:
        raise UsageError("The bi-state preset chooses its leks by their last years, so it has no --backtest.")
    if is_bi_state:
        counts = _bi_state_counts(context, options)
    else:
        counts = context.dataset("warning", states=options.state, years=options.years)
    if is_bi_state or options.backtest:
        # A lek's status is that of the release, which knows the years after a backtest's.
        options = options.model_copy(update={"fill_zeros": False})
    if options.backtest:
        known = options.model_copy(update={"years": (None, options.backtest)})
        study = prepare(context, known, checks.up_to(counts, options.backtest), "warning")
        record = checks.followed(study, counts)
    else:
        study = prepare(context, options, counts, "bi-state" if is_bi_state else "warning")
    if study.units["leks"][study.places("climate")].max() < FEWEST_LEKS:
        raise DataError(
            f"No climate cluster has {FEWEST_LEKS} leks to compare a lek with. Give larger ones in --groups."
        )
    return study, record


def _losses(study: Study, options: Options, progress: Progress) -> tuple[dict[str, Losses], bool]:
    """With whether their fit converged. Its draws are gone before the published model's are made."""
    fit = draws.fit(study.given, study.members, options, options.seed, progress)
    return ranking.losses(study, fit, options.ranking, options.seed), fit.converged


def _bi_state_counts(context: Context, options: Options) -> pd.DataFrame:
    """That report's own choice of leks and years."""
    chosen = context.dataset("leks", states=options.state)["lek_id"]
    counts = datasets.table(context.ledger, context.release, "lek_years", ["lek_id", "year", "males"]).dropna()
    first, last = options.years or (None, None)
    counts = counts[counts["lek_id"].isin(chosen) & in_years(counts["year"], (first, last))]
    if counts.empty:
        return counts
    last = int(counts["year"].max())
    counts = bistate.eligible(counts[counts["year"] >= (first or last - bistate.YEARS + 1)], last)
    return counts.merge(context.leks[["lek_id", "state", "source_id", "status"]])


def _thresholds(study: Study, settings: WarningSettings) -> pd.DataFrame:
    climates, given = study.given.climates, settings.thresholds
    if not isinstance(given, dict):
        given = dict.fromkeys(
            climates, given or (BI_STATE if settings.preset == "bi-state" else PUBLISHED["range-wide"])
        )
    if lacking := sorted(set(climates) - set(given)):
        raise UsageError(f"The settings give no thresholds for the climate cluster(s) {some(lacking)}. Add them.")
    return pd.DataFrame([(name, *given[name]) for name in climates], columns=["climate", *_THRESHOLDS])


def _resilience(context: Context, study: Study, options: Options) -> np.ndarray:
    """Each lek's class."""
    default = options.calibration.resilience
    if options.resilience is None:
        return np.full(len(study.leks), default)
    columns = {"lek": LEK_HEADERS, "resilience": ("class", "resilience class")}
    table = context.table("resilience", options.resilience, columns)
    rows = context.names.match(table, "lek").assign(resilience=table.ids("resilience", blanks=True).str.lower())
    wrong = rows["resilience"].notna() & ~rows["resilience"].isin(SLOW_RECOVERY)
    table.refuse("resilience", wrong, "it is not low, moderate or high. Correct it.")
    context.cautions += context.names.unknown(table, rows)
    rows = rows.dropna().drop_duplicates(["lek_id", "resilience"])
    table.refuse("resilience", rows.duplicated("lek_id"), "an earlier row gives this lek another class. Keep one.")
    classes = study.leks["lek_id"].map(rows.set_index("lek_id")["resilience"])
    if lacking := int(classes.isna().sum()):
        context.cautions.append(
            f"{table.source['file']} gives no class for {counted(lacking, 'lek')}; {default} is used."
        )
    return classes.fillna(default).to_numpy(str)


def _events(level: warnings.Level, odds: np.ndarray, thresholds: pd.DataFrame) -> signals.Events:
    slow, fast = (thresholds[f"{level.name}_{speed}"].to_numpy()[level.climate, None] for speed in ("slow", "fast"))
    return signals.events(odds, slow, fast)


def _ranked(listed: pd.DataFrame) -> pd.DataFrame:
    """Warnings before watches, clusters before leks, and then by the males lost."""
    listed = listed.assign(lost=listed["males_before"] - listed["males_now"])
    listed = listed.sort_values(["event", "level", "lost"], ascending=[True, False, False]).drop(columns="lost")
    names = ["event", "level", "lek_id", "group"]
    listed = listed.reindex(columns=[*names, *listed.columns.difference(names, sort=False)])
    return listed.astype(dict.fromkeys(names, "str"))


def _counts(level: warnings.Level, events: signals.Events) -> dict[str, int]:
    counts = {
        "assessed": ~np.isnan(level.d).all(axis=1),
        "warned": events.warning[:, -1],
        "warned_first_time": signals.firsts(events.warning)[:, -1],
        "watched": events.watch[:, -1] & ~events.warning[:, -1],
        "ever_watched": events.watch.any(axis=1),
        "ever_warned": events.warning.any(axis=1),
    }
    return {name: int(flags.sum()) for name, flags in counts.items()}
