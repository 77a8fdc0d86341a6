from pathlib import Path

import pytest
from pyproj import Transformer

import lekdb
from lekdb.demo.states import simulate, write_deliveries
from tests.deliveries.test_crosswalk import workbook
from tests.helpers import cli, rows, write

UNUSUAL = "Ground name,Seen on,Start,Roosters,Hens seen,Platform,East,North\n"
UNUSUAL += "Owl,4/15/2010,6:30,5,1,Heli,-108.5,43.1\nOwl,4/16/2011,6:40,7,0,On foot,-108.5,43.1\n"
UNUSUAL += "Elk,4/17/2011,6:10,0,0,Ski,-107.5,42.1\n"


def test_unknown_headers_are_guessed_from_values_and_marked(db):
    run = cli("adapter", "draft", write("c.csv", UNUSUAL), "-o", "my.toml", "--species", "Capercaillie")
    assert "A trial with it read 3 records" in run.out
    text = Path("my.toml").read_text(encoding="utf-8")
    assert 'males = "Roosters"  # UNSURE' in text
    assert "Ski are not known" in text
    assert "43.1" not in text
    delivery = db.ingest("AB", "c.csv", adapter="my.toml").delivery
    assert delivery.species == "capercaillie"
    assert rows(
        db.dataset("records"), "source_id", "date", "time", "males", "females", "method", "longitude", "latitude"
    ) == [
        ("Owl", "2010-04-15", "06:30", 5, 1, "aerial unknown", -108.5, 43.1),
        ("Owl", "2011-04-16", "06:40", 7, 0, "ground unknown", -108.5, 43.1),
        ("Elk", "2011-04-17", "06:10", 0, 0, "other", -107.5, 42.1),
    ]


@pytest.mark.slow
def test_drafts_read_every_synthetic_layout_as_the_built_in_adapters_do(tmp_path):
    from datetime import date

    from lekdb.deliveries.adapters import AdapterFile, adapter_file, load_adapter
    from lekdb.deliveries.crosswalk.engine import crosswalk
    from lekdb.files.readers import load_files

    world = simulate()
    for sent in write_deliveries(world, tmp_path, year=world.final_year, faults=False):
        draft = lekdb.draft_adapter(sent.files, crs=sent.crs)
        assert draft.needs_edit == []
        usual, drafted = (
            crosswalk(load_files(sent.files), load_adapter(sent.state, file, crs=sent.crs), date(2025, 1, 1))
            for file in (adapter_file(sent.state, None), AdapterFile("draft", draft.toml))
        )
        assert drafted.records.equals(usual.records), sent.state
        assert drafted.sites.drop(columns="source_crs").equals(usual.sites.drop(columns="source_crs")), sent.state


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("Lek,Date,Males\nA,04/05/2010,5\n", "date_order"),
        ("Lek,Year,Males,X,Y\nA,2010,5,500000,4700000\n", "crs"),
        ("Lek,Year,Males\nA,1,5\n", "year_offset"),
    ],
)
def test_what_cannot_be_known_is_left_to_edit(db, text, setting):
    draft = lekdb.draft_adapter(write("c.csv", text), "my.toml")
    assert setting in draft.needs_edit[0]
    with pytest.raises(lekdb.DataError):
        db.ingest("WY", "c.csv", adapter="my.toml")
    write("my.toml", draft.toml.replace(f"# {setting} =", f"{setting} =", 1))
    assert db.ingest("WY", "c.csv", adapter="my.toml").delivery.tally.kept == 1
    with pytest.raises(lekdb.UsageError, match="may hold your edits"):
        lekdb.draft_adapter("c.csv", "my.toml")


def test_the_state_can_settle_the_projection():
    x, y = Transformer.from_crs(4326, 5070, always_xy=True).transform(-108, 43)
    draft = lekdb.draft_adapter(write("c.csv", f"Lek,Year,Males,X,Y\nA,2010,5,{x},{y}\n"), state="WY")
    assert 'crs = "EPSG:5070"  # UNSURE' in draft.toml


@pytest.mark.parametrize("day", [{}, {"Date": "4/15"}], ids=["undated", "dates with no year"])
def test_a_sheet_for_each_year(db, day):
    sheets = {f"Spring {year}": [["Lek", *day, "Males"], ["A", *day.values(), year - 2000]] for year in (2010, 2011)}
    Path("c.xlsx").write_bytes(workbook(**sheets, Notes=[["Counted by the district crew."]]))
    lekdb.draft_adapter("c.xlsx", "my.toml")
    db.ingest("WY", "c.xlsx", adapter="my.toml")
    assert rows(db.dataset("records"), "year", "males") == [(2010, 10), (2011, 11)]


def test_adapter_list_says_which_are_confirmed():
    assert [adapter["state"] for adapter in cli("adapter", "list", "--json").json if adapter["confirmed"]] == ["WY"]
