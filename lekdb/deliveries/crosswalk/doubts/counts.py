"""Numbers that are no counts of males: codes, sums, and zeros that were empty cells."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from lekdb.deliveries.crosswalk.doubts import words
from lekdb.deliveries.crosswalk.doubts.doubt import Doubt, Option, listed, slug
from lekdb.deliveries.crosswalk.interpretation import Reading
from lekdb.files.cells import distinct, parse_column, parse_count, parse_number, spread
from lekdb.model.vocabulary import LeftOut

_NEGATIVE_CODES = (-9, -99, -999, -9999, -88, -888, -8888)
_CODES = (99, 777, 888, 998, 999, 7777, 8888, 9998, 9999, 99999, 999999)
_SITE_YEAR = ["source_id", "year"]
_TOTAL = words.Words(r"\w*tot\w*|all|sum\w*|combined|overall|\w*wide|complex")


def _cells_with(reading: Reading, code: int) -> dict[int, dict[int, pd.Index]]:
    """The rows that hold this number, by table and column of counts."""
    found: dict[int, dict[int, pd.Index]] = {}
    for number, table in reading.counted():
        fields = table.mapping.fields()
        for column in (c for name in ("males", "females", "unknown_sex") for c in fields.get(name, [])):
            codes, texts = distinct(table.body[column])
            has = spread([parse_number(text, large=True) == code for text in texts], codes, table.body.index, "bool")
            if (has := has & table.left_out.isna()).any():
                found.setdefault(number, {})[column] = has.index[has]
    return found


def _empty(reading: Reading, code: int) -> None:
    for number, columns in _cells_with(reading, code).items():
        reading.rewrite(number, {column: pd.Series("", index=rows) for column, rows in columns.items()})


def _stands_out(usable: pd.DataFrame, code: int) -> bool:
    """Whether a number comes far more often than its neighbours, and where it could be a count, at small leks."""
    males = usable["males"]
    own = usable[males == code]
    expected = (males.between(0.8 * code, 1.2 * code) & ~males.isin([code, *_CODES])).sum() / (0.4 * code)
    if code > 100:
        return len(own) > 0 and (expected == 0 or len(own) >= 3 + 6 * expected)
    highest = own["source_id"].map(usable[males != code].groupby("source_id")["males"].max()).astype(float)
    return len(own) >= 2 + 6 * expected and (highest < code / 1.5).mean() >= 0.6


def codes(reading: Reading) -> Iterator[Doubt]:
    negative = {
        parse_number(value)
        for table in reading.tables
        for found in table.found
        for value in found.loc[found["kind"] == "negative_count", "value"].unique()
    }
    # So is any number that comes again and again, far above all others.
    times = reading.usable["males"].value_counts().sort_index().drop(list(_CODES), errors="ignore")
    is_odd = len(times) > 5 and times.iloc[-1] >= 3 and times.index[-1] > max(100, 1.5 * times.index[-2])
    for code in (
        *(code for code in _NEGATIVE_CODES if code in negative),
        *_CODES,
        *times.index[-1:].tolist() * bool(is_odd),
    ):
        if code < 0:
            cells = _cells_with(reading, code)
            places = [pd.DataFrame({"table": n, "row": rows}) for n, some in cells.items() for rows in some.values()]
            rows = pd.concat(places or [pd.DataFrame()])
        else:
            rows = reading.usable[(reading.usable["males"] == code)]
        if len(rows) and (code < 0 or _stands_out(reading.usable, code)):
            why = "and is a common" if code < 0 or code in _CODES else "far above all others, so it may be a"
            yield Doubt(
                slug("code", "minus" * (code < 0), code),
                "no_count_code",
                f"{code} stands in {len(rows):,} cells of counts, {why} code for 'not counted'.",
                rows,
                [Option("not-counted", f"Read {code} as no count.", apply=partial(_empty, reading, code))],
                f"It is a count of {code} males.",
                "not-counted" if code < 0 else None,
            )


def _read_males_from(reading: Reading, number: int, column: int) -> None:
    mapping = reading.tables[number].mapping
    mapping.columns["males"] = column
    mapping.guessed = [name for name in mapping.guessed if name != "males"]
    reading.read_again(number, reading.tables[number].body.index)


def sums_of_columns(reading: Reading) -> Iterator[Doubt]:
    """The column read as males is the sum of others, not all of which need be males."""
    for number, table in reading.counted():
        mapping, headers = table.mapping, table.mapping.headers
        if mapping.slots:
            continue
        others = [mapping.columns[name] for name in ("females", "unknown_sex") if name in mapping.columns]
        own = reading.usable[reading.usable["table"] == number]
        own = own[own["males"] > 0].iloc[:: max(1, len(own) // 2000)]
        males = own["males"].to_numpy(float)
        parts = {
            column: parse_column(table.body.loc[own["row"], column], parse_count, "float64")[0].fillna(0).to_numpy()
            for column in [*others, *mapping.unused()]
        }
        parts = {c: n for c, n in parts.items() if (n > 0).any() and (n <= males).mean() >= 0.9 and (n < males).any()}
        sets = (some for size in (2, 3, 4) for some in combinations(list(parts)[:12], size))
        found = next((s for s in sets if len(own) >= 4 and (sum(parts[c] for c in s) == males).mean() >= 0.9), ())
        not_male = [c for c in found if c in others or words.NOT_MALE.occur_in(headers[c])]
        header = headers[mapping.columns["males"]]
        if not found or (
            not not_male and (words.MALE.occur_in(header) or all(words.MALE.occur_in(headers[c]) for c in found))
        ):
            continue
        yield Doubt(
            slug(header, "sum"),
            "sum_of_columns",
            f"The column {header!r} is read as the males, but is the sum of {listed(headers[c] for c in found)}.",
            own,
            [
                Option(
                    slug("use", headers[c]),
                    f"Read the males from {headers[c]!r}.",
                    apply=partial(_read_males_from, reading, number, c),
                )
                for c in found
                if c not in not_male
            ],
            "All of them are males.",
            column=header,
        )


def _totals(counts: np.ndarray, suspect: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Which sites (rows; columns are years) are the sum of all others in a group, or of a run above or below them."""
    years, size = (counts > 0).sum(axis=1), counts.sum(axis=1)
    found = np.zeros(len(counts), bool)
    for group in [np.zeros(len(counts), int), *groups]:
        whole = pd.DataFrame(counts).groupby(group).transform("sum").to_numpy()
        fits = ((whole == 2 * counts) & (counts > 0)).sum(axis=1)
        members = pd.Series(size > 0).groupby(group).transform("sum").to_numpy() - 1
        enough = (fits >= 4) | (suspect & (fits >= 2)) | ((members >= 5) & (size >= 50) & (fits >= 1))
        found |= enough & (fits >= 0.8 * years) & (members >= 2)
    above = np.vstack([np.zeros(counts.shape[1], np.int64), counts.cumsum(axis=0)])
    start = {row.tobytes(): number for number, row in enumerate(above)}
    sites_above = np.append(0, np.cumsum(size > 0))
    for site in np.flatnonzero((years >= np.where(suspect, 2, 4)) & (size >= 20)):
        for edge, sign in ((site, -1), (site + 1, 1)):
            other = start.get((above[edge] + sign * counts[site]).tobytes(), edge)
            found[site] |= abs(sites_above[other] - sites_above[edge]) >= 2
    return found


