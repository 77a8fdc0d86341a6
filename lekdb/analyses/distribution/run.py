"""`lekdb distribution`: the lek-weighted kernel distribution by year, and its trends, as a result."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.answer import Trust, with_verdict
from lekdb.analyses.context import Context
from lekdb.analyses.distribution import report
from lekdb.analyses.distribution.change import MUCH_EFFORT, Change, change
from lekdb.analyses.distribution.ground import Ground, lay_out
from lekdb.analyses.distribution.inputs import Study, example, prepare
from lekdb.analyses.distribution.maps import NO_DATA, Map, draw, gis_files, named
from lekdb.analyses.distribution.method.weights import mean_weights
from lekdb.analyses.distribution.options import Options
from lekdb.analyses.distribution.slopes import compile_ahead, trend_table
from lekdb.analyses.notes import Notes
from lekdb.analyses.results import Result
from lekdb.model.errors import DataError
from lekdb.model.frames import as_dicts
from lekdb.report.figures import Picture
from lekdb.report.page import counted


def run(options: Options, context: Context) -> Result:
    # Compiling the trends' sampler and writing the maps each use one core, so they go on beside the other steps.
    with ThreadPoolExecutor(1) as beside:
        return _run(options, context, beside)


def _run(options: Options, context: Context, beside: ThreadPoolExecutor) -> Result:
    progress = context.progress
    progress("Reading the leks and their weights", 0.0)
    study = example(options, context) if options.example else prepare(options, context)
    progress("Laying out the grid and its mask", 0.05)
    ground, maps = lay_out(study, options.habitat, options, context), []
    beside.submit(compile_ahead, len(ground.names), len(study.years), options)
    for number, year in enumerate(study.years):
        progress(f"Mapping {year}", 0.15 + 0.3 * number / len(study.years))
        maps.append(draw(ground, study.weights[:, number], options))
    mean = draw(ground, mean_weights(study.weights), options)

    weights = _weights(study)
    areas = _areas(study, ground, maps, weights)
    if not areas["area_ha"].any():
        raise DataError("The mask leaves nothing of any isopleth. Check --habitat and --groups.")
    _note_gaps(areas, maps, context)
    _note_full_mask(areas, ground, context)
    moved, trended = change(study, ground, maps, options), areas
    is_steady = moved is not None and moved.effort_share > MUCH_EFFORT
    if moved and is_steady and options.trends:
        trended = _areas(study, ground, [draw(ground, column, options) for column in moved.steady.T], weights)
    drawing = beside.submit(_located, study, ground, maps, mean, moved, options)
    trends = trend_table(trended[trended["level"] == "subpopulation"], options, options.seed, context, progress)
    progress("Writing the maps and reports", 0.85)
    located, pictures = drawing.result()
    subpopulations = pd.DataFrame({"code": np.arange(1, len(ground.names) + 1), "subpopulation": ground.names})
    subpopulations["leks"] = study.leks["subpopulation"].value_counts().reindex(ground.names, fill_value=0).to_numpy()
    tables = {"areas": areas, "trends": trends, "generalized": named(mean.areas, ground)}
    tables |= {"change": moved.table} if moved else {}
    summary = _summary(study, ground, areas, trends) | {"change": as_dicts(moved.table) if moved else []}
    summary["trends_of"] = "leks known in both years" if is_steady else "all leks"
    states = sorted(set(study.leks["state"]))
    result = context.result(
        title=f"Distribution of {study.name}",
        inputs={"states": states, "years": summary["years"]} | context.sources,
        summary=summary,
        headlines=_headlines(summary),
        tables=tables | {"subpopulations": subpopulations, "weights": weights},
        lek_tables=["weights"],
        packages=["scipy", "pyproj", "rasterio", *(["numpyro", "jax"] if len(trends) else [])],
    )

    figures, trust = report.figures(result), _trust(summary, moved)
    located["report_with_maps.html"] = report.page(result, trust, context.synthetic, figures, pictures)
    files = {"report.html": report.page(result, trust, context.synthetic, figures)} | located
    result = replace(
        result, files=files, sensitive=set(located), states=dict.fromkeys([*result.tables, *files], states)
    )
    return with_verdict(result, trust)


def _located(
    study: Study, ground: Ground, maps: list[Map], mean: Map, moved: Change | None, options: Options
) -> tuple[dict[str, bytes], list[Picture]]:
    """The files and pictures that give away positions."""
    atlas = report.Atlas(ground.grid, ground.crs, ground.xy, ground.zones, ground.names, NO_DATA)
    ends = {int(study.years[end]): maps[end].smallest for end in (0, -1)}
    pictures = atlas.maps(ends, maps[-1].index, options.isopleths, moved.classes if moved else None)
    return gis_files(ground, study.years, maps, mean, bool(options.habitat)), pictures


def _trust(summary: dict[str, Any], moved: Change | None) -> Trust:
    if summary["converged"] is False:
        return Trust("error", "Do not use the trends", "They did not converge. Raise --draws.")
    if moved is None:
        return Trust(
            "warning", "No change can be told from these counts", "That needs the same leks, with males, in two years."
        )
    effort = f"Up to {moved.effort_share:.0%} of the maps' difference comes from which leks were counted."
    if moved.effort_share <= MUCH_EFFORT:
        return Trust("info", "The change is mostly in the birds", effort)
    instead = "So the answer, the map of change and the trends use only the leks known in both years."
    return Trust("warning", "Do not compare the yearly maps of all leks", f"{effort} {instead}")


def _weights(study: Study) -> pd.DataFrame:
    rows = study.leks[["lek_id", "state", "subpopulation"]].merge(pd.DataFrame({"year": study.years}), how="cross")
    return rows.assign(weight=study.weights.ravel(), basis=pd.array(study.basis.ravel(), "str"))


def _areas(study: Study, ground: Ground, maps: list[Map], weights: pd.DataFrame) -> pd.DataFrame:
    """The region's rows and the subpopulations', with the males that lay behind them."""
    weights = weights.assign(males=weights["weight"], filled_males=weights["weight"].mask(weights["basis"] == "own", 0))

    def males(*keys: str) -> pd.DataFrame:
        return weights.groupby(list(keys))[["males", "filled_males"]].sum(min_count=1)

    yearly = (one.areas.assign(year=year) for year, one in zip(study.years, maps, strict=True))
    parts = named(pd.concat(yearly), ground).sort_values(["isopleth", "subpopulation", "year"])
    region = parts.groupby(["isopleth", "year"], as_index=False)[["area_ha", "no_data_ha"]].sum()
    region = region.assign(level="region", volume_share=np.where(region["area_ha"] > 0, 1, np.nan))
    parts = parts.assign(level="subpopulation").join(males("subpopulation", "year"), on=["subpopulation", "year"])
    columns = ["level", "subpopulation", "isopleth", "year", "area_ha", "volume_share", "no_data_ha"]
    return pd.concat([region.join(males("year"), on="year"), parts], ignore_index=True)[
        [*columns, "males", "filled_males"]
    ]


def _note_gaps(areas: pd.DataFrame, maps: list[Map], notes: Notes) -> None:
    if unknown := areas["no_data_ha"].max():
        notes.cautions.append(
            f"The habitat rasters have no data for up to {unknown:,.0f} ha of a year's distribution. That ground is "
            "in `no_data_ha`, and in no area or share."
        )
    if outside := max(one.outside_ha for one in maps):
        notes.cautions.append(f"Up to {outside:,.0f} ha of a year's distribution lie in no polygon, and are left out.")


def _note_full_mask(areas: pd.DataFrame, ground: Ground, notes: Notes) -> None:
    typical = areas[areas["level"] == "region"].groupby("isopleth")["area_ha"].median()
    for percent, share in (typical / (ground.kept.sum(dtype=float) * ground.grid.cell_ha)).items():
        if share > 0.9:
            notes.cautions.append(
                f"In a typical year the {percent}% isopleth fills {share:.0%} of the mask, so its area is set largely "
                "by the mask and is slow to show change."
            )


def _summary(study: Study, ground: Ground, areas: pd.DataFrame, trends: pd.DataFrame) -> dict[str, Any]:
    ends = study.years[[0, -1]].tolist()
    region = areas[(areas["level"] == "region") & areas["year"].isin(ends)]
    net = trends[(trends["level"] == "region") & (trends["measure"] == "area")]
    return {
        "leks": len(study.leks),
        "subpopulations": len(ground.names),
        "years": ends,
        "weights": study.label,
        "areas": as_dicts(region[["isopleth", "year", "area_ha", "males"]]),
        "net_change": as_dicts(net[["isopleth", "net_ha", "net_ha_lower", "net_ha_upper", "converged"]]),
        "converged": bool(trends["converged"].all()) if len(trends) else None,
    }


def _headlines(summary: dict[str, Any]) -> list[str]:
    areas, net = pd.DataFrame(summary["areas"]), {row["isopleth"]: row for row in summary["net_change"]}
    (first, last), core = summary["years"], summary["areas"][0]["isopleth"]
    now = areas.loc[(areas["year"] == last) & (areas["isopleth"] == core), "area_ha"].iloc[0]
    answer = f"In {last}, the {core}% isopleth covered {now:,.0f} ha"
    for row in summary["change"][:1]:
        answer += f"; on the {counted(row['leks'], 'lek')} known in {first} too, it lost {row['lost_ha']:,.0f} ha"
        answer += f" and gained {row['gained_ha']:,.0f}"
    lines = [
        f"{answer}.",
        f"{counted(summary['leks'], 'lek')} in {counted(summary['subpopulations'], 'subpopulation')}, weighted by "
        f"{summary['weights']}.",
    ]
    for percent, rows in areas.groupby("isopleth"):
        line = f"{percent}% isopleth: " + ", ".join(f"{row.area_ha:,.0f} ha in {row.year}" for row in rows.itertuples())
        if trend := net.get(percent):
            interval = f"95% interval {trend['net_ha_lower']:+,.0f} to {trend['net_ha_upper']:+,.0f}"
            line += f"; by the trends of {summary['trends_of']}, {trend['net_ha']:+,.0f} ha ({interval})"
            line += "" if trend["converged"] else ", NOT CONVERGED"
        lines.append(f"{line}.")
    males = ", ".join(f"{row.males:,.0f} in {row.year}" for row in areas.drop_duplicates("year").itertuples())
    return [*lines, f"Males: {males}. The areas are relative: they would be the same if every lek halved."]
