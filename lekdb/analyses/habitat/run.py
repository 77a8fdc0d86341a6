"""`lekdb habitat`: resource selection from locations and rasters, as a result."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import rasterio

from lekdb.analyses.answer import Trust, with_verdict
from lekdb.analyses.context import Context
from lekdb.analyses.habitat import report
from lekdb.analyses.habitat.covariates import open_covariates
from lekdb.analyses.habitat.example import write_example
from lekdb.analyses.habitat.locations import read_locations
from lekdb.analyses.habitat.maps import draw_maps
from lekdb.analyses.habitat.models import fit_models, label, model_tables
from lekdb.analyses.habitat.options import Options, Settings
from lekdb.analyses.habitat.regions import open_regions
from lekdb.analyses.habitat.scenarios import scenario_areas
from lekdb.analyses.results import Result, load_result
from lekdb.analyses.stored import newest
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts
from lekdb.model.vocabulary import SYNTHETIC
from lekdb.report.page import counted
from lekdb.store.journal import Ledger

# By default GDAL takes a twentieth of the machine's memory, however large that is.
_GDAL_CACHE_BYTES = 256 * 2**20
_POOR_RANK_CORRELATION = 0.7
_FEW_BIRDS, _MODERATE_EFFECT = 20, 0.4


def run(options: Options, context: Context) -> Result:
    if options.landscapes:
        return scenario_areas(options, context)
    if not options.example:
        return _run(options, context, _stored_distribution(options, context.ledger))
    with TemporaryDirectory(prefix="lekdb-", ignore_cleanup_errors=True) as scratch:
        made = write_example(Path(context.output or scratch, "synthetic_input"), options.seed)
        return _run(options.model_copy(update=made), context, None)


def _stored_distribution(options: Options, ledger: Ledger) -> Result | None:
    """The named result; else the newest of the release, if there is one and no file takes its place."""
    release, name = options.release, options.distribution
    if name is None:
        chosen = ledger.release(release) if release else ledger.latest_release()
        latest = newest(ledger, "distribution", chosen.name) if chosen and options.occupied is None else None
        return load_result(ledger, latest.id) if latest else None
    found = load_result(ledger, name)
    if found.kind != "distribution":
        raise UsageError(f"{name} is no result of `lekdb distribution`. `lekdb results` lists them.")
    if release and found.release != ledger.release(release).name:
        raise UsageError(f"{name} is not of release {release}. Leave out one of the two.")
    return found


def _run(options: Options, context: Context, distribution: Result | None) -> Result:
    """The full maps go straight to the output folder; the result has their checksums and reduced copies."""
    assert options.locations is not None
    progress, output, coordinates = context.progress, context.output, context.coordinates
    progress("Reading the files", 0.0)
    with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES), ExitStack() as opened:
        given = {"raster": options.rasters, "terrain": options.terrain, "distance": options.distances}
        elevation = {"elevation": options.elevation} if options.elevation else {}
        given |= {"yearly": options.yearly, "elevation": elevation, "density": options.densities}
        covariates = open_covariates(given, options, opened, context)
        grid = covariates.grid
        regions = open_regions(options.subpopulations, options.occupied, distribution, grid, opened, context)
        locations, records = read_locations(options.locations, options.crs, grid, context)
        if locations["subpopulation"].isna().all():
            named = regions.names_at(locations[["x", "y"]].to_numpy())
            locations["subpopulation"] = "all" if named is None else named
            if named is None and options.availability == "subpopulation":
                context.cautions.append(
                    "No subpopulations are named, so all ground between the birds counts as available."
                )
        fitted = fit_models(
            locations, records, covariates, options.seed, context, lambda doing, share: progress(doing, share / 2)
        )
        maps = draw_maps(fitted, covariates, regions, context)

    tables = model_tables(fitted, grid.crs) | maps.tables | {"left_out": records.left_out()}
    annual = tables["occupancy"].query("habitat == 'annual'")
    summary = {
        "records": len(records.body),
        "left_out": len(records.body) - len(locations),
        "birds": locations["bird"].nunique(),
        "models": list(fitted),
        "cell_m": grid.cell_m,
        "cells": list(grid.shape),
        "selected_ha": round(float(annual["selected_ha"].sum()), 4),
        "occupied_ha": None if regions.occupied is None else round(float(annual["occupied_ha"].sum()), 4),
        "maps": tables["maps"]["file"].tolist(),
    }
    if output is not None and not coordinates and maps.sensitive - {"occupied_habitat"}:
        context.cautions.append(
            "Maps made from distances to points, or from a covariate of leks, give away their positions. "
            "They are written only in a run with --coordinates."
        )
    previews = {name: f"{name}_reduced.tif" for name in maps.previews}
    stored = context.sources.get("occupied", {}).get("result")
    synthetic = Path(options.locations).name.startswith(SYNTHETIC)
    result = context.result(
        title="Habitat selection" + (" (synthetic data)" if synthetic else ""),
        release=distribution.release if distribution and stored else None,
        inputs={"crs": options.crs, "files": context.sources},
        summary=summary,
        headlines=_headlines(tables, summary, stored),
        cautions=_cautions(tables, summary, options),
        tables=tables,
        files={file: maps.preview_file(name, grid) for name, file in previews.items()},
        packages=["scipy", "glmm", "rasterio", "shapely", "pyproj"],
    )

    progress("Writing the reports", 0.92)
    points = {model: found.points.loc[found.points["used"], ["x", "y"]] for model, found in fitted.items()}
    pictures = report.maps(maps.previews, points, grid.west, grid.north, grid.cell_m * maps.step)
    trust = _trust(tables)
    pages = report.pages(result, trust, synthetic, pictures)
    return replace(
        with_verdict(result, trust),
        files=pages | result.files,
        sensitive={"points", "report_with_maps.html", *(previews[name] for name in maps.sensitive)},
        # The birds may be of any state, whichever release the distribution is of.
        states=dict.fromkeys([*tables, *pages, *result.files], ()),
    )


def _headlines(tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any], stored: str | None) -> list[str]:
    leading = tables["coefficients"].query("power == 1")
    leading = leading[~tables["coefficients"].duplicated(["model", "variable"], keep=False)[leading.index]]
    pull = leading.groupby("covariate")["influence"].sum().sort_values(key=abs, ascending=False).head(4)
    is_near = leading.groupby("covariate")["decay_m"].count() > 0
    liked, shunned = (
        ", ".join(f"nearness to {name}" if is_near[name] else name for name in pull.index[side * pull > 0])
        for side in (1, -1)
    )
    what = ", but ".join([f"select {liked}"] * bool(liked) + [f"avoid {shunned}"] * bool(shunned))
    lines = [f"The birds {what or 'select by the terrain'}; {summary['selected_ha']:,.0f} ha are habitat."]
    for row in as_dicts(tables["models"]):
        terms = tables["coefficients"]
        terms = terms[terms["model"] == row["model"]]
        top = terms.loc[terms["influence"].abs().idxmax()]
        curved = (terms["variable"] == top["variable"]).sum() > 1
        how = "a curved response" if curved else "selected" if top["coefficient"] > 0 else "avoided"
        lines.append(
            f"{label(row['model']).capitalize()}: {counted(row['used'], 'location')} of "
            f"{counted(row['birds'], 'bird')}. Most influence: {top['variable']}, {how}."
        )
    lines.append(f"Selected in any model: {summary['selected_ha']:,.0f} ha.")
    if summary["occupied_ha"] is not None:
        lines[-1] += f" Of that, occupied: {summary['occupied_ha']:,.0f} ha" + (f" (by {stored})." if stored else ".")
    return lines


def _trust(tables: Mapping[str, pd.DataFrame]) -> Trust:
    models, tested = tables["models"], tables["validation"].query("tested_on == 'held_out'")
    small = models[(models["birds"] < _FEW_BIRDS) | (models["weakest_seen"] > _MODERATE_EFFECT)]
    if len(poor := tested[~(tested["spearman"] >= _POOR_RANK_CORRELATION)]):
        return Trust(
            "warning", "Not every map is borne out", f"Held-out birds fail {', '.join(map(label, poor['model']))}."
        )
    if len(small):
        return Trust(
            "warning",
            f"The study is small for {', '.join(map(label, small['model']))}",
            f"With as few as {small['birds'].min()} birds it can miss effects under {small['weakest_seen'].max():.2f}"
            " an SD, and mistake a radius. A covariate that is absent may still matter.",
        )
    if len(tested) < len(models):
        return Trust("warning", "The maps are untested", "No birds were held out. Raise `held_out` in the settings.")
    return Trust(
        "info", "Held-out birds bear the maps out", f"Rank correlations are {tested['spearman'].min():.2f} or more."
    )


def _cautions(tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any], settings: Settings) -> list[str]:
    lines = []
    if len(left_out := tables["left_out"]):
        partly = left_out["row"].nunique() - summary["left_out"]
        lines.append(
            f"Of {counted(summary['records'], 'record')}, {summary['left_out']:,} are left out of every model and "
            f"{partly:,} of some. left_out.csv lists them by row."
        )
    for row in as_dicts(tables["validation"].query("tested_on == 'held_out'")):
        if row["spearman"] is None or row["spearman"] < _POOR_RANK_CORRELATION:
            lines.append(
                f"The {label(row['model'])} model is not borne out by its "
                f"{counted(row['locations'], 'held-out location')}: their rank correlation does not reach "
                f"{_POOR_RANK_CORRELATION}."
            )
    models = tables["models"]
    if (lost := (1 - models["random"] / (models["used"] * settings.random_per_used)).max()) > 0.1:
        lines.append(f"Up to {lost:.0%} of a model's random points fall where a raster has no data, and are left out.")
    unknown = tables["occupancy"].query("habitat == 'annual'")["unknown_ha"].sum()
    if summary["occupied_ha"] is None:
        lines.append("Occupied habitat is not measured. It needs --occupied, or a `lekdb distribution` of this ground.")
    elif unknown:
        lines.append(f"The occupied map has no data on {unknown:,.0f} ha of habitat, which is not counted as occupied.")
    return lines
