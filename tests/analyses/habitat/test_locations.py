import pandas as pd
import pytest
import shapely

from lekdb.analyses.habitat.example import CRS, NORTH, WEST
from lekdb.analyses.habitat.grid import MapGrid
from lekdb.analyses.habitat.locations import read_locations
from lekdb.analyses.notes import Notes
from lekdb.files.writers.layers import geopackage
from lekdb.geo.plane import moved
from lekdb.model.errors import DataError
from tests.helpers import rows, write

GRID = MapGrid(CRS, WEST, NORTH, 60, (100, 100))
HEADER = "bird_id,sex,date,time,x,y,type,nest_id,hatch_date\n"
GOOD = "".join(f"G{n},F,2019-05-01,06:00,{401_000 + n},4399000,bird,,\n" for n in range(20))


def read(text, crs=CRS):
    return read_locations(write("birds.csv", text), crs, GRID, Notes())


def test_every_impossible_record_is_listed_by_its_row():
    records = {
        ",F,2019-05-01,,401000,4399000,bird,,": "names no bird",
        "A,F,2019-02-30,,401000,4399000,bird,,": "not a date",
        "A,F,2091-05-01,,401000,4399000,bird,,": "future",
        "A,F,2019-05-01,25:61,401000,4399000,bird,,": "not a time",
        "A,F,2019-05-01,,,4399000,bird,,": "blank",
        "A,F,2019-05-01,,4399000,401000,bird,,": "off the first raster",
        "A,F,2019-05-01,,401000,4399000,chick,,": "bird, nest or brood",
        "A,M,2019-05-01,,401000,4399000,nest,,": "male",
        "A,F,2019-05-01,,401000,4399000,brood,,2019-05-20": "before it hatched",
        "B,F,2019-05-01,07:00,401000,4399000,bird,,": "same moment",
        "B,F,2019-05-01,07:00,402000,4399000,bird,,": "same moment",
        "C,F,2019-05-01,,401000,4399000,nest,1,": "apart",
        "C,F,2019-05-05,,402000,4399000,nest,1,": "apart",
        "D,F,2019-05-09,,401005,4399000,nest,1,": "counts once",
        "G0,F,2019-05-01,06:00,401000,4399000,bird,,": "repeats an earlier row",
    }
    found, table = read(HEADER + GOOD + "\n".join(records) + "\nD,F,2019-05-01,,401000,4399000,Nest,1,\n")
    listed = rows(table.left_out(), "row", "problem")
    assert [row for row, _ in listed] == list(range(22, 37))
    for (_, problem), words in zip(listed, records.values(), strict=True):
        assert words in problem
    assert sorted(found["row"]) == [*range(2, 22), 37]
    assert "4399000" not in table.left_out().to_csv()


@pytest.mark.parametrize(
    ("text", "crs", "reason"),
    [
        (HEADER + GOOD, None, "`crs` column or --crs"),
        (HEADER + GOOD, "EPSG:32613", r"20 of 20 rows cannot be used.*rows 2, 3.*off the first raster"),
        (HEADER + GOOD.replace("2019-05-01", "05/04/2019"), CRS, "Write dates as"),
        (HEADER + GOOD.replace("4399000", ""), CRS, "blank"),
    ],
)
def test_a_table_that_is_wrong_throughout_is_refused(text, crs, reason):
    with pytest.raises(DataError, match=reason):
        read(text, crs)


def test_metres_degrees_and_layers_give_the_same_places(tmp_path):
    clean = read(HEADER + GOOD)[0]
    degrees = moved(clean[["x", "y"]].to_numpy(), CRS, "EPSG:4326")
    frame = pd.DataFrame({"Bird ID": clean["bird"].to_numpy(), "Date": "1 May 2019"})
    frame.assign(Lon=degrees[:, 0], Lat=degrees[:, 1]).to_csv("degrees.csv", sep=";", decimal=",", index=False)
    frame.assign(Easting=clean["x"].to_numpy(), Northing=4_399_000, EPSG=32611).to_excel("metres.xlsx", index=False)
    (tmp_path / "layer.gpkg").write_bytes(geopackage({"birds": frame.assign(geometry=shapely.points(degrees))}))
    for name in ("degrees.csv", "metres.xlsx", "layer.gpkg"):
        found = read_locations(name, None, GRID, Notes())[0]
        assert rows(found, "bird", "date") == rows(clean, "bird", "date")
        assert found[["x", "y"]].to_numpy() == pytest.approx(clean[["x", "y"]].to_numpy(), abs=0.01)
