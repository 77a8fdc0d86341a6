"""`lekdb ipm`: lek counts and field tables in; vital rates, growth, abundance and risk out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lekdb.analyses.answer import Trust, with_verdict
from lekdb.analyses.context import Context
from lekdb.analyses.ipm import inputs, report, side_tables, tables
from lekdb.analyses.ipm.example import Design, simulate
from lekdb.analyses.ipm.method import counts as lek_counts
from lekdb.analyses.ipm.method.alone import field_rows
from lekdb.analyses.ipm.method.checks import CONFLICT
from lekdb.analyses.ipm.method.field import field_data, sample_sizes
from lekdb.analyses.ipm.options import Options, Settings
from lekdb.analyses.ipm.study import LEK_COLUMNS, REGION, Study, from_example, from_release, read_additions
from lekdb.analyses.leknames import some
from lekdb.analyses.notes import Notes
from lekdb.analyses.results import Result
from lekdb.analyses.stored import lek_medians, stored_table
from lekdb.model.errors import DataError, UsageError
from lekdb.model.extras import require
from lekdb.model.frames import as_dicts
from lekdb.report.page import counted, percent

if TYPE_CHECKING:
    from lekdb.analyses.ipm.method.posterior import Posterior

TABLES = (
    *("typical_rates", "vital_rates", "parameters", "males", "growth", "yearly_growth", "lek_males", "lek_growth"),
    *("extirpation", "abundance", "membership", "diagnostics", "field_records", "findings"),
    *("checks", "waic", "count_errors", "trajectory", "regions"),
)
EXAMPLE = Design(leks=(6, 4, 2), first_year=2011, last_year=2018, counts=92, hens=170, nests=200)
RECONSTRUCTION = (
    "The two Bi-State reports (Coates and others 2014, 2020) print neither their state equations nor their data. The "
    "equations here are lekdb's reconstruction, and no published fit could be rerun to confirm them."
)
ONE_RATE = (
    "The counts are of males and the vital rates are of hens. The model assumes that both sexes grow at one rate."
)
_EXPANSION_DRAWS, _MOST_MALES = 4000, 1000


def run(options: Options, context: Context) -> Result:
    if options.expand is not None:
        return _expand(options.expand, options, context)
    context.spare(
        [f"{name}.csv" for name in TABLES],
        [options.groups, options.additions, options.covariates, options.beside, *options.field_tables.values()],
    )
    require("ipm", "numpyro")
    seed, progress, files, additions = options.seed, context.progress, {}, None
    progress("Reading the counts and field tables", 0.01)
    if options.example:
        example = simulate(1, EXAMPLE)
        study, files = from_example(example, options.years, options, context), inputs.example_files(example.tables)
        fieldwork = inputs.read_example(files, study, options)
    else:
        study = from_release(options, context)
        fieldwork = inputs.read_fieldwork(options.field_tables, study, options)
    if not options.skip_impossible:
        inputs.refuse_impossible(fieldwork.findings, context.output)
    sizes = sample_sizes(fieldwork.records, study.years)
    without_data = inputs.rates_without_data(sizes, options, study)
    prepared = _prepared(study, options)
    modelled, by_lek = prepared.left_out == "", options.form == 2018
    if options.additions is not None:
        additions = read_additions(options.additions, context, study, modelled)[modelled]
    # Tried on the counts now, so that a slip in its settings does not cost the fit.
    tables.abundance(replace(study, notes=Notes()), study.counts[None], prepared.imputed, options, 1, _rng(seed, 0))

    other = None if options.beside is None else side_tables.read_trajectory(options.beside, study.years, context)

    from lekdb.analyses.ipm.choice import fit_and_check
    from lekdb.analyses.ipm.method.posterior import count_data

    named = {name for frame in fieldwork.records for name in frame["subpopulation"]}
    names = study.subpopulations + sorted(named - set(study.subpopulations))
    if by_lek:
        counts = count_data(prepared.counts[modelled], study.site[modelled], len(names), additions)
    else:
        means = lek_counts.mean_counts(study.counts, study.site, len(study.subpopulations))
        counts = count_data(means, np.arange(len(means)), len(names))
    counts = counts._replace(covariates=side_tables.read_covariates(options, names, study.years, context))
    data, rows = (
        field_data(fieldwork.records, names, study.years),
        field_rows(fieldwork.records, names, study.years, options),
    )
    posterior, found = fit_and_check(
        counts, data, rows, options, without_data, lambda doing, share: progress(doing, 0.03 + 0.9 * share)
    )

    progress("Summing up", 0.94)
    found |= tables.rate_tables(posterior, names, study.years, sizes) | tables.male_tables(study, modelled, posterior)
    refilled = modelled & lek_counts.refilled(study.counts, options.counts.active_males) & by_lek
    if by_lek:
        found |= tables.lek_tables(study, modelled, prepared.imputed, posterior, _rng(seed, 1))
        draws = tables.pooled(posterior.males)
        males = np.zeros((len(draws), *study.counts.shape), np.float32)
        males[:, modelled] = draws
        found["abundance"] = tables.abundance(study, males, modelled[:, None], options, len(males), _rng(seed, 2))
    if other is not None:
        found["regions"] = side_tables.side_by_side(found["trajectory"], other)
    left_out = pd.Series(prepared.left_out, dtype="str").mask(modelled)
    found["membership"] = study.leks[LEK_COLUMNS].assign(modelled=modelled, left_out=left_out, refilled=refilled)
    found |= {"diagnostics": posterior.diagnostics, "field_records": fieldwork.tally, "findings": fieldwork.findings}
    found = {name: found[name].round(4) for name in TABLES if name in found}

    summary = _summary(study, found, context) | _sampling(posterior)
    summary |= {"form": options.form, "leks": int(modelled.sum()), "count_error": posterior.settings.count_error}
    summary |= {"terms": {m.name: m.terms for m in posterior.models}, "checks_passed": found["checks"]["passed"].all()}
    lines = [*_headlines(summary), *_beside(found.get("regions"))]
    result = context.result(
        title=f"Integrated population model of {_subject(study, context)}",
        inputs=_recorded(study) | {"skip_impossible": options.skip_impossible},
        summary=summary,
        headlines=[("" if summary["converged"] else "NOT CONVERGED. ") + line for line in lines],
        cautions=[*_doubts(found), RECONSTRUCTION, ONE_RATE],
        tables=found,
        lek_tables=["lek_growth", "lek_males"] if by_lek else [],
        packages=("scipy", "jax", "numpyro"),
    )
    trust = _trust(summary, found["checks"])
    page = report.page(result, context.synthetic, trust)
    return with_verdict(replace(result, files={"report.html": page} | files), trust)


def _expand(source: str, options: Options, context: Context) -> Result:
    """The expansion alone. `source` is "counts", "trend" or the id of a trend result."""
    context.spare(["abundance.csv"], [options.groups])
    trend = context.model("--expand", source, ["trend"])
    if options.example:
        study = from_example(simulate(1, EXAMPLE), options.years, options, context)
    else:
        study = from_release(options, context)
    males, label = study.counts, "raw peak counts"
    if trend is not None:
        rows = lek_medians(stored_table(context.ledger, trend, "lek_abundance")).astype({"year": int})
        wide = rows.pivot(index="lek_id", columns="year", values="median")
        males = wide.reindex(index=study.leks["lek_id"], columns=study.years).to_numpy(float)
        label = f"the trend model's medians ({trend.id})"
        fitted = study.leks.loc[study.leks["lek_id"].isin(wide.index), "state"]
        if lacking := sorted(set(study.leks["state"]) - set(fitted)):
            context.cautions.insert(
                0, f"{trend.id} does not cover {', '.join(lacking)}. Fit them too, or give --groups without their leks."
            )
        if trend.summary.get("converged") is False:
            context.cautions.append(f"{trend.id} did not converge. Run it longer, and expand again.")
    table = tables.abundance(study, males[None], np.isfinite(males), options, _EXPANSION_DRAWS, _rng(options.seed, 2))
    found = {"abundance": table.round(4)}
    summary = _summary(study, found, context) | {"source": label}
    used = options.model_dump(mode="json", include={"counts", "expansion"})
    result = context.result(
        kind="expansion",
        title=f"All birds from {label}: {_subject(study, context)}",
        inputs={},
        settings=_recorded(study) | {"expand": trend.id if trend else "counts"} | used,
        summary=summary,
        headlines=_headlines(summary),
        cautions=[
            f"No integrated model was fitted: the males are {label}, taken as exact. The intervals hold only the "
            "doubt about sightability and the sex ratio, so they are too narrow."
        ],
        tables=found,
        packages=("scipy",),
    )
    return replace(result, files={"report.html": report.page(result, context.synthetic)})


def _rng(seed: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng([seed, purpose])


def _span(study: Study) -> str:
    return f"{study.years[0]}-{study.years[-1]}"


def _subject(study: Study, context: Context) -> str:
    return f"{'a synthetic study' if context.options.is_example else context.release.name}, {_span(study)}"


def _recorded(study: Study) -> dict[str, Any]:
    return study.notes.sources | {"years": [int(study.years[0]), int(study.years[-1])]}


def _prepared(study: Study, settings: Settings) -> lek_counts.Prepared:
    if (huge := (study.counts >= _MOST_MALES).any(axis=1)).any():
        raise DataError(
            f"{some(study.leks.loc[huge, 'lek_id'].tolist())} had {_MOST_MALES:,} males or more, which the model "
            "cannot take. Check the count with `lekdb explain`, and correct it or leave the lek out of --groups."
        )
    if settings.form == 2014:
        seen = np.isfinite(study.counts)
        return lek_counts.Prepared(study.counts, seen & False, np.where(seen.any(axis=1), "", "not counted"))
    prepared = lek_counts.prepare(study.history.to_numpy(), study.site, settings.counts, *study.margins)
    modelled = prepared.left_out == ""
    if not modelled.any():
        raise DataError(f"No lek was active and counted regularly in {_span(study)}. Choose other --years or groups.")
    if (size := int(modelled.sum()) * len(study.years)) > settings.counts.max_lek_years:
        raise UsageError(
            f"{size:,} lek-years would take hours and much memory. Give --groups only the leks where hens were "
            "followed, use --form 2014, or raise max_lek_years under [counts] in --settings."
        )
    if bare := sorted(set(study.subpopulations) - set(study.leks.loc[modelled, "subpopulation"])):
        study.notes.cautions.append(f"No lek of {some(bare)} could be modelled. Growth and risk do not cover them.")
    return prepared


def _sampling(posterior: "Posterior") -> dict[str, Any]:
    from lekdb.analyses.ipm.method.sampler import MOST_STEPS

    return {
        "converged": posterior.converged,
        "rhat": round(float(posterior.diagnostics["rhat"].max()), 4),
        "ess": round(float(posterior.diagnostics["ess"].min())),
        "draws": posterior.steps.size,
        "divergent": int(posterior.divergent.sum()),
        "at_step_limit": int((posterior.steps >= MOST_STEPS).sum()),
    }


def _summary(study: Study, found: Mapping[str, pd.DataFrame], context: Context) -> dict[str, Any]:
    """The region's last row of each main table."""
    main = {name: found[name] for name in ("growth", "abundance", "extirpation") if name in found}
    rows = {name: as_dicts(table[table["level"] == REGION])[-1] for name, table in main.items()}
    return {"first_year": study.years[0], "last_year": study.years[-1], "synthetic": context.synthetic} | rows


