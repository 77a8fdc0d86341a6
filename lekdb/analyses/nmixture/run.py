"""`lekdb nmixture`: repeat visits in; yearly males, detection, and growth beside that of the peak counts out."""

from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.answer import Trust, with_report
from lekdb.analyses.context import Context
from lekdb.analyses.layouts import example_tables, on_disk
from lekdb.analyses.nmixture import inputs, report
from lekdb.analyses.nmixture.example import simulate
from lekdb.analyses.nmixture.method.fit import UNCHANGED, Fit, fit
from lekdb.analyses.nmixture.method.likelihood import parts
from lekdb.analyses.nmixture.options import Options
from lekdb.analyses.results import Result, covering
from lekdb.analyses.stored import newest, stored_table
from lekdb.analyses.trend.method.lekyear import filled_totals
from lekdb.model.frames import as_dicts


def run(options: Options, context: Context) -> Result:
    files = example_tables({"visits": simulate(1)[0]}) if options.example else {}
    with on_disk(files) as paths:
        own = paths.get("visits", options.visits)
        visits = inputs.from_table(own, context) if own else inputs.from_release(options, context)
    context.spare([f"{name}.csv" for name in ("abundance", "detection", "growth", "parameters")])
    visits = inputs.usable(visits, options, context)
    data, covariates = inputs.arranged(visits, options, context)
    found = fit(data, np.random.default_rng(options.seed), context.progress)

    peaks = visits.pivot_table("males", "lek_id", "year", "max").astype(float)
    years, effort = peaks.columns.to_numpy(int), visits.groupby("year")["lek_id"].agg(["nunique", "size"])
    abundance = _spread(found.totals, year=years).assign(
        peak_counts=filled_totals(peaks.to_numpy()), leks_visited=effort["nunique"].array, visits=effort["size"].array
    )
    span = years[-1] - years[0]
    growth = _spread((found.totals[:, -1:] / found.totals[:, :1]) ** (1 / span), source=["N-mixture model"])
    others = {"Peak counts of the same leks": abundance["peak_counts"].to_numpy()}
    others |= {} if own else _of_trend(context, years, set(visits["state"]))
    for source, totals in others.items():
        growth.loc[len(growth), ["source", "median"]] = source, (totals[-1] / totals[0]) ** (1 / span)
    drawn = np.array([np.r_[one.sd, one.slopes] for one in (parts(d, len(years)) for d in found.parameters)])
    tables = {
        "abundance": abundance,
        "detection": _spread(found.detection, year=years),
        "growth": growth.assign(from_year=years[0], to_year=years[-1]),
        "parameters": _spread(drawn, parameter=["SD among leks", "SD among visits", *covariates]),
    }
    checks = ("converged", "chi_square_p", "bound", "bound_effect")
    summary = {"leks": len(peaks), "visits": len(visits), "growth": as_dicts(tables["growth"])[0]}
    subject = "synthetic visits" if files else "your visits" if own else covering(context.release, visits["state"])
    result = context.result(
        title=f"Males and their detection in {subject}",
        inputs=context.sources | {"years": [int(years[0]), int(years[-1])], "state": list(options.state)},
        summary=summary | {name: getattr(found, name) for name in checks},
        headlines=_headlines(tables, len(peaks)),
        tables={name: table.round(4) for name, table in tables.items()},
        files=files,
        packages=("scipy",),
        **{"release": None}
        if own
        else {"states": dict.fromkeys([*tables, "report.html"], sorted(set(visits["state"])))},
    )
    return with_report(result, _trust(found), report.sections(tables), bool(files) or (not own and context.synthetic))


def _spread(draws: np.ndarray, **labels: Any) -> pd.DataFrame:
    limits = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
    return pd.DataFrame(labels | dict(zip(("median", "lower", "upper"), limits, strict=True)))


def _of_trend(context: Context, years: np.ndarray, states: set[str]) -> dict[str, np.ndarray]:
    """The stored trend's males in the same states and years."""
    if trend := newest(context.ledger, "trend", context.release.name):
        table = stored_table(context.ledger, trend, "abundance")
        table = table[(table["level"] == "state") & table["group"].isin(states) & table["year"].isin(years[[0, -1]])]
        if table["median"].count() == 2 * len(states):
            return {f"lekdb trend ({trend.id})": table.groupby("year")["median"].sum().to_numpy()}
    context.cautions.append("No stored trend covers these states and years. Run `lekdb trend` first, to compare them.")
    return {}


def _headlines(tables: dict[str, pd.DataFrame], leks: int) -> list[str]:
    own, *others = as_dicts(tables["growth"])
    way = "fell" if own["upper"] < 1 else "rose" if own["lower"] > 1 else "show no clear change"
    first, last = tables["detection"]["median"].iloc[[0, -1]]
    return [
        f"Allowing for males that were missed, numbers on {leks:,} leks {way} from {own['from_year']} to "
        f"{own['to_year']}: yearly growth {own['median']:.3f} (95% interval {own['lower']:.3f} to {own['upper']:.3f}).",
        *(f"{other['source']}: yearly growth {other['median']:.3f}." for other in others),
        f"A visit saw {first:.0%} of the males in {own['from_year']}, and {last:.0%} in {own['to_year']}.",
    ]


def _trust(found: Fit) -> Trust:
    if not found.converged or found.bound_effect >= UNCHANGED:
        why = "The totals rise with the bound put on them" if found.converged else "The fit did not settle"
        return Trust("error", "Do not use these figures", f"{why}: the visits cannot tell few males from few seen.")
    p = f"chi-square p = {found.chi_square_p:.2f}" if found.chi_square_p else "chi-square p under 0.01"
    if found.chi_square_p < 0.05:
        return Trust(
            "warning",
            "Quote the trend of peak counts, and not these totals",
            f"Leks change from year to year more than this model allows ({p}). It takes such changes for missed males, "
            "so detection is too low, the totals too high, and their growth in doubt.",
        )
    return Trust("info", "The model fits these visits", f"The counts stray no further than it expects ({p}).")