def sums_of_rows(reading: Reading) -> Iterator[Doubt]:
    usable = reading.usable
    located = set(reading.sites.loc[reading.sites["longitude"].notna(), "source_id"])
    places = [reading.column(h) for h in reading.unread() if words.PLACE.occur_in(h)]
    totals: dict[str, bool] = {}
    for _, rows in usable.groupby("table"):
        # A grand total shows only once the subtotals are gone.
        for combine in ("max", "sum", "max", "sum"):
            rows = rows[~rows["source_id"].isin(totals)]
            ids = pd.Index(rows["source_id"].unique())
            counts = (
                rows.groupby(_SITE_YEAR)["males"].agg(combine).unstack(fill_value=0).reindex(ids).to_numpy(np.int64)
            )
            suspect = np.array([_TOTAL.occur_in(name) for name in ids], bool)
            groups = [pd.factorize(cells[rows.index].groupby(rows["source_id"]).first()[ids])[0] for cells in places]
            found = _totals(counts, suspect, groups) if len(ids) > 2 else suspect & False
            totals |= dict(zip(ids[found], (counts[found] > 0).sum(axis=1) >= 4, strict=True))
    if totals:
        rows = usable[usable["source_id"].isin(totals)]
        leave_out = partial(reading.leave_out, reading.records["source_id"].isin(totals), LeftOut.NOT_A_RECORD)
        yield Doubt(
            "totals",
            "sum_of_rows",
            f"The counts of {listed(totals)} are, year by year, the sum of other sites'.",
            rows,
            [Option("leave-out", "Leave them out as totals.", apply=leave_out)],
            "They are leks.",
            "leave-out" if all(totals.values()) and not located & totals.keys() else None,
            sorted(totals),
        )


def filled_blanks(reading: Reading) -> Iterator[Doubt]:
    """A table with a cell for every lek and year, none empty, and zeros where a lek is unlikely to have had none."""
    suspect = []
    for number, table in reading.counted():
        is_wide = any(slot.year or slot.site for slot in table.mapping.slots)
        own = reading.records[(reading.records["table"] == number) & reading.records["left_out"].isna()]
        own = own[own["year"].isin(own.loc[own["males"].notna(), "year"])]
        if not (is_wide or re.search(r"\.(dbf|shp)$", table.grid.file, re.I)) or own["males"].hasnans:
            continue
        peaks = own.groupby(_SITE_YEAR)["males"].max().astype(float)
        beside_many = (peaks.groupby("source_id").shift() >= 10) | (peaks.groupby("source_id").shift(-1) >= 10)
        abrupt = peaks[beside_many & (peaks == 0)].reset_index()[_SITE_YEAR]
        # At Wyoming's leks that were counted every year, 3 or 4 in 100 such peaks are zero.
        if len(abrupt) >= max(3, 0.06 * beside_many.sum()):
            zeros = own[own["males"] == 0]
            first = pd.MultiIndex.from_frame(zeros[_SITE_YEAR]).isin(pd.MultiIndex.from_frame(abrupt))
            suspect += [zeros[first], zeros[~first]]
    if suspect:
        zeros = pd.concat(suspect)
        yield Doubt(
            "zeros",
            "blanks_became_zeros",
            f"No count is empty, and of the {len(zeros):,} zeros {sum(map(len, suspect[::2])):,} stand next to a year "
            "with ten or more males. Some programs write 0 in empty cells.",
            zeros,
            [
                Option(
                    "not-counted",
                    "Read every zero in the table as no count.",
                    apply=partial(reading.blank, zeros["males"] == 0),
                )
            ],
            "Every zero is a count of no males.",
        )
