import io

import numpy as np
import pandas as pd
import pytest

from lekdb.analyses.ipm import inputs
from lekdb.analyses.ipm.example import simulate
from lekdb.analyses.ipm.field_tables import LAYOUTS, read_field_table
from lekdb.analyses.ipm.fieldwork import check
from lekdb.analyses.ipm.method.field import field_data
from lekdb.analyses.ipm.options import Settings
from lekdb.analyses.ipm.run import EXAMPLE
from lekdb.analyses.ipm.study import from_example
from lekdb.analyses.notes import Notes
from lekdb.model.errors import DataError
from tests.helpers import rows, write

CLEAN = {
    "birds": """bird_id,subpopulation,sex,age_at_capture,capture_date,transmitter,last_alive_date,end_date,fate
H1,North,female,yearling,2010-03-20,VHF,2011-08-01,2011-08-15,dead
H2,North,female,juvenile,2010-10-14,VHF,2012-02-20,2012-02-20,censored
H3,North,female,adult,2010-04-02,GPS,2011-10-20,2011-10-20,censored
""",
    "nests": """nest_id,bird_id,year,attempt,found_date,last_active_date,fate_date,fate,renested
N1,H1,2010,1,2010-04-20,2010-04-29,2010-05-02,depredated,yes
N2,H1,2010,2,2010-05-15,2010-06-08,2010-06-10,hatched,
N3,H2,2011,1,2011-04-25,2011-05-18,2011-05-20,hatched,
N4,H3,2011,1,2011-04-25,2011-05-01,2011-05-04,abandoned,unknown
""",
    "clutches": """nest_id,clutch_size,count_reliable,eggs_hatched,eggs_infertile
N1,8,yes,0,
N2,6,yes,5,1
N3,7,yes,7,0
""",
    "broods": """brood_id,nest_id,hatch_date,chicks_at_hatch,count_date,chicks_alive,final_count
B1,N2,2010-06-10,5,2010-06-20,4,no
B1,N2,2010-06-10,5,2010-07-15,2,yes
B2,N3,2011-05-20,7,2011-07-09,0,yes
""",
}


def checked(table=None, row=None, settings=None, **cells):
    """The clean tables, with some cells of one row changed."""
    frames = {name: pd.read_csv(io.StringIO(text), dtype=str) for name, text in CLEAN.items()}
    for column, value in cells.items():
        frames[table].loc[row - 2, column] = value
    files = {name: write(f"{name}.csv", frame.to_csv(index=False)) for name, frame in frames.items()}
    tables = {name: read_field_table(path, name, Notes()) for name, path in files.items()}
    return check(tables, settings or Settings(), range(2010, 2013))


def of(found, severity):
    return rows(found.findings[found.findings["severity"] == severity], "file", "row", "column")


def test_clean_tables_give_these_records():
    found = checked()
    hens, nests, clutches, broods = found.records
    assert of(found, "error") == of(found, "warning") == []
    assert rows(hens, "bird_id", "yearling_year", "death_date") == [("H1", 2010, "2011-08-15"), ("H2", 2011, None)]
    # The hen with a GPS transmitter is left out of survival only.
    assert rows(nests.sort_index(), "adult", "attempt", "days", "gap", "renested") == [
        (False, 1, 9, 3, True),
        (False, 2, 26, 0, None),
        (False, 1, 25, 0, None),
        (True, 1, 6, 3, None),
    ]
    assert rows(clutches, "attempt", "clutch_size", "eggs_hatched") == [(1, 8, None), (2, 6, 5), (1, 7, 7)]
    assert rows(broods, "year", "days", "chicks_at_hatch", "chicks_alive") == [(2010, 35, 5, 2), (2011, 50, 7, 0)]
    assert rows(found.tally, "read", "used") == [(3, 2), (4, 4), (3, 3), (3, 2)]
    assert len(checked(settings=Settings(form=2014)).records.hens) == 3


@pytest.mark.parametrize(
    ("table", "row", "column", "value"),
    [
        ("birds", 2, "last_alive_date", "2010-03-19"),
        ("birds", 2, "end_date", "2011-07-31"),
        ("birds", 3, "end_date", "2211-07-31"),
        ("birds", 3, "capture_date", "2010-02-30"),
        ("birds", 3, "fate", "eaten?"),
        ("nests", 2, "bird_id", "H9"),
        ("nests", 2, "year", "2011"),
        ("nests", 2, "renested", "no"),
        ("nests", 2, "renested", "-1"),
        ("nests", 2, "attempt", "0"),
        ("nests", 3, "found_date", "2010-04-25"),
        ("nests", 4, "fate_date", "2012-05-20"),
        ("clutches", 3, "eggs_hatched", "7"),
        ("clutches", 3, "eggs_hatched", "0"),
        ("clutches", 3, "eggs_infertile", "2"),
        ("clutches", 2, "eggs_hatched", "1"),
        ("clutches", 2, "clutch_size", "80"),
        ("clutches", 2, "clutch_size", "7.5"),
        ("clutches", 2, "nest_id", "N9"),
        ("broods", 4, "count_date", "2011-05-19"),
        ("broods", 4, "chicks_alive", "-1"),
        ("broods", 4, "chicks_at_hatch", "8"),
        ("broods", 4, "nest_id", "N4"),
    ],
)
@pytest.mark.sampled(3)
def test_an_impossible_cell_is_listed_by_row_and_its_record_left_out(table, row, column, value):
    found = checked(table, row, **{column: value})
    assert of(found, "error") == [(f"{table}.csv", row, column)]
    assert found.findings["value"][0] == value
    assert row not in found.records[list(LAYOUTS).index(table)].index


