"""Checking field tables, one against another, and turning them into the model's records."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from lekdb.analyses.ipm.field_tables import FieldTable
from lekdb.analyses.ipm.method.field import Records, model_year
from lekdb.analyses.ipm.options import Settings
from lekdb.model.frames import flags, gathered, typed
from lekdb.model.kinds import Kind

_KINDS = {
    "impossible_field_record": Kind("error", "Impossible field records", "Correct the row, or delete it."),
    "incomplete_field_record": Kind("warning", "Field records left out as incomplete", "Fill in the cell if you can."),
    "doubtful_field_record": Kind("warning", "Field records used, with a doubt", "Check the row."),
    "unused_field_record": Kind("info", "Field records that the method leaves out", "Nothing needs doing."),
}
IMPOSSIBLE, INCOMPLETE, DOUBTFUL, UNUSED = _KINDS
# Well beyond any grouse: such values are slips of the hand.
_MOST_EGGS, _LONGEST_NEST_DAYS, _LONGEST_BROOD_DAYS = 25, 90, 180
_DATE, _PLACE = "datetime64[s]", {"subpopulation": "str", "year": "Int64", "adult": "bool"}
_TYPES = {
    "birds": {"bird_id": "str", "subpopulation": "str", "yearling_year": "Int64"}
    | dict.fromkeys(("capture_date", "last_alive_date", "death_date"), _DATE),
    "nests": _PLACE | {"bird_id": "str", "attempt": "Int64", "days": "Int64", "gap": "Int64", "renested": "boolean"},
    "clutches": _PLACE | dict.fromkeys(("attempt", "clutch_size", "eggs_hatched"), "Int64"),
    "broods": _PLACE | dict.fromkeys(("days", "chicks_at_hatch", "chicks_alive"), "Int64"),
}


@dataclass(frozen=True)
class Fieldwork:
    records: Records
    findings: pd.DataFrame
    tally: pd.DataFrame
    """By table: the rows read, used and left out."""


def _drop(table: FieldTable, kind: str, where: pd.Series, column: str, message: str | pd.Series) -> pd.DataFrame:
    table.drop(kind, _KINDS[kind], where, column, message)
    return table.frame


def _note(table: FieldTable, kind: str, where: pd.Series, column: str, message: str) -> None:
    table.note(kind, _KINDS[kind], where.reindex(table.frame.index), column, message)


def _need(table: FieldTable, *columns: str) -> pd.DataFrame:
    for column in columns:
        _drop(table, INCOMPLETE, table.frame[column].isna(), column, f"The {column} is needed.")
    return table.frame


def _in_order(table: FieldTable, *dates: str) -> pd.DataFrame:
    for number, later in enumerate(dates):
        _drop(table, IMPOSSIBLE, table.frame[later] > pd.Timestamp.now(), later, "It is in the future.")
        for earlier in dates[:number]:
            _drop(table, IMPOSSIBLE, table.frame[later] < table.frame[earlier], later, f"It is before the {earlier}.")
    return table.frame


def _once(table: FieldTable, keys: list[str], message: str) -> pd.DataFrame:
    """An exact repeat counts once. Rows that disagree all go, as nothing says which is right."""
    frame = _drop(table, UNUSED, table.frame.duplicated(), keys[0], "It repeats an earlier row.")
    return _drop(table, IMPOSSIBLE, frame.duplicated(keys, keep=False), keys[0], message)


def _linked(table: FieldTable, key: str, parent: FieldTable, kept: pd.Series, noun: str) -> pd.DataFrame:
    """Leave out the rows whose bird or nest is unknown, or was left out itself."""
    unknown = ~table.frame[key].isin(parent.table.ids(key, blanks=True))
    frame = _drop(table, IMPOSSIBLE, unknown, key, f"There is no such {noun} in {parent.table.source['file']}.")
    return _drop(table, INCOMPLETE, ~frame[key].isin(kept), key, f"Its {noun} was left out.")


def check(tables: Mapping[str, FieldTable], settings: Settings, years: range) -> Fieldwork:
    """Nests need the birds; clutches and broods need the nests."""
    if "birds" in tables:
        hens = _hens(tables["birds"], settings)
        if "nests" in tables:
            _nests(tables["nests"], tables["birds"], hens, years)
        _survival(tables["birds"], settings, years)
    if "clutches" in tables:
        _clutches(tables["clutches"], tables["nests"])
    if "broods" in tables:
        _broods(tables["broods"], tables["nests"], tables.get("clutches"))
    if "nests" in tables:
        _exposure(tables["nests"])
    frames = {name: table.frame for name, table in tables.items()}
    none = {name: pd.DataFrame({column: [] for column in types}) for name, types in _TYPES.items()}
    records = Records(*(typed(frames.get(name, none[name]), types) for name, types in _TYPES.items()))
    tally = pd.DataFrame(
        [(name, len(table.table.body), len(table.frame)) for name, table in tables.items()],
        columns=["table", "read", "used"],
    )
    found = gathered(part for table in tables.values() for part in table.found)
    # Clutches may be columns of the nest table, whose faults would then be found twice.
    found = found.drop_duplicates(["file", "sheet", "row", "column", "message"], ignore_index=True)
    return Fieldwork(records, found, tally.assign(left_out=tally["read"] - tally["used"]))


def _hens(table: FieldTable, settings: Settings) -> pd.DataFrame:
    """The deployments on hens of known place and age, whether or not they tell of survival."""
    _need(table, "bird_id", "sex", "capture_date")
    _in_order(table, "capture_date", "last_alive_date", "end_date")
    birds = _once(table, ["bird_id", "capture_date"], "Another row has this bird and capture date.")
    sexes = birds.groupby("bird_id")["sex"].transform("nunique")
    birds = _drop(table, IMPOSSIBLE, sexes > 1, "sex", "Another row gives this bird the other sex.")
    _drop(table, UNUSED, birds["sex"] == "male", "sex", "The model uses hens only.")
    birds = _need(table, "subpopulation", "age_at_capture").sort_values("capture_date")
    before = birds.groupby("bird_id")[["last_alive_date", "fate"]].shift()
    _drop(table, IMPOSSIBLE, before["fate"] == "dead", "capture_date", "An earlier row has this bird dead.")
    overlap = birds["capture_date"] < before["last_alive_date"]
    birds = _drop(table, IMPOSSIBLE, overlap, "capture_date", "Her earlier deployment had not ended.")
    if not settings.telemetry.translocated:
        moved = flags(birds["translocated"] == "yes").groupby(birds["bird_id"]).transform("any")
        birds = _drop(table, UNUSED, moved, "translocated", "The settings leave translocated birds out.")

    early = (birds["age_at_capture"] == "juvenile") & birds["capture_date"].dt.month.isin([3, 4])
    _note(table, DOUBTFUL, early, "age_at_capture", "A juvenile in March or April hatched last year: a yearling.")
    late = (birds["age_at_capture"] == "yearling") & (birds["capture_date"].dt.month < 3)
    _note(
        table, DOUBTFUL, late, "age_at_capture", "She is an adult from March. If she hatched last year, put juvenile."
    )
    offset = birds["age_at_capture"].map({"juvenile": 1, "yearling": 0, "adult": -1}).astype("Int64").mask(early, 0)
    said = (model_year(birds["capture_date"]) + offset).astype("Int64")
    first = said[birds.sort_values("capture_date").index].groupby(birds["bird_id"]).transform("first")[birds.index]
    differs = (said != first) & ~((birds["age_at_capture"] == "adult") & (said > first))
    _note(
        table, DOUBTFUL, differs, "age_at_capture", "It does not follow from her age at first capture, which is used."
    )
    table.frame = birds.assign(yearling_year=first)
    return table.frame


def _survival(table: FieldTable, settings: Settings, years: range) -> None:
    birds, gps = _need(table, "fate"), settings.telemetry.gps_survival
    # A hen found dead at the first check was last alive when she was caught.
    table.frame = birds.assign(last_alive_date=birds["last_alive_date"].fillna(birds["capture_date"]))
    dead = birds["fate"] == "dead"
    _drop(table, INCOMPLETE, dead & birds["end_date"].isna(), "end_date", "A death needs its end_date.")
    blank = birds["last_alive_date"].isna()
    _drop(table, INCOMPLETE, ~dead & blank, "last_alive_date", "It is blank, so she is left out of survival.")
    _note(table, DOUBTFUL, blank, "last_alive_date", "It is blank, so she may have died at any time after capture.")
    unseen = ~dead & (birds["last_alive_date"] == birds["capture_date"])
    birds = _drop(table, UNUSED, unseen, "last_alive_date", "She was never relocated.")
    if not (settings.form == 2014 if gps is None else gps):
        birds = _drop(table, UNUSED, birds["transmitter"] == "GPS", "transmitter", "Left out of survival only.")
        if "transmitter" in table.table:
            _note(table, DOUBTFUL, birds["transmitter"].isna(), "transmitter", "It is blank, and taken as VHF.")
    last = model_year(birds["last_alive_date"])
    outside = (last < years[0]) | (model_year(birds["capture_date"]) > years[-1]) | (birds["yearling_year"] > years[-1])
    _drop(table, UNUSED, outside, "capture_date", "She was not followed in the years fitted.")
    birds = _drop(table, UNUSED, last < birds["yearling_year"], "last_alive_date", "It is before her first March.")
    table.frame = birds.assign(death_date=birds["end_date"].where(birds["fate"] == "dead"))


def _nests(table: FieldTable, birds: FieldTable, hens: pd.DataFrame, years: range) -> None:
    _need(table, "nest_id", "bird_id", "attempt", "found_date", "fate")
    _once(table, ["nest_id"], "Another row has this nest_id. Each nest needs its own, over all years.")
    nests = _in_order(table, "found_date", "last_active_date", "fate_date")
    year = nests["found_date"].dt.year
    _drop(table, IMPOSSIBLE, nests["year"] != year, "year", "It is not the year of the found_date.")
    _drop(table, IMPOSSIBLE, nests["attempt"] < 1, "attempt", "Attempts are counted from 1.")
    for column in ("last_active_date", "fate_date"):
        long = (nests[column] - nests["found_date"]).dt.days > _LONGEST_NEST_DAYS
        _drop(table, IMPOSSIBLE, long, column, f"It is over {_LONGEST_NEST_DAYS} days after the nest was found.")
    table.frame = table.frame.assign(year=year[table.frame.index].astype("Int64"))
    _once(table, ["attempt", "bird_id", "year"], "The hen has another nest of this attempt in this year.")
    males = birds.table.ids("bird_id", blanks=True)[birds.table.cells("sex").str.casefold().isin(["m", "male"])]
    _drop(table, IMPOSSIBLE, table.frame["bird_id"].isin(males), "bird_id", "This bird is a male.")
    nests = _linked(table, "bird_id", birds, hens["bird_id"], "bird")

    # She belongs where she was last caught before the nest; failing that, where she was first caught.
    pairs = nests[["bird_id", "found_date"]].reset_index(names="row").merge(hens, on="bird_id")
    pairs["since"] = (pairs["found_date"] - pairs["capture_date"]).dt.days
    pairs = pairs.assign(ahead=pairs["since"] < 0, since=pairs["since"].abs()).sort_values(["ahead", "since"])
    hen = pairs.drop_duplicates("row").set_index("row").reindex(nests.index)
    table.frame = nests.assign(subpopulation=hen["subpopulation"], adult=flags(nests["year"] > hen["yearling_year"]))
    died = pairs["end_date"].where(pairs["fate"] == "dead").groupby(pairs["row"]).max().reindex(nests.index)
    _drop(table, IMPOSSIBLE, nests["found_date"] > died, "found_date", "The hen had been found dead by then.")
    unborn = (nests["year"] < hen["yearling_year"]) & (hen["age_at_capture"] != "adult")
    _drop(table, IMPOSSIBLE, unborn, "found_date", "By her age at capture the hen was too young to nest.")
    _drop(
        table,
        INCOMPLETE,
        nests["year"] <= hen["yearling_year"].where(hen["age_at_capture"] == "adult"),
        "found_date",
        "It is from a year before she was caught, so her age is not known.",
    )

    nests = table.frame.sort_values("attempt")
    season = nests.groupby(["bird_id", "year"])
    backwards = nests["found_date"] < season["last_active_date"].shift()
    _drop(table, IMPOSSIBLE, backwards, "found_date", "Her earlier attempt was still active.")
    denied = (nests["renested"] == "no") & (nests["attempt"] == 1) & (season["attempt"].transform("max") > 1)
    _drop(table, IMPOSSIBLE, denied, "renested", "She has a later nest in this year.")
    nests = _drop(table, UNUSED, ~nests["year"].isin(years), "found_date", "It is outside the years fitted.")
    _note(table, DOUBTFUL, nests["attempt"] > 2, "attempt", "It counts as a second nest.")
    table.frame = nests.assign(attempt=nests["attempt"].clip(upper=2))


def _exposure(table: FieldTable) -> None:
    nests = table.frame
    hatched, unknown = nests["fate"] == "hatched", nests["fate"] == "unknown"
    _drop(table, INCOMPLETE, ~unknown & nests["fate_date"].isna(), "fate_date", "Nest survival needs it.")
    _drop(table, INCOMPLETE, ~hatched & nests["last_active_date"].isna(), "last_active_date", "Nest survival needs it.")
    _note(table, DOUBTFUL, unknown, "fate", "It counts up to its last active day.")
    nests, hatched, failed = table.frame, hatched[table.frame.index], (~hatched & ~unknown)[table.frame.index]
    could_renest = failed & flags(nests["attempt"] == 1)
    if "renested" in table.table:
        _note(table, UNUSED, could_renest & nests["renested"].isna(), "renested", "Left out of renesting only.")
    table.frame = nests.assign(
        days=(nests["fate_date"].where(hatched, nests["last_active_date"]) - nests["found_date"]).dt.days,
        gap=(nests["fate_date"] - nests["last_active_date"]).dt.days.clip(lower=1).where(failed, 0),
        renested=nests["renested"].map({"yes": True, "no": False}).astype("boolean").where(could_renest),
    )


def _with_nest(table: FieldTable, nests: FieldTable) -> pd.DataFrame:
    """Add the place, year, age, attempt, dates and fate of each row's nest."""
    outside = [part["row"] for part in nests.found if (part["kind"] == UNUSED).any()]
    unused = nests.table.ids("nest_id", blanks=True)[pd.concat(outside).to_numpy(int) if outside else []]
    mine = table.frame["nest_id"]
    _drop(table, UNUSED, mine.isin(unused) & ~mine.isin(nests.frame["nest_id"]), "nest_id", "Its nest is not used.")
    frame = _linked(table, "nest_id", nests, nests.frame["nest_id"], "nest")
    table.frame = frame.join(nests.frame.set_index("nest_id")[[*_PLACE, "attempt", "found_date", "fate"]], on="nest_id")
    return table.frame


