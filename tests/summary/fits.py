"""Stored clusters, trend and warnings with round numbers. The browser journey reads those of the real models."""

import pandas as pd

from lekdb.analyses.results import Result, store_result

GROWTH = {"WY": 0.9, "MT": 1.1, "range": 0.95}


def _store(db, kind, tables, states, summary, cautions=(), files=None):
    ledger, files = db._ledger(), files or {}
    shown = dict.fromkeys([*tables, *files], states)
    result = Result(
        *(kind, kind.capitalize(), ledger.release(None).name, {"groups": {"result": "cluster-1"}}, 1, summary),
        *([f"The {kind} of {', '.join(states)}."], list(cautions), tables, files),
        states=shown,
    )
    return store_result(db._store, ledger, result, "test").id


def _trend(labels, growth, first, last):
    figures = {"growth": growth, "lower": growth - 0.02, "upper": growth + 0.02}
    names = ("percent_change", "percent_lower", "percent_upper")
    percents = {name: 100 * (value ** (last - first) - 1) for name, value in zip(names, figures.values(), strict=True)}
    flags = {"from_nadir": True, "to_nadir": True, "converged": True, "note": ""}
    return labels | {"from_year": first, "to_year": last} | figures | percents | flags


def _line(labels, start, growth, first, last):
    medians = {year: start * growth ** (year - first) for year in range(first, last + 1)}
    return [labels | {"year": y, "median": m, "lower": m * 0.8, "upper": m * 1.2} for y, m in medians.items()]


def add_trend(db, states=None, first=2010, last=2015, converged=True, growth=GROWTH, model="usgs-2021", **changes):
    """Leks follow their state. The clusters `south` and `border` grow by 0.8 and 1.2 a year."""
    leks = db.dataset("leks", state=states)[["lek_id", "state"]]
    states, leks = sorted(set(leks["state"])), leks.to_dict("records")
    groups = [("range", "range", None), *(("state", state, state) for state in states)]
    groups += [("neighborhood", "south", "WY"), ("neighborhood", "border", None)]
    groups = [{"level": level, "group": name, "state": state, "leks": 4} for level, name, state in groups]
    growth = growth | {"south": 0.8, "border": 1.2}
    tables = {
        "trends": [_trend(group, growth[group["group"]], first, last) | changes for group in groups],
        "abundance": [row for group in groups for row in _line(group, 1000, growth[group["group"]], first, last)],
        "lek_trends": [_trend(lek, growth[lek["state"]], first, last) for lek in leks],
        "lek_abundance": [
            row | {"count": 20 if row["year"] > first else None}
            for lek in leks
            for row in _line(lek, 20, growth[lek["state"]], first, last)
        ],
    }
    summary = {"converged": converged, "first_year": first, "final_year": last, "model": model}
    ids = ", ".join(lek["lek_id"] for lek in leks)
    tables = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return _store(db, "trend", tables, states, summary, [f"Few counts: {ids}."], {"report.html": ids.encode()})


def add_warnings(db, events, converged=True, chances=None, from_prior=()):
    """Of leks with the same event, the later have lost more males. With `chances` by lek, it has a ranked list."""
    leks = db.dataset("leks")[["lek_id", "state"]]
    listed = leks.set_index("lek_id").loc[list(events)].reset_index().assign(level="lek", event=list(events.values()))
    listed = pd.concat([listed, pd.DataFrame([{"level": "neighborhood", "group": "border", "event": "watch"}])])
    listed = listed.assign(year=2015, first_year=2014, years_not_counted=0, growth=0.7, climate_growth=1.03)
    tables = {
        "attention": listed.assign(males_before=range(30, 30 + len(listed)), males_now=5),
        "lek_signals": leks.assign(year=2015, signal="none"),
        "events": leks.groupby("state").size().reset_index(name="assessed").assign(level="lek", year=2015),
    }
    if chances:
        tables["attention"]["from_prior"] = tables["attention"]["lek_id"].isin(from_prior)
        ranking = leks.assign(level="lek", group=None, probability=leks["lek_id"].map(chances), reason="It is down.")
        tables["ranking"] = ranking.assign(
            listed=leks["lek_id"].isin(chances), converged=True, males_in_step=9, males_now=5
        )
    summary = {"converged": converged, "first_year": 2010, "final_year": 2015}
    return _store(db, "warnings", tables, sorted(set(leks["state"])), summary)


def add_fits(db, events):
    """Leks north of 43.5 degrees are the cluster `border`, and the rest `south`."""
    leks = db.dataset("leks")
    members = leks[["lek_id", "state"]].assign(
        neighborhood=(leks["latitude"] > 43.5).map({True: "border", False: "south"})
    )
    _store(db, "cluster", {"membership": members}, sorted(set(leks["state"])), {})
    add_trend(db)
    add_warnings(db, events)
