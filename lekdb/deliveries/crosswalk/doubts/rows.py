"""Further columns that part the rows into kinds, or tell apart the rows of one visit."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from lekdb.deliveries.crosswalk.doubts import words
from lekdb.deliveries.crosswalk.doubts.doubt import Doubt, Option, listed, slug
from lekdb.deliveries.crosswalk.interpretation import VISIT, Reading, one_spelling
from lekdb.files.cells import plain
from lekdb.geo.outlines import state_names
from lekdb.model.adapter import Rows

_COORDINATE = re.compile(r"\d\d[.,]\d{3}|\d{6}|°")
_MOST_KINDS, _MOST_OPTIONS = 12, 6
# Two people counting the same birds differ by less than this share of the higher count, as a rule.
_AGREEMENT = 0.15
# A pattern counts as evidence when chance would give it this seldom.
_BY_CHANCE = 1e-4
_SITE_YEAR = ["source_id", "year"]


@dataclass
class Column:
    header: str
    rows: pd.DataFrame
    """The usable records that have it, with their `value`."""
    reading: Reading
    field: str | None = None
    """What it is read as, if anything."""

    @cached_property
    def values(self) -> list[str]:
        """The commonest first, without the blank."""
        sizes = self.rows["value"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
        return [value for value in sizes.index if value]

    def having(self, values: Sequence[str]) -> pd.DataFrame:
        return self.rows[self.rows["value"].isin(values)]

    def drop(self, name: str, values: Sequence[str], add: bool = False) -> Option:
        meaning = f"Leave out the rows with {listed(values)}" + ", and add up the others of each visit" * add + "."
        return Option(name, meaning, Rows(drop={self.header: list(values)}, add=[self.header] * add))

    def keep_each(self) -> list[Option]:
        return [
            self.drop(slug("keep", value), [other for other in self.values if other != value])
            for value in self.values[:_MOST_OPTIONS]
        ]

    def doubt(
        self,
        kind: str,
        seen: str,
        rows: pd.DataFrame,
        options: Sequence[Option],
        as_written: str,
        sensible: str | None = None,
        covers: Sequence[str] | None = None,
    ) -> Doubt:
        name = slug(self.header, {"zeros_not_visits": "zeros", "one_name_two_leks": "leks"}.get(kind, ""))
        seen = f"The column {self.header!r} {seen}"
        return Doubt(name, kind, seen, rows, options, as_written, sensible, covers or self.values, self.header)


def _other_states(column: Column) -> Doubt | None:
    codes = {plain(name): code for code, full in state_names().items() for name in (code, full)}
    states = {value: codes.get(plain(value)) for value in column.values}
    others = [value for value, code in states.items() if code and code != column.reading.adapter.state]
    # Initials and compass points spell some states too.
    if not others or len(others) == len(states) or None in states.values() or words.OBSERVER.occur_in(column.header):
        return None
    rows = column.having(others)
    seen = f"puts {rows['source_id'].nunique():,} sites in another state: {listed(others)}."
    keep = "Keep them as this state's. Where the other state lists them too, the two are merged."
    return column.doubt("kinds_of_rows", seen, rows, [column.drop("own-state", others)], keep)


def _species(column: Column) -> Doubt | None:
    named = {v: next((s for s, names in words.KNOWN_SPECIES.items() if names.are(v)), None) for v in column.values}
    known = set(named.values()) - {None}
    if len(named) < 2 or (len(known) == 1 and None not in named.values()):
        return None
    is_named = words.SPECIES.occur_in(column.header) and not words.REMARK.occur_in(column.header)
    if not is_named and (not known or words.is_incidental(column.header) or len(named) > _MOST_KINDS):
        return None
    wanted = column.reading.adapter.species
    others = [value for value, species in named.items() if species != wanted]
    options = [column.drop("own-species", others)] if wanted in known else column.keep_each()
    return column.doubt(
        "kinds_of_rows",
        f"names several species: {listed(column.values)}. The delivery is of {wanted}.",
        column.having(others if wanted in known else column.values[1:]),
        options,
        f"Take all rows for {wanted}.",
        "own-species" if wanted in known and None not in named.values() else None,
    )


def _withdrawn(column: Column) -> Doubt | None:
    header, values = column.header, column.values
    marks = [value for value in values if words.WITHDRAWN.are(value) or words.DISOWNED.are(value)]
    if not words.is_incidental(header) or words.REVIEW.occur_in(header):
        if len(values) <= _MOST_KINDS:
            marks = [value for value in values if words.WITHDRAWN.occur_in(value)]
        if words.WITHDRAWN.occur_in(header):
            marks += [value for value in values if words.YES.are(value) or value == "-1"]
        elif words.ACCEPTED.occur_in(header) and not words.VISITED.occur_in(header):
            marks += [value for value in values if words.NO.are(value)]
    options = [column.drop("leave-out", marks)]
    if not marks and words.REVIEW.occur_in(header) and 1 < column.rows["value"].nunique() <= _MOST_OPTIONS:
        marks = [value for value in values if not words.ACCEPTED.are(value)]
        options = [column.drop(slug("drop", value), [value]) for value in marks]
    if not marks:
        return None
    rows = column.having(marks).sort_values("value", key=lambda v: v.map(v.value_counts()), kind="stable")
    seen = f"marks {len(rows):,} rows as {listed(marks)}, so they may be withdrawn."
    return column.doubt("kinds_of_rows", seen, rows, options, "Use every row.")


def _sexes(column: Column) -> Doubt | None:
    values = column.values
    males = [value for value in values if words.MALE.occur_in(value)]
    others = [value for value in values if value not in males]
    is_named = words.SEX.occur_in(column.header)
    if not 1 < len(values) <= _MOST_KINDS or (words.is_incidental(column.header) and not is_named):
        return None
    by_value = bool(males and others) and all(words.NOT_MALE.occur_in(v) or words.PART_VALUE.are(v) for v in others)
    is_plain = is_named or max(map(len, values)) > 1
    if not is_named and not (by_value and (is_plain or column.rows.duplicated(VISIT).mean() > 0.2)):
        return None
    only_one = by_value and is_plain and len(males) == 1 and all(map(words.NOT_MALE.are, others))
    return column.doubt(
        "rows_of_one_visit",
        f"gives the sex of the birds in each row: {listed(values)}.",
        column.having(others or values),
        [column.drop("males", others, add=len(males) > 1)] if males else column.keep_each(),
        "Take every row for males, and the highest for the visit's count.",
        "males" if only_one and (column.rows["value"] != "").all() else None,
    )


def _false_zeros(column: Column) -> Doubt | None:
    header, rows = column.header, column.rows
    zero = rows["males"] == 0
    shares = zero.groupby(rows["value"]).agg(["mean", "size"])
    shares = shares[shares["mean"] >= 0.9]
    if shares.empty or zero.all():
        return None
    is_effort = words.VISITED.occur_in(header)
    marks = [v for v in shares.index if words.NOT_VISITED.occur_in(v) or (is_effort and (not v or words.NO.are(v)))]
    if not marks and not words.PRESENCE.occur_in(header):
        # A lek seldom goes from many males to none and back, so a value that goes only with such zeros is no finding.
        yearly = rows[~zero].groupby(_SITE_YEAR)["males"].max().groupby("source_id").agg(["median", "size"])
        counted = rows.groupby("source_id")["year"].nunique()
        busy = rows["source_id"].isin(
            yearly.index[(yearly["median"] >= 5) & (yearly["size"] >= counted[yearly.index] / 2)]
        )
        # Of a column that is filled in at every visit, only the blank can tell.
        of_visit = words.OBSERVER.occur_in(header) or words.WEATHER.occur_in(header) or column.field == "date"
        has_codes = not column.field and not words.REMARK.occur_in(header) and len(column.values) <= _MOST_OPTIONS
        for value, size in shares["size"].items():
            if (not value if of_visit else value and has_codes) and not words.PRESENCE.occur_in(str(value)):
                own = rows["value"] == value
                elsewhere = (zero[~own].sum() + 1) / ((~own).sum() + 2)
                marks += [str(value)] * bool(size >= 2 and elsewhere**size < _BY_CHANCE and busy[own].mean() >= 0.6)
    if not marks:
        return None
    zeros = rows[zero & rows["value"].isin(marks)]
    return column.doubt(
        "zeros_not_visits",
        f"has {listed(marks)} beside {len(zeros):,} zeros and hardly any other count, so nobody may have looked.",
        zeros,
        [Option("not-counted", "Leave these zeros out: the lek was not counted.", Rows(not_counted={header: marks}))],
        "They are counts of no males.",
        covers=marks,
    )


def _two_leks(column: Column) -> Doubt | None:
    """A column that is constant for most sites, but has two values side by side over the years for a few."""
    is_place = words.PLACE.occur_in(column.header)
    is_flag = all(words.YES.are(value) or words.NO.are(value) for value in column.values)
    if len(column.values) < 2 or ((words.is_incidental(column.header) or is_flag) and not is_place):
        return None
    # A column on whether birds were there also parts a lek's counts into high and low.
    rows = column.rows[(column.rows["value"] != "") & ((column.rows["males"] > 0) | is_place)]
    sites = rows.groupby("source_id")["value"].agg(["nunique", "size"]).query("size >= 4")
    constant = sites[sites["nunique"] == 1]
    if len(constant) < max(2, 0.6 * len(sites)):
        return None
    rows = rows[rows["source_id"].isin(sites.index[sites["nunique"] > 1])]
    yearly = rows.groupby([*_SITE_YEAR, "value"])["males"].max().reset_index()
    pairs = yearly.merge(yearly, on=_SITE_YEAR).query("value_x < value_y")
    if is_place:
        spans = yearly.groupby(["source_id", "value"])["year"].agg(["min", "max"]).reset_index()
        spans = spans.merge(spans, on="source_id").query("value_x < value_y")
        overlap = spans[["max_x", "max_y"]].min(axis=1) - spans[["min_x", "min_y"]].max(axis=1)
        shared = set(spans.loc[overlap >= (column.rows["year"].nunique() > 1), "source_id"])
    else:
        males = pairs[["males_x", "males_y"]].astype(float)
        pairs = pairs.assign(gap=1 - males.min(axis=1) / males.max(axis=1))
        gaps = pairs.groupby(["source_id", "value_x", "value_y"])["gap"].agg(["median", "size"]).reset_index()
        shared = set(gaps.loc[(gaps["size"] >= 4) & (gaps["median"] > _AGREEMENT), "source_id"])
        # Rows of the same mornings are more likely parts of one lek.
        if len(constant) < 0.75 * len(sites) or rows.dropna(subset="date").duplicated(VISIT).mean() > 0.4:
            return None
    if not (ids := sorted(shared)):
        return None
    meaning = f"Make a site of each, as in 'id ({column.header})'. A list of sites needs the column too."
    return column.doubt(
        "one_name_two_leks",
        f"has one value for most sites, but two in the same years for {listed(ids)}.",
        rows[rows["source_id"].isin(ids)].sort_values(_SITE_YEAR),
        [Option("two-leks", meaning, Rows(split={column.header: ids}))],
        "Each id is one lek.",
        covers=ids,
    )


def _parts_of_visit(column: Column) -> Doubt | None:
    """A value whose rows nearly always share their visit with another value's."""
    header, values = column.header, column.values
    is_named = words.PART.occur_in(header) or any(words.PART_VALUE.are(value) for value in values)
    is_named &= not any(some.occur_in(header) for some in (words.OBSERVER, words.WEATHER, words.REMARK))
    if not values or (words.is_incidental(header) and not is_named) or (len(values) > _MOST_KINDS and not is_named):
        return None
    visit = column.rows.groupby(["table", *VISIT], dropna=False, sort=False).ngroup()
    shares = column.rows["value"].groupby(visit).transform("nunique") > 1
    sharing = shares.groupby(column.rows["value"]).agg(["mean", "sum"])
    telling = sharing.index[(sharing["mean"] >= 0.8) & (sharing["sum"] >= (1 if is_named else 3))]
    rows = column.rows.assign(key=visit)[shares & visit.isin(visit[column.rows["value"].isin(telling)])]
    parts = (
        rows.groupby(["key", "value"])["males"].max().astype(float).groupby("key").agg(["min", "max", "sum", "size"])
    )
    parts = parts[parts["max"] > 0]
    # With a row for the total, the highest row is the visit's count.
    if parts.empty or ((parts["size"] > 2) & (parts["sum"] == 2 * parts["max"])).mean() >= 0.9:
        return None
    if not is_named and not any(words.COMPASS.are(value) for value in values):
        gap = (1 - parts["min"] / parts["max"]).median()
        at_once = rows["date"].notna() & rows.duplicated(["key", "time"], keep=False) | rows["column"].notna()
        # Numbered rows of one year, or of one morning, may be repeated counts, which differ more than two people's do.
        in_turn = at_once.mean() < 0.5 and all(value.isdigit() for value in values)
        if gap <= (0.5 if in_turn else _AGREEMENT) or (at_once.mean() < 0.5 and len(parts) < 8):
            return None
    add = Option("add", "Add up the rows of each visit.", Rows(add=[header]))
    return column.doubt(
        "rows_of_one_visit",
        f"tells apart the rows of {rows['key'].nunique():,} visits: {listed(values)}.",
        rows.sort_values(["key", "row"]),
        [add, *(column.keep_each() if len(values) > 1 else [])],
        "They are counts of the same birds: take the highest.",
    )


