"""From files, through the mapping, to a delivery."""

import datetime as dt
import io

import pytest
import xlsxwriter

from lekdb.deliveries.adapters import built_in_files, load_adapter
from lekdb.deliveries.crosswalk.engine import crosswalk
from lekdb.demo.states import simulate, write_deliveries
from lekdb.files.readers import load_files
from lekdb.web import columns
from tests.helpers import rows
from tests.web.support import API, Site, add_users, wy_files

WYOMING = (
    "LekID,Year,Month,Day,Time,Male,Fem,Unk,Status,Method,Type,Comment\n"
    "A,2014,4,15,06:30,12,3,0,Active,Ground,Survey,\nA,2015,4,16,06:40,14,1,0,Active,Air,Count,windy\n"
)
ODD = (
    "Ground,Seen,Roosters,Spare,How,E,N\n"
    "A,04/05/2020,12,99,Boots,400000,4750000\nA,04/06/2021,14,98,Boots,400000,4750000\n"
)
ODD_MEANINGS = ["source_id", "date", "males", None, "method", "x", "y"]


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path / "store.sqlite", max_upload_mb=1)
    add_users(site.db)
    return site


def meanings(upload):
    return [[column["meaning"] for column in table["columns"]] for table in upload["mapping"]["tables"]]


def deliver(site, client, upload, **answers):
    checked = site.step(client, upload, "mapping", **answers)
    assert checked["stage"] == "checked", checked["error"]
    return site.db.delivery(site.step(client, upload, "submit")["delivery"])


def test_a_built_in_layout_confirmed_unchanged_is_the_built_in_adapter(site):
    client = site.client("steward")
    upload = site.upload(client, {"obs.csv": WYOMING})
    assert upload["mapping"]["tables"][0]["columns"][5]["samples"] == ["12", "14"]
    site.step(client, upload, "mapping", tables=meanings(upload), crs="", date_order="")
    assert site.db.deliveries().empty
    delivery = site.db.delivery(site.step(client, upload, "submit", text="First try")["delivery"])
    assert (delivery.adapter, delivery.adapter_toml) == ("wy.toml", built_in_files()["WY"].toml)
    assert rows(site.db.log().tail(2), "by", "action", "reason") == [
        ("steward", "ingest", ""),
        ("steward", "comment", "First try"),
    ]


def test_changing_one_column_keeps_the_rest_of_a_built_in_adapter(site):
    client = site.client("steward")
    upload = site.upload(client, {"obs.csv": WYOMING})
    tables = [[None if meaning == "females" else meaning for meaning in meanings(upload)[0]]]
    assert deliver(site, client, upload, tables=tables).extra_methods == ["ground survey"]
    assert rows(site.db.dataset("records"), "males", "females", "method") == [
        (12, None, "ground survey"),
        (14, None, "aerial unknown"),
    ]


def test_a_fixed_mapping_is_obeyed_and_saved_for_next_year(site):
    client = site.client("steward")
    upload = site.upload(client, {"2021.csv": ODD})
    assert upload["mapping"]["tables"][0]["recognised"] is False
    failed = site.step(client, upload, "mapping", tables=[ODD_MEANINGS])
    assert failed["stage"] == "failed"
    assert "--" not in failed["error"]
    assert meanings(site.step(client, upload, "reopen")) == [ODD_MEANINGS]
    deliver(site, client, upload, crs="EPSG:26913", date_order="dmy", codes={"method": {"Boots": "ground count"}})

    next_year = site.upload(client, {"2022.csv": ODD + "A,03/04/2022,9,97,Boots,400000,4750000\n"})
    assert meanings(next_year) == [ODD_MEANINGS]
    records = site.db.dataset("records", delivery=deliver(site, client, next_year).id)
    assert rows(records, "date", "males") == [("2020-05-04", 12), ("2021-06-04", 14), ("2022-04-03", 9)]
    assert set(rows(records.round({"longitude": 2, "latitude": 2}), "method", "longitude", "latitude")) == {
        ("ground count", -106.22, 42.9)
    }


