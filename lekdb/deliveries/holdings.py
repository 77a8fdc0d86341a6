"""The sites and records of one or more deliveries, put together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from lekdb.model.documents import Delivery, SourceTable
from lekdb.model.errors import UsageError
from lekdb.model.frames import site_keys, squeeze
from lekdb.model.vocabulary import LeftOut
from lekdb.standard.screen import screened
from lekdb.store.journal import Ledger


@dataclass(frozen=True)
class Holdings:
    """Both frames say where each row came from: delivery, file, sheet and row."""

    sites: pd.DataFrame
    records: pd.DataFrame

    @cached_property
    def left_out(self) -> pd.Series:
        return screened(self.records)

    @cached_property
    def usable(self) -> pd.DataFrame:
        """The records that have a year and a male count, and are no duplicates."""
        return self.records[self.left_out.isna()]

    def without(self, copies: pd.Index) -> "Holdings":
        """The same, with these records left out as copies."""
        left_out = self.records["left_out"].mask(self.records.index.isin(copies), LeftOut.COPY)
        return Holdings(self.sites, self.records.assign(left_out=left_out)) if len(copies) else self

    @property
    def listed(self) -> pd.DataFrame:
        """The sites, less the stand-in for rows with no id."""
        return self.sites[self.sites["source_id"] != ""]


def traced(delivery: str, tables: Sequence[SourceTable], sites: pd.DataFrame, records: pd.DataFrame) -> Holdings:
    names = {name: pd.array([getattr(table, name) for table in tables], "str") for name in ("file", "sheet")}

    def with_origin(frame: pd.DataFrame) -> pd.DataFrame:
        table = frame["table"].fillna(-1).to_numpy("int64")
        origin = {name: values.take(table, allow_fill=True) for name, values in names.items()}
        return frame.assign(delivery=pd.Series(delivery, index=frame.index, dtype="str"), **origin)

    return Holdings(with_origin(sites), with_origin(records))


def combined(parts: Sequence[Holdings]) -> Holdings:
    """Records in the order given. What a later delivery says of a site outranks what an earlier one said."""
    if len(parts) == 1:
        return parts[0]
    sites = pd.concat([part.sites for part in parts], ignore_index=True)
    records = pd.concat([part.records for part in parts], ignore_index=True)
    key = squeeze(site_keys(sites))
    spelling = sites.groupby(key)["source_id"].transform("first")
    if (spelling != sites["source_id"]).any():
        usual = squeeze(site_keys(records)).map(spelling.groupby(key).first())
        records = records.assign(source_id=usual.astype("str"))
    described = sites.groupby(key)[["name", "main_site"]].transform("last")
    sites = sites.assign(source_id=spelling, **described)
    best = sites["longitude"].notna().sort_values(kind="stable").index
    return Holdings(sites.loc[best[~key[best].duplicated(keep="last")]].sort_index().reset_index(drop=True), records)


def load(ledger: Ledger, deliveries: Sequence[Delivery]) -> Holdings:
    def frames(delivery: Delivery) -> tuple[pd.DataFrame, pd.DataFrame]:
        batch = ledger.batch(delivery)
        return batch.read_frame(delivery.frames["sites"]), batch.read_frame(delivery.frames["records"])

    return combined([traced(delivery.id, delivery.tables, *frames(delivery)) for delivery in deliveries])


def choose_species(deliveries: Sequence[Delivery], wanted: str | None) -> str:
    """The species asked for, or the only one there is."""
    held = sorted({delivery.species for delivery in deliveries})
    if wanted in held or (wanted is None and len(held) == 1):
        return wanted or held[0]
    raise UsageError(f"Name the species with --species. There are deliveries of: {', '.join(held)}.")


def table_cells(ledger: Ledger, delivery: Delivery, table: SourceTable) -> pd.DataFrame:
    """A table as it was sent, by row number, under headers that are made distinct."""
    assert table.cells is not None
    headers = [
        h if h and table.headers.count(h) == 1 else f"{h} (column {n})".strip() for n, h in enumerate(table.headers, 1)
    ]
    return ledger.batch(delivery).read_frame(table.cells).set_index("row").set_axis(headers, axis="columns")


def source_cells(ledger: Ledger, rows: pd.DataFrame) -> list[dict[str, str]]:
    """The non-blank cells, by header, of each row (delivery, table, row) as it was sent."""
    cells: dict[object, dict[str, str]] = {}
    for (name, number), some in rows.groupby(["delivery", "table"]):
        delivery = ledger.deliveries[str(name)]
        text = table_cells(ledger, delivery, delivery.tables[int(number)]).loc[some["row"]]
        headers = list(text.columns)
        for label, values in zip(some.index, text.to_numpy().tolist(), strict=True):
            cells[label] = {header: value for header, value in zip(headers, values, strict=True) if value}
    return [cells[label] for label in rows.index]