def _higher_kind(column: Column) -> Doubt | None:
    """A value whose counts lie well above all that their sites have otherwise, whatever the column is called."""
    if not column.values or len(column.values) > _MOST_OPTIONS or words.is_incidental(column.header):
        return None
    # Numbers for the ids make each of the many groupings several times quicker.
    rows = column.rows[["year", "males"]].astype(float).assign(source_id=pd.factorize(column.rows["source_id"])[0])
    for value in column.values:
        own = column.rows["value"] == value
        own_peaks, other_peaks = (rows[side].groupby(_SITE_YEAR)["males"].max() for side in (own, ~own))
        usual = other_peaks.groupby("source_id").median()
        ratio = (rows["males"] / rows["source_id"].map(usual[usual >= 3])).dropna()
        high, among = ratio > 1.4, own[ratio.index]
        stands_apart = 4 <= among.sum() <= len(ratio) / 2 and high[among].mean() >= 0.85 and high[~among].mean() < 0.2
        stands_apart = stands_apart and high.mean() ** high[among].sum() < _BY_CHANCE
        # Or it gives the year's peak nearly wherever it comes, and by a clear margin.
        margins = (own_peaks / other_peaks).dropna()
        wins = len(margins) >= 14 and (margins > 1).mean() >= 0.95 and margins.median() > 1.25 and own.mean() <= 0.5
        if (stands_apart or (wins and (other_peaks > 0).mean() > 0.5)) and rows.loc[own, "source_id"].nunique() > 1:
            seen = f"has {value!r} beside {own.sum():,} counts that lie far above their sites' others."
            options = column.keep_each() if column.values[1:] else [column.drop("leave-out", [value])]
            return column.doubt("kinds_of_rows", seen, column.rows[own], options, "Use every row.")
    return None


