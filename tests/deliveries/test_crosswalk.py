import datetime as dt
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from lekdb import DataError, LekdbError, UsageError
from lekdb.deliveries.adapters import AdapterFile, adapter_file, built_in_files, load_adapter
from lekdb.deliveries.crosswalk.engine import crosswalk
from lekdb.files.readers import SourceFile
from lekdb.geo.distance import distance_m
from lekdb.model.adapter import Adapter
from tests.helpers import SITES, cases, counts_text, rows

WY_HEADER = "LekID,Year,Month,Day,Time,Check?,Status,Male,Fem,Unk,Method,Type,Moved,Sign\n"
CORE = ("source_id", "year", "date", "time", "males")


def read(*contents, state="WY", toml=None, years=None, **options):
    files = [
        SourceFile(f"f{n}.csv", c.encode()) if isinstance(c, str) else SourceFile(f"f{n}.xlsx", c)
        for n, c in enumerate(contents)
    ]
    adapter = load_adapter(
        state, adapter_file(state, None if toml is None else AdapterFile("my.toml", toml)), **options
    )
    return crosswalk(files, adapter, dt.date(2025, 6, 1), years)


def workbook(merges=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    for cells in merges:
        book.worksheets[0].merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def position(result, site="A"):
    return rows(result.sites[result.sites["source_id"] == site], "longitude", "latitude")[0]


def test_wyoming_methods_and_blanks():
    kinds = ["Ground,Count", "Ground,Survey", "Ground,Unknown", "Ground,", "Air,Survey", "Air,Count", "Unknown,Count"]
    lines = [
        f"A,2010,4,{day},630,Yes,Active,0,,3,{kind},No,\n"
        for day, kind in enumerate([*kinds, ",Survey", "Horse,Count"], 1)
    ]
    result = read(WY_HEADER + "".join(lines) + "A,2011,,,,No,Unknown,,,,,Not Checked,No,\n")
    ground = ["ground count", "ground survey", "ground unknown", "ground unknown"]
    assert rows(result.records, "method") == [*ground, *["aerial unknown"] * 2, *["no data"] * 4]
    assert rows(result.records, "males", "females", "unknown_sex")[-2:] == [(0, None, 3), (None, None, None)]
    assert cases(result, "unknown_code", "row", "column", "value") == [(10, "Method", "Horse")]


def test_files_in_any_order_or_in_one():
    first, second = read(counts_text(), SITES), read(SITES, counts_text())
    assert first.records.equals(second.records)
    assert first.sites.equals(second.sites)
    assert position(first) == position(read("Lek,Year,Males,Lat,Long\nA,2010,5,43.1,-108.5\n")) == (-108.5, 43.1)


def test_wyoming_sql_tables_join_on_their_key():
    x, y = Transformer.from_crs(4326, 26913, always_xy=True).transform(-106, 44)
    sites = "LekSiteID,ManagementArea,LekName,Lat,Lon,Zone,UTMX,UTMY\n"
    sites += f"1,B,Dry Fork,43.1,-108.5,12,,\n2,C,Owl,,,13,{x},{y}\n"
    counts = (
        "LocationID,LekObsYear,LekObsDate,LekObsTime,Males\n2,2020,2020-04-05,0615,7\n1,2020,NULL,NULL,9\n3,2020,,,4\n"
    )
    result = read(counts, sites)
    assert rows(result.records, *CORE) == [
        ("C-Owl", 2020, "2020-04-05", "06:15", 7),
        ("B-Dry Fork", 2020, None, None, 9),
        ("key 3", 2020, None, None, 4),
    ]
    assert position(result, "C-Owl") == pytest.approx((-106, 44), abs=2e-5)


def test_nevada_lek_table_knows_its_crs():
    x, y = Transformer.from_crs(4326, 26911, always_xy=True).transform(-116, 40)
    table = f"LEKID,LEK STATUS ,STATE,UTME NAD83,UTMN NAD83,PEAKMALE\n3BAR-001,Historic,NV,{x},{y},40\n"
    result = read(table, "LEKID,Year,Males\n3BAR-001,2017,9\n3BAR-001,2018,3\n", state="NV")
    assert position(result, "3BAR-001") == pytest.approx((-116, 40), abs=2e-5)
    assert rows(result.records, "males", "reported_status") == [(9, None), (3, "inactive")]


@pytest.mark.parametrize(
    "header",
    ["LEK_ID,SURVEY_DATE,start time,No. of Males", "lek-id,Survey Dat,Time (MDT),MALES_COUN", "Site,Date,Time,# Males"],
)
def test_headers_in_other_spellings(header):
    assert rows(read(f"{header}\nA,2010-04-15,06:30,5\n").records, *CORE) == [("A", 2010, "2010-04-15", "06:30", 5)]


def test_wide_table_keeps_blank_apart_from_zero():
    result = read("Lek,Y2010,Y2011,Y2012\nA,4,0,\nB,NA,-,#VALUE!\n")
    assert rows(result.records, "year", "males", "column")[:3] == [
        (2010, 4, "Y2010"),
        (2011, 0, "Y2011"),
        (2012, None, "Y2012"),
    ]
    assert rows(result.records, "males")[3:] == [None] * 3


@pytest.mark.parametrize(
    "header", ["Time 1,Males 1,Time 2,Males 2", "Time,Males,Time2,Males2", "1st time,1st count,2nd time,2nd count"]
)
def test_several_timed_counts_in_a_morning(header):
    result = read(f"Lek,Date,{header}\nA,2010-04-15,06:00,5,06:15,5\n")
    assert rows(result.records, "date", "time", "males", "visit") == [
        ("2010-04-15", "06:00", 5, 1),
        ("2010-04-15", "06:15", 5, 2),
    ]
    assert result.records["fingerprint"].is_unique


def test_workbook_with_title_legend_summary_and_merged_ids():
    visits = [["Lek counts, synthetic"], [], ["Lek", "Date", "Time", "Males"]]
    visits += [[17, dt.date(2010, 4, 15), dt.time(6, 30), 5], [None, dt.date(2011, 4, 15), "#VALUE!", 0]]
    yearly = [["Lek", 2010, 2011], [17, 5, 0]]
    result = read(
        workbook(["A4:A5"], Counts=visits, Legend=[["Code", "Meaning"], ["G", "ground"]], Summary=yearly, Peaks=yearly)
    )
    assert rows(result.records, *CORE, "row") == [
        ("17", 2010, "2010-04-15", "06:30", 5, 4),
        ("17", 2011, "2011-04-15", None, 0, 5),
    ]
    assert sorted(cases(result, "table_skipped", "sheet")) == ["Legend", "Peaks", "Summary"]


def test_a_sheet_of_earlier_peaks_is_data():
    visits = [["Lek", "Date", "Males"], ["A", "2010-04-15", 5]]
    result = read(workbook(Visits=visits, Earlier=[["Lek", 2009, 2010], ["A", 8, 5]]))
    assert rows(result.records, "year", "males") == [(2010, 5), (2009, 8), (2010, 5)]
    assert cases(result, "peaks_repeated", "source_id", "year") == [("A", 2010)]


def test_years_merged_over_males_and_females():
    lines = [["Lek", 2010, None, 2011, None], [None, "Males", "Females", "Males", "Females"], ["A", 5, 1, 7, 2]]
    result = read(workbook(["A1:A2", "B1:C1", "D1:E1"], Counts=lines))
    assert rows(result.records, "year", "males", "females") == [(2010, 5, 1), (2011, 7, 2)]


def test_a_bad_cell_costs_only_that_cell_or_row():
    lines = ["A,2010,4,15,0630,5", "A,2010,4,16,63:60,6", "A,2010,2,30,,7", "A,2010,4,17,,-2", "A,2010,4,18,,many"]
    lines += [
        ",2010,4,19,,8",
        "A,,4,20,,9",
        "A,2099,4,21,,10",
        "Smith, North,2010,4,22,,11",
        "Total,,,,,56",
        "A,20l0,,,,3",
    ]
    result = read("Lek,Year,Month,Day,Time,Males\n" + "\n".join(lines) + "\n")
    assert rows(result.records, "date", "males", "left_out")[:5] == [
        ("2010-04-15", 5, None),
        ("2010-04-16", 6, None),
        (None, 7, None),
        ("2010-04-17", None, None),
        ("2010-04-18", None, None),
    ]
    assert rows(result.records, "left_out")[5:] == [
        "no site id",
        None,
        "dated in the future",
        "malformed row",
        "heading or total",
        None,
    ]
    assert sorted(rows(result.findings, "row", "kind", "column", "value")) == [
        (3, "unreadable_time", "Time", "63:60"),
        (4, "impossible_date", "Day", "30"),
        (5, "negative_count", "Males", "-2"),
        (6, "unreadable_count", "Males", "many"),
        (7, "missing_id", "Lek", ""),
        (8, "missing_year", "Year", ""),
        (9, "future_date", "Year", "2099"),
        (10, "malformed_row", "Lek", "Smith"),
        (11, "not_a_record", "Lek", "Total"),
        (12, "impossible_date", "Year", "20l0"),
    ]


def test_a_note_beside_a_table_saved_by_excel_is_no_broken_row():
    assert rows(read("Lek,Year,Males,\nA,2010,5,windy\nA,2011,6,\n").records, "males", "left_out") == [
        (5, None),
        (6, None),
    ]


def test_dates_against_the_year_column():
    result = read(
        "Lek,Year,Date,Males\nA,1968,4/15/68,1\nA,2010,4/15/2011,2\nA,2012,15-Apr,3\nA,,4/15/13,4\nA,,1987,5\n"
    )
    assert rows(result.records, "year", "date") == [
        (1968, "1968-04-15"),
        (2010, None),
        (2012, "2012-04-15"),
        (2013, "2013-04-15"),
        (1987, None),
    ]
    assert cases(result, "year_mismatch", "row") == [3]


def test_ambiguous_dates_name_the_setting():
    text = "Lek,Date,Males\nA,04/05/2010,5\n"
    with pytest.raises(DataError, match=r"f0.csv, row 2, column 'Date', value '04/05/2010'.*--date-order"):
        read(text)
    assert [rows(read(text, date_order=order).records, "date") for order in ("mdy", "dmy")] == [
        ["2010-04-05"],
        ["2010-05-04"],
    ]


def test_stray_spaces_and_curly_apostrophes_do_not_break_the_join():
    result = read("Lek,Year,Males\n Bob’s  Draw ,2010,5\nBob's  Draw,2011,5\n", "Lek,Lon,Lat\nBob's Draw,-108.5,43.1\n")
    assert rows(result.sites, "source_id", "longitude") == [("Bob's  Draw", -108.5)]


@pytest.mark.parametrize(
    ("epsg", "given_crs"), [(5070, "EPSG:5070"), (26912, "26912"), (26712, "epsg:26712"), (8826, "EPSG:8826")]
)
def test_projected_coordinates(epsg, given_crs):
    x, y = Transformer.from_crs(4326, epsg, always_xy=True).transform(-108.5, 43.1)
    text = f"Lek,Year,Males,X,Y\nA,2010,5,{x:.2f},{y:.2f}\n"
    assert distance_m(*position(read(text, crs=given_crs)), -108.5, 43.1) < 0.1
    with pytest.raises(DataError, match=r"row 2, column 'X'.*--crs") as refused:
        read(text)
    assert f"{y:.0f}"[:5] not in str(refused.value)


def test_zone_and_datum_by_row():
    lines = [
        "{},2010,5,{},{},{},{}".format(
            name, *Transformer.from_crs(4326, epsg, always_xy=True).transform(-108, 43), zone, datum
        )
        for name, epsg, zone, datum in [
            ("A", 26912, "12T", "NAD83"),
            ("B", 26913, "13", "NAD 83"),
            ("C", 26713, "13N", "NAD27"),
        ]
    ]
    result = read(
        "Lek,Year,Males,Easting,Northing,Zone,Datum\n" + "\n".join(lines) + "\nD,2010,5,500000,4700000,,NAD83\n"
    )
    assert distance_m(result.sites["longitude"][:3], result.sites["latitude"][:3], -108, 43).max() < 0.1
    assert rows(result.sites, "source_crs") == ["EPSG:26912", "EPSG:26913", "EPSG:26713", None]
    assert cases(result, "unreadable_position", "source_id", "column") == [("D", "Zone")]


def test_nad27_degrees_are_shifted():
    shift = distance_m(*position(read(counts_text(), SITES, crs="EPSG:4267")), -108.5, 43.1)
    assert 40 < shift < 70


def test_a_rough_or_missing_datum_shift_is_reported():
    assert "to about" in cases(read(SITES, crs="EPSG:4267"), "reading_note", "message")[-1]
    assert "none was made" in cases(read(SITES, crs="+proj=longlat +ellps=clrk66"), "datum_assumed", "message")[0]
    for usual in ("EPSG:4326", "EPSG:4269"):
        assert read(SITES, crs=usual).findings.empty


def test_misplaced_points_get_their_likely_cause():
    lines = [
        "sign,108.5,43.1",
        "swap,43.1,-108.5",
        "near,-111.3,43",
        "far,-120,43",
        "zero,0,0",
        "half,-108,",
        "ok,-108,43",
    ]
    result = read("Lek,Lon,Lat\n" + "\n".join(lines) + "\n")
    assert dict(rows(result.findings, "source_id", "kind")) == {
        "sign": "position_sign",
        "swap": "position_swapped",
        "near": "outside_state",
        "far": "far_outside_state",
        "half": "unreadable_position",
    }
    assert result.findings["sensitive"].all()
    assert rows(result.sites.dropna(subset="longitude"), "source_id") == ["far", "near", "ok"]
    assert position(read("Lek,Lon,Lat\nA,108.5,43.1\n", toml="unsigned_west = true")) == (-108.5, 43.1)


def test_wrong_utm_zone():
    x, y = Transformer.from_crs(4326, 26913, always_xy=True).transform(-107.5, 43)
    result = read(f"Lek,Easting,Northing,Zone\nA,{x},{y},12\n")
    assert cases(result, "position_wrong_zone", "message") == ["It would lie in WY with the zone 1 to the east."]


def test_one_id_at_two_places_uses_the_commoner_whatever_the_order():
    lines = ["A,2010,5,-108,43", "A,2011,5,-107,43", "A,2012,5,-107,43"]
    for some in (lines, lines[::-1]):
        result = read("Lek,Year,Males,Lon,Lat\n" + "\n".join(some) + "\n")
        assert position(result) == (-107, 43)
        assert cases(result, "id_at_two_places", "value") == ["-108"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Lek,Year,Birds\nA,2010,5\n", r"f0.csv cannot be read.*'Birds'.*male count"),
        ("Lek,Year,Males,Male\nA,2010,5,6\n", r"'Males' \(column 3\) and 'Male' \(column 4\)"),
        ("Lek,Year,Males\n", "header but no rows"),
    ],
)
def test_files_that_cannot_be_understood(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_own_adapter():
    toml = """
        synonyms = false
        missing = ["-9"]
        codes.method = { "helicopter count" = ["H"] }
        [[layouts]]
        year_offset = 2000
        columns = { source_id = ["Unit", "No"], year = "Season", males = "N", method = "How", time = "Clock" }
    """
    result = read("Unit,No,Season,N,How,Males\nK,01,7,-9,H,99\nK,01,8,4,H,99\n", state="KS", toml=toml)
    assert rows(result.records, "source_id", "year", "males", "method") == [
        ("K-01", 2007, None, "helicopter count"),
        ("K-01", 2008, 4, "helicopter count"),
    ]
    assert rows(result.findings, "kind", "column") == [("column_ignored", "Males"), ("column_missing", "Clock")]


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("date_ordre = 'mdy'", "date_ordre: there is no such setting"),
        ("state = 'MT'", "is for MT, not WY"),
        ("time_zones = ['Mountain']", "not a time zone"),
        ("[[layouts]]\ncolumns = { source_id = 'a', mails = 'b' }", "mails"),
        ("name = “x”", "not valid TOML.*line 1"),
    ],
)
def test_bad_adapters(toml, message):
    with pytest.raises(UsageError, match=f"my.toml.*{message}"):
        read(counts_text(), toml=toml)