def _clutches(table: FieldTable, nests: FieldTable) -> None:
    _need(table, "nest_id")
    _drop(table, UNUSED, table.frame["clutch_size"].isna(), "clutch_size", "The clutch was not counted.")
    _once(table, ["nest_id"], "Another row has a clutch for this nest.")
    clutches = _with_nest(table, nests)
    laid, hatched, fate = clutches["clutch_size"], clutches["eggs_hatched"], clutches["fate"]
    _drop(table, IMPOSSIBLE, ~laid.between(1, _MOST_EGGS), "clutch_size", f"A clutch has 1 to {_MOST_EGGS} eggs.")
    _drop(table, IMPOSSIBLE, hatched > laid, "eggs_hatched", "More eggs hatched than were laid.")
    over = hatched.fillna(0) + clutches["eggs_infertile"] > laid
    _drop(table, IMPOSSIBLE, over, "eggs_infertile", "With those that hatched, that is more eggs than were laid.")
    _drop(table, IMPOSSIBLE, (hatched == 0) & (fate == "hatched"), "eggs_hatched", "The nest's fate is hatched.")
    failed = "A nest succeeds if one egg hatches, but this nest's fate is not hatched."
    _drop(table, IMPOSSIBLE, (hatched > 0) & (fate != "hatched"), "eggs_hatched", failed)
    clutches = _drop(table, UNUSED, clutches["count_reliable"] == "no", "count_reliable", "The count is unreliable.")
    table.frame = clutches.assign(eggs_hatched=clutches["eggs_hatched"].where(clutches["fate"] == "hatched"))


