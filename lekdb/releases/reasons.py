"""A lek's numbers in words.

One lek has a few hundred rows at most. As plain rows they are told in a millisecond, which a page needs and a
frame for each year would not give.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lekdb.geo.distance import distance_m
from lekdb.model.documents import Release
from lekdb.model.rules import RuleSet, TrendRules
from lekdb.model.vocabulary import NO_METHOD, LeftOut
from lekdb.standard.status import periods

Row = dict[str, Any]
RECORD_ORDER = ["year", "date", "time"]


@dataclass(frozen=True)
class Lek:
    """One merged group's rows of a release's tables: None where blank, dates as ISO text, the main site first."""

    release: Release
    sites: list[Row]
    records: list[Row]
    years: list[Row]

    @cached_property
    def peak_parts(self) -> dict[int, list[Row]]:
        """The records that make up each year's peak."""
        passed = defaultdict(list)
        for row in self.records:
            if row["left_out"] is None and row["failed_rule"] is None:
                passed[row["year"], row["date"]].append(row)
        return {peak["year"]: _parts(passed[peak["year"], peak["date"]], peak["males"]) for peak in self.years}


def _parts(that_day: list[Row], peak: int | None) -> list[Row]:
    """Of each site's highest passing count on the date of the peak, those that add up to it."""
    highest: dict[tuple[str, str], Row] = {}
    for row in sorted(that_day, key=lambda row: -row["males"]):
        highest.setdefault((row["state"], row["source_id"]), row)
    best = list(highest.values())
    if not best or best[0]["males"] == peak:
        return best[:1]
    states: Counter[str] = Counter()
    for row in best:
        states[row["state"]] += row["males"]
    most = max(sorted(states), key=states.__getitem__)
    return best if states.total() == peak else [row for row in best if row["state"] == most]


def status_reason(lek: Lek) -> str:
    main, release, rules = lek.sites[0], lek.release, lek.release.rules.status
    needed, active = rules.active_years, f"a peak of {rules.active_males} or more males"
    if main["status"] is None:
        if any(row["left_out"] == LeftOut.UNLOCATED for row in lek.records):
            return "Not in this release: the site has no coordinates, and the release was cut without --keep-unlocated."
        reasons = Counter(row["left_out"] for row in lek.records)
        if LeftOut.NOT_A_LEK not in reasons:
            why = "; ".join(f"{reason} ({count:,})" for reason, count in reasons.most_common())
            return (
                f"Not in this release: all its records are left out: {why}." if why else "Not a lek: it has no count."
            )
        had = int(sum(main[period] or 0 for period in ("recent", "middle", "old")))
        return f"Not a lek: it needs {needed} years with {active} up to {release.as_of}, and has {had}."
    recent, middle = periods(release.as_of, rules)
    years = [row["year"] for row in lek.years if row["status_peak"] >= rules.active_males]
    spans = {
        f"recent ({recent}-{release.as_of})": [year for year in years if year >= recent],
        f"middle ({middle}-{recent - 1})": [year for year in years if middle <= year < recent],
        f"old (to {middle - 1})": [year for year in years if year < middle],
    }
    because = {
        "active": f"it has {needed} or more recent active years",
        "inactive": f"it has fewer than {needed} recent active years, but {needed} or more middle ones",
        "historic": f"only the old period has {needed} or more active years",
        "pending_new": f"no period has {needed} active years, and one is recent",
        "pending_old": f"no period has {needed} active years, and none is recent",
    }[main["status"]]
    listed = "; ".join(
        f"{len(some)} {period}" + (f": {some[0]}" if len(some) == 1 else "") for period, some in spans.items()
    )
    return f"The lek is {main['status']} because {because}. Years with {active}, before any survey rule: {listed}."


def site_reasons(sites: list[Row], rules: RuleSet) -> list[str]:
    """Why each site belongs to the lek. The words hold distances."""
    named = {row["main_site"] for row in sites}
    why = []
    for row in sites:
        if row["main"]:
            facts = f"{row['site_active_years'] or 0} active years, highest count {row['site_highest'] or 0}"
            why.append(f"Main site ({facts})." if len(sites) > 1 else "The only site.")
            continue
        others = [other for other in sites if other is not row]
        longitudes, latitudes = ([other[name] for other in others] for name in ("longitude", "latitude"))
        metres = np.nan_to_num(distance_m(longitudes, latitudes, row["longitude"], row["latitude"]), nan=np.inf)
        if metres.min() <= rules.merge.distance_m + 0.001:
            nearest = others[int(metres.argmin())]["source_id"]
            why.append(f"{metres.min():,.0f} m from {nearest}; sites within {rules.merge.distance_m:g} m merge.")
        elif row["main_site"]:
            why.append(f"The state lists it as a satellite of {row['main_site']}.")
        elif row["source_id"] in named:
            why.append("The state lists a satellite of it.")
        else:
            why.append(f"Merged by correction {row['correction']}.")
    return why


