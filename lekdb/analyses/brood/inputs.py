"""The tables, and the yearly water as it is fitted."""

import pandas as pd

from lekdb.analyses.brood.method.water import EACH_SIDE
from lekdb.analyses.context import Context
from lekdb.analyses.layouts import Column, read_layout
from lekdb.analyses.leknames import some
from lekdb.files.cells import plain
from lekdb.files.settings import PathLike
from lekdb.model.errors import DataError

RESPONSES = {"edge_ndvi": "the edge's mean NDVI", "edge_share": "the green share of the edge"}
RAIN = ("winter_precip_mm", "summer_rain_mm")
_WATER = {
    "year": Column("year", "One row for each."),
    "edge_ndvi": Column("number", "The pasture edge's mean NDVI. If blank, from --ndvi.", (), True, (-1, 1)),
    "edge_share": Column("number", "Its share of green pixels, 0 to 1. Likewise.", (), True, (0, 1)),
    RAIN[0]: Column("number", "January-April precipitation in the watershed.", ("winter_mm",), True, (0, 9000)),
    RAIN[1]: Column("number", "May-August rain at the pasture.", ("summer_mm",), True, (0, 9000)),
}
LAYOUTS = {
    "water": _WATER | {"ditch_1": Column("number", "The season's acre-feet. Give each ditch a column, by any name.")},
    "locations": {
        "bird_id": Column("id", "The hen."),
        "brood_id": Column("id", "For your records.", (), True),
        "date": Column("date", "Only June to August is used."),
        "x": Column("number", "Or name these two columns longitude and latitude."),
        "y": Column("number", "As for x."),
        "crs": Column("id", "The system of x and y, such as EPSG:32611.", (), True),
    },
}
_NOT_DITCHES = ("total", "sum", "precip", "rain", "snow", "ndvi", "temp", "note", "comment", "remark")


def read_water(path: PathLike, measured: pd.DataFrame | None, context: Context) -> tuple[pd.DataFrame, list[str]]:
    """A row for each year that has every figure, and the ditches' names. `measured` has the rasters' greenness."""
    table, water = read_layout(context, "water", path, _WATER)
    table.refuse("year", water["year"].duplicated(), "an earlier row has this year. Give each year's total once.")
    ditches = {n: place for n, place in table.others().items() if not any(word in plain(n) for word in _NOT_DITCHES)}
    if unused := [name for name in table.others() if name not in ditches]:
        context.cautions.append(f"{table.where}: by their names, {some(unused)} are no ditches, and are not used.")
    if not ditches:
        raise DataError(f"{table.where} names no ditch. Give each one's yearly acre-feet in a column of its own.")
    for name, place in ditches.items():
        water[name] = table.numbers(place, low=0, blanks=True, large=True)
        if water[name].isna().all():
            context.cautions.append(f"{table.where}: {name!r} is blank in every year, so it is not in the total.")
    water = water.dropna(axis=1, how="all").astype({"year": int}).set_index("year").sort_index()
    if measured is not None and "edge_ndvi" in measured:
        water = water.combine_first(measured[list(RESPONSES)].reindex(water.index))
    if not set(RESPONSES) & set(water):
        raise DataError(
            f"{table.where} has no edge_ndvi. Add it, or give --ndvi, --meadows and --pasture to measure it."
        )
    # The rasters may give the share for only a few of the years in which the table has the mean.
    fullest = water.filter(list(RESPONSES)).count()
    water = water.drop(columns=fullest.index[fullest < fullest.max()])
    if len(gappy := water.index[water.isna().any(axis=1)]):
        years = some([*map(str, gappy)])
        context.cautions.append(f"Left out of the water part for a blank, which is no zero: {years}.")
    water, names = water.dropna(), sorted(name for name in ditches if name in water)
    if water[names].sum(axis=1).nunique() < 2 * EACH_SIDE:
        raise DataError(
            f"{table.where} has too few complete years with different totals of water: {2 * EACH_SIDE} are needed, "
            f"for {EACH_SIDE} on each side of a bend. Add years, or fill in the blanks."
        )
    return water, names
