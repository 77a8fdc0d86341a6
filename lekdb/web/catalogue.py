"""A release held in memory, arranged so that one lek's rows, or a count, take a millisecond."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import escape

from lekdb.geo.grid import cell_centres
from lekdb.model.documents import Release
from lekdb.model.frames import site_keys
from lekdb.model.vocabulary import STATUSES
from lekdb.model.years import Years
from lekdb.releases.datasets import YEARLY, table
from lekdb.releases.reasons import RECORD_ORDER, Lek, Row
from lekdb.store.journal import Ledger
from lekdb.summary.outlook import Outlook
from lekdb.web.access import Viewer
from lekdb.web.service import Desk, Service

_AFTER_THE_STATE = r"(?s):.*"


class _ByLek:
    """A table sorted by the lek's number in `leks`; rows of no lek have -1."""

    def __init__(self, frame: pd.DataFrame, lek: np.ndarray) -> None:
        order = np.argsort(lek, kind="stable")
        rows = pa.Table.from_pandas(frame, preserve_index=False).take(order)
        if "date" in frame:
            rows = rows.set_column(rows.column_names.index("date"), "date", rows["date"].cast("date32").cast("string"))
        self._lek, self._table = lek[order], rows.combine_chunks()

    def rows(self, lek: int, where: pc.Expression | None = None) -> list[Row]:
        start, end = np.searchsorted(self._lek, [lek, lek + 1])
        rows = self._table.slice(start, end - start)
        return (rows if where is None else rows.filter(where)).to_pylist()


class Catalogue:
    def __init__(self, ledger: Ledger, release: Release) -> None:
        self.release, self.states = release, sorted(release.extra_methods)
        self.leks = leks = table(ledger, release, "leks")
        sites = table(ledger, release, "sites").sort_values("main", ascending=False, kind="stable")
        records = table(ledger, release, "records").drop(columns="fingerprint").sort_values(RECORD_ORDER, kind="stable")
        years = table(ledger, release, "lek_years")
        number = pd.Index(leks["lek_id"]).get_indexer
        self._sites, self._records, self._years = (_ByLek(f, number(f["lek_id"])) for f in (sites, records, years))
        self.members = sites.loc[sites["lek_id"].notna(), ["lek_id", "state", "source_id", "name", "main"]]
        self.shared = shared_leks(sites)
        self.sites = sites[sites["lek_id"].isin(list(self.shared))]
        peaks = years[years["males"].notna()].drop_duplicates("lek_id", keep="last").set_index("lek_id")
        self.latest = peaks[["year", "males"]].add_prefix("latest_").astype("Int64")

        status = np.append(pd.Index(STATUSES).get_indexer(leks["status"]), -1)

        def codes(frame: pd.DataFrame) -> dict[str, np.ndarray]:
            lek = number(frame["lek_id"])
            state = pd.Index(self.states).get_indexer(frame["state"] if "state" in frame else leks["state"].iloc[lek])
            year = frame["year"].fillna(-1).to_numpy("int64") if "year" in frame else np.zeros(len(frame), int)
            return {"lek": lek, "state": state, "status": status[lek], "year": year}

        kept = records.loc[records["left_out"].isna(), ["lek_id", "state", "year"]]
        counted = {"leks": leks, "records": records, "observations": kept} | {n: years[years[n]] for n in YEARLY}
        self._codes = {name: codes(frame) for name, frame in counted.items()}

    def lek(self, number: int) -> Lek:
        return Lek(self.release, self._sites.rows(number), self._records.rows(number), self.years(number))

    def years(self, number: int) -> list[Row]:
        return self._years.rows(number)

    def left_out(self, state: str, source_id: str) -> Lek:
        """A site that is in no lek."""
        own = (pc.field("state") == state) & (pc.field("source_id") == source_id)
        return Lek(self.release, self._sites.rows(-1, own), self._records.rows(-1, own), [])

    def count(self, dataset: str, states: Sequence[str], statuses: Sequence[str], years: Years | None) -> Row | None:
        """The leks and long-form rows that these filters leave. None for a dataset that only an export can count."""
        if (codes := self._codes.get(dataset)) is None:
            return None
        keep = np.isin(self.states, states)[codes["state"]]
        if statuses:
            keep &= np.append(np.isin(STATUSES, statuses), False)[codes["status"]]
        if years:
            keep &= (codes["year"] >= (years[0] or 0)) & (codes["year"] <= (years[1] or 9999))
        return {"leks": int(np.count_nonzero(np.bincount(codes["lek"][keep] + 1)[1:])), "rows": int(keep.sum())}


def shared_leks(sites: pd.DataFrame) -> dict[str, set[str]]:
    """The states of each lek that has more than one: those of its sites, and the one that its id names."""
    members = sites.loc[sites["lek_id"].notna(), ["lek_id", "state"]]
    named = members.assign(state=members["lek_id"].str.replace(_AFTER_THE_STATE, "", regex=True))
    pairs = pd.concat([members, named]).drop_duplicates()
    pairs = pairs[pairs["lek_id"].duplicated(keep=False)]
    return {str(lek): set(states) for lek, states in pairs.groupby("lek_id")["state"]}


