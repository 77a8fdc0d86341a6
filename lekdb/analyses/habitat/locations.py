"""The user's table of bird, nest and brood locations. Impossible records are listed by row and left out."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pyproj import CRS

from lekdb.analyses.habitat.grid import MapGrid
from lekdb.analyses.notes import Notes
from lekdb.files.cells import BadCell, parse_column, plain
from lekdb.files.coordinates import WGS84, crs_name, parse_degrees, parse_metres
from lekdb.files.readers import GEOMETRY_X, GEOMETRY_Y
from lekdb.files.settings import PathLike
from lekdb.files.usertable import UserTable
from lekdb.geo.plane import moved
from lekdb.model.errors import DataError, UsageError, place
from lekdb.model.frames import flags

_COLUMNS = {
    "bird_id": ("bird", "individual local identifier", "individual", "animal id", "animal", "band"),
    "date": ("timestamp", "date time", "fix time"),
    "time": (),
    "longitude": ("lon", "long", "location long"),
    "latitude": ("lat", "location lat"),
    "x": ("easting", "utm e", "utm x", "utm easting"),
    "y": ("northing", "utm n", "utm y", "utm northing"),
    "crs": ("epsg",),
    "subpopulation": ("subpop", "population", "study area", "site"),
    "type": ("location type",),
    "sex": (),
    "nest_id": (),
    "brood_id": (),
    "hatch_date": (),
    GEOMETRY_X: (),
    GEOMETRY_Y: (),
}
_TYPES = ("bird", "nest", "brood")
_SAME_NEST_M = 100
_FIRST_YEAR = 1950


@dataclass
class Records(UserTable):
    """A table that notes every bad cell, where a `UserTable` stops at the first."""

    faults: list[pd.DataFrame] = field(default_factory=list)

    def refuse(self, name: str | int, bad: pd.Series, explanation: str) -> None:
        self.note(bad.index[flags(bad)], explanation[0].upper() + explanation[1:], name)

    def note(
        self, rows: pd.Index | np.ndarray, problem: str, name: str | int | None = None, models: str = "all"
    ) -> None:
        """Values are never quoted, since they may be positions."""
        if len(rows):
            column = None if name is None else self.headers[self._position(name)]
            self.faults.append(pd.DataFrame({"row": rows, "column": column, "problem": problem, "models": models}))

    def left_out(self) -> pd.DataFrame:
        names = ["row", "column", "problem", "models"]
        found = pd.concat(self.faults) if self.faults else pd.DataFrame(columns=names)
        # A cell that cannot be read is then also missing; the first reason is the true one.
        found = found.drop_duplicates(["row", "column", "models"]).sort_values("row", kind="stable")
        found = found.astype(dict.fromkeys(names, "str") | {"row": int}).reset_index(drop=True)
        return found.assign(file=self.grid.file)[["file", *names]]

    def sound(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows of `frame` with no fault so far. If most have one, the table is refused."""
        faults = self.left_out()
        bad = frame.index.isin(faults["row"])
        if (count := faults.loc[~faults["problem"].str.startswith("It repeats"), "row"].nunique()) > len(self.body) / 2:
            common = faults[faults["problem"] == faults["problem"].mode()[0]]
            rows = ", ".join(map(str, common["row"].unique()[:10]))
            column = common["column"].dropna()
            where = place(self.grid.file, self.grid.sheet, None, column.iloc[0] if len(column) else None)
            raise DataError(
                f"{where}: {count:,} of {len(self.body):,} rows cannot be used. Most often (rows {rows}): "
                f"{common['problem'].iloc[0]}"
            )
        return frame[~bad]


def read_locations(path: PathLike, crs: str | None, grid: MapGrid, notes: Notes) -> tuple[pd.DataFrame, Records]:
    """`row`, `bird`, `date`, `type`, `brood`, `subpopulation` (which may be missing), and `x` and `y` on the grid."""
    read = notes.table("locations", path, _COLUMNS, optional=list(_COLUMNS)[2:])
    table = Records(read.grid, read.source, read.header_row, read.headers, read.columns)
    index = table.body.index

    def optional(name: str) -> pd.Series:
        return table.ids(name, blanks=True) if name in table else pd.Series(None, index, "str")

    bird, moment = table.ids("bird_id", blanks=True), table.dates("date")
    table.refuse("bird_id", bird.isna(), "it names no bird. Fill it in.")
    tomorrow = pd.Timestamp.now().normalize() + pd.Timedelta(days=2)
    table.refuse("date", (moment >= tomorrow) | (moment.dt.year < _FIRST_YEAR), "it is in the future, or before 1950.")
    day, moment = moment.dt.normalize(), table.timed(moment, "time")
    kind = table.cells("type").map(plain) if "type" in table else pd.Series("bird", index)
    if "type" in table:
        table.refuse("type", ~kind.isin(_TYPES), "write bird, nest or brood.")
    if "sex" in table:
        male = table.cells("sex").map(plain).isin(["m", "male"])
        table.refuse("sex", male & kind.isin(["nest", "brood"]), "a male has no nest or brood.")
    if "hatch_date" in table:
        early = (kind == "brood") & (day < table.dates("hatch_date", blanks=True).dt.normalize())
        table.refuse("hatch_date", early, "the brood is located before it hatched.")
    subpopulation = optional("subpopulation")
    if subpopulation.notna().any():
        table.refuse("subpopulation", subpopulation.isna(), "it is blank, though other rows have one. Fill it in.")
        # Names that differ only in case or spacing are one place.
        subpopulation = subpopulation.groupby(subpopulation.str.casefold()).transform("min")

    frame = _positions(table, crs, grid).assign(
        row=index, bird=bird, date=day, moment=moment, type=kind, subpopulation=subpopulation
    )
    frame = table.sound(frame.assign(brood=optional("brood_id"), nest=optional("nest_id")))
    frame = _one_for_each_nest(_without_repeats(frame, table), table)
    # The order of the rows must not change the random points.
    frame = frame.sort_values(["bird", "moment", "type", "x", "y"])
    return frame.drop(columns=["moment", "nest"]), table