def test_rows_that_disagree_are_both_listed():
    assert of(checked("nests", 5, nest_id="N3"), "error") == [("nests.csv", 4, "nest_id"), ("nests.csv", 5, "nest_id")]
    again = checked("birds", 4, bird_id="H1", capture_date="2011-09-01")
    assert ("birds.csv", 4, "capture_date") in of(again, "error")
    assert of(checked("birds", 3, sex="M"), "error") == [("nests.csv", 4, "bird_id")]


def test_a_blank_count_is_left_out_and_never_zero():
    found = checked("broods", 4, chicks_alive="")
    assert of(found, "warning") == [("broods.csv", 4, "chicks_alive")]
    assert rows(found.records.broods, "chicks_alive") == [2]


def test_mixed_broods_are_capped_and_third_nests_count_as_second():
    mixed, third = checked("broods", 4, chicks_alive="9"), checked("nests", 3, attempt="3")
    assert (of(mixed, "warning"), mixed.records.broods["chicks_alive"][4]) == ([("broods.csv", 4, "chicks_alive")], 7)
    assert (of(third, "warning"), third.records.nests["attempt"][3]) == ([("nests.csv", 3, "attempt")], 2)


def test_dates_that_could_be_read_two_ways_are_refused():
    text = CLEAN["broods"].splitlines()[0] + "\nB1,N2,05/06/2010,5,07/08/2010,4,no\n"
    with pytest.raises(DataError, match=r"row 2.*month or the day"):
        read_field_table(write("broods.csv", text), "broods", Notes())


@pytest.mark.parametrize("saved_as", ["plain files", "one workbook", "a European spreadsheet"])
def test_a_simulated_study_is_read_back_exactly(saved_as):
    made = simulate(3, EXAMPLE)
    files = {name: f"{name}.csv" for name in made.tables}
    if saved_as == "one workbook":
        files = dict.fromkeys(["birds", "nests", "broods"], "field.xlsx")
        nests = made.tables["nests"].merge(made.tables["clutches"], how="left")
        with pd.ExcelWriter("field.xlsx") as book:
            for name in files:
                (nests if name == "nests" else made.tables[name]).to_excel(book, sheet_name=name, index=False)
    elif saved_as == "plain files":
        for name, path in files.items():
            made.tables[name].to_csv(path, index=False)
    else:
        for name, path in files.items():
            frame = made.tables[name].rename(columns=lambda column: column.replace("_", " ").title())
            frame = frame.replace({"female": "F", "yes": "Y", "Synthetic A": "SYNTHETIC A"})
            frame.to_csv(path, sep=";", index=False, date_format="%d.%m.%Y", encoding="utf-16")
    found = inputs.read_fieldwork(files, from_example(made, None, Settings(), Notes()), Settings())
    assert set(found.findings["severity"]) <= {"info"}
    read, true = (field_data(records, made.subpopulations, made.years) for records in (found.records, made.records))
    for name in true._fields:
        # The order of the rows is of no account.
        order = np.ravel if getattr(true, name).ndim > 2 else lambda values: np.sort(values, axis=None)
        np.testing.assert_allclose(order(getattr(read, name)), order(getattr(true, name)), rtol=1e-5, err_msg=name)


@pytest.mark.parametrize(
    "blank", [("birds", "sex"), ("nests", "fate"), ("broods", "brood_id"), ("clutches", "nest_id")]
)
def test_a_table_with_no_usable_row_gives_no_records(blank):
    frames = {name: pd.read_csv(io.StringIO(text), dtype=str) for name, text in CLEAN.items()}
    frames[blank[0]][blank[1]] = ""
    tables = {
        n: read_field_table(write(f"{n}.csv", frame.to_csv(index=False)), n, Notes()) for n, frame in frames.items()
    }
    records = check(tables, Settings(), range(2010, 2013)).records
    assert records[list(LAYOUTS).index(blank[0])].empty
    assert field_data(records, ["North"], np.arange(2010, 2013)).chicks_lost.sum() == 10 * (blank[0] == "clutches")
