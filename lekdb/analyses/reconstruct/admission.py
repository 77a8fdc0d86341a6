"""The counts of a release that a reconstruction uses, and what each rule removed."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from lekdb.deliveries.derivation import derive
from lekdb.deliveries.holdings import load
from lekdb.files.settings import PathLike
from lekdb.model.documents import Release
from lekdb.model.errors import DataError
from lekdb.model.frames import flags, site_keys
from lekdb.model.rules import RuleSet
from lekdb.model.vocabulary import LEFT_OUT_REASONS, METHODS, NO_METHOD
from lekdb.model.years import Years
from lekdb.releases.datasets import table
from lekdb.releases.rules import load_rules
from lekdb.standard.visits import season_maxima, visits_in_season
from lekdb.store.journal import Ledger

OWN_RULES = "release"
_MUCH_LOST = 0.2
FAILURES = ("out of season", "outside the sunrise window", "method not admitted", "too few visits in the year")


@dataclass(frozen=True)
class Ruled:
    """A release's deliveries and corrections under one rule set."""

    rules: RuleSet
    reapplied: bool
    """Whether the rules are other than the release's own."""
    records: pd.DataFrame
    sites: pd.DataFrame
    leks: pd.DataFrame
    lek_years: pd.DataFrame


@dataclass(frozen=True)
class Admitted:
    peaks: pd.DataFrame
    """unit, lek_id, year and males."""
    years: tuple[int, int]
    table: pd.DataFrame
    """Records by `outcome` and `reason`. Those left out and admitted add up; the flagged are among the admitted."""
    zeros_lost: int
    """Lek-years left out for too few visits, in which no male was seen."""
    costly: dict[int, float]
    """The survey rules, numbered from 1, that each drop over a fifth of the lek-years; with that share."""


def under_rules(ledger: Ledger, release: Release, given: PathLike | RuleSet, years: Years | None) -> Ruled:
    """The tables that the release would have had if it had been cut with these rules."""
    rules = release.rules if given == OWN_RULES else load_rules(given)
    first = years[0] if years else None
    if given != OWN_RULES and first and first < rules.trend.first_year:
        rules = rules.model_copy(update={"trend": rules.trend.model_copy(update={"first_year": first})})
    names = ("records", "sites", "leks", "lek_years")
    if rules == release.rules:
        return Ruled(rules, False, *(table(ledger, release, name) for name in names))
    deliveries = [ledger.deliveries[used] for used in release.deliveries]
    corrections = [ledger.corrections[used] for used in release.corrections]
    register = table(ledger, release, "register")
    standard, _ = derive(load(ledger, deliveries), release.extra_methods, corrections, rules, release.as_of, register)
    return Ruled(rules, True, *(getattr(standard, name) for name in names))


def admit(ruled: Ruled, unit_of_lek: pd.Series, years: Years | None, as_of: int, margin_years: int) -> Admitted:
    """The rule set's trend dataset, within the assessment period, for leks that had males in or near that period."""
    rules, lek_years, records = ruled.rules, ruled.lek_years, ruled.records
    first, last = years or (None, None)
    first, last = max(first or 0, rules.trend.first_year), min(last or as_of, as_of)
    nearby = lek_years["year"].between(first - margin_years, last + margin_years)
    displaying = lek_years.loc[nearby & (lek_years["status_peak"] >= rules.status.active_males), "lek_id"]
    in_trend = lek_years.loc[lek_years["trend"], "lek_id"]

    def unwanted(rows: pd.DataFrame) -> dict[str, pd.Series]:
        no_males = f"never {rules.status.active_males} males in those years or within {margin_years} of them"
        return {
            f"outside the years {first}-{last}": ~flags(rows["year"].between(first, last)),
            no_males: ~rows["lek_id"].isin(displaying),
            "not in the rule set's trend dataset": ~rows["lek_id"].isin(in_trend),
            "lek in no unit": ~rows["lek_id"].isin(unit_of_lek.index),
        }

    tests = {reason: records["left_out"] == reason for reason in LEFT_OUT_REASONS}
    tests |= {reason: records["failed_rule"] == rule for rule, reason in enumerate(FAILURES, 1)}
    kept, rows, out_of_scope = pd.Series(True, records.index), [], unwanted(records)
    for reason, fails in (tests | out_of_scope).items():
        if removed := int((kept & flags(fails)).sum()):
            rows.append(("left out", reason, removed))
        kept &= ~flags(fails)
    if not kept.any():
        reasons = "; ".join(f"{count:,} {reason}" for _, reason, count in rows)
        raise DataError(
            f"The rule set {rules.name} admits no count ({reasons}). Check --years and --groups, or choose other "
            f"--rules: `--rules {OWN_RULES}` uses the release's own."
        )
    rows.append(("admitted", "passed every rule", int(kept.sum())))
    rows += [("flagged", reason, count) for reason, count in _doubts(records, kept, rules).items() if count]

    wanted = lek_years["trend"] & ~pd.concat(unwanted(lek_years), axis=1).any(axis=1)
    peaks = lek_years.loc[wanted, ["lek_id", "year", "males"]].astype({"year": int, "males": int})
    peaks.insert(0, "unit", peaks["lek_id"].map(unit_of_lek))
    tally = pd.DataFrame(rows, columns=["outcome", "reason", "records"])
    seldom = records[flags(records["failed_rule"] == 4) & ~pd.concat(out_of_scope, axis=1).any(axis=1)]
    zeros_lost = int((seldom.groupby(["lek_id", "year"])["males"].max() == 0).sum())
    judged = records[records["left_out"].isna() & ~out_of_scope[f"outside the years {first}-{last}"]]
    judged = judged[judged["lek_id"].isin(displaying)]
    # A lek-year falls to the rule that its last record fails.
    shares = (
        judged["failed_rule"].fillna(9).groupby([judged["lek_id"], judged["year"]]).max().value_counts(normalize=True)
    )
    costly = {rule: float(shares[rule]) for rule in range(1, len(FAILURES) + 1) if shares.get(rule, 0) > _MUCH_LOST}
    return Admitted(peaks.reset_index(drop=True), (first, last), tally, zeros_lost, costly)


def without(rules: RuleSet, numbers: Iterable[int]) -> RuleSet:
    """The same rule set, in which these survey rules pass every count."""
    lifted: list[tuple[str, dict[str, object]]] = [
        ("season", {"first_day": "01-01", "last_day": "12-31", "no_date": "pass"}),
        ("sunrise", {"minutes_before": 1440, "minutes_after": 1440, "no_time": "pass", "no_position": "pass"}),
        ("method", {"keep": list(METHODS), "no_method": "pass"}),
        ("peak", {"min_visits": 1}),
    ]
    parts = (lifted[number - 1] for number in numbers)
    return rules.model_copy(update={name: getattr(rules, name).model_copy(update=change) for name, change in parts})


def _doubts(records: pd.DataFrame, kept: pd.Series, rules: RuleSet) -> dict[str, int]:
    """The admitted records that could not be held to a rule."""
    standard = records[records["left_out"].isna()]
    standard = standard.assign(site=site_keys(standard), lek=standard["lek_id"])
    used = standard[kept[standard.index]]
    spared = season_maxima(standard)[used.index] & (visits_in_season(used) < rules.peak.min_visits)
    doubts = {
        "no date": used["date"].isna(),
        "no time": used["time"].isna(),
        "a time, but no date or position to find sunrise": used["time"].notna() & used["minutes_after_sunrise"].isna(),
        "no method": used["method"] == NO_METHOD,
        "one count, taken as the season's maximum": spared,
    }
    return {reason: int(cases.sum()) for reason, cases in doubts.items()}