def _positions(table: Records, crs: str | None, grid: MapGrid) -> pd.DataFrame:
    index, given = table.body.index, crs_name(crs) if crs else None
    if GEOMETRY_X in table and table.grid.crs:
        axes, systems = (GEOMETRY_X, GEOMETRY_Y), pd.Series(table.grid.crs, index)
        if given and given != crs_name(table.grid.crs):
            raise UsageError(f"{table.where} says its own coordinate system, which is not {crs}. Leave out --crs.")
    elif "x" in table and "y" in table and ("crs" in table or given):
        axes, systems = ("x", "y"), pd.Series(given, index, "str")
        if "crs" in table:
            systems = table.parse("crs", _crs, "str", "a code such as EPSG:26911", blanks=bool(given)).fillna(systems)
    elif "longitude" in table and "latitude" in table:
        axes, systems = ("longitude", "latitude"), pd.Series(given or WGS84, index)
    elif GEOMETRY_X in table and given:
        axes, systems = (GEOMETRY_X, GEOMETRY_Y), pd.Series(given, index)
    else:
        raise DataError(f"{table.where} needs `longitude` and `latitude`, or `x` and `y` with a `crs` column or --crs.")

    found = pd.DataFrame(np.nan, index, ["x", "y"])
    for system, some in systems.groupby(systems):
        parse = float if axes[0] == GEOMETRY_X else parse_degrees if CRS(system).is_geographic else parse_metres
        xy = pd.DataFrame({axis: parse_column(table.cells(axis)[some.index], parse, "float64")[0] for axis in axes})
        for axis in axes:
            table.refuse(axis, xy[axis].isna(), "it is blank, or no coordinate.")
        if len(xy := xy.dropna()):
            found.loc[xy.index] = moved(xy.to_numpy(), str(system), grid.crs)
    off = found["x"].notna() & (grid.cells(found["x"].to_numpy(), found["y"].to_numpy())[0] < 0)
    table.refuse(axes[0], off, "it lies off the first raster. Check the signs, the order of x and y, and the CRS.")
    return found


def _crs(text: str) -> str:
    try:
        return crs_name(f"EPSG:{text}" if text.isdigit() else text)
    except UsageError:
        raise BadCell("unreadable_position") from None


def _without_repeats(frame: pd.DataFrame, table: Records) -> pd.DataFrame:
    repeated = frame.duplicated(["bird", "moment", "type", "x", "y"])
    table.note(frame.index[repeated], "It repeats an earlier row.")
    frame = frame[~repeated]
    # Without a time of day a bird may well be in two places on one date.
    timed = frame[(frame["moment"] != frame["date"]) & (frame["type"] != "nest")]
    twice = timed.duplicated(["bird", "moment", "type"], keep=False)
    table.note(timed.index[twice], "Another row has this bird elsewhere at the same moment.")
    return table.sound(frame)


def _one_for_each_nest(frame: pd.DataFrame, table: Records) -> pd.DataFrame:
    """A nest is one choice, however often it is visited. Without an id it is known by its hen, year and position."""
    nests = frame[frame["type"] == "nest"].sort_values(["moment", "x", "y"])
    if nests.empty:
        return frame
    spot = nests["x"].round().astype(str) + " " + nests["y"].round().astype(str)
    by_nest = nests.groupby([nests["bird"], nests["date"].dt.year, nests["nest"].fillna(spot)])
    spread = np.hypot(*(by_nest[axis].transform("max") - by_nest[axis].transform("min") for axis in "xy"))
    table.note(nests.index[spread > _SAME_NEST_M], f"The rows of this nest lie over {_SAME_NEST_M} m apart.")
    again = nests.index[(by_nest.cumcount() > 0) & (spread <= _SAME_NEST_M)]
    table.note(again, "It repeats a nest of an earlier date, which counts once.")
    return table.sound(frame)
