"""Why a lek has the numbers and the status that it has."""

from dataclasses import dataclass, field

import pandas as pd

from lekdb.deliveries.holdings import source_cells
from lekdb.files.cells import clean_id
from lekdb.model.documents import Correction, Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts, site_keys, squeeze
from lekdb.releases.datasets import table
from lekdb.releases.reasons import RECORD_ORDER, Lek, Row, record_stories, site_reasons, status_reason, year_stories
from lekdb.standard.corrections import Aliases
from lekdb.store.journal import Ledger, suggestion

_SITE_COLUMNS = [
    *("state", "source_id", "main", "longitude", "latitude", "time_zone", "file", "sheet", "row", "correction"),
]
_YEAR_WORDS = ["why", "trend", "warning"]
_RECORD_WORDS = ["rule1", "rule2", "rule3", "outcome"]
_RECORD_COLUMNS = [
    *("state", "source_id", "year", "date", "time", "males", "method", "delivery", "file", "sheet", "row"),
    *("column", "correction", "left_out", "failed_rule"),
]


@dataclass(frozen=True)
class Explanation:
    """What `Database.explain` found."""

    release: str
    lek_id: str | None
    """None for a site that is part of no lek."""
    status: str | None
    status_reason: str
    sites: pd.DataFrame = field(repr=False)
    """The merged sites, each with `why` it belongs."""
    years: pd.DataFrame = field(repr=False)
    """Each year's peak (`males`), `why` it is that, and what became of it in `trend` and `warning`."""
    records: pd.DataFrame = field(repr=False)
    """Every source row: `rule1` to `rule3` in words, its `outcome`, and its cells as sent in `source`."""
    corrections: list[Correction] = field(repr=False)


def find_group(sites: pd.DataFrame, leks: pd.DataFrame, name: str, aliases: Aliases, release: str) -> int:
    """The merged group that a lek id, a former id or a site's id stands for."""
    wanted = " ".join(clean_id(name.strip()).split())
    former = leks.assign(former=leks["former_ids"].str.split("; ")).explode("former")
    keys, ids = squeeze(site_keys(sites)), squeeze(sites["source_id"])
    renamed = [aliases.key(*wanted.split(":", 1))] if ":" in wanted else []
    renamed += [aliases.key(state, wanted) for state in sites["state"].unique()]
    for match in (
        squeeze(sites["lek_id"]) == wanted,
        (keys == wanted) | (ids == wanted),
        keys.isin(renamed) | sites["lek_id"].isin(former.loc[former["former"] == wanted, "lek_id"]),
        (keys.str.casefold() == wanted.casefold()) | (ids.str.casefold() == wanted.casefold()),
    ):
        groups = sites[match & (ids != "")].drop_duplicates("group")
        if len(groups) > 1:
            raise UsageError(f"{name!r} could be {' or '.join(site_keys(groups))}. Give one of these.")
        if len(groups):
            return int(groups["group"].iloc[0])
    known = keys if ":" in wanted else ids
    raise UsageError(
        f"The release {release!r} has no lek or site {name!r}{suggestion(wanted, set(known))}. "
        "`lekdb export leks` lists them."
    )


def _elsewhere(ledger: Ledger, release: Release, name: str) -> str | None:
    """Why a site that some delivery lists is not in the release."""
    wanted = " ".join(clean_id(name.strip()).split())
    unused = [d for d in ledger.deliveries.values() if d.species == release.species and d.id not in release.deliveries]
    for delivery in [*(ledger.deliveries[used] for used in release.deliveries), *reversed(unused)]:
        sites = ledger.batch(delivery).read_frame(delivery.frames["sites"], ["state", "source_id"])
        if wanted in {*squeeze(site_keys(sites)), *squeeze(sites["source_id"])}:
            status = ledger.status[delivery.id]
            why = {"pending": "awaits review", "accepted": "was accepted later"}.get(status, f"was {status}")
            said = f"{name!r} is not in the release {release.name!r}: its delivery {delivery.id} {why}."
            return None if delivery.id in release.deliveries else said
    return None


def explain(ledger: Ledger, release: Release, name: str, year: int | None) -> Explanation:
    corrections = [ledger.corrections[used] for used in release.corrections]
    sites = table(ledger, release, "sites")
    try:
        group = find_group(sites, table(ledger, release, "leks"), name, Aliases(corrections), release.name)
    except UsageError as error:
        raise UsageError(_elsewhere(ledger, release, name) or str(error)) from None
    sites = sites[sites["group"] == group].sort_values("main", ascending=False, kind="stable")
    records = table(ledger, release, "records")
    records = records[records["source_id"].isin(sites["source_id"])]
    records = records[site_keys(records).isin(site_keys(sites))].sort_values(RECORD_ORDER, kind="stable")
    site_rows = as_dicts(sites)
    main = site_rows[0]
    lek_years = table(ledger, release, "lek_years")
    lek_years = lek_years[lek_years["lek_id"] == main["lek_id"]]
    visits = [row | {"sunrise": sunrise} for row, sunrise in zip(as_dicts(records), records["sunrise"], strict=True)]
    lek = Lek(release, site_rows, visits, as_dicts(lek_years))

    def with_words(frame: pd.DataFrame, rows: list[Row], names: list[str]) -> pd.DataFrame:
        return frame.join(pd.DataFrame(rows, frame.index, names, dtype="str"))

    years = with_words(lek_years[["year", "status_peak", "males", "date"]], year_stories(lek), _YEAR_WORDS)
    records = with_words(records, record_stories(lek), _RECORD_WORDS)
    if year is not None:
        records, years = records[records["year"].isin([year])], years[years["year"] == year]
    used = {
        name for names in pd.concat([records["correction"], sites["correction"]]).dropna() for name in names.split(", ")
    }
    return Explanation(
        release.name,
        main["lek_id"],
        main["status"],
        status_reason(lek),
        sites[_SITE_COLUMNS].assign(why=site_reasons(site_rows, release.rules)).reset_index(drop=True),
        years.reset_index(drop=True),
        records[_RECORD_COLUMNS + _RECORD_WORDS].assign(source=source_cells(ledger, records)).reset_index(drop=True),
        [correction for correction in corrections if correction.id in used],
    )