_TOML_VALUES = st.sampled_from(
    ['"x"', '""', "-1", "1e999", "true", "[]", '["x", 1]', "{}", "[{}]", '"../\\u0000"', "1979-05-27"]
)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text(max_size=40) | st.builds("{} = {}".format, st.sampled_from([*Adapter.model_fields]), _TOML_VALUES))
def test_any_adapter_text_loads_or_is_refused_clearly(toml):
    try:
        assert load_adapter("WY", AdapterFile("my.toml", toml)).state == "WY"
    except UsageError as error:
        assert "my.toml" in str(error)  # noqa: PT017


def test_built_in_adapters():
    adapters = {state: load_adapter(state, file) for state, file in built_in_files().items()}
    assert " ".join(adapters) == "CA CO ID MT ND NV OR SD UT WA WY"
    assert [state for state, a in adapters.items() if len(a.time_zones) > 1] == ["ID", "ND", "NV", "OR", "SD"]
    assert [state for state, a in adapters.items() if a.rule_exceptions.methods] == ["WY"]
    assert [state for state, a in adapters.items() if any(layout.confirmed for layout in a.layouts)] == ["WY"]


def test_fingerprints_stay_the_same_between_versions():
    """Stored fingerprints are compared with new ones when a delivery is appended."""
    one, other = read("Lek,Year,Males\nA,2010,5\n"), read("MALES;Notes;year;LEK\n5;;2010; A\n")
    assert rows(one.records, "fingerprint") == rows(other.records, "fingerprint") == [8184482842168975279]


