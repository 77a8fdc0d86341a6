import ast
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pvlib
import pytest
import shapely
import tzfpy
from pyproj import Geod, Transformer

import lekdb.demo.states
from lekdb import Database, UsageError
from lekdb.demo.states import simulate, write_deliveries
from lekdb.demo.states.truth import work_out_truth
from lekdb.geo.outlines import state_outlines
from lekdb.model.kinds import KINDS
from lekdb.model.vocabulary import METHODS, STATUSES

SUITE_KINDS = {"night_count", "implausible_count", "out_of_season", "males_at_inactive_lek"}
CHANGES = {
    "counts_changed",
    "counts_gone",
    "lek_gone",
    "lek_moved",
    "lek_renamed",
    "lek_new",
    "columns_changed",
}


@pytest.fixture(scope="module")
def world():
    return simulate()


@pytest.fixture(scope="module")
def wide():
    return simulate("range-wide", seed=1)


@pytest.fixture(scope="module")
def deliveries(world, tmp_path_factory):
    folder = tmp_path_factory.mktemp("deliveries")
    return {
        (year, faults): write_deliveries(world, folder, year=year, faults=faults)
        for year in (2023, 2024)
        for faults in (False, True)
    }


def files_of(deliveries, state, year=2024, faults=False):
    return next(each.files for each in deliveries[year, faults] if each.state == state)


def read(path, **options):
    return pd.read_csv(path, dtype=str, keep_default_na=False, **{"encoding": "utf-8", **options})


def test_sizes_and_shares_are_those_published(world, wide):
    assert len(world.sites) == pytest.approx(350, rel=0.1)
    assert len(world.records) == pytest.approx(9_000, rel=0.15)
    assert len(wide.sites) == pytest.approx(12_000, rel=0.02)
    assert len(wide.records) == pytest.approx(330_000, rel=0.05)
    leks = wide.truth(2024).leks
    assert leks["state"].value_counts(normalize=True)["WY"] == pytest.approx(2341 / 8421, abs=0.02)
    assert leks["status"].value_counts(normalize=True)["active"] == pytest.approx(5542 / 8421, abs=0.05)


def test_the_demo_has_every_state_status_and_kind_of_record(world):
    truth = world.truth(2024)
    assert set(truth.leks["status"]) == set(STATUSES)
    assert truth.warning["state"].nunique() == 11
    assert len(truth.leks) < world.sites["lek"].nunique()
    assert truth.groups["collapse"].notna().any()
    records = world.records
    assert records["males"].isna().any()
    assert (records["males"] == 0).any()
    assert (records["date"].isna() & records["males"].notna()).any()
    assert records["date"].dt.month.isin([2, 6]).any()
    assert {"other", "aerial survey"} <= set(records["method"]) <= set(METHODS)
    assert not records.duplicated(["source_id", "year", "date", "minute"]).any()


