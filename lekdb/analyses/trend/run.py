"""`lekdb trend`: abundance, nadirs, trends and extirpation from the state-space model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.leknames import some
from lekdb.analyses.results import Result, covering
from lekdb.analyses.trend import pages, report
from lekdb.analyses.trend import tables as trends
from lekdb.analyses.trend.inputs import (
    FEWEST_YEARS,
    RANGE,
    Study,
    convergence_caution,
    finished,
    fit_summary,
    long,
    prepare,
    within_memory,
)
from lekdb.analyses.trend.method import forecasts
from lekdb.analyses.trend.method.sampler import Posterior, fit
from lekdb.analyses.trend.options import Options, TrendSettings
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts
from lekdb.model.progress import Progress
from lekdb.report.page import counted

_OVERSTATED = 2
"""The first year's mean lek, over the mean of those counted, beyond which the report cautions."""


def run(options: Options, context: Context) -> Result:
    progress = context.progress
    progress("Reading the counts and clusters", 0.0)
    counts = context.dataset("trend", states=options.state, years=options.years)
    study = prepare(context, options, counts, "trend", options.areas)
    given, rng, tables = study.given, np.random.default_rng(options.seed), {}
    trends.own_nadirs(study, options)
    with within_memory():
        # Its draws are gone before the main fit's are made.
        checks = {"holdout": _holdout(study, options, options.seed, progress)} if options.holdout else {}
        posterior = fit(
            given, study.members, options, options.seed, lambda t: trends.watched(study, t, options), progress
        )

    progress("Summarizing abundance", 0.2)
    nadirs = trends.find_nadirs(study, posterior.log_totals, options)
    abundance, lek_abundance, medians = trends.abundance(study, posterior)
    progress("Summarizing trends", 0.5)
    lek_rows = trends.lek_rows(study, nadirs)
    tables["trends"] = trends.group_trends(study, posterior, trends.group_rows(study, nadirs), medians)
    tables |= {"nadirs": trends.nadir_table(study, nadirs, options), "abundance": abundance}
    tables |= {"lek_trends": trends.lek_trends(study, posterior, lek_rows), "lek_abundance": lek_abundance}
    period = options.period or (np.diff(nadirs[0]).mean() if len(nadirs[0]) > 2 else forecasts.PUBLISHED_PERIOD)
    horizons = [round(periods * period) for periods in (2, 4, 6)]
    since = lek_rows.groupby("unit")["start"].min().to_numpy() if options.projection == "trend" else None
    shares = forecasts.extirpation(posterior, given, horizons, rng, since)
    tables |= _extirpation(study, horizons, *shares)
    tables = finished(tables | checks | {"diagnostics": posterior.diagnostics}, posterior.converged)

    whole = tables["trends"][tables["trends"]["level"] == RANGE]
    summary = fit_summary(study, posterior) | {
        "predictive_p": forecasts.predictive_p(posterior, given, rng),
        "nadirs": given.years[nadirs[0]].tolist(),
        "period": round(float(period), 2),
        "horizons": horizons,
        "trends": as_dicts(whole[["from_year", "to_year", "growth", "lower", "upper", "percent_change"]]),
    }
    cautions = [*convergence_caution(summary, options), *context.cautions]
    result = context.result(
        title=f"Population trends of {covering(context.release, study.states)}",
        inputs=study.scope | context.sources,
        summary=summary,
        headlines=_headlines(summary, study),
        cautions=cautions + _cautions(summary, tables, posterior, options),
        tables=tables,
        lek_tables=["lek_trends", "lek_extirpation", "lek_abundance"],
        packages=["numba", "scipy"],
    )
    del posterior
    progress("Drawing the reports", 0.8)
    return pages.with_reports(result, report.Report(result, study.leks, study.units), context.synthetic)


def _holdout(study: Study, settings: TrendSettings, seed: int, progress: Progress) -> pd.DataFrame:
    given, years = study.given, settings.holdout
    if given.counted[:, :-years].any(axis=0).sum() < FEWEST_YEARS:
        raise UsageError(f"--holdout {years} leaves under {FEWEST_YEARS} years with counts. Hold out fewer.")
    males, imputed = given.males.copy(), given.imputed.copy()
    males[:, -years:], imputed[:, -years:] = np.nan, False

    def told(doing: str, share: float) -> None:
        progress(f"Hold-out check: {doing.lower()}", share)

    posterior = fit(replace(given, males=males, imputed=imputed), study.members[:1], settings, seed, progress=told)
    return forecasts.held_out(posterior, given, years, np.random.default_rng(seed)).assign(
        converged=posterior.converged
    )