class Shelf:
    """The leks of a release as one kind of viewer may know them.

    A lek that the viewer may not know to cross a border looks as if it had only the sites of its main site's state.
    """

    def __init__(self, catalogue: Catalogue, viewer: Viewer) -> None:
        self.cut = {lek for lek, states in catalogue.shared.items() if not viewer.may_link(states)}
        leks, is_cut = catalogue.leks.copy(), catalogue.leks["lek_id"].isin(self.cut)
        self.home = leks.set_index("lek_id")["state"]
        cut, sites = leks[is_cut], catalogue.sites
        own = sites[sites["state"] == sites["lek_id"].map(self.home)].groupby("lek_id")
        for name, values in [*own[["longitude", "latitude"]].first().items(), ("sites", own.size())]:
            leks.loc[is_cut, name] = values.reindex(cut["lek_id"]).to_numpy()
        leks.loc[is_cut, "former_ids"] = None
        leks.loc[is_cut, "span_m"] = np.where(leks.loc[is_cut, "sites"] == 1, 0, np.nan)
        foreign = cut[cut["lek_id"].str.replace(_AFTER_THE_STATE, "", regex=True) != cut["state"]]
        self.renamed = dict(zip(foreign["lek_id"], site_keys(foreign), strict=True))

        leks = leks.join(catalogue.latest, on="lek_id").assign(**cell_centres(leks))
        leks = leks[leks["state"].isin(viewer.readable(catalogue.states))]
        exact = leks["state"].isin(viewer.locatable(catalogue.states))
        leks = leks.assign(**{name: leks[name].where(exact) for name in ("longitude", "latitude", "span_m")})
        self.leks = leks.assign(true_id=leks["lek_id"], lek_id=self.public_ids(leks["lek_id"])).sort_values("lek_id")
        """Indexed by the lek's number in the catalogue."""
        self.numbers = dict(zip(self.leks["lek_id"].tolist(), self.leks.index.tolist(), strict=True))

        members = catalogue.members
        members = members[~members["lek_id"].isin(self.cut) | (members["state"] == members["lek_id"].map(self.home))]
        self._lek_of_site = pd.Series(members["lek_id"].to_numpy(), site_keys(members))
        names = (site_keys(members) + "\n" + members["name"].fillna("") + "\n").groupby(members["lek_id"]).sum()
        self._words = (self.leks["lek_id"] + "\n" + self.leks["true_id"].map(names).astype("str")).str.lower()
        self._table = pa.Table.from_pandas(self.leks.drop(columns="true_id"), preserve_index=False).combine_chunks()

    def public_ids(self, ids: pd.Series) -> pd.Series:
        return ids.replace(self.renamed) if self.renamed else ids

    def public_text(self, text: str) -> str:
        """Words or HTML, with the ids by which the viewer knows the leks."""
        if not self.renamed:
            return text
        names = self.renamed | {str(escape(old)): str(escape(new)) for old, new in self.renamed.items()}
        pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        return re.sub(rf"(?:{pattern})(?!\w)", lambda found: names[found[0]], text)

    def lek_of_site(self, key: str) -> str | None:
        """The lek that a site, as `STATE:id`, was merged into, if the viewer may know."""
        true_id = self._lek_of_site.get(key)
        lek_id = self.renamed.get(true_id, true_id)
        return lek_id if lek_id in self.numbers else None

    def search(self, text: str, state: str, status: str) -> np.ndarray:
        """Positions in `leks`."""
        keep = np.ones(len(self.leks), bool)
        for word in text.lower().split()[:10]:
            keep &= self._words.str.contains(word, regex=False).to_numpy(bool)
        for name, value in (("state", state), ("status", status)):
            if value:
                keep &= (self.leks[name] == value).to_numpy(bool)
        return np.flatnonzero(keep)

    def rows(self, positions: Any, columns: list[str]) -> list[Row]:
        return self._table.select(columns).take(pa.array(positions, pa.int64())).to_pylist()


def catalogue_of(service: Service, ledger: Ledger, release: Release) -> Catalogue:
    return service.releases.get(release.batch, lambda: Catalogue(ledger, release))


def shelf_of(desk: Desk, release: Release) -> Shelf:
    def make() -> Shelf:
        return Shelf(catalogue_of(desk.service, desk.ledger, release), desk.viewer)

    return desk.service.frames.get(("shelf", release.batch, desk.viewer), make)


def outlook_of(desk: Desk, release: Release) -> Outlook:
    return desk.service.outlooks.get((release.batch, len(desk.ledger.analyses)), lambda: Outlook(desk.ledger, release))
