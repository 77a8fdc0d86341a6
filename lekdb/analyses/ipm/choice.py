"""The fit, with its terms and its count error as the settings have them or as the data prefer, and its checks."""

from collections.abc import Collection, Mapping
from typing import get_args

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lekdb.analyses.ipm.method import checks
from lekdb.analyses.ipm.method.alone import Setting, compare_terms, fit_alone
from lekdb.analyses.ipm.method.field import FieldData
from lekdb.analyses.ipm.method.model import CountData, density_of
from lekdb.analyses.ipm.method.posterior import Posterior, filled_counts, fit
from lekdb.analyses.ipm.method.rates import part_of, sub_models
from lekdb.analyses.ipm.options import CountError, Options
from lekdb.model.progress import Progress


def fit_and_check(
    counts: CountData,
    field: FieldData,
    rows: Mapping[str, pd.DataFrame],
    options: Options,
    without_data: Collection[str],
    progress: Progress,
) -> tuple[Posterior, dict[str, pd.DataFrame]]:
    rng, filled, tables = np.random.default_rng([options.seed, 3]), filled_counts(counts), dict[str, pd.DataFrame]()
    setting = Setting(density_of(filled, counts), counts.covariates)
    if options.compare:
        progress("Comparing each rate's terms", 0)
        fitted = [m for m in sub_models(options, without_data, len(setting.density)) if set(m.rates) - {*without_data}]
        with threadpool_limits(1, "blas"):
            ranks = {m.name: compare_terms(m, rows[m.name], setting, options, rng) for m in fitted}
        # The covariates are named apart, under `slopes`.
        best = {name: [t for t in table["terms"].iloc[0] if not t.startswith("x")] for name, table in ranks.items()}
        options = options.model_copy(update={"effects": best, "density_form": "gompertz"})
        tables |= {"waic": pd.concat(ranks.values(), ignore_index=True).drop(columns="terms")} if ranks else {}

    errors, fits = get_args(CountError) if options.compare else (options.count_error,), {}
    for number, error in enumerate(errors):

        def tell(doing: str, share: float, done: int = number) -> None:
            progress(doing, (done + share) / len(errors))

        settings = options.model_copy(update={"count_error": error})
        posterior = fit(counts, field, settings, options.seed, without_data, tell)
        fits[error] = posterior, list(checks.count_checks(posterior, rng))
    # The report takes the p nearest 0.5. Two errors reach that just by fitting their size, so we take the worst p.
    worst = {error: (not one.converged, max(abs(c.p - 0.5) for c in found)) for error, (one, found) in fits.items()}
    posterior, found = fits[min(worst, key=worst.__getitem__)]
    if options.compare:
        tables["count_errors"] = pd.DataFrame(
            {"count_error": error, "converged": one.converged, "chosen": one is posterior}
            | dict(zip(("p", "p_small_leks", "p_large_leks"), (check.p for check in own), strict=False))
            for error, (one, own) in fits.items()
        )
    with threadpool_limits(1, "blas"):
        alone = [fit_alone(m, rows[part_of(m.rates[0])], setting, posterior.settings, rng) for m in posterior.models]
    found += [*checks.rate_checks(posterior, rows, rng), checks.growth_check(posterior, alone, filled, rng)]
    return posterior, tables | {"checks": checks.as_table([*found, *checks.prior_checks(posterior)])}
