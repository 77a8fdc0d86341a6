"""`lekdb brood`: locations, meadows, NDVI and water in; where broods go, and how much water is enough, out."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lekdb.analyses.answer import Trust, with_report
from lekdb.analyses.brood import example, findings, inputs
from lekdb.analyses.brood.findings import Findings
from lekdb.analyses.brood.method.selection import Contest
from lekdb.analyses.brood.options import Options
from lekdb.analyses.context import Context
from lekdb.analyses.results import Result
from lekdb.model.errors import UsageError
from lekdb.model.extras import require
from lekdb.model.vocabulary import SYNTHETIC


def run(options: Options, context: Context) -> Result:
    with ExitStack() as stack:
        # The matrices are small, and the linear algebra's threads would only get in each other's way.
        stack.enter_context(threadpool_limits(1, "blas"))
        if options.example:
            folder = Path(context.output or stack.enter_context(TemporaryDirectory()), "synthetic_input")
            write: Callable[[Path, int], dict[str, Any]] = example.write_water
            with suppress(UsageError):
                require("spatial", "rasterio")
                write = example.write_valley
            options = options.model_copy(update=write(folder, 1))
        context.spare(["water.csv", "greenness.csv"], [options.water])
        found = Findings()
        greenness = _spatial(options, context, found, stack) if options.ndvi else None
        if options.water is not None:
            context.progress("Fitting the water", 0.9)
            years, ditches = inputs.read_water(options.water, greenness, context)
            findings.of_water(found, years, ditches, options.green, np.random.default_rng([options.seed, 0]))
    answers = [f"{answer[0].upper()}{answer[1:]}." for answer in found.answers]
    # Water is what a manager can change, so it leads.
    answers = answers[-1:] + answers[:-1] if options.water else answers
    result = context.result(
        title="Broods, meadows and water",
        release=None,
        inputs={"files": context.sources, "pasture": options.pasture, "crs": options.crs},
        summary=found.summary,
        headlines=answers,
        tables={name: table.round(8) for name, table in found.tables.items()},
        packages=("scipy", "scikit-learn"),
    )
    limit = "It shows what went together, and not what more water would do for chicks."
    trust = Trust("info", "Sound, as an association", " ".join([*found.grounds, limit]))
    if found.doubts:
        trust = Trust("warning", "Take it as a first look", " ".join([*found.doubts, limit]))
    synthetic = any(Path(path).name.startswith(SYNTHETIC) for path in (options.water, options.locations) if path)
    return with_report(result, trust, found.sections, synthetic)


def _spatial(options: Options, context: Context, found: Findings, files: ExitStack) -> pd.DataFrame:
    """Fit selection, if there are locations, and give each year's greenness."""
    require("spatial", "rasterio")
    from lekdb.analyses.brood.ground import Ground, is_enough

    context.progress("Reading the rasters", 0.02)
    ground, rng = Ground(options, files, context), np.random.default_rng([options.seed, 1])
    greenness = ground.greenness()
    found.tables["greenness"] = greenness.reset_index()
    if options.locations is None:
        return greenness
    points, found.tables["left_out"] = ground.points(options.locations, greenness, rng)
    if len(left_out := found.tables["left_out"]):
        context.cautions.append(
            f"{left_out['row'].nunique():,} record(s) are left out; left_out.csv lists them by row."
        )
    context.progress("Fitting all meadows", 0.1)
    findings.of_meadows(found, Contest(points, options.most_correlation), ground.scales, options.green, rng)
    near = points[points["meadow"] == ground.pasture]
    if is_enough(near):
        context.progress("Fitting the pasture", 0.5)
        findings.of_pasture(found, Contest(near, options.most_correlation), options.green, rng)
    else:
        why = "Name it with --pasture" if ground.pasture is None else "Too few broods were near it"
        context.cautions.append(f"No model of the irrigated pasture was fitted. {why}.")
    return greenness