def test_abundance_cycles_on_a_decline_while_effort_grows(wide):
    lasting = wide.sites.loc[wide.sites["fate"] == "lasting", "source_id"]
    abundance = wide.truth(2024).abundance
    total = np.log(abundance[abundance["source_id"].isin(lasting)].groupby("year")["males"].sum())
    slope, intercept = np.polyfit(total.index, total, 1)
    assert -0.03 < slope < -0.005
    power = abs(np.fft.rfft(total - slope * total.index - intercept, 1024))
    assert 9 <= 1024 / power.argmax() <= 10
    assert wide.records.groupby(wide.records["year"] // 10).size().loc[196:201].is_monotonic_increasing


def test_sites_lie_in_their_state_and_time_zone(world, wide):
    for state, sites in wide.sites.groupby("state"):
        assert shapely.contains_xy(state_outlines()[state], sites["longitude"], sites["latitude"]).all()
    zones = [tzfpy.get_tz(x, y) for x, y in zip(wide.sites["longitude"], wide.sites["latitude"], strict=True)]
    assert zones == wide.sites["time_zone"].tolist()
    split = world.sites.groupby("state")["time_zone"].nunique() == 2
    assert set(split.index[split]) == {"ID", "ND", "OR", "SD"}


def test_sites_are_clear_of_the_merge_distance(wide):
    sites = wide.sites
    x, y = sites["longitude"].to_numpy(), sites["latitude"].to_numpy()
    points = shapely.points(x, y)
    a, b = shapely.STRtree(points).query(points, "dwithin", 0.02)
    a, b = a[a < b], b[a < b]
    metres = Geod(ellps="WGS84").inv(x[a], y[a], x[b], y[b])[2]
    together = sites["lek"].to_numpy()[a] == sites["lek"].to_numpy()[b]
    declared = sites["main_site"].notna().to_numpy()[b]
    assert together.sum() == sites["satellite"].sum()
    assert metres[~together].min() > 550
    assert metres[together & ~declared].max() < 450
    assert 550 < metres[together & declared].max() < 1000
    assert not (abs(metres - 500) < 50).any()


@pytest.mark.reference
def test_times_are_clear_of_the_sunrise_limits_by_the_nrel_algorithm(world):
    timed = world.records.dropna(subset="minute").merge(world.sites, on=["state", "source_id"])
    clock = timed["date"] + pd.to_timedelta(timed["minute"].astype(int), unit="min")
    utc = pd.concat(
        times.dt.tz_localize(zone).dt.tz_convert(None) for zone, times in clock.groupby(timed["time_zone"])
    ).sort_index()
    seconds = (utc - pd.Timestamp("1970-01-01")).dt.total_seconds().to_numpy()
    place = timed["latitude"].to_numpy(), timed["longitude"].to_numpy()

    def sun_is_up(minutes_later):
        elevation = pvlib.spa.solar_position(seconds + 60 * minutes_later, *place, 0, 1013, 12, 67, 0.5667)[3]
        return elevation > -0.8333

    assert (sun_is_up(25) == sun_is_up(35)).all()
    assert (sun_is_up(-85) == sun_is_up(-95)).all()
    in_window = sun_is_up(30) & ~sun_is_up(-90)
    assert 0.85 < in_window.mean() < 0.97
    otherwise_usable = timed["date"].dt.month.between(3, 5) & (timed["method"] == "ground count")
    assert (timed["usable"] == in_window)[otherwise_usable].all()


def test_truth_of_a_case_worked_out_on_paper():
    sites = pd.DataFrame({"source_id": ["A", "B", "C", "D"], "lek": [0, 0, 1, 2]})
    sites = sites.assign(state="WY", population="p", climate="c", collapse=np.nan)
    rows = [
        *[("B", year, None, 4, True) for year in (1959, 1989, 1990, 1991, 1992)],
        ("A", 2015, "2015-04-01", 10, True),
        ("B", 2015, "2015-04-01", 3, True),
        ("B", 2015, "2015-04-01", 2, True),
        ("B", 2015, "2015-04-09", 12, True),
        ("A", 2015, "2015-06-09", 50, False),
        ("A", 2016, None, None, False),
        ("A", 2017, None, 0, True),
        ("C", 2004, None, 2, True),
        ("C", 2005, None, 2, True),
        ("D", 2024, None, 9, True),
        ("D", 2025, None, 9, True),
    ]
    records = pd.DataFrame(rows, columns=["source_id", "year", "date", "males", "usable"])
    records["date"] = pd.to_datetime(records["date"])
    truth = work_out_truth(sites, records, pd.DataFrame({2024: [1.0, 2.0, 3.0]}), 2024)
    assert truth.leks.to_numpy().tolist() == [["WY", "B", "historic"], ["WY", "C", "pending_old"]]
    peaks = dict(zip(truth.trend["year"], truth.trend["males"], strict=True))
    assert peaks == {1989: 4, 1990: 4, 1991: 4, 1992: 4, 2015: 13, 2017: 0}
    assert truth.warning.empty
    assert truth.abundance["males"].tolist() == [1.0, 2.0]


def test_the_generator_uses_none_of_the_code_that_it_checks():
    imported = set()
    for path in Path(lekdb.demo.states.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {f"{getattr(node, 'module', '')}.{name.name}".lstrip(".") for name in node.names}
    ours = {name for name in imported if name.startswith("lekdb")}
    assert ours
    writers = ("lekdb.files.writers.atomic.", "lekdb.files.writers.layers.", "lekdb.files.writers.rasters.")
    allowed = (
        "lekdb.demo.states",
        "lekdb.model",
        "lekdb.geo.outlines",
        "lekdb.analyses.ipm.method.field.Records",
        *writers,
    )
    assert [name for name in ours if not name.startswith(allowed)] == []


@pytest.mark.slow
def test_a_seed_gives_the_same_bytes_and_another_seed_does_not(world, deliveries, tmp_path):
    again = write_deliveries(simulate(), tmp_path, year=2024, faults=True)
    for first, second in zip(deliveries[2024, True], again, strict=True):
        assert [path.read_bytes() for path in first.files] == [path.read_bytes() for path in second.files]
    wyoming = world.records[world.records["state"] == "WY"].reset_index(drop=True)
    pd.testing.assert_frame_equal(simulate(states=["wy"]).records, wyoming)
    assert not simulate(states=["WY"], seed=1).records.equals(wyoming)


def test_everything_is_labelled_synthetic(world, deliveries):
    files = [path for cycle in deliveries.values() for each in cycle for path in each.files]
    assert len(set(files)) == len(files)
    assert all(path.name.startswith("synthetic_") for path in files)
    assert (files[0].parent / "README.txt").read_text(encoding="utf-8").startswith("SYNTHETIC")
    assert world.sites["source_id"].str.startswith("SYN").all()


def test_layouts_vary_by_state(world, deliveries):
    counts, leks = (read(path) for path in files_of(deliveries, "WY", 2023))
    assert ",".join(counts) == "LekID,Year,Month,Day,Time,Check?,Status,Male,Fem,Unk,Method,Type,Moved,Sign"
    assert list(leks) == ["LekID", "Lon", "Lat"]
    assert counts["Year"].max() == "2023"
    assert ((counts["Male"] == "") == (counts["Check?"] == "No")).all()

    leks = read(files_of(deliveries, "NV")[1])
    x, y = Transformer.from_crs(26911, 4269, always_xy=True).transform(
        leks["UTME NAD83"].astype(float), leks["UTMN NAD83"].astype(float)
    )
    true = world.sites.set_index("source_id").loc[leks["LEKID"], ["longitude", "latitude"]]
    np.testing.assert_allclose(np.column_stack([x, y]), true, rtol=0, atol=2e-5)

    book = openpyxl.load_workbook(files_of(deliveries, "MT")[0])
    assert book.sheetnames == ["Counts", "Leks", "Legend"]
    assert book["Counts"]["A1"].value.startswith("SYNTHETIC")
    assert "Piñon" in " ".join(read(files_of(deliveries, "CO")[1], sep=";", encoding="cp1252")["Lek name"])
    assert {"2023", "2024"} <= set(read(*files_of(deliveries, "ND")))
    assert not read(files_of(deliveries, "UT")[0]).duplicated(["Lek ID", "Year"]).any()
    assert (read(files_of(deliveries, "OR")[0])["Males 2"] != "").any()
    assert set(read(files_of(deliveries, "ID")[1])["UTM_ZONE"]) == {"11", "12"}
    assert json.loads(files_of(deliveries, "CA")[1].read_bytes())["features"]
    assert {"Latitude", "Visit date"} <= set(read(*files_of(deliveries, "WA")))


def test_large_sizes_are_written_as_csv(tmp_path):
    written = write_deliveries(simulate("range-wide", states=["CA", "MT"]), tmp_path, year=2024, faults=False)
    assert {path.suffix for each in written for path in each.files} == {".csv"}


def test_faults_are_planted_on_extra_sites_only(world, deliveries):
    first, second = ([p for each in deliveries[year, True] for p in each.planted] for year in (2023, 2024))
    kinds = {fault.kind for fault in second}
    assert len(kinds) == len(second) == 35
    assert kinds - set(KINDS) <= SUITE_KINDS <= kinds
    assert kinds - {fault.kind for fault in first} == CHANGES
    assert {name for fault in second for name in fault.touches}.isdisjoint(world.sites["source_id"])
    assert not any(each.planted for each in deliveries[2024, False])


@pytest.mark.parametrize("state", ["ND", "UT", "WY"])
def test_any_one_state_can_be_written_with_faults(state, tmp_path):
    world = simulate(states=[state], seed=3, final_year=2000)
    (delivery,) = write_deliveries(world, tmp_path, year=2000, faults=True)
    assert "listed_by_two_states" not in {fault.kind for fault in delivery.planted}
    assert world.truth(1955).trend.empty
    assert not world.truth(2000).trend.empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": "huge"}, "range-wide"),
        ({"states": ["TX"]}, "Choose among"),
        ({"states": []}, "Choose among"),
        ({"seed": -1}, "seed"),
        ({"final_year": 1950}, "final year"),
    ],
)
def test_wrong_arguments_are_explained(arguments, message):
    with pytest.raises(UsageError, match=message):
        simulate(**arguments)