def _broods(table: FieldTable, nests: FieldTable, clutches: FieldTable | None) -> None:
    _need(table, "brood_id", "nest_id", "hatch_date", "chicks_at_hatch", "count_date", "chicks_alive")
    _in_order(table, "hatch_date", "count_date")
    broods = _once(table, ["count_date", "brood_id"], "Another row has this brood and date.")
    for column in ("nest_id", "hatch_date", "chicks_at_hatch"):
        differs = broods.groupby("brood_id")[column].transform("nunique") > 1
        _drop(table, IMPOSSIBLE, differs, column, "Another row of this brood has another value.")
    shared = table.frame.groupby("nest_id")["brood_id"].transform("nunique") > 1
    _drop(table, IMPOSSIBLE, shared, "nest_id", "Another brood has this nest.")
    broods = _with_nest(table, nests)
    days, chicks = (broods["count_date"] - broods["hatch_date"]).dt.days, broods["chicks_at_hatch"]
    _drop(table, IMPOSSIBLE, broods["fate"] != "hatched", "nest_id", "The nest's fate is not hatched.")
    apart = ~(broods["hatch_date"] - broods["found_date"]).dt.days.between(0, _LONGEST_NEST_DAYS)
    _drop(
        table, IMPOSSIBLE, apart, "hatch_date", f"It is not within {_LONGEST_NEST_DAYS} days after the nest was found."
    )
    _drop(
        table, IMPOSSIBLE, ~chicks.between(1, _MOST_EGGS), "chicks_at_hatch", f"A brood has 1 to {_MOST_EGGS} chicks."
    )
    if clutches:
        laid = broods["nest_id"].map(clutches.frame.set_index("nest_id")["clutch_size"])
        _drop(table, IMPOSSIBLE, chicks > laid, "chicks_at_hatch", "More chicks hatched than eggs were laid.")
    late = f"It is over {_LONGEST_BROOD_DAYS} days after hatching."
    _drop(table, IMPOSSIBLE, days > _LONGEST_BROOD_DAYS, "count_date", late)
    broods = _drop(table, UNUSED, days == 0, "count_date", "A count on the day of hatching says nothing of survival.")
    ranked = broods.assign(final=flags(broods["final_count"] == "yes")).sort_values(["final", "count_date"])
    superseded = ranked.duplicated("brood_id", keep="last")
    broods = _drop(table, UNUSED, superseded, "count_date", "Only the brood's final count is used.")
    _note(table, DOUBTFUL, broods["final_count"] == "no", "final_count", "The brood has no final count; this is used.")
    unsure = (broods["chicks_alive"] == 0) & (broods["zero_rechecked"] == "no")
    _note(table, DOUBTFUL, unsure, "zero_rechecked", "The loss of the brood was not confirmed.")
    mixed = broods["chicks_alive"] > broods["chicks_at_hatch"]
    _note(table, DOUBTFUL, mixed, "chicks_alive", "More than hatched. Broods mix, so it is capped at that number.")
    alive = broods["chicks_alive"].mask(flags(mixed), broods["chicks_at_hatch"])
    table.frame = broods.assign(days=days[broods.index], chicks_alive=alive)