_CELLS = st.sampled_from(
    ["", "A", "0", "7", "-1", "2010", "4/15/2010", "6:30", "-108.5", "43.1", "500000", "12", "NA", "Ground"]
)
_HEADERS = [
    "Year",
    "Date",
    "Month",
    "Day",
    "Time",
    "Males",
    "Males 2",
    "2011",
    "Lon",
    "Lat",
    "X",
    "Y",
    "Zone",
    "Method",
    "Main site",
]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.sampled_from(_HEADERS), max_size=7, unique=True),
    st.lists(st.lists(_CELLS, min_size=1, max_size=10), max_size=5),
)
def test_any_table_is_read_whole_or_refused_clearly(headers, lines):
    text = "\n".join(",".join(line) for line in [dict.fromkeys(["Lek", "Year", "Males", *headers]), *lines]) + "\n"
    try:
        result = read(text)
    except LekdbError as error:
        assert "f0.csv" in str(error)  # noqa: PT017
    else:
        assert result.records["row"].nunique() == sum(any(line) for line in lines)
        assert result.records["source_id"].isin(result.sites["source_id"]).all()


@pytest.mark.parametrize(
    ("text", "males"),
    [
        ("Lek,2019,,2020,\n,Females,Males,Females,Males\nA,2,10,3,12\n", [10, 12]),
        ("Lek,Date,Count,,\n,,Females,Males,Total\nA,2019-04-15,2,10,12\n", [10]),
        ("Lek,Date,Males,,\n,,1st,2nd,3rd\nA,2019-04-15,3,10,13\n", [3, 10, 13]),
        ("Lek,Date,Males,Date.1,Males.1\nA,2019-04-15,50,2019-04-22,10\n", [50, 10]),
        ("Lek,Date,Males,Date,Males\nA,4/5/2019,50,4/22/2019,10\n", [50, 10]),
        ("Lek,Date,Males,Females,Count 1,Count 2\nA,2019-04-15,5,20,25,22\n", [5]),
        ("Lek,Year,Males\nLek,2019,5\nLek,Year,Males\nA,2019,6\nNatrona Total,2019,11\nAverage,2019,6\n", [5, 6]),
    ],
)
def test_the_right_columns_are_the_males(text, males):
    records = read(text).records
    assert rows(records[records["left_out"].isna()], "males") == males


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Lek,Date,Males,,\n,,Yearling,Adult,All\nA,2019-04-15,3,10,13\n", "male count"),
        ("Lek,Date,Males_18,Males_19\nA,2019-04-15,3,10\n", "male count"),
        ("Lek,2010,2011\nA,1,2\nLek,2012,2013\nA,10,20\n", "row 3: another table starts here"),
        ("Lek,Year,Males,Females\nA,2010,25,2\nLek,Year,Females,Males\nA,2011,2,25\n", "another table"),
        ("Lek,Date,Males\nA,19-04-15,5\nA,20-04-18,6\n", "day or the year"),
        ("Lek:,Owl,Lat,43.12345,Long,-108.54321\nDate,Males\n2019-04-15,5\n", "as on a form"),
    ],
)
def test_layouts_that_could_be_misread_are_refused(text, message):
    with pytest.raises(DataError, match=message) as refused:
        read(text)
    assert "12345" not in str(refused.value)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("2018", "7"), ("2018 (aerial)", "7"), ("When", "2019-07-15"), ("Hour", "18"), ("How (method)", "Air"), ("", "7")],
)
def test_an_unread_column_that_would_change_results_is_a_warning(header, cell):
    result = read(f"Lek,Year,{header},Males,Wind\nA,2019,{cell},5,3\n")
    assert rows(result.findings, "kind") == ["column_ignored", "column_unused"]


