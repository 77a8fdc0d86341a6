"""The two checks that choose levels, from the user's files."""

import numpy as np
import pandas as pd

from lekdb.analyses.cluster.inputs import by_lek
from lekdb.analyses.cluster.membership import Clustering
from lekdb.analyses.cluster.method.climate import FEWEST_CLUSTERS, climate_slopes
from lekdb.analyses.cluster.method.closure import closure
from lekdb.analyses.cluster.options import Settings
from lekdb.analyses.context import Context
from lekdb.analyses.leknames import LEK_HEADERS, LekNames
from lekdb.analyses.notes import Notes
from lekdb.analyses.stored import lek_medians, newest, stored_table
from lekdb.files.coordinates import WGS84
from lekdb.files.readers import GEOMETRY_X, GEOMETRY_Y
from lekdb.files.settings import PathLike
from lekdb.files.usertable import UserTable
from lekdb.geo.plane import Plane, moved
from lekdb.model.errors import DataError, UsageError

_FARTHEST_KM = 200
_TELEMETRY = {
    "bird": ("bird id", "individual local identifier", "individual", "animal id", "animal", "band", "id"),
    "date": ("timestamp", "date time", "fix time"),
    "time": (),
    "longitude": ("lon", "long", "location long"),
    "latitude": ("lat", "location lat"),
    "transmitter": ("type", "transmitter type", "sensor type", "collar", "method"),
    GEOMETRY_X: (),
    GEOMETRY_Y: (),
}
_TRANSMITTERS = {"vhf": "VHF", "radio-transmitter": "VHF", "radio": "VHF", "gps": "GPS"}


def read_fixes(path: PathLike, notes: Notes) -> pd.DataFrame:
    """Telemetry as `bird`, `time`, `transmitter`, `longitude` and `latitude`."""
    table = notes.table(
        "telemetry", path, _TELEMETRY, optional=("time", "longitude", "latitude", GEOMETRY_X, GEOMETRY_Y)
    )
    transmitter = table.ids("transmitter").str.casefold().map(_TRANSMITTERS)
    table.refuse("transmitter", transmitter.isna(), "write VHF or GPS.")
    time = table.timed(table.dates("date"), "time")
    fixes = _positions(table).assign(bird=table.ids("bird"), time=time, transmitter=transmitter)
    if failed := fixes.isna().any(axis=1).sum():
        notes.cautions.append(f"{failed:,} row(s) of {table.source['file']} have no position and are left out.")
    fixes = fixes.dropna().drop_duplicates()
    twice = fixes.duplicated(["bird", "time", "transmitter"]) & (fixes["transmitter"] == "GPS")
    if twice.sum() > 0.01 * (fixes["transmitter"] == "GPS").sum():
        table.refuse("date", twice, "this bird has another GPS fix at the same moment. Give each its time of day.")
    return fixes


def _positions(table: UserTable) -> pd.DataFrame:
    if GEOMETRY_X in table and table.grid.crs:
        xy = np.column_stack([table.numbers(axis, blanks=True) for axis in (GEOMETRY_X, GEOMETRY_Y)])
        degrees = pd.DataFrame(moved(xy, table.grid.crs, WGS84), table.body.index, ["longitude", "latitude"])
        return degrees.where(np.isfinite(degrees))
    if "longitude" not in table or "latitude" not in table:
        raise DataError(f"{table.where} needs `longitude` and `latitude`, or to be a layer of points with a CRS.")
    limits = {"longitude": 180, "latitude": 90}
    return pd.DataFrame({name: table.numbers(name, low=-most, high=most, blanks=True) for name, most in limits.items()})


def check_closure(fixes: pd.DataFrame, clustering: Clustering, settings: Settings, notes: Notes) -> pd.DataFrame:
    """A location is in the clusters of its nearest clustered lek: the polygons before they are clipped."""
    anchors = clustering.anchors[["longitude", "latitude"]]
    if anchors.empty:
        raise DataError("No lek with a cluster has a position, so birds cannot be placed. Leave out --telemetry.")
    where = fixes[["longitude", "latitude"]].to_numpy(float)
    metres, lek = Plane(*anchors.to_numpy().T).nearest(where, anchors.to_numpy())
    near, name = metres <= _FARTHEST_KM * 1000, notes.sources["telemetry"]["file"]
    if near.sum() <= len(fixes) / 2:
        raise DataError(
            f"Most locations in {name} are missing or over {_FARTHEST_KM} km from every clustered lek. Check that "
            "longitudes west of Greenwich are negative, and that the birds belong to this release's states."
        )
    if not near.all():
        notes.cautions.append(
            f"{(~near).sum():,} location(s) in {name}, over {_FARTHEST_KM} km from any lek, are left out."
        )
    labels = clustering.labels.loc[anchors.index[lek[near]]].set_axis(fixes.index[near])
    shares = closure(fixes[near], labels, settings)
    for kind in shares.drop_duplicates("transmitter").itertuples():
        if np.isnan(kind.outside):
            notes.cautions.append(
                f"No {kind.transmitter} bird was found twice in a year, so they show nothing of closure."
            )
        elif kind.birds < 10:
            notes.cautions.append(f"Closure by {kind.transmitter} rests on only {kind.birds} bird(s).")
    return shares


