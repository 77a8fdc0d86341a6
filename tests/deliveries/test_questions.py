"""Deliveries whose meaning is in doubt: each stops or says how it was read, and then gives the right peaks."""

import json
import re
import shlex
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import lekdb
from tests.deliveries.clean import doubts_of
from tests.helpers import ROOT, cases, cli, deliver, rows, write

CASES = ROOT / "tests/fixtures/cases"
ANSWERS = {
    "dates-shifted-1904": "copies=drop-earlier",
    "missing-code": "code-999=not-counted",
    "not-visited-zeros": "surveyed-zeros=not-counted",
    "one-name-two-leks": "county-leks=two-leks",
    "rows-by-age": "age=add",
    "sheet-year": "year-2020=2020",
    "stray-comma": "extra-cell-counts=in-wind",
    "times-in-utc": "times-utc=utc",
    "withdrawn-rows": "qa=leave-out",
}


def peaks(db, **options):
    db.release(f"r{len(db.releases())}", **{"keep_unlocated": True} | options)
    return {(lek, year): males for lek, year, males in rows(db.dataset("trend"), "source_id", "year", "males")}


@pytest.mark.parametrize("name", [path.parent.name for path in sorted(CASES.glob("*/case.json"))])
@pytest.mark.sampled(4)
def test_everyday_faults(db, name):
    shutil.copytree(CASES / name, ".", dirs_exist_ok=True)
    case, stops = json.loads((CASES / name / "case.json").read_bytes()), 0
    right = {(lek, year): allowed[0] for lek, year, *allowed in case["peaks"] if allowed[0] is not None}
    for step in case["steps"]:
        run = cli(*step)
        if run.code:
            stops += 1
            assert run.code == 1
            assert re.search(case["a_stop_names"], run.err, re.I), run.err
            if step[0] == "ingest":
                assert rows(db.deliveries(), "status") == ["pending"]
                printed = re.search(rf"lekdb (answer \S+ {ANSWERS[name]} --accept)", run.err)
                assert printed, run.err
                assert cli(*shlex.split(printed[1])).code == 0
    assert stops == (name in ANSWERS or name == "no-positions-at-all")
    if name == "one-name-two-leks":
        sent = pd.read_csv("counts.csv")
        lek = sent["LekID"].mask(sent["LekID"] == "Antelope Draw", sent["LekID"] + " (" + sent["County"] + ")")
        right = sent.groupby([lek, sent["Date"].str[:4].astype(int)])["Males"].max().to_dict()
    assert peaks(db) == right


def truth(seed=1, leks=7, years=range(2011, 2020)):
    rng = np.random.default_rng(seed)
    counts = pd.DataFrame([(f"L{n}", year) for n in range(leks) for year in years], columns=["Lek", "Year"])
    days = rng.integers(1, 29, len(counts))
    level = np.repeat(rng.integers(12, 45, leks), len(years))
    return counts.assign(
        Date=[f"{year}-04-{day:02d}" for year, day in zip(counts["Year"], days, strict=True)],
        Time="06:40",
        Males=level + rng.integers(-3, 4, len(counts)),
    )


SITES = "Lek,Longitude,Latitude\n" + "".join(f"L{n},{-108 + n / 5},43\n" for n in range(7))
TRUE = truth()
SOME = TRUE.index % 9 == TRUE.index // 9
HALF = TRUE["Males"] // 3


def both(header, first, second, **others):
    return pd.concat([TRUE.assign(**{header: first}), TRUE.assign(**{header: second}, **others)])


def wide(counts):
    return counts.pivot(index="Lek", columns="Year", values="Males").reset_index()


def marked(header, usual, odd, males):
    return TRUE.assign(**{header: np.where(SOME, odd, usual)}, Males=TRUE["Males"].mask(SOME, males))


def at(time, where=True):
    return TRUE.assign(Time=TRUE["Time"].mask(pd.Series(where, TRUE.index), time))