def test_counts_that_would_slip_past_a_rule_are_reported():
    assert cases(read("Lek,Year,Month,Day,Males\nA,2019,7,,5\nA,2019,4,,5\n"), "month_only", "row") == [2]
    assert cases(read("Lek,Year,Time,AM/PM,Males\nA,2019,6:45,PM,5\n"), "column_ignored", "column") == ["AM/PM"]
    assert rows(read("Lek,Year,Time,Males\nA,2019,2019-07-15 14:00,5\n").records, "date", "time") == [
        ("2019-07-15", "14:00")
    ]
    assert rows(read("Lek,Date,Males\nA,19-04-15,5\n", date_order="ymd").records, "date") == ["2019-04-15"]


def test_visits_with_an_unknown_count_column_are_not_taken_for_a_site_list():
    result = read(counts_text(), "Lek,Date,Roosters,Lat,Long\nA,2019-04-15,5,43.1,-108.5\n")
    assert "no column is known as the male count" in cases(result, "column_missing", "message")[0]


def test_a_ditto_mark_is_no_id():
    assert rows(read('Lek,Year,Males\nA,2010,5\n"""",2011,6\n').records, "left_out") == [None, "no site id"]


def test_a_summary_with_higher_figures_is_asked_about():
    book = workbook(
        Visits=[["Lek", "Date", "Males"], ["A", "2019-04-15", 20]], Peaks=[["Lek", 2018, 2019], ["A", 0, 45]]
    )
    with pytest.raises(DataError, match=r"sheet 'Peaks', row 2: 45 males in 2019.*skip_sheets"):
        read(book)
    named = '[[layouts]]\nsheet = "Peaks"\nyear_columns = { males = "{year}" }\ncolumns = { source_id = "Lek" }'
    assert rows(read(book, toml=named).records, "males") == [20, 0, 45]


def test_datum_and_hemisphere_in_the_header():
    x, y = Transformer.from_crs(4326, 26712, always_xy=True).transform(-108.5, 43.1)
    text = f"Lek,Easting (NAD27),Northing_NAD27,Zone\nA,{x},{y},12\n"
    with_column = f"Lek,Easting,Northing,Zone,Datum\nA,{x},{y},12,NAD27 CONUS\n"
    for same in (text, with_column, "Lek,Longitude (W),Latitude (N),Datum\nA,108.5,43.1,NAD83(2011)\n"):
        assert distance_m(*position(read(same)), -108.5, 43.1) < 0.1
    with pytest.raises(DataError, match="another datum"):
        read(text, crs="EPSG:26912")