def test_writing_refuses_another_year_and_spares_a_users_readme(world, tmp_path):
    with pytest.raises(UsageError, match="2023 or 2024"):
        write_deliveries(world, tmp_path, year=2020, faults=False)
    readme = tmp_path / "README.txt"
    readme.write_text("Field notes", encoding="utf-8")
    with pytest.raises(UsageError, match="empty folder"):
        write_deliveries(world, tmp_path, year=2024, faults=False)
    assert readme.read_text(encoding="utf-8") == "Field notes"
    with pytest.raises(UsageError, match="Cannot write"):
        write_deliveries(world, readme, year=2024, faults=False)


def ingest_all(database, cycle):
    return [database.ingest(each.state, each.files, crs=each.crs, accept=True).findings for each in cycle]


def assert_release_is_true(database, truth, without=()):
    for name in ("leks", "trend", "warning"):
        expected = getattr(truth, name)
        found = database.dataset(name)[list(expected)]
        found = found[~found["source_id"].isin(without)]
        assert sorted(found.to_numpy().tolist()) == expected.to_numpy().tolist(), name


@pytest.mark.slow
def test_clean_files_raise_no_error_and_give_the_truth(world, deliveries, tmp_path):
    with Database(tmp_path / "clean.sqlite") as database:
        findings = pd.concat(ingest_all(database, deliveries[2024, False]))
        assert findings.loc[findings["severity"] == "error", "kind"].tolist() == []
        for as_of in (2005, 2024):
            database.release(f"r{as_of}", as_of=as_of)
            assert_release_is_true(database, world.truth(as_of))


@pytest.mark.slow
def test_each_planted_fault_is_found_and_spoils_no_other_lek(world, deliveries, tmp_path):
    with Database(tmp_path / "faulty.sqlite") as database:
        for year in (2023, 2024):
            cycle = deliveries[year, True]
            for delivery, findings in zip(cycle, ingest_all(database, cycle), strict=True):
                for fault in delivery.planted:
                    found = findings[findings["kind"] == fault.kind]
                    if fault.source_id:
                        found = found[found["source_id"].isin(fault.touches)]
                    if fault.row:
                        # Two rows that disagree are reported at the first; the planted one is the second.
                        row = fault.row - (fault.kind in ("conflicting_counts", "id_at_two_places"))
                        found = found[(found["file"] == fault.file) & (found["row"] == row)]
                    assert not found.empty, (year, fault)
                errors = set(findings.loc[findings["severity"] == "error", "kind"])
                assert errors <= {fault.kind for fault in delivery.planted}
            database.release(f"r{year}", as_of=year)
            touched = {name for each in deliveries[2024, True] for p in each.planted for name in p.touches}
            assert_release_is_true(database, world.truth(year), without=touched)