WITHOUT = TRUE[~SOME]
OTHER_FAULTS = {
    "parts under any header": (
        pd.concat([TRUE.assign(Q="k1", Males=HALF), TRUE.assign(Q="k2", Males=TRUE["Males"] - HALF)]),
        "q=add",
        TRUE,
    ),
    "parts counted minutes apart": (
        pd.concat(
            [TRUE.assign(Arena="a", Males=HALF), TRUE.assign(Arena="b", Males=TRUE["Males"] - HALF, Time="06:52")]
        ),
        "arena=add",
        TRUE,
    ),
    "sexes in numbers": (both("Gender", 1, 2, Males=70), "gender=keep-1", TRUE),
    "sexes in words": (both("Kind", "cock", "hen", Males=70), None, TRUE),
    "species in own codes": (
        both("SppCode", "B12", "B40", Males=70, Date=TRUE["Date"].str[:5] + "05-01"),
        "sppcode=keep-b12",
        TRUE,
    ),
    "a kind known only by its counts": (marked("Z", "p", "q", TRUE["Males"] + 70), "z=keep-p", WITHOUT),
    "a flag for deleted rows": (marked("IsDeleted", "FALSE", "TRUE", 30), "isdeleted=leave-out", WITHOUT),
    "a flag for usable rows": (marked("Use", 1, 0, 30), "use=leave-out", WITHOUT),
    "zeros by a code": (marked("Result", "R1", "R7", 0), "result-zeros=not-counted", WITHOUT),
    "zeros without an observer": (marked("Observer", "AB", "", 0), "observer-zeros=not-counted", WITHOUT),
    "another state's leks": (
        pd.concat([TRUE.assign(St="Wyoming"), TRUE.assign(St="MT", Lek="M" + TRUE["Lek"], Males=HALF)]),
        "st=own-state",
        TRUE,
    ),
    "zeros without a date": (
        marked("Wind", 3, 3, 0).assign(Date=TRUE["Date"].mask(SOME, "")),
        "date-zeros=not-counted",
        WITHOUT,
    ),
    "a remark that disowns a row": (marked("Notes", "", "Do not use: wrong lek", 30), "notes=leave-out", WITHOUT),
    "a code of the state's own": (marked("Wind", 3, 3, 255), "code-255=not-counted", WITHOUT),
    "some rows in UTC": (at("12:40", TRUE.index % 3 == TRUE.index // 9 % 3), "times-utc=utc", TRUE),
    "9999": (marked("Wind", 3, 3, 9999), "code-9999=not-counted", WITHOUT),
    "99": (marked("Wind", 3, 3, 99), "code-99=not-counted", WITHOUT),
    "-9": (marked("Wind", 3, 3, -9), None, WITHOUT),
    "all birds taken for males": (
        TRUE.assign(Count=TRUE["Males"] + HALF, A=TRUE["Males"], Hens=HALF).drop(columns="Males"),
        "count-sum=use-a",
        TRUE,
    ),
    "a subtotal": (
        pd.concat([wide(TRUE)[:3], wide(TRUE)[:3].sum().to_frame().T.assign(Lek="Basin"), wide(TRUE)[3:]]),
        None,
        TRUE,
    ),
    "a total for each year": (
        pd.concat([TRUE, TRUE.groupby("Year")["Males"].sum().reset_index().assign(Lek="WY")]),
        None,
        TRUE,
    ),
    "empty cells as zeros": (wide(marked("Wind", 3, 3, 0)), "zeros=not-counted", WITHOUT),
    "early days turned round": (
        TRUE.assign(Date=TRUE["Date"].str.replace(r"-04-(0[6-9]|1[0-2]|0[12])", r"-\1-04", regex=True)),
        "day-month=swap",
        TRUE,
    ),
    "one year in UTC": (at("12:40", TRUE["Year"] == 2017), "times-utc=utc", TRUE),
    "PM for AM": (at("6:40 PM"), "times-am=am", TRUE),
    "another zone": (at("09:55"), "times-3h-earlier=3h-earlier", TRUE),
}


@pytest.mark.parametrize("name", OTHER_FAULTS)
@pytest.mark.sampled(7)
def test_faults_are_found_under_other_headers_and_codes(db, name):
    sent, answer, right = OTHER_FAULTS[name]
    result = deliver(db, sent.to_csv(index=False), SITES, accept=False)
    right = right.set_index(["Lek", "Year"])["Males"].to_dict()
    if answer:
        question, choice = answer.split("=")
        assert [asked.name for asked in result.delivery.questions] == [question]
        assert {c.name: c.peaks for c in result.delivery.questions[0].choices}[choice] > 0
        result = db.answer(result.delivery.id, {question: choice})
    assert len(cases(result, "doubt_settled", "message")) == 1
    db.accept(result.delivery.id)
    assert peaks(db) == right
    assert result.delivery.tally.read == len(db.dataset("records"))


def test_a_file_named_for_an_earlier_year_than_its_dates(db):
    typed_late = write("leks_2018.csv", TRUE.query("Year == 2019").drop(columns="Year").to_csv(index=False))
    exported = write("leks_2021.csv", typed_late.read_text())
    assert [q.name for q in db.ingest("WY", typed_late).delivery.questions] == ["year-2018"]
    assert db.ingest("WY", exported).delivery.questions == []


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(3)
def test_clean_deliveries_raise_no_doubt(seed):
    assert doubts_of(seed) == []


WITHDRAWN = marked("QA", "ok", "Void", 90)


@pytest.mark.sampled(2)
def test_a_question_says_what_hangs_on_it_and_stops_acceptance(any_db):
    with pytest.raises(lekdb.OpenQuestions, match=r"changes 7 peaks\)\n +lekdb answer WY-\w+ qa=leave-out") as stop:
        deliver(any_db, WITHDRAWN.to_csv(index=False), SITES)
    (question,) = any_db.delivery(stop.value.delivery).questions
    assert question.examples[0] == f"counts.csv, row 2: L0, {TRUE['Date'][0]}, 06:40, count 90, QA 'Void'"
    with pytest.raises(lekdb.OpenQuestions):
        any_db.accept(stop.value.delivery)
    for wrong, message in (({"qa": "drop"}, "leave-out, as-written"), ({"aq": "leave-out"}, "They raise: qa")):
        with pytest.raises(lekdb.UsageError, match=message):
            any_db.answer(stop.value.delivery, wrong)
    any_db.answer(stop.value.delivery, {"qa": "as-written"}, accept=True)
    assert rows(any_db.deliveries(), "status", "questions") == [("replaced", 1), ("accepted", 0)]
    assert peaks(any_db)["L0", 2011] == 90


def test_an_answer_is_logged_kept_in_the_adapter_and_not_asked_again(db, tmp_path):
    first = deliver(db, WITHDRAWN.to_csv(index=False), SITES, answers={"qa": "leave-out"}, by="steward").delivery
    assert rows(db.log().query("action == 'answer'"), "by", "reason") == [("steward", "[qa=leave-out]")]
    assert tomllib.loads(first.adapter_toml)["answers"]["qa"]["rows"] == {"drop": {"QA": ["Void"]}}
    later = pd.concat([WITHDRAWN, truth(years=[2020]).assign(QA=["VOID", *["ok"] * 6])]).to_csv(index=False)
    assert deliver(db, later, SITES).delivery.tally.left_out == {"left out by a row filter": 8}
    with lekdb.Database(tmp_path / "other.sqlite") as other:
        assert deliver(other, later, SITES, adapter=write("kept.toml", first.adapter_toml)).status == "accepted"
    new_mark = later.replace("VOID", "Duplicate")
    assert [q.name for q in deliver(db, new_mark, SITES, accept=False).delivery.questions] == ["qa"]


def test_an_answer_keeps_the_options_of_its_delivery(db):
    sent = deliver(db, WITHDRAWN.to_csv(index=False), SITES, years="2012:", accept=False).delivery
    assert db.answer(sent.id, {"qa": "leave-out"}).delivery.first_year == 2012


def test_a_doubt_on_which_no_peak_hangs_does_not_stop(db):
    result = deliver(db, both("QA", "ok", "void", Males=HALF).to_csv(index=False), SITES)
    assert "No peak hangs on it" in cases(result, "doubt_settled", "message")[0]


def test_the_command_line_offers_flags_on_a_dry_run_and_json_on_a_stop(db):
    files = write("c.csv", WITHDRAWN.to_csv(index=False)), write("s.csv", SITES)
    dry = cli("ingest", "WY", *files, "--dry-run")
    assert dry.out.startswith("Stopped: 1 question")
    assert "--answer qa=leave-out" in dry.out
    stop = cli("ingest", "WY", *files, "--accept", "--json", "--db", "a b.sqlite", "--report", "r.html")
    name = json.loads(stop.out)["id"]
    assert stop.code == 1
    assert f'lekdb answer {name} qa=leave-out --accept --db "a b.sqlite"' in stop.err
    assert f"lekdb answer {name} qa=leave-out" in cli("questions", name, "--db", "a b.sqlite").out
    assert f"lekdb answer {name} qa=leave-out" in (files[0].parent / "r.html").read_text(encoding="utf-8")
    assert cli("ingest", "WY", *files, "--accept", "--answer", "qa=leave-out", "--json").json["status"] == "accepted"


def test_an_adapter_filters_and_adds_rows(db):
    adapter = write("my.toml", '[rows]\nkeep = { Owner = ["nv"] }\nadd = ["P"]\n')
    sites = pd.read_csv(write("s.csv", SITES)).assign(Owner=["NV"] * 6 + ["CA"])
    sent = pd.concat([TRUE.assign(P=1, Males=HALF), TRUE.assign(P=2, Males=TRUE["Males"] - HALF)])
    result = deliver(db, sent.to_csv(index=False), sites.to_csv(index=False), adapter=adapter)
    assert result.delivery.tally.left_out == {"left out by a row filter": 18, "added to another row of its visit": 54}
    assert peaks(db) == TRUE.query("Lek != 'L6'").set_index(["Lek", "Year"])["Males"].to_dict()
    assert "left out by a row filter (18)" in db.explain("L6").status_reason


def test_a_visit_with_a_part_that_has_no_count(db):
    parts = "".join(
        f"A,{year}-04-15,{age},{n}\n"
        for year, *ns in ((2018, 9, ""), (2019, "l9", 3), (2020, 9, 3))
        for age, n in enumerate(ns)
    )
    result = deliver(db, "Lek,Date,Age,Males\n" + parts, None, adapter=write("my.toml", '[rows]\nadd = ["Age"]'))
    assert cases(result, "part_missing", "row") == [3, 4]
    assert rows(db.dataset("records").query("left_out.isna()"), "year", "males") == [(2018, 9), (2020, 12)]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Sp,Yr,Place,N\n" + "".join(f"GRSG,{y},{p},{y % 7}\n" for y in (2018, 2019) for p in "AB"), ("A", 2018, 2)),
        (
            "SpeciesID,Year,Unit,Males\n" + "".join(f"7,{y},{p},3\n" for y in (2018, 2019) for p in (41, 42)),
            ("41", 2018, 3),
        ),
        ("Season,Place,Males\n" + "".join(f"Spring {y},{p},4\n" for y in (2018, 2019) for p in "AB"), ("A", 2018, 4)),
        ("Term,Year,Place,Males\n" + "".join(f"S{y},{y},{p},4\n" for y in (2018, 2019) for p in "AB"), ("A", 2018, 4)),
        ("Date,Lek 1,Lek 2,Total,Notes\n2018-04-20,5,,5,dry\n2019-04-21,6,7,13,\n", ("Lek 1", 2018, 5)),
    ],
)
@pytest.mark.sampled(2)
def test_drafts_find_the_id(db, text, first):
    assert lekdb.draft_adapter(write("c.csv", text), "my.toml").needs_edit == []
    db.ingest("WY", "c.csv", adapter="my.toml")
    records = rows(db.dataset("records"), "source_id", "year", "males")
    assert (len(records), records[0]) == (4, first)


def test_a_refusal_says_what_was_seen(db):
    with pytest.raises(lekdb.DataError, match=r"(?s)'Year', 'North', 'South'.*a lek for each column.*adapter draft"):
        deliver(db, "Year,North,South\n2018,4,5\n2019,6,7\n", None)
    lekdb.draft_adapter(write("c.csv", "Depth,Width\n1,2\n3,4\n"), "my.toml")
    with pytest.raises(lekdb.UsageError, match=r"marked EDIT.*'Depth', 'Width'"):
        db.ingest("WY", "c.csv", adapter="my.toml")