def read_precipitation(path: PathLike, names: LekNames, notes: Notes) -> pd.DataFrame:
    rain = ("summer precipitation", "precip", "ppt", "prcp", "rain")
    table = notes.table("precipitation", path, {"lek": LEK_HEADERS, "year": (), "precipitation": rain})
    values = {
        "year": table.years("year").astype(int),
        "precipitation": table.numbers("precipitation", low=0, blanks=True),
    }
    return by_lek(table, names, pd.DataFrame(values), ["year"], notes).dropna()


def read_growth(path: PathLike, names: LekNames, settings: Settings, notes: Notes) -> pd.DataFrame:
    """Growth by lek and year, with a column for each draw that is to be fitted."""
    table = notes.table(
        "growth", path, {"lek": LEK_HEADERS, "year": (), "growth": ("r",), "draw": ("iteration",)}, ["draw"]
    )
    values = pd.DataFrame({"year": table.years("year").astype(int), "growth": table.numbers("growth", blanks=True)})
    values["draw"] = table.ids("draw") if "draw" in table else "1"
    if values["growth"].min() > 0 and values["growth"].median() > 0.5:
        raise DataError(f"{table.where}: growth looks like N[t+1] / N[t]. Give its natural logarithm.")
    rows = by_lek(table, names, values, ["year", "draw"], notes).dropna()
    growth = rows.pivot(index=["lek_id", "year"], columns="draw", values="growth")
    if growth.isna().any(axis=None):
        lek, year = growth.index[growth.isna().any(axis=1)][0]
        raise DataError(f"{table.where} lacks some draws for {lek!r} in {year}. Give each lek and year the same draws.")
    if growth.shape[1] == 1:
        notes.cautions.append(
            "Growth has one value for each lek and year, so the slopes' intervals ignore its uncertainty."
        )
    draws = growth.shape[1]
    return growth.iloc[:, np.linspace(0, draws - 1, min(settings.growth_draws, draws)).round().astype(int)]


def stored_growth(context: Context) -> pd.DataFrame:
    """Growth by lek and year, from the posterior medians of the newest stored trend, which keeps no draws."""
    if (trend := newest(context.ledger, "trend", context.release.name)) is None:
        raise UsageError("The climate check needs growth. Run `lekdb trend` on this release, or give --growth.")
    abundance = stored_table(context.ledger, trend, "lek_abundance")
    medians = lek_medians(abundance).pivot(index="lek_id", columns="year", values="median")
    log_n = np.log(medians.where(medians > 0))
    context.sources["growth"] = {"result": trend.id}
    context.cautions.append(
        f"The climate check rests on the {len(medians):,} leks of {trend.id}. Growth is from their median abundances, "
        "so the slopes' intervals ignore its uncertainty."
    )
    if not trend.summary["converged"]:
        context.cautions.append(f"The climate check rests on {trend.id}, which did not converge.")
    return (log_n.shift(-1, axis=1) - log_n).stack().dropna().to_frame()


def check_climate(
    growth: pd.DataFrame, precipitation: pd.DataFrame, clustering: Clustering, notes: Notes
) -> pd.DataFrame:
    slopes = climate_slopes(growth, precipitation, clustering.labels.set_axis(clustering.leks["lek_id"]))
    if not slopes["lek_years"].any():
        raise DataError("No cluster has both growth and precipitation in any year. Check the leks and years of each.")
    if short := len(growth) - slopes["lek_years"].min():
        notes.cautions.append(
            f"Up to {short:,} of {len(growth):,} lek-years of growth are left out of the climate check, for want of a "
            "cluster or of precipitation above 0."
        )
    if unfitted := slopes.loc[slopes["slope"].isna(), "level"].tolist():
        notes.cautions.append(
            f"No slope was fitted at level(s) {', '.join(map(str, unfitted))}: it takes {FEWEST_CLUSTERS} clusters, "
            "each with 3 years of differing precipitation."
        )
    return slopes
