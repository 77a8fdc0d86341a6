"""`lekdb cluster`: a release's population clusters, as a result."""

from dataclasses import replace
from typing import Any

import pandas as pd
import shapely

from lekdb.analyses.answer import Trust, with_verdict
from lekdb.analyses.cluster import checks, report
from lekdb.analyses.cluster.membership import Clustering, compute, from_groups
from lekdb.analyses.cluster.method.climate import steepest_level
from lekdb.analyses.cluster.method.closure import smallest_closed_level
from lekdb.analyses.cluster.method.thiessen import buffered, cluster_polygons
from lekdb.analyses.cluster.options import Options, Settings
from lekdb.analyses.context import Context
from lekdb.analyses.notes import Notes
from lekdb.analyses.results import Result
from lekdb.files.features import Features, read_features
from lekdb.files.writers.layers import geopackage
from lekdb.geo.plane import Plane, reprojected
from lekdb.model.errors import DataError, UsageError
from lekdb.report.page import counted

_POSITION = ["longitude", "latitude"]


def run(options: Options, context: Context) -> Result:
    release, leks, names, progress = context.release, context.leks, context.names, context.progress

    # Files are read before the long work, so that a bad one costs no wait.
    progress("Reading the files", 0.0)
    boundary = None if options.boundary is None else read_features(options.boundary, "polygons")
    fixes = None if options.telemetry is None else checks.read_fixes(options.telemetry, context)
    if options.precipitation is not None:
        precipitation = checks.read_precipitation(options.precipitation, names, context)
        if options.growth is None:
            growth = checks.stored_growth(context)
        else:
            growth = checks.read_growth(options.growth, names, options, context)
    elif options.growth is not None:
        raise UsageError("--growth is for the climate check, which also needs --precipitation.")

    clustering = _clustering(options, context)
    clusters = _clusters(clustering)
    tables = {"membership": clustering.membership(), "clusters": clusters}
    tables["levels"] = _levels(clusters, clustering, options, context)
    summary: dict[str, Any] = {
        "leks": len(leks),
        "on_tree": (clustering.leks["assigned"] == "tree").sum(),
        "by_nearest": (clustering.leks["assigned"] == "nearest").sum(),
        "without_cluster": clustering.leks["assigned"].isna().sum(),
        "neighborhood_level": clustering.neighborhood_level,
        "neighborhood_clusters": tables["membership"]["neighborhood"].nunique(),
        "climate_level": clustering.climate_level,
        "climate_clusters": tables["membership"]["climate"].nunique(),
        "covariates": list(clustering.covariates),
    }
    if fixes is not None:
        progress("Checking closure", 0.55)
        tables["closure"] = checks.check_closure(fixes, clustering, options, context)
        summary["closed_level"] = smallest_closed_level(tables["closure"])
    if options.precipitation is not None:
        progress("Fitting growth to precipitation", 0.6)
        tables["climate"] = checks.check_climate(growth, precipitation, clustering, context)
        summary["steepest_level"] = steepest_level(tables["climate"])

    progress("Drawing the polygons", 0.75)
    polygons = _polygons(clustering, boundary, options, context)
    maps, trust = _layers(clustering, polygons), _trust(summary, context)
    result = context.result(
        title=f"Population clusters of {release.name}",
        inputs={"files": context.sources},
        summary=summary,
        headlines=_headlines(summary),
        tables=tables,
        files=maps,
        lek_tables=["membership"],
        packages=["scipy", "shapely", "pyproj", *(["rasterio"] if options.resistance or options.rasters else [])],
    )

    progress("Writing the reports", 0.85)
    synthetic = context.synthetic
    pages = {"report.html": report.page(result, trust, synthetic)}
    states = {f"report_{state}.html": [state] for state in sorted(leks["state"].unique())}
    pages |= {name: report.page(result, trust, synthetic, state=state) for name, (state,) in states.items()}
    if polygons is not None:
        pictures = report.maps(clustering.leks, polygons, clustering.neighborhood_level, clustering.climate_level)
        maps = maps | {"report_with_maps.html": report.page(result, trust, synthetic, maps=pictures)}
    return with_verdict(replace(result, files=pages | maps, sensitive=set(maps), states=states), trust)


def _clustering(options: Options, context: Context) -> Clustering:
    if options.groups is not None:
        for name in ("resistance", "roads", "edges", "apart", "covariates", "rasters"):
            if getattr(options, name):
                raise UsageError(
                    f"--groups takes the place of the clustering, so the {name} would not be used. Drop one."
                )
        if {"neighborhood_level", "climate_level"} & options.model_fields_set:
            raise UsageError("With --groups there are no levels to choose among. Drop the level, or --groups.")
        groups = context.groups(options.groups)
        if groups.missing:
            context.cautions.append(f"{groups.source['file']} gives {counted(len(groups.missing), 'lek')} no group.")
        return from_groups(context.leks, groups.frame)
    apart = None
    if options.apart is not None:
        apart = context.groups(options.apart, "apart").frame.set_index("lek_id")["neighborhood"]
    return compute(context.leks, context.names, apart, options, context, context.progress)


def _clusters(clustering: Clustering) -> pd.DataFrame:
    """One row for each cluster of each level."""
    leks, parts = clustering.leks, []
    for level, labels in clustering.labels.items():
        members = leks.assign(
            cluster=labels, parent=clustering.labels.get(level + 1), clustered=leks["assigned"] != "nearest"
        )
        by_cluster = members.astype({"parent": "str"}).groupby("cluster")
        sizes = by_cluster.agg(parent=("parent", "first"), clustered_leks=("clustered", "sum"), leks=("lek_id", "size"))
        states = members.drop_duplicates(["cluster", "state"]).sort_values("state").groupby("cluster")["state"]
        parts.append(sizes.assign(level=level, states=states.agg(" ".join)).reset_index())
    return pd.concat(parts, ignore_index=True)[["level", "cluster", "parent", "clustered_leks", "leks", "states"]]


