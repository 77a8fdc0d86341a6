"""The Darwin Core archive, as an independent reader sees it."""

import hashlib
import json
import zipfile

import jsonschema
import pytest
from dwca.read import DwCAReader
from lxml import etree
from pyproj import Geod

from tests.exports.models.conftest import SITES
from tests.helpers import SHARED

needs_standards = pytest.mark.skipif(not (SHARED / "standards").is_dir(), reason="the official schemas are not at hand")
TERMS = "http://rs.tdwg.org/dwc/terms/"


def events(path):
    def plain(row):
        return {term.removeprefix(TERMS): value for term, value in row.data.items()}

    with DwCAReader(path) as archive:
        assert archive.descriptor.core.type == f"{TERMS}Event"
        assert archive.orphaned_extension_rows() == {"occurrence.csv": {}}
        assert "greater sage-grouse: Wyoming" in archive.metadata.findtext("dataset/title")
        return [plain(row) | {"birds": [plain(birds) for birds in row.extensions]} for row in archive]


def test_every_visit_is_an_event_with_its_birds(store):
    store.export("dwca", "leks.zip")
    found, observations = events("leks.zip"), store.dataset("observations")
    assert len({event["eventID"] for event in found}) == len(observations)
    birds = [birds for event in found for birds in event["birds"]]
    assert sum(int(row["individualCount"]) for row in birds if row["sex"] == "male") == observations["males"].sum()
    assert {row["scientificName"] for row in birds} == {"Centrocercus urophasianus"}
    seen = {
        (event["eventDate"], event["eventTime"]): [
            (row["sex"], row["individualCount"], row["occurrenceStatus"]) for row in event["birds"]
        ]
        for event in found
    }
    assert seen["2010-04-01", "07:00"] == [
        ("male", "12", "present"),
        ("female", "3", "present"),
        ("indeterminate", "2", "present"),
    ]
    assert seen["2010-04-20", "06:40"] == [("male", "9", "present")]
    assert seen["2010-04-10", ""] == [("male", "0", "absent")]
    assert seen["2010", ""] == [("male", "2", "present")]


@needs_standards
@pytest.mark.parametrize("given", [{}, {"publisher": "Fish & Game", "contact": "a@example.org", "licence": "cc-by"}])
def test_the_metadata_fit_gbif_s_profile(store, given):
    done = store.export("dwca", "leks", **given)
    document = etree.parse("leks/eml.xml")
    etree.XMLSchema(file=SHARED / "standards/eml.xsd").assertValid(document)
    assert document.findtext("dataset/contact/electronicMailAddress") == given.get("contact")
    assert any("Before publishing" in line for line in done.cautions) == (not given)


@needs_standards
@pytest.mark.parametrize(("name", "path"), [("dwca", "d"), ("trend", "t.csv"), ("leks", "l.gpkg"), ("trend", "t.xlsx")])
def test_descriptors_fit_both_versions_of_the_standard(store, name, path):
    descriptor = json.loads(store.export(name, path).descriptor.read_bytes())
    for version in ("1.0", "2.0"):
        jsonschema.validate(descriptor, json.loads((SHARED / f"standards/datapackage-{version}.json").read_bytes()))


def test_positions_are_grid_cells_by_default(store):
    store.export("dwca", "leks.zip")
    code = hashlib.sha256(b"WY:Sage Creek").hexdigest()[:16]
    own = [event for event in events("leks.zip") if event["locationID"] == code]
    # Its second site lies in the next cell.
    assert {(event["decimalLongitude"], event["decimalLatitude"]) for event in own} == {("-107.375", "42.625")}
    assert len(own) == 8
    farthest = max(Geod(ellps="WGS84").inv(-107.375, 42.625, -107.25, north)[2] for north in (42.5, 42.75))
    assert 0 <= int(own[0]["coordinateUncertaintyInMeters"]) - farthest < 1
    assert "0.25-degree grid cell" in own[0]["dataGeneralizations"]


@pytest.mark.parametrize("coordinates", [None, False, True])
def test_what_the_archive_gives_away(store, coordinates):
    store.export("dwca", "leks.zip", coordinates=coordinates)
    with zipfile.ZipFile("leks.zip") as archive:
        text = "".join(archive.read(name).decode() for name in archive.namelist())
    assert "demo observer" not in text
    assert "red gate" not in text
    for secret in ("Sage Creek", *map(str, SITES["Sage Creek East"])):
        assert (secret in text) == bool(coordinates)
    first = events("leks.zip")[0]
    assert bool(first["decimalLatitude"]) == (coordinates is not False)
    assert bool(first["dataGeneralizations"]) == bool(first["coordinateUncertaintyInMeters"]) == (coordinates is None)
