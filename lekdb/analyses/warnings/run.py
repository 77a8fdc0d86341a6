"""`lekdb warnings`: the leks and neighborhood clusters that are falling, and faster than their climate cluster."""

from typing import Any

import numpy as np
import pandas as pd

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
from lekdb.analyses.warnings import report
from lekdb.analyses.warnings import tables as warnings
from lekdb.analyses.warnings.method import bistate, signals
from lekdb.analyses.warnings.method.calibration import SLOW_RECOVERY
from lekdb.analyses.warnings.options import BI_STATE, PUBLISHED, Options, WarningSettings
from lekdb.model.errors import DataError, UsageError
from lekdb.model.frames import as_dicts
from lekdb.model.years import in_years
from lekdb.releases import datasets
from lekdb.report.page import counted

_THRESHOLDS = ["lek_slow", "lek_fast", "neighborhood_slow", "neighborhood_fast"]
_NOUNS = {"lek": "lek", "neighborhood": "neighborhood cluster"}


def run(options: Options, context: Context) -> Result:
    if options.resilience is not None and not options.calibrate:
        raise UsageError("--resilience is used only in calibrating thresholds. Add --calibrate, or leave it out.")
    progress, is_bi_state = context.progress, options.preset == "bi-state"
    progress("Reading the counts and clusters", 0.0)
    if is_bi_state:
        unfilled = options.model_copy(update={"fill_zeros": False})
        study = prepare(context, unfilled, _bi_state_counts(context, options), "bi-state")
    else:
        counts = context.dataset("warning", states=options.state, years=options.years)
        study = prepare(context, options, counts, "warning")
    if study.units["leks"][study.places("climate")].max() < FEWEST_LEKS:
        raise DataError(
            f"No climate cluster has {FEWEST_LEKS} leks to compare a lek with. Give larger ones in --groups."
        )
    thresholds, classes = _thresholds(study, options), _resilience(context, study, options)
    with within_memory():
        fit = bistate.fit if is_bi_state else fitting.fit
        posterior = fit(
            study.given, study.members, options, options.seed, lambda t: warnings.watched(study, t), progress
        )

    progress("Comparing growth with the climate clusters'", 0.3)
    levels, extra = warnings.levels(study, posterior, clusters=not is_bi_state), {}
    summary = fit_summary(study, posterior)
    extra["diagnostics"] = posterior.diagnostics
    del posterior
    if options.calibrate:
        progress("Calibrating the thresholds", 0.6)
        extra["calibration"] = warnings.calibrate(study, levels, classes, options)
        chosen = extra["calibration"].query("chosen")
        thresholds[_THRESHOLDS] = chosen[["slow", "fast"]].to_numpy().ravel()
        summary["calibration"] = as_dicts(chosen.drop(columns="chosen").round(4))
    judged = [(level, _events(level, thresholds)) for level in levels]
    listed = pd.concat([warnings.attention(study, *pair) for pair in judged], ignore_index=True)
    tables = {"attention": _ranked(listed)}
    tables |= {f"{pair[0].name}_signals": warnings.yearly(study, *pair) for pair in judged}
    tables["events"] = pd.concat([warnings.tally(study, *pair) for pair in judged])
    tables["error_rates"] = pd.DataFrame([warnings.error_rates(*pair, options.after_years) for pair in judged])
    tables = finished(tables | {"thresholds": thresholds} | extra, summary["converged"], "bi-state" if is_bi_state else "usgs-2021")

    summary["levels"] = {level.name: _counts(level, events) for level, events in judged}
    summary["error_rates"] = as_dicts(tables["error_rates"].drop(columns="converged"))
    cautions = [*convergence_caution(summary, options), *context.cautions]
    result = context.result(
        title=f"Annual warnings of {covering(context.release, study.states)}",
        inputs=study.scope | context.sources,
        summary=summary,
        headlines=_headlines(summary),
        cautions=cautions + _cautions(study, levels, summary, tables),
        tables=tables,
        lek_tables=["lek_signals"],
        packages=["numba", "scipy"],
    )
    progress("Drawing the reports", 0.8)
    return pages.with_reports(result, report.Report(result, study.leks, study.units), context.synthetic)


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


def _events(level: warnings.Level, thresholds: pd.DataFrame) -> signals.Events:
    slow, fast = (thresholds[f"{level.name}_{speed}"].to_numpy()[level.climate, None] for speed in ("slow", "fast"))
    return signals.events(level.odds, slow, fast)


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


def _headlines(summary: dict[str, Any]) -> list[str]:
    lines, years = [], f"{summary['first_year']}-{summary['final_year']}"
    for level, n in summary["levels"].items():
        if not n["assessed"]:
            continue
        lines.append(
            f"{summary['final_year']}, of {counted(n['assessed'], _NOUNS[level])}: {n['warned']:,} with a warning "
            f"({n['warned_first_time']:,} for the first time) and {n['watched']:,} more with a watch. Over {years}, "
            f"{n['ever_watched'] / n['assessed']:.0%} had a watch and {n['ever_warned'] / n['assessed']:.0%} a warning."
        )
    lines = lines if summary["converged"] else [f"NOT CONVERGED. {line}" for line in lines]
    return [*lines, "Growth is that of an index of males on leks, not of a population size."]


def _cautions(
    study: Study, levels: list[warnings.Level], summary: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> list[str]:
    lines, final = [], summary["final_year"]
    reasons = {
        "lek": f"first counted in {final}, or in a climate cluster of under {FEWEST_LEKS} leks",
        "neighborhood": "being all of a climate cluster, a pool of ungrouped leks, or too little counted",
    }
    for level in levels:
        if names := level.labels.iloc[np.isnan(level.d).all(axis=1), 0].tolist():
            lines.append(
                f"{counted(len(names), _NOUNS[level.name])} not assessed, {reasons[level.name]}: {some(names)}."
            )
    if (share := study.given.counted[:, -1].mean()) < 0.5:
        lines.append(f"Only {share:.0%} of the leks were counted in {final}. An uncounted lek rarely gives a signal.")
    for pair in summary.get("calibration", []):
        if pair["unmanaged_mean_r"] >= 0:
            doubt = "mean r is not below 0 even without management"
        elif abs(pair["mean_r"]) > 0.005:
            doubt = f"no pair brings mean r to 0 (the one chosen gives {pair['mean_r']:.3f})"
        else:
            continue
        lines.append(f"Do not rely on the thresholds calibrated for {_NOUNS[pair['level']]}s: {doubt}.")
    rates = tables["error_rates"].iloc[0]
    if min(rates["good"], rates["lost"]) < 20:
        lines.append(f"The error rates rest on only {rates['good']} good and {rates['lost']} lost leks.")
    return lines
