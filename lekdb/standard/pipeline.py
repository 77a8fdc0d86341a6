"""From all states' records and sites to the standard database and its datasets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.geo.zones import time_zones
from lekdb.model.frames import findings, gathered, site_keys, site_numbers, squeeze
from lekdb.model.rules import RuleSet
from lekdb.model.vocabulary import LeftOut
from lekdb.standard.identity import EMPTY_REGISTER, assign_ids
from lekdb.standard.merge import Pair, merge_sites, spans_m
from lekdb.standard.peaks import peaks
from lekdb.standard.screen import leave_out, males_counted, screened
from lekdb.standard.status import classify
from lekdb.standard.sunrise import against_sunrise
from lekdb.standard.survey import attrition, first_failed_rule, in_dataset
from lekdb.standard.visits import too_few_visits

KeyPairs = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Standard:
    """The results of `standardize`."""

    records: pd.DataFrame
    """Every record given, with lek_id, left_out, sunrise, minutes_after_sunrise and failed_rule."""
    sites: pd.DataFrame
    """Every site, with its time_zone, its merged `group` and that group's active years, `main` and lek_id."""
    leks: pd.DataFrame
    lek_years: pd.DataFrame
    """`status_peak` from all records; `males` from those that pass rules 1-3; flags `trend` and `warning`."""
    attrition: pd.DataFrame
    register: pd.DataFrame
    findings: pd.DataFrame


def standardize(
    records: pd.DataFrame,
    sites: pd.DataFrame,
    rules: RuleSet,
    as_of: int,
    *,
    extra_methods: Mapping[str, Sequence[str]] | None = None,
    together: KeyPairs = (),
    apart: KeyPairs = (),
    register: pd.DataFrame = EMPTY_REGISTER,
) -> Standard:
    """Apply a rule set. No result depends on the order of the records or sites.

    `sites` lists each record's site once. `together` and `apart` are pairs of site keys that must, or must
    not, merge. `register` carries the lek ids of earlier releases.
    """
    sites = sites.assign(key=site_keys(sites)).sort_values("key", ignore_index=True)
    sites["time_zone"] = time_zones(sites["longitude"], sites["latitude"])
    sites["usable"] = sites["longitude"].notna() | rules.merge.keep_unlocated
    sites["group"] = _groups(sites, rules, together, apart)

    site = site_numbers(records, sites)
    if (site < 0).any():
        raise ValueError("every record's site must be listed in `sites`")
    of_site = sites[["group", "usable", "longitude", "latitude", "time_zone"]].iloc[site].reset_index(drop=True)
    records = records.reset_index(drop=True)
    records = records.assign(males=males_counted(records, rules.counts))
    left_out = leave_out(screened(records), records["year"] > as_of, LeftOut.AFTER_AS_OF)
    counted = sites["key"].iloc[np.unique(site[records["males"].notna()])]
    left_out = leave_out(left_out, ~of_site["usable"], LeftOut.UNLOCATED)

    visits = records[["state", "year", "date", "time", "males", "method"]].join(of_site)
    visits = visits.assign(site=site, lek=visits["group"])[left_out.isna()]
    all_peaks = peaks(visits, rules.peak)
    groups = classify(all_peaks, as_of, rules.status)
    sites = _with_main_sites(sites, visits, rules).join(groups, on="group")
    is_lek = of_site["group"].isin(groups.index[groups["status"].notna()])
    left_out = leave_out(left_out, ~is_lek, LeftOut.NOT_A_LEK)

    members = sites[sites["status"].notna()].rename(columns={"group": "lek"})
    ids, register = assign_ids(members, counted, register, rules.merge.distance_m)
    sites["lek_id"] = sites["group"].map(ids["lek_id"]).astype("str")
    leks = _leks(members, ids, all_peaks)

    visits = visits[is_lek[visits.index]]
    visits = visits.join(against_sunrise(visits, rules.sunrise.clock))
    visits["failed_rule"] = first_failed_rule(visits, rules, extra_methods or {})
    if rules.peak.min_visits > 1:
        visits.loc[too_few_visits(visits.join(records["visit"]), rules.peak), "failed_rule"] = 4
    left = {"standard": visits["lek"]}
    left |= {f"rule{rule}": visits.loc[visits["failed_rule"].fillna(4) > rule, "lek"] for rule in (1, 2, 3)}
    passed = peaks(visits[visits["failed_rule"].isna()], rules.peak)
    left["rule4"] = passed["lek"]
    for letter, dataset, rule in (("a", "trend", rules.trend), ("b", "warning", rules.warning)):
        in_years, passed[dataset] = in_dataset(passed, rule, rules.status.active_males)
        left[f"rule5{letter}"] = passed.loc[in_years, "lek"]
        left[f"rule6{letter}"] = passed.loc[passed[dataset], "lek"]

    records = records.assign(left_out=left_out, lek_id=sites["lek_id"].array.take(site))
    return Standard(
        records=records.join(visits[["sunrise", "minutes_after_sunrise", "failed_rule"]]),
        sites=sites.drop(columns=["key", "usable", "rank"]),
        leks=leks.drop(columns="by_position").sort_values("lek_id", ignore_index=True),
        lek_years=_lek_years(all_peaks, passed, leks["lek_id"]),
        attrition=attrition(left, leks["state"]),
        register=register,
        findings=_findings(sites, leks, rules, together),
    )