@pytest.mark.parametrize(
    ("text", "chosen", "expected"),
    [
        ("Place,Q2019,Q2020\nA,5,6\n", ["source_id", "males", "males"], [(2019, 5), (2020, 6)]),
        (
            "Place,Early,Qa,Late,Qb\nA,2019-04-01,5,2020-04-20,6\n",
            ["source_id", "date", "males", "date", "males"],
            [(2019, 5), (2020, 6)],
        ),
    ],
)
@pytest.mark.sampled(2)
def test_several_counts_in_a_row_can_be_mapped(site, text, chosen, expected):
    client = site.client("steward")
    deliver(site, client, site.upload(client, {"wide.csv": text}), tables=[chosen])
    assert rows(site.db.dataset("records"), "year", "males") == expected


def test_sheets_of_one_shape_are_asked_about_once(site):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, males in (("2019", 5), ("2020", 6), ("Legend", "number of cocks")):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["Place", "Qty"])
            sheet.write_row(1, 0, ["A", males])
    client = site.client("steward")
    upload = site.upload(client, {"book.xlsx": content.getvalue()})
    deliver(site, client, upload, tables=[["source_id", "males"], [None, None]])
    assert rows(site.db.dataset("records"), "year", "males") == [(2019, 5), (2020, 6)]


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ({"tables": [[None, *ODD_MEANINGS[1:]]]}, "choose the column that holds the lek or site id"),
        ({"tables": [[*ODD_MEANINGS[:6], None]]}, "'E' cannot be read as “Easting”"),
        ({"tables": [["source_id", "date", "males", "date", None, None, None]]}, "Seen and Spare are each “Date”"),
        ({"tables": [["source_id"]]}, "for every column"),
        ({"tables": [ODD_MEANINGS], "crs": "EPSG:1"}, "EPSG:1"),
        ({"adapter": "state = 'MT'"}, "is for MT, not WY"),
    ],
)
def test_a_mapping_that_cannot_be_obeyed_is_refused(site, answers, words):
    client = site.client("steward")
    response = client.post(f"{API}/uploads/{site.upload(client, {'a.csv': ODD})['id']}/mapping", json=answers)
    assert words in response.json()["error"]


@pytest.mark.slow
def test_every_synthetic_layout_reads_the_same_once_the_form_has_rewritten_its_adapter(tmp_path):
    for sent in write_deliveries(simulate(), tmp_path, year=2024, faults=False):
        files, usual = load_files(sent.files), built_in_files()[sent.state]
        tables = [table | {"recognised": False} for table in columns.questions(files, load_adapter(sent.state, usual))]
        rewritten = columns.answered(sent.state, usual, tables, columns.Answers(crs=sent.crs))
        assert "synonyms = false" in rewritten.toml
        adapters = (load_adapter(sent.state, usual, crs=sent.crs), load_adapter(sent.state, rewritten))
        before, after = (crosswalk(files, adapter, dt.date.max) for adapter in adapters)
        assert before.records.equals(after.records), sent.state
        assert before.sites.equals(after.sites), sent.state


def test_nothing_is_submitted_unchecked_and_a_discarded_upload_leaves_nothing(site):
    client = site.client("steward")
    upload = site.upload(client, wy_files())
    assert client.post(f"{API}/uploads/{upload['id']}/submit", json={}).status_code == 400
    assert client.delete(f"{API}/uploads/{upload['id']}").status_code == 204
    assert [document for name in ("chunks", "uploads", "jobs") for document in site.store.find(name)] == []


def test_an_upload_over_the_limit_is_refused_before_it_is_read(site):
    client, read = site.client("steward"), []

    def body():
        read.append(True)
        yield b'--b\r\nContent-Disposition: form-data; name="files"; filename="a.csv"\r\n\r\n' + b"x" * 1_100_000

    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    for path in ("/uploads", f"{API}/uploads"):
        declared = client.post(path, content=body(), headers=headers | {"Content-Length": "1100000"})
        assert (declared.status_code, read) == (413, [])
        assert "over the limit of 1 MB" in declared.text
    assert client.post(f"{API}/uploads", content=body(), headers=headers).status_code == 413
    assert list(site.store.find("chunks")) == []