_SEARCHES: list[Callable[[Column], Doubt | None]] = [
    _other_states,
    _species,
    _sexes,
    _withdrawn,
    _false_zeros,
    _two_leks,
    _parts_of_visit,
    _higher_kind,
]


def doubts(reading: Reading) -> Iterator[Doubt]:
    """At most one for a column. Each search sees the rows that earlier answers have left."""
    read = {
        table.mapping.headers[column]: name
        for _, table in reading.counted()
        for name in ("status", "method", "method_type", "date")
        for column in table.mapping.fields().get(name, [])
        if not table.mapping.slots
    }
    settled = {plain(header) for rows in reading.settings for header in (*rows.add, *rows.keep)}
    columns: dict[str, Column] = {}
    for search in _SEARCHES:
        for header in [
            *reading.unread(),
            *(h for h in read if search is _false_zeros or (search is _withdrawn and read[h] == "status")),
        ]:
            if plain(header) in settled:
                continue
            if header not in columns:
                cells = reading.column(header, of_sites=True)[reading.usable.index].dropna()
                rows = reading.usable.join(one_spelling(cells).rename("value"), how="inner")
                columns[header] = Column(header, rows, reading, read.get(header))
                if any(map(_COORDINATE.search, columns[header].values[:200])) and not words.REMARK.occur_in(header):
                    settled.add(plain(header))
                    continue
            if doubt := search(columns[header]):
                settled.add(plain(header))
                yield doubt
                columns.clear()
