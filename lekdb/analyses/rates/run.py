"""`lekdb rates`: fates and daily weather in; the weather that matters, and draws for `lekdb pva`, out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pydantic import ValidationError

from lekdb.analyses.answer import Trust, with_report
from lekdb.analyses.context import Context
from lekdb.analyses.layouts import example_tables, on_disk
from lekdb.analyses.rates import handover, inputs, report
from lekdb.analyses.rates.example import simulate
from lekdb.analyses.rates.fitted import Fitted, fit_rate
from lekdb.analyses.rates.method.candidates import candidates
from lekdb.analyses.rates.options import Options
from lekdb.analyses.results import Result
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts

_FEW_YEARS = 10


def run(options: Options, context: Context) -> Result:
    try:
        groups = {rate: candidates(rate, options) for rate in inputs.RATES.values()}
    except ValidationError:
        raise UsageError('Give each season as its first and last day, such as ["05-01", "06-29"].') from None
    files = example_tables(simulate(1)) if options.example else {}
    base = handover.Handover(options.parameters or ("sage-grouse" if files else None), options.population, context)
    with on_disk(files) as paths:
        days = inputs.read_weather(options.weather or paths.pop("weather"), context)
        given = paths or options.field_tables
        fates = {name: inputs.read_fates(name, path, options, context) for name, path in given.items()}
    fits = {}
    for number, (name, rate) in enumerate(inputs.RATES.items()):
        if name in fates:
            context.progress(f"Fitting the {name}", 0.1 + 0.3 * number)
            tried = {key: covariate for group in groups[rate].values() for key, covariate in group.items()}
            weather = inputs.yearly_weather(days, tried, fates[name].years, name, context)
            rng = np.random.default_rng([options.seed, number])
            fits[rate] = fit_rate(fates[name], weather, groups[rate], options.selection == "aicc", rng)
    _on_one_scale(fits)

    tables = _tables(fits, {rate: base.steps(rate) for rate in fits})
    needs = "" if base.is_whole else ", once the other rates are added to it or given as --parameters"
    result = context.result(
        title="Survival and the weather" + " in a synthetic study" * options.example,
        release=None,
        inputs=context.sources | {"population": options.population},
        summary={rate: {"covariates": list(fit.covariates), "converged": fit.converged} for rate, fit in fits.items()},
        headlines=[_answer(fits), *_typical(tables["survival"]), f"`lekdb pva` reads {handover.NAME}{needs}."],
        tables={name: table.round(5) for name, table in tables.items()},
        files=files | {handover.NAME: base.file(fits)},
        packages=("scipy",),
    )
    return with_report(result, _trust(fits), report.sections(fits, tables, base.steps), options.example)


def _on_one_scale(fits: dict[str, Fitted]) -> None:
    """A population has one centre and scale for a covariate, though each rate has its own years."""
    first: dict[str, pd.Series] = {}
    for fit in fits.values():
        for name in fit.covariates:
            own, shared = fit.weather[name], first.setdefault(name, fit.weather[name])
            fit.draws["intercept"] += fit.draws[name] * (shared.mean() - own.mean()) / own.std()
            fit.draws[name] *= shared.std() / own.std()
            fit.scales[name] = shared


def _limits(draws: np.ndarray | pd.DataFrame) -> dict[str, np.ndarray]:
    return dict(zip(("median", "lower", "upper"), np.quantile(draws, [0.5, 0.025, 0.975], axis=0), strict=True))


def _tables(fits: Mapping[str, Fitted], steps: Mapping[str, float]) -> dict[str, pd.DataFrame]:
    parts: dict[str, dict[str, pd.DataFrame]] = {name: {} for name in ("survival", "coefficients", "yearly", "models")}
    for rate, fit in fits.items():
        fates, names = fit.fates, fit.draws.columns.to_series()
        counts = {"days": steps[rate] * (14 if rate == "summer" else 1), "years": len(fates.years)}
        parts["survival"][rate] = pd.DataFrame(_limits(fit.survival(steps[rate])) | counts)
        parts["coefficients"][rate] = pd.DataFrame({"term": names} | _limits(fit.draws)).assign(
            centre=names.map({name: x.mean() for name, x in fit.scales.items()}),
            scale=names.map({name: x.std() for name, x in fit.scales.items()}),
            adjusted_p=names.map(fit.supported),
        )
        yearly = {"year": fates.years, "failures": fates.failures.astype(int), "steps_survived": fates.survived}
        parts["yearly"][rate] = pd.DataFrame(yearly | _limits((1 + np.exp(-fit.logits)) ** -steps[rate]))
        parts["models"][rate] = fit.models
    tables = {name: pd.concat(of, names=["rate"]).reset_index(0).reset_index(drop=True) for name, of in parts.items()}
    weather = pd.concat([fit.weather for fit in fits.values()]).groupby(level=0).first()
    return (
        tables
        | {"yearly_weather": weather.reset_index(names="year")}
        | {f"{r}_draws": f.draws for r, f in fits.items()}
    )


def _answer(fits: Mapping[str, Fitted]) -> str:
    clauses = []
    for rate, fit in fits.items():
        links = [
            f"{'rises' if fit.draws[name].median() > 0 else 'falls'} with {fit.covariates[name].about}"
            for name in fit.supported
        ]
        clauses.append(f"{report.WHOSE[rate]} survival {' and '.join(links) or 'shows no clear link to the weather'}")
    sentence = "; ".join(clauses)
    return f"{sentence[0].upper()}{sentence[1:]}."


def _typical(survival: pd.DataFrame) -> list[str]:
    return [
        f"In average weather, {row['median']:.0%} of {report.WHOSE[row['rate']]}s survive {row['days']:g} days (95% "
        f"interval {row['lower']:.0%} to {row['upper']:.0%})."
        for row in as_dicts(survival)
    ]


def _trust(fits: Mapping[str, Fitted]) -> Trust:
    fewest = min(len(fit.fates.years) for fit in fits.values())
    if unsettled := [report.WHOSE[rate] for rate, fit in fits.items() if not fit.converged]:
        return Trust(
            "error", "Do not use these figures", f"The draws of {' and '.join(unsettled)} survival did not converge."
        )
    if doubtful := sorted({name for fit in fits.values() for name in set(fit.covariates) - set(fit.supported)}):
        return Trust("warning", "Some slopes may be chance", f"As you asked, AICc alone kept {', '.join(doubtful)}.")
    if fewest < _FEW_YEARS:
        why = f"Each year is one trial of the weather, however many birds are followed, and there are only {fewest}."
        return Trust("warning", "Too few years to rule out an effect of weather", why)
    why = "Each stands out from the other differences between years, allowing for the number of covariates tried."
    if any(fit.supported for fit in fits.values()):
        return Trust("info", "The links are unlikely to be chance", why)
    return Trust("info", "The draws converged", f"With {fewest} years, a weak link could still have been missed.")
