"""Published counts, which are not part of this repository."""

import json
import random
from pathlib import Path

import pandas as pd
import pytest

import lekdb
from tests.helpers import SHARED, WY_COUNTS, WY_POINTS, cli, needs_real_data, rows, write

pytestmark = [pytest.mark.slow, needs_real_data]
RELEASES = {"located_only": [], "keep_unlocated": ["--keep-unlocated"]}
DATA = SHARED / "data"


def run_wyoming(store, counts, *more):
    cli("ingest", "WY", counts, WY_POINTS, "--crs", "EPSG:5070", "--accept", "--db", store, "--json", *more).json  # noqa: B018
    return {n: cli("release", n, "--as-of", 2015, *o, "--db", store, "--json").json for n, o in RELEASES.items()}


def exports(store, folder):
    with lekdb.Database(store) as db:
        names = [(release, name) for release in RELEASES for name in ("trend", "warning", "leks")]
        return {key: db.export(key[1], Path(folder, "d.csv"), release=key[0]).path.read_bytes() for key in names}


@pytest.fixture(scope="module")
def wyoming(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wyoming")
    releases = run_wyoming(folder / "wy.sqlite", WY_COUNTS, "--report", folder / "report.html")
    return folder, releases, exports(folder / "wy.sqlite", folder)


@pytest.mark.reference
@pytest.mark.parametrize("name", RELEASES)
def test_wyoming_matches_the_independent_calculation(wyoming, name):
    reference = json.loads((SHARED / "reference/wyoming_2015.json").read_bytes())
    folder, releases, _ = wyoming
    release, expected, db = releases[name], reference[name], lekdb.Database(folder / "wy.sqlite")
    tally = release["tally"]
    assert tally["read"] == reference["rows_read"] == tally["kept"] + sum(tally["left_out"].values())
    assert (
        tally["left_out"]["no year"] + tally["left_out"]["no male count"]
        == reference["rows_without_year_or_male_count"]
    )
    assert tally["left_out"]["exact duplicate"] == reference["exact_duplicates_among_the_rest"]
    assert {status: n for status, n in release["statuses"].items() if n} == expected["status"]
    left = {row["step"]: row for row in release["attrition"] if row["state"] == "total"}
    left["rule6a"]["males"], left["rule6b"]["males"] = (
        db.dataset(d, release=name)["males"].sum() for d in ("trend", "warning")
    )
    for step, ours in left.items():
        tolerance = 0 if step in ("standard", "rule1") else 0.003
        assert {key: ours[key] for key in expected[step]} == pytest.approx(expected[step], rel=tolerance, abs=0)
    merged = db.dataset("leks", release=name).query("sites > 1")["lek_id"]
    assert [sorted(db.explain(lek, 2015, release=name).sites["source_id"]) for lek in merged] == reference[
        "merged_sites"
    ]


def test_same_bytes_on_mongodb_from_shuffled_rows(wyoming, mongo_uri):
    header, *lines = WY_COUNTS.read_text(encoding="utf-8").splitlines(keepends=True)
    random.Random(1).shuffle(lines)
    run_wyoming(mongo_uri, write("shuffled.csv", header + "".join(lines)))
    assert exports(mongo_uri, ".") == wyoming[2]


def test_the_report_is_small(wyoming):
    assert (wyoming[0] / "report.html").stat().st_size < 5_000_000


def test_appending_the_whole_filtered_file_changes_no_past_peak(wyoming):
    with lekdb.Database("copy.sqlite") as db:
        db.restore(lekdb.Database(wyoming[0] / "wy.sqlite").backup("b.zip").path)
        with pytest.raises(lekdb.OpenQuestions, match="overlap") as stop:
            db.ingest("WY", DATA / "wy_filtered_counts_1985_2016/counts.csv", append=True, accept=True)
        db.answer(stop.value.delivery, {"held-years": "new-years"}, accept=True)
        db.release("again", as_of=2015, keep_unlocated=True)
        assert db.dataset("trend").equals(db.dataset("trend", release="keep_unlocated"))


def test_appending_2016_leaves_2015_as_it_was(wyoming):
    folder, _, before = wyoming
    db = lekdb.Database(folder / "wy.sqlite")
    sent = db.ingest("WY", DATA / "wy_filtered_counts_1985_2016/counts.csv", years=2016, append=True, accept=True)
    assert sent.delivery.tally.read - sent.delivery.tally.left_out["outside the delivered years"] == 2357
    assert db.release("r2016", keep_unlocated=True).as_of == 2016
    assert db.dataset("observations", years=2016)["date"].between("2016-04-01", "2016-05-07").all()
    assert exports(folder / "wy.sqlite", ".") == before
    changes = db.diff("keep_unlocated", "r2016").lek_years
    assert "changed" not in set(changes["change"])
    added = changes.query("dataset == 'trend' and year == 2016").set_index("lek_id")["after"]
    source = pd.read_csv(DATA / "wy_filtered_counts_1985_2016/counts.csv").query("Year == 2016")
    highest = source.groupby("WY:" + source["Lek"])["Males"].max()
    single = set(db.dataset("leks").query("sites == 1")["lek_id"]) & set(db.dataset("trend")["lek_id"])
    assert added[added.index.isin(single)].to_dict() == highest[highest.index.isin(single)].to_dict() != {}


@pytest.mark.parametrize(
    ("file", "read", "sites", "years", "edit"),
    [
        ("wy_filtered_counts_1985_2016/counts.csv", 42_400, 2051, (1985, 2016), None),
        ("mt_repeat_counts/lekCountData.csv", 18_137, 1322, (2002, 2014), None),
        ("ks_prairie_chicken_routes/GRPC_count_data.csv", 847, 33, (1996, 2014), None),
        ("ks_prairie_chicken_routes/LEPC_count_data.csv", 689, 17, (1978, 2014), None),
        ("pyrenees_capercaillie/lekcounts.csv", 1459, 330, (2010, 2019), "year_offset = 2009"),
    ],
)
def test_drafts_for_other_data(db, file, read, sites, years, edit):
    draft = lekdb.draft_adapter(DATA / file)
    assert len(draft.needs_edit) == bool(edit)
    adapter = write("my.toml", draft.toml.replace("# year_offset = 2000", edit or ""))
    result = db.ingest("XX", DATA / file, adapter=adapter, dry_run=True)
    delivery = result.delivery
    assert (delivery.tally.read, delivery.sites, (delivery.first_year, delivery.last_year)) == (read, sites, years)
    assert rows(result.findings.query("severity in ('question', 'error') or kind == 'doubt_settled'"), "kind") == []
    assert delivery.tables[0].fields["males"][0] in ("Males", "Count", "nbmales")


def test_a_draft_for_wyoming_reads_as_the_built_in_adapter_does(wyoming):
    draft = lekdb.draft_adapter([WY_COUNTS, WY_POINTS], "my.toml", state="WY")
    assert draft.needs_edit == []
    again = lekdb.Database(wyoming[0] / "wy.sqlite").ingest(
        "WY", [WY_COUNTS, WY_POINTS], adapter="my.toml", dry_run=True
    )
    assert not again.is_new