def _dataset_fate(years: list[Row], name: str, rule: TrendRules, letter: str, active_males: int) -> list[str]:
    active = sum(row["year"] >= rule.first_year and (row["males"] or 0) >= active_males for row in years)
    too_few = f"out by rule 6{letter}: {active} active years since {rule.first_year}, {rule.active_years} needed"
    return [
        "in"
        if row[name]
        else "no peak"
        if row["males"] is None
        else f"out by rule 5{letter}: before {rule.first_year}"
        if row["year"] < rule.first_year
        else too_few
        if active < rule.active_years
        else f"out by rule 6{letter}: of a run of zeros only the first is kept"
        for row in years
    ]


def year_stories(lek: Lek) -> list[Row]:
    """For each year: `why` its peak is what it is, and what became of it in `trend` and `warning`."""
    rules = lek.release.rules
    trend = _dataset_fate(lek.years, "trend", rules.trend, "a", rules.status.active_males)
    warning = _dataset_fate(lek.years, "warning", rules.warning, "b", rules.status.active_males)
    seldom = {row["year"] for row in lek.records if row["failed_rule"] == 4}
    needed = f"Rule 4 needs {rules.peak.min_visits} visits that pass rules 1 to 3"
    stories = []
    for peak, in_trend, in_warning in zip(lek.years, trend, warning, strict=True):
        sums = " + ".join(f"{row['males']} at {row['source_id']}" for row in lek.peak_parts[peak["year"]])
        when = f"on {peak['date']}" if peak["date"] else "undated"
        counts = "the only count" if peak["counts"] == 1 else f"the highest of {peak['counts']} counts"
        why = f"{sums}, {when}: {counts} that passed rules 1 to 3." if sums else "No count passed rules 1 to 3."
        if peak["year"] in seldom:
            why = f"{needed}, and there were fewer."
        elif sums and peak["counts"] < rules.peak.min_visits:
            why += f" {needed}, but this is taken to be the season's maximum."
        stories.append({"why": why, "trend": in_trend, "warning": in_warning})
    return stories


def _rule_facts(row: Row, release: Release, with_sunrise: bool) -> tuple[str, str, str]:
    season, window = release.rules.season, release.rules.sunrise
    when = f"{row['date'][5:]}; the season is {season.first_day} to {season.last_day}" if row["date"] else "no date"
    minutes, limits = (
        row["minutes_after_sunrise"],
        f"{window.minutes_before:g} before to {window.minutes_after:g} after",
    )
    if minutes is None:
        clock = "no time" if row["time"] is None else "no date" if row["date"] is None else "no position"
    elif with_sunrise:
        side = "before" if minutes < 0 else "after"
        clock = f"{abs(minutes):.1f} min {side} sunrise at {row['sunrise']:%H:%M:%S}; the window is {limits}"
    else:
        clock = f"the window, in minutes from sunrise, is {limits}"
    excepted = release.rules.method.state_exceptions and row["method"] in release.extra_methods.get(row["state"], [])
    method = (
        "no method" if row["method"] == NO_METHOD else row["method"] + (f", kept in {row['state']}" if excepted else "")
    )
    return when, clock, method


def record_stories(lek: Lek, *, with_sunrise: bool = True) -> list[Row]:
    """For each record: `rule1` to `rule3` in words, and its `outcome`. A few times of sunrise give away a position."""
    peaks = {peak["year"]: peak["males"] for peak in lek.years}
    stories: list[Row] = []
    for row in lek.records:
        if row["left_out"]:
            stories.append({"rule1": None, "rule2": None, "rule3": None, "outcome": f"left out: {row['left_out']}"})
            continue
        failed = row["failed_rule"] or 5
        verdicts = {
            f"rule{rule}": f"{'fails' if rule == failed else 'passes'} ({fact})" if rule <= failed else None
            for rule, fact in enumerate(_rule_facts(row, lek.release, with_sunrise), 1)
        }
        peak, parts = peaks[row["year"]], lek.peak_parts[row["year"]]
        if row["failed_rule"]:
            outcome = f"dropped by rule {failed}"
            outcome += f": fewer than {lek.release.rules.peak.min_visits} visits that year" if failed == 4 else ""
        elif any(row is part for part in parts):
            outcome = "the year's peak" if len(parts) == 1 else f"part of the year's peak of {peak}"
        else:
            outcome = f"not the peak (rule 4), which is {peak}"
        stories.append(verdicts | {"outcome": outcome})
    return stories
