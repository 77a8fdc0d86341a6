"""Damaged files of every kind that we parse: each gives a result or a clear refusal. `--rounds` makes more."""

import io
import json
import random
import time
import tracemalloc
from contextlib import suppress

import pandas as pd
import pytest

from lekdb import LekdbError
from lekdb.deliveries.adapters import AdapterFile, load_adapter
from lekdb.files import cells, coordinates, dates, times
from lekdb.files.readers import SourceFile, read_grids
from lekdb.files.writers.layers import geopackage
from tests.files.support import unzipped, zipped
from tests.helpers import ROOT, counts_text

EACH, MOST_SECONDS, MOST_BYTES = 60, 5, 500e6
AWKWARD = [
    b"\0",
    b"\xff\xff\xff\x7f",
    b"-1",
    b"1e999",
    b"9" * 30,
    b'"',
    b"\n",
    b"<",
    b"[",
    b"nan",
    "°٣²".encode(),
    b":",
]


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 8])):
        at, length = chance.randrange(len(content) + 1), chance.choice([0, 1, 4, 40, len(content)])
        same_length = bytes(chance.choice([0, 255, chance.randrange(256)]) for _ in content[at : at + min(length, 4)])
        if chance.random() < 0.5:
            content[at : at + len(same_length)] = same_length
        else:
            content[at : at + length] = chance.choice([*AWKWARD, b"", content[at : at + length] * 2])
    return bytes(content)


def sound_files(folder):
    import pyogrio.raw
    import shapely

    table, points = pd.read_csv(io.StringIO(counts_text())), shapely.points([[-108, 43], [-107, 42]])
    table.assign(Date=pd.to_datetime(table["Date"])).to_excel(workbook := io.BytesIO(), index=False)
    fields = {"field_data": [pd.Series(["A", "B"], dtype=object).to_numpy()], "fields": ["Lek"]}
    pyogrio.raw.write(folder / "a.shp", shapely.to_wkb(points), **fields, geometry_type="Point", crs="EPSG:4326")
    feature = {"type": "Feature", "properties": {"Lek": "A"}, "geometry": points[0].__geo_interface__}
    return {
        "text": {"a.csv": counts_text().encode()},
        "workbook": {"a.xlsx": workbook.getvalue()},
        "shapefile": {path.name: path.read_bytes() for path in folder.glob("a.*")},
        "geojson": {"a.geojson": json.dumps({"type": "FeatureCollection", "features": [feature]}).encode()},
        "geopackage": {"a.gpkg": geopackage({"a": pd.DataFrame({"Lek": ["A", "B"], "geometry": points})}, "EPSG:4326")},
    }


def survives(read, given):
    """Processor time, so that a busy machine cannot fail it."""
    start = time.process_time()
    tracemalloc.start()
    try:
        with suppress(LekdbError):
            read(given)
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()
    assert time.process_time() - start < MOST_SECONDS


@pytest.mark.parametrize("kind", ["text", "workbook", "shapefile", "geojson", "geopackage"])
def test_readers(kind, rounds, tmp_path):
    files, chance = sound_files(tmp_path)[kind], random.Random(kind)
    assert read_grids([SourceFile(*file) for file in files.items()]).grids
    for number in range(EACH * rounds):
        name = chance.choice(sorted(files))
        content = damaged(files[name], chance)
        if kind == "workbook" and number % 4:
            members = unzipped(files[name])
            member = chance.choice(sorted(members))
            content = zipped(members | {member: damaged(members[member], chance)})
        survives(read_grids, [SourceFile(*file) for file in (files | {name: content}).items()])


def test_adapters(rounds):
    chance, sound = random.Random(1), (ROOT / "adapters/wy.toml").read_bytes()
    for _ in range(EACH * rounds):
        survives(lambda toml: load_adapter("WY", AdapterFile("a.toml", toml)), damaged(sound, chance).decode("latin-1"))


def test_cells(rounds):
    chance = random.Random(1)
    sound = ["1,234.5", "4/15/2015 6:30 AM", "2015-04-15T06:30Z", "42109.27", "15-Apr-15", "0630", "108°30'15\" W"]
    parsers = [cells.parse_number, times.parse_time, dates.parse_year, lambda text: cells.parse_count(text, False)]
    parsers += [lambda text: dates.parse_date(text, "mdy", "as written"), coordinates.parse_metres]
    parsers += [coordinates.parse_degrees]
    for _ in range(20 * EACH * rounds):
        text = damaged(chance.choice(sound).encode(), chance).decode(errors="replace")
        for parse in parsers:
            with suppress(cells.BadCell):
                assert parse(text) not in (float("inf"), float("-inf"))
