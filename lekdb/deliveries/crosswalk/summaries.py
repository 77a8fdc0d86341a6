"""Sheets that give a workbook's visits again as yearly figures. Being undated, those would dodge the rules."""

from collections.abc import Sequence

import pandas as pd

from lekdb.deliveries.crosswalk.table import Table
from lekdb.files.cells import plain
from lekdb.model.errors import DataError

_SITE_YEAR = ["source_id", "year"]


def why_summary(table: Table, records: pd.DataFrame, others: Sequence[tuple[Table, pd.DataFrame]]) -> str | None:
    """The reason to skip a table of counts, if it is a summary. One that only overlaps the visits gets a finding."""
    dated = [some.assign(file=other.grid.file) for other, some in others if some["date"].notna().any()]
    if not dated or records["date"].notna().any():
        return None
    visits = pd.concat(dated).dropna(subset="males")
    yearly = records.loc[records["left_out"].isna(), [*_SITE_YEAR, "row", "males"]].dropna()
    own = visits[visits["file"] == table.grid.file].groupby(_SITE_YEAR)["males"].max().rename("highest")
    yearly = yearly.join(own, on=_SITE_YEAR)
    positive, layout = yearly[yearly["males"] > 0], table.mapping.layout
    is_named = layout is not None and plain(layout.sheet or "") == plain(table.grid.sheet or "-")
    if is_named or table.mapping.lists_sites or positive.empty or positive["highest"].hasnans:
        table.note("peaks_repeated", None, positive.merge(visits[_SITE_YEAR].drop_duplicates()))
        return None
    if len(higher := positive[positive["males"] > positive["highest"]]):
        first = higher.iloc[0]
        raise DataError(
            f"{table.where}, row {first['row']}: {first['males']} males in {first['year']} is more than any visit of "
            "that year, so the sheet may hold sums, or else peaks of its own. In an adapter, list it under "
            "skip_sheets, or name it as a layout's sheet to read it."
        )
    why = "it only repeats, year by year, what other sheets give by visit"
    zeros = int(yearly["highest"].isna().sum())
    return why + f"; its {zeros:,} zeros for years with no visit are not read either" * bool(zeros)