def _headlines(summary: Mapping[str, Any]) -> list[str]:
    lines = []
    if (row := summary.get("growth")) and row["lambda"] is not None:
        lines.append(
            f"Yearly growth on {counted(summary['leks'], 'lek')} is {row['lambda']:.3f} (95% interval "
            f"{row['lambda_lower95']:.3f} to {row['lambda_upper95']:.3f}), {row['percent_change']:+,.0f}% in all."
        )
        shares = ", ".join(f"{name} {percent(row[f'p_{name}'])}" for name in ("increase", "stable", "decrease"))
        lines.append(f"Probability: {shares}.")
    if (row := summary.get("abundance")) and row["birds"] is None:
        lines.append(f"All birds in {row['year']} cannot be totalled; see the subpopulations in abundance.csv.")
    elif row:
        lines.append(
            f"All birds in {row['year']}: {row['birds']:,.0f} (95% interval {row['birds_lower95']:,.0f} to "
            f"{row['birds_upper95']:,.0f}), on {counted(row['active_leks'], 'known active lek')}."
        )
    if row := summary.get("extirpation"):
        lines.append(f"Risk that every modelled lek is empty by {row['year']}: {percent(row['probability'])}.")
    return [f"Synthetic. {line}" for line in lines] if summary["synthetic"] else lines