def _levels(clusters: pd.DataFrame, clustering: Clustering, settings: Settings, notes: Notes) -> pd.DataFrame:
    """One row for each level, with the clusters that are out of its range."""
    sizes = clusters.groupby("level")["clustered_leks"]
    levels = sizes.agg(clusters="size", smallest="min", median="median", largest="max")
    if clustering.tree is None:
        return levels.reset_index()
    rules = pd.DataFrame([level.model_dump() for level in settings.levels], index=levels.index)
    levels = levels.join(rules.astype({"cut_km": float, "cut_traffic": float}))
    of_level, size = clusters["level"], clusters["clustered_leks"]
    levels["under"] = (size < of_level.map(levels["fewest"])).groupby(of_level).sum()
    levels["over"] = (size > of_level.map(levels["most"])).groupby(of_level).sum()
    why = "the tree cannot meet both limits" if settings.look_ahead else "no cut of them keeps the minimum"
    for name, level in (("neighborhood", clustering.neighborhood_level), ("climate", clustering.climate_level)):
        count, under, over, fewest, most = levels.loc[level, ["clusters", "under", "over", "fewest", "most"]].astype(
            int
        )
        if under:
            notes.cautions.append(
                f"Under the minimum of {fewest:,} leks, for want of leks to join: {under:,} of "
                f"{counted(count, f'{name} cluster')}."
            )
        if over:
            notes.cautions.append(
                f"Over the maximum of {most:,} leks, since {why}: {over:,} of {counted(count, f'{name} cluster')}."
            )
    return levels.reset_index()


def _polygons(
    clustering: Clustering, boundary: Features | None, settings: Settings, notes: Notes
) -> pd.DataFrame | None:
    anchors = clustering.anchors
    if anchors.empty:
        notes.cautions.append("No lek with a cluster has a position, so there are no polygons and no map.")
        return None
    points = anchors[_POSITION].to_numpy(float)
    plane, members = Plane(*points.T), clustering.leks.dropna(subset=["assigned", *_POSITION])
    xy = plane.project(members["longitude"], members["latitude"])
    if boundary is None:
        clip = buffered(xy, settings.buffer_km * 1000)
    else:
        notes.used("boundary", boundary.table)
        name = boundary.table.source["file"]
        whole = shapely.union_all(boundary.shapes)
        # A border drawn with few corners is straight only in its own CRS.
        dense = shapely.segmentize(whole, whole.envelope.length / 2000)
        clip = shapely.make_valid(reprojected(dense, boundary.crs, plane.crs), method="structure")
        inside = shapely.intersects_xy(clip, xy)
        if not inside.any():
            raise DataError(f"No lek lies within {name}. Check its extent and coordinate system.")
        if not inside.all():
            notes.cautions.append(f"{(~inside).sum():,} lek(s) lie outside {name}: they have clusters but no polygon.")
    return cluster_polygons(plane, points, clustering.labels.loc[anchors.index], clip)


def _layers(clustering: Clustering, polygons: pd.DataFrame | None) -> dict[str, bytes]:
    if polygons is None:
        return {}
    chosen = polygons[polygons["level"] == clustering.neighborhood_level].rename(columns={"cluster": "neighborhood"})
    chosen = clustering.membership()[["neighborhood", "climate"]].drop_duplicates().merge(chosen.drop(columns="level"))
    layers = {f"level_{level:02d}": shapes for level, shapes in polygons.groupby("level")}
    if (tree := clustering.tree) is not None and len(tree):
        ids = clustering.anchors["lek_id"].to_numpy()
        layers["tree"] = pd.concat(
            [pd.DataFrame({"from": ids[tree["a"]], "to": ids[tree["b"]]}), tree.drop(columns=["a", "b"])], axis=1
        )
    return {
        "clusters.gpkg": geopackage({"clusters": chosen.sort_values("neighborhood")}),
        "levels.gpkg": geopackage(layers),
    }


def _trust(summary: dict[str, Any], notes: Notes) -> Trust:
    if summary["climate_clusters"] > 1:
        return Trust("info", "Warnings can use these clusters", "They compare each lek with its own climate cluster.")
    notes.cautions.append(
        "With one climate cluster, a drought in one part of it can pass for local trouble in the warnings. For "
        "several, choose a lower --climate-level, or give your own with --groups."
    )
    return Trust("warning", "All leks are in one climate cluster", "Warnings compare each lek with all the others.")


def _headlines(summary: dict[str, Any]) -> list[str]:
    lines = [
        " and ".join(
            f"{counted(summary[f'{name}_clusters'], f'{name} cluster')} (level {summary[f'{name}_level']})"
            for name in ("neighborhood", "climate")
        )
        + f" hold {summary['leks'] - summary['without_cluster']:,} of {counted(summary['leks'], 'lek')}."
    ]
    if summary["on_tree"]:
        lines.append(
            f"Leks on the tree: {summary['on_tree']:,}. Placed with their nearest lek on it: {summary['by_nearest']:,}."
        )
    if "closed_level" in summary:
        level = summary["closed_level"]
        lines.append(
            f"Closure: level {level} is the lowest that is nearly closed."
            if level
            else "Closure: no level is shown to be nearly closed."
        )
    if "steepest_level" in summary:
        level = summary["steepest_level"]
        lines.append(
            f"Climate: level {level} has the largest slope of growth on precipitation that differs from 0."
            if level
            else "Climate: no level shows a slope of growth on precipitation that differs from 0."
        )
    return lines
