"""`lekdb trend`: abundance, nadirs, trends and extirpation, from either model."""

import numpy as np
import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.results import Result, covering
from lekdb.analyses.trend import holdout, pages, report, wording
from lekdb.analyses.trend import tables as trends
from lekdb.analyses.trend.inputs import (
    RANGE,
    Study,
    convergence_caution,
    finished,
    fit_summary,
    long,
    prepare,
    within_memory,
)
from lekdb.analyses.trend.method import models
from lekdb.analyses.trend.method.forecasts import PUBLISHED_PERIOD
from lekdb.analyses.trend.options import PUBLISHED, Options
from lekdb.model.frames import as_dicts
from lekdb.model.progress import Progress


def run(options: Options, context: Context) -> Result:
    progress, model = context.progress, options.model
    progress("Reading the counts and clusters", 0.0)
    counts = context.dataset("trend", states=options.state, years=options.years)
    study = prepare(context, options, counts, "trend", options.areas)
    given, rng = study.given, np.random.default_rng(options.seed)
    trends.own_nadirs(study, options)
    with within_memory():
        # Their draws are gone before the main fit's are made.
        foretold = holdout.forecast(study, options, progress) if options.holdout else None
        theirs = _other_model(study, options, progress) if options.compare else None
        posterior = models.fit(
            model, given, study.members, options, options.seed, lambda t: trends.watched(study, t, options), progress
        )

    progress("Summarizing abundance and trends", 0.2)
    nadirs = trends.find_nadirs(study, posterior.log_totals, options)
    lek_rows = trends.lek_rows(study, nadirs)
    of_leks, lek_trends = trends.of_leks(study, posterior, lek_rows)
    abundance, lek_abundance = trends.abundance(study, posterior, of_leks)
    found = trends.group_trends(study, posterior, trends.group_rows(study, nadirs), of_leks["median"], theirs)
    if model != PUBLISHED:
        found, lek_trends = (trends.without_unlinked(study, frame) for frame in (found, lek_trends))
    tables = {"trends": found, "nadirs": trends.nadir_table(study, nadirs, options), "abundance": abundance}
    tables |= {"lek_trends": lek_trends, "lek_abundance": lek_abundance}
    progress("Projecting extirpation", 0.6)
    period = options.period or (np.diff(nadirs[0]).mean() if len(nadirs[0]) > 2 else PUBLISHED_PERIOD)
    horizons = [round(periods * period) for periods in (2, 4, 6)]
    since = lek_rows.groupby("unit")["start"].min().to_numpy() if options.projection == "trend" else None
    tables |= _extirpation(study, horizons, *models.extirpation(posterior, given, horizons, rng, since))
    if foretold:
        tables |= holdout.tables(study, foretold, posterior, options.holdout)
    tables = finished(tables | {"diagnostics": posterior.diagnostics}, posterior.converged, model)

    whole = tables["trends"][tables["trends"]["level"] == RANGE]
    shown = ["from_year", "to_year", "growth", "lower", "upper", "percent_change", "supported"]
    summary = fit_summary(study, posterior) | {
        "model": model,
        "predictive_p": models.predictive_p(posterior, given, rng),
        "nadirs": given.years[nadirs[0]].tolist(),
        "period": round(float(period), 2),
        "horizons": horizons,
        "trends": as_dicts(whole[shown]),
    }
    result = context.result(
        title=f"Population trends of {covering(context.release, study.states)}",
        inputs=study.scope | context.sources,
        summary=summary,
        headlines=wording.headlines(summary, whole, study.states),
        cautions=[
            *convergence_caution(summary, options),
            *context.cautions,
            *wording.cautions(summary, tables, options),
        ],
        tables=tables,
        lek_tables=["lek_trends", "lek_extirpation", "lek_abundance"],
        packages=["numba", "scipy"],
    )
    del posterior
    progress("Drawing the reports", 0.8)
    return pages.with_reports(result, report.Report(result, study.leks, study.units), context.synthetic)


def _other_model(study: Study, options: Options, progress: Progress) -> np.ndarray:
    other = models.other(options.model)

    def told(_: str, share: float) -> None:
        progress(f"A short run of {other}, to compare", share)

    return models.short_run(other, study.given, study.members, options.seed, told)


def _extirpation(study: Study, horizons: list[int], leks: np.ndarray, clusters: np.ndarray) -> dict[str, pd.DataFrame]:
    neighborhoods = study.units.loc[study.places("neighborhood"), ["level", "group", "state", "leks"]]
    tables = {
        "extirpation": long(neighborhoods, "years_ahead", horizons, probability=clusters),
        "lek_extirpation": long(study.leks[["lek_id", "state"]], "years_ahead", horizons, probability=leks),
    }
    for frame in tables.values():
        frame.insert(frame.shape[1] - 1, "year", frame["years_ahead"] + study.given.years[-1])
    return tables