def _beside(regions: pd.DataFrame | None) -> list[str]:
    if regions is None:
        return []
    both = regions[~regions["projected"]].pivot(index="year", columns="region", values="index").dropna()
    own, other = both.iloc[-1][["this", "other"]] - 1
    return [f"From {both.index[0]} to {both.index[-1]}, males changed {own:+.0%} here, and {other:+.0%} in the other."]


def _trust(summary: Mapping[str, Any], checks: pd.DataFrame) -> Trust:
    sampled = (
        f"Largest R-hat {summary['rhat']:.3f}; smallest effective sample size {summary['ess']:,}; "
        f"{summary['divergent']:,} of {summary['draws']:,} draws diverged."
    )
    if not summary["converged"]:
        need = "Under 1.01, 400 or more, and at most 1 in 1,000 are needed. Run it again with more --draws"
        remedy = f"{need}, and if draws diverged with target_acceptance = 0.99 under [sampling] in --settings."
        return Trust("error", "Not converged: do not use these figures", f"{sampled} {remedy}")
    failed = checks[~checks["passed"]]
    which = " ".join(f"{row['check']} (p = {row['p']:.3f}). {row['detail']}".strip() for row in as_dicts(failed))
    if (failed["kind"] == CONFLICT).any():
        return Trust("error", "The sources conflict, and these figures are a compromise between them", which)
    if len(failed):
        return Trust(
            "warning", "The model does not fit all the data, so its intervals are too narrow", f"{which} Try --compare."
        )
    return Trust("info", "The chains converged, the model fits, and its sources agree", sampled)


def _doubts(found: Mapping[str, pd.DataFrame]) -> list[str]:
    lines, leks, severity = [], found["membership"], found["findings"]["severity"]
    if errors := int((severity == "error").sum()):
        lines.append(f"Field records with {counted(errors, 'error')} were left out, as you asked; see findings.csv.")
    if warnings := int((severity == "warning").sum()):
        lines.append(f"The field tables have {counted(warnings, 'warning')}; see findings.csv.")
    if gappy := leks.loc[leks["left_out"] == lek_counts.GAPS, "lek_id"].tolist():
        lines.append(f"Not modelled, for gaps in their counts: {counted(len(gappy), 'lek')} ({some(gappy)}).")
    if refilled := leks.loc[leks["refilled"], "lek_id"].tolist():
        lines.append(
            f"{counted(len(refilled), 'lek')} emptied and filled again ({some(refilled)}). No bird moves between "
            "leks in the model, which takes that for count error."
        )
    return lines