def _groups(sites: pd.DataFrame, rules: RuleSet, together: KeyPairs, apart: KeyPairs) -> np.ndarray:
    usable = sites[sites["usable"]]
    position = dict(zip(squeeze(usable["key"]).tolist(), usable.index.tolist(), strict=True))

    def positions(pairs: KeyPairs) -> list[Pair]:
        ends = [[position.get(" ".join(key.split())) for key in pair] for pair in pairs]
        return [(a, b) for a, b in ends if a is not None and b is not None and a != b]

    satellites = usable[usable["main_site"].notna() & rules.merge.declared_satellites]
    declared = zip(satellites["key"], satellites["state"] + ":" + satellites["main_site"], strict=True)
    return merge_sites(
        sites["longitude"].to_numpy(),
        sites["latitude"].to_numpy(),
        rules.merge,
        positions([*together, *declared]),
        positions(apart),
    )


def _with_main_sites(sites: pd.DataFrame, visits: pd.DataFrame, rules: RuleSet) -> pd.DataFrame:
    """The main site has the most active years, then the highest count, then the first id."""
    yearly = visits.groupby(["site", "year"], sort=False)["males"].max()
    sites = sites.assign(
        site_active_years=(yearly >= rules.status.active_males).groupby("site").sum().astype("Int64"),
        site_highest=yearly.groupby("site").max(),
    )
    order = sites.sort_values(["site_active_years", "site_highest", "key"], ascending=[False, False, True])
    return sites.assign(rank=pd.Series(range(len(order)), index=order.index), main=~order["group"].duplicated())


def _leks(members: pd.DataFrame, ids: pd.DataFrame, all_peaks: pd.DataFrame) -> pd.DataFrame:
    by_lek = members.sort_values("rank").groupby("lek")
    main = members[members["main"]].set_index("lek")
    leks = ids.join(main[["state", "source_id", "name", "status", "recent", "middle", "old"]])
    # `first` skips blanks, so an unlocated main site gives way to a located satellite.
    leks = leks.join(by_lek[["longitude", "latitude"]].first())
    leks = leks.assign(sites=by_lek.size(), span_m=spans_m(members, "lek"), states=by_lek["state"].nunique())
    years = all_peaks.groupby("lek")["year"].agg(first_year="min", last_year="max")
    return leks.join(years).astype(dict.fromkeys(["recent", "middle", "old", *years], "int64"))


def _lek_years(all_peaks: pd.DataFrame, passed: pd.DataFrame, lek_id: pd.Series) -> pd.DataFrame:
    years = all_peaks.loc[all_peaks["lek"].isin(lek_id.index), ["lek", "year", "males"]]
    passed = passed.astype({"males": "Int64", "counts": "Int64", "trend": "boolean", "warning": "boolean"})
    years = years.rename(columns={"males": "status_peak"}).merge(passed, on=["lek", "year"], how="left")
    years = years.fillna({"trend": False, "warning": False}).astype({"trend": bool, "warning": bool})
    years.insert(0, "lek_id", years.pop("lek").map(lek_id).astype("str"))
    return years.sort_values(["lek_id", "year"], ignore_index=True)


def _findings(sites: pd.DataFrame, leks: pd.DataFrame, rules: RuleSet, together: KeyPairs) -> pd.DataFrame:
    unmerged = sites[~sites["usable"] & squeeze(sites["key"]).isin([key for pair in together for key in pair])]
    wide = leks[leks["span_m"] > rules.merge.report_span_m]
    shared = leks[leks["states"] > 1]
    listed = sites[sites["lek_id"].isin(shared["lek_id"])].groupby("lek_id")["key"].agg(", ".join)
    candidates = sites[sites["main"] & sites["status"].isna() & (sites["recent"] > 0)]
    renamed = leks[leks["by_position"]]
    return gathered(
        [
            findings(
                "wide_lek",
                wide,
                message=[
                    f"{count} sites span {span:,.0f} m."
                    for count, span in zip(wide["sites"], wide["span_m"], strict=True)
                ],
            ),
            findings("listed_by_two_states", shared, message=[f"Merged: {listed[i]}." for i in shared["lek_id"]]),
            findings("stale_correction", unmerged, message="It was to be merged, but has no position and is left out."),
            findings("candidate_lek", candidates, message="Active recently, but not yet in enough years."),
            findings("id_kept_by_position", renamed, message="Keeps the id " + renamed["lek_id"] + "."),
        ]
    )