def _extirpation(study: Study, horizons: list[int], leks: np.ndarray, clusters: np.ndarray) -> dict[str, pd.DataFrame]:
    neighborhoods = study.units.loc[study.places("neighborhood"), ["level", "group", "state", "leks"]]
    tables = {
        "extirpation": long(neighborhoods, "years_ahead", horizons, probability=clusters),
        "lek_extirpation": long(study.leks[["lek_id", "state"]], "years_ahead", horizons, probability=leks),
    }
    for frame in tables.values():
        frame.insert(frame.shape[1] - 1, "year", frame["years_ahead"] + study.given.years[-1])
    return tables


def _headlines(summary: dict[str, Any], study: Study) -> list[str]:
    lines = [
        f"{summary['leks']:,} leks in {', '.join(study.states)}, {summary['first_year']}-{summary['final_year']}. "
        "Abundance is an index of males on leks, not a population size.",
        f"Nadirs: {', '.join(map(str, summary['nadirs'])) or 'none found'}.",
    ]
    shown = [row for row in summary["trends"] if row["to_year"] == summary["trends"][-1]["to_year"]]
    for row in shown:
        lines.append(
            f"{row['from_year']}-{row['to_year']}: yearly growth {row['growth']:.3f} (95% interval {row['lower']:.3f} "
            f"to {row['upper']:.3f}), {row['percent_change']:+,.0f}% in all."
        )
    return lines if summary["converged"] else [f"NOT CONVERGED. {line}" for line in lines]


def _cautions(
    summary: dict[str, Any], tables: dict[str, pd.DataFrame], posterior: Posterior, settings: TrendSettings
) -> list[str]:
    found, final, lines = tables["trends"], summary["final_year"], []
    main, tops = found[found["level"].isin(trends.MAIN_LEVELS)], found[found["level"].isin([RANGE, "climate"])]
    if rootless := tops.loc[~tops["from_nadir"], "group"].unique().tolist():
        lines.append(
            f"No nadir was found before {final} for {some(rootless)}. Their trends run from the first count, and may "
            "show only a phase of the oscillation. Give your own with --nadirs."
        )
    if rising := tops.loc[tops["from_nadir"] & ~tops["to_nadir"], "group"].unique().tolist():
        lines.append(
            f"{final} is no nadir for {some(rising)}, so trends to it flatter the population. Where there are two "
            "nadirs or more, prefer the trends to the last one."
        )
    if len(parted := main[main["estimators_part"]]):
        row = parted.iloc[0]
        pairs = "" if pd.isna(row["growth_from_pairs"]) else f" and {row['growth_from_pairs']:.3f} from paired counts"
        lines.append(
            f"The estimators differ by over {trends.PARTING} in {len(parted):,} of {counted(len(main), 'main trend')}. "
            f"For {row['group']}, {row['from_year']}-{row['to_year']}, growth is {row['growth']:.3f} from summed "
            f"draws, {row['growth_from_medians']:.3f} from summed medians{pairs}; {row['share_counted_from']:.0%} of "
            f"its leks were counted in {row['from_year']}. Summed draws run high in years when few leks were counted."
        )
    lines += _prior_caution(tables["lek_abundance"], summary["first_year"])
    loose = sum((~tables[name]["converged"]).sum() for name in ("trends", "lek_trends"))
    if posterior.converged and loose:
        lines.append(f"{counted(loose, 'trend')} of single leks or small groups did not converge; see `converged`.")
    if settings.period is None and len(summary["nadirs"]) <= 2:
        lines.append(
            f"With under 3 nadirs, extirpation is projected with the published period of {summary['period']} years."
        )
    if not 0.025 < summary["predictive_p"] < 0.975:
        lines.append(f"The model fits these counts poorly: its predictive p-value is {summary['predictive_p']:.2f}.")
    return lines


def _prior_caution(abundance: pd.DataFrame, first: int) -> list[str]:
    """A lek that is first counted decades later starts at the middle of its prior, whatever the others held."""
    leks = abundance[abundance["year"] == first]
    uncounted, mean_count = leks[leks["count"].isna()], leks["count"].astype(float).mean()
    if not leks["median"].mean() > _OVERSTATED * max(mean_count, 1) or uncounted.empty:
        return []
    return [
        f"Abundance in the early years is set largely by the model's prior. In {first} the leks that were counted had "
        f"a mean of {mean_count:,.0f} males, and the other {len(uncounted):,} are given "
        f"{uncounted['median'].mean():,.0f}. Declines from those years may be overstated."
    ]
